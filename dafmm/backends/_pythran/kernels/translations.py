"""M2M, M2L and L2L: rotate, translate along z, rotate back, with one pair in each SIMD lane.

A tuple of boxes is (centre, scale, expansions, coefficients per set). The constants are (swap
blocks, their index, weights along z, their index); see `tables.py`.
"""

import numpy as np

from .lanes import ABOUT_X, BACK_ABOUT_X, COLUMN, M2L, M2M, PACKED, SHIFT, measure
from .rotations import multiply, pack, turn_about_x, unpack
from .unrolled import LANES, WIDTH, gather, scatter


# pythran export matrix_width()
def matrix_width() -> int:
    return WIDTH


# pythran export work_size(int)
def work_size(order: int) -> int:
    return middle_column(order) + (order + 1) * COLUMN


def middle_column(order: int) -> int:
    """Where m = 0 is. A translation leaves each m one column to the left of where it found it."""
    return PACKED + (order + 1) * ((order + 1) * LANES + COLUMN)


# pythran export translate(int, int, int, (int64[], int32[], int8[]), int, int,
#     (float64[], float64[], float64[], int), (float64[], float64[], float64[], int),
#     (float64[], int64[], float64[], int64[]), float64[])
def translate(
    kind: int,
    first: int,
    last: int,
    pairs: tuple,
    highest: int,
    sets: int,
    targets: tuple,
    sources: tuple,
    constants: tuple,
    work: np.ndarray,
) -> None:
    """Translate the pairs of columns first..last. A pair waits until its order has a full batch."""
    offsets, partners, orders = pairs
    waiting = np.zeros(2 * LANES * (highest + 1), np.int64)
    counts = np.zeros(highest + 1, np.int64)
    at: int = middle_column(highest)
    for t in range(first, last):
        for pair in range(offsets[t], offsets[t + 1]):
            order = int(orders[pair])
            waiting[2 * LANES * order + counts[order]] = t
            waiting[(2 * order + 1) * LANES + counts[order]] = partners[pair]
            counts[order] += 1
            if counts[order] == LANES:
                batch(kind, order, at, waiting, LANES, sets, targets, sources, constants, work)
                counts[order] = 0
    for order in range(highest + 1):
        if counts[order]:
            batch(kind, order, at, waiting, counts[order], sets, targets, sources, constants, work)


def batch(
    kind: int,
    order: int,
    at: int,
    waiting: np.ndarray,
    used: int,
    sets: int,
    targets: tuple,
    sources: tuple,
    constants: tuple,
    work: np.ndarray,
) -> None:
    t, s = 2 * LANES * order, (2 * order + 1) * LANES
    for lane in range(used, LANES):
        waiting[t + lane] = waiting[t]
        waiting[s + lane] = waiting[s]
    measure(kind, order, waiting, used, targets, sources, work)
    size: int = (order + 1) * (order + 1)
    for k in range(sets):
        gather(work, PACKED, size, sources[2], waiting, s, sets * sources[3], k * sources[3])
        unpack(work, at, order)
        turn_about_x(work, at, order, ABOUT_X, constants)
        for m in range(-order, order + 1):
            low: int = abs(m)
            given: int = at + m * COLUMN + low * LANES
            first: int = constants[3][low]
            if kind == M2L:
                multiply(work, given - COLUMN, given, order + 1 - low, constants[2], first)
            else:
                shift(work, given - COLUMN, given, order + 1 - low, kind, constants[2], first)
        turn_about_x(work, at - COLUMN, order, BACK_ABOUT_X, constants)
        pack(work, at - COLUMN, order)
        scatter(work, PACKED, size, targets[2], waiting, t, sets * targets[3], k * targets[3])


def shift(
    work: np.ndarray, to: int, of: int, size: int, kind: int, weights: np.ndarray, first: int
) -> None:
    """One m of M2M or L2L along z. Each diagonal of its triangle has one power of the shift."""
    # omp simd
    for i in range(size * LANES):
        work[to + i] = work[of + i]
    for apart in range(1, size):
        into: int = to + (apart * LANES if kind == M2M else 0)
        out_of: int = of + (0 if kind == M2M else apart * LANES)
        for i in range(size - apart):
            weight: float = weights[first + (i + apart) * WIDTH + i]
            # omp simd
            for lane in range(LANES):
                work[into + i * LANES + lane] += (
                    weight * work[SHIFT + apart * LANES + lane] * work[out_of + i * LANES + lane]
                )
