"""The reference's constant matrices, laid out flat for the kernels."""

from functools import lru_cache

import numpy as np

from dafmm._harmonics import degree, derivative, recurrence, swap, terms
from dafmm.backends._reference.translations import m2l_weights, shift_weights

# Zeros beyond the edge of a matrix, for the square tiles that overhang it.
PADDING = 10


def capacity(order: int) -> int:
    """One set of tables serves a range of orders."""
    return order // 8 * 8 + 7


@lru_cache(maxsize=8)
def translation_tables(order: int, far: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """The swap's blocks, their index, the weights along z, and the side of that cube."""
    # M2L reads weights[m, k, n] as matrices; M2M and L2L run along m.
    along_z = m2l_weights(order) if far else shift_weights(order).transpose(1, 2, 0)
    along_z = np.pad(along_z, (0, PADDING))
    return *_swap_blocks(order), along_z.ravel(), len(along_z)


def _swap_blocks(order: int) -> tuple[np.ndarray, np.ndarray]:
    """index[n, block] is a block's first row, first column, size, width and place."""
    index, blocks, place = np.zeros((order + 1, 4, 5), np.int64), [], 0
    for n in range(2, order + 1):
        # Sines and cosines do not mix, and each takes every other m.
        for number, (row, end) in enumerate([(0, n), (1, n), (n, 2 * n + 1), (n + 1, 2 * n + 1)]):
            column = np.abs(swap(n)[row]).argmax()
            column = row // n * n + (column - row // n * n) % 2
            block = swap(n)[row:end:2, column:end:2]
            index[n, number] = row, column, len(block), len(block) + PADDING, place
            blocks.append(np.pad(block, (0, PADDING)).ravel())
            place += len(blocks[-1])
    return np.concatenate(blocks), index.ravel()


@lru_cache(maxsize=8)
def harmonic_tables(order: int) -> tuple[np.ndarray, ...]:
    """The recurrence's weights, and the derivatives as the columns and weights of sparse rows.

    Those are [lowering or raising, axis, coefficient, 2], as no row has more than two entries.
    """
    steps = [np.zeros((1, 2))]
    for n in range(1, order + 1):
        of_last, of_second_last, of_sectoral = recurrence(n)
        steps += [np.column_stack([of_last, of_second_last])[n - 1 :], np.array([[of_sectoral, 0]])]

    columns = np.zeros((2, 3, terms(order), 2), np.int32)
    weights = np.zeros(columns.shape)
    for n in range(1, order + 1):
        lowering = (derivative(n).transpose(0, 2, 1), degree(n - 1), degree(n))
        raising = (derivative(n), degree(n), degree(n - 1))
        for way, (matrix, rows, given) in enumerate([lowering, raising]):
            largest = np.argsort(-np.abs(matrix), axis=2)[:, :, :2]
            used = slice(largest.shape[2])
            columns[way, :, rows, used] = given.start + largest
            weights[way, :, rows, used] = np.take_along_axis(matrix, largest, axis=2)
    return np.concatenate(steps).ravel(), columns.ravel(), weights.ravel()
