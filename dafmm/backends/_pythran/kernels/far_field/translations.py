"""M2M, M2L and L2L: rotate, translate along z, rotate back, with one pair in each SIMD lane.

A tuple of boxes is (centre, scale, expansions, coefficients per set). The tables are the swaps
and the matrices along z, each as (weights, index); see `tables.py`.
"""

import numpy as np

from .batch import (
    ABOUT_X,
    BACK_ABOUT_X,
    COLUMN,
    M2L,
    M2M,
    PACKED,
    SHIFT,
    in_batches,
    measure,
    middle_column,
)
from .rotations import multiply, pack, turn_about_x, unpack
from .unrolled import LANES, WIDTH, gather, scatter


# pythran export matrix_width()
def matrix_width() -> int:
    return WIDTH


# pythran export work_size(int)
def work_size(order: int) -> int:
    return middle_column(order) + (order + 1) * COLUMN


# pythran export translate(int, int, int, (int64[], int32[], int8[]), int, int,
#     (float64[], float64[], float64[], int), (float64[], float64[], float64[], int),
#     ((float64[], int64[]), (float64[], int64[])), float64[])
def translate(
    kind: int,
    first: int,
    last: int,
    pairs: tuple,
    highest: int,
    sets: int,
    targets: tuple,
    sources: tuple,
    tables: tuple,
    work: np.ndarray,
) -> None:
    """Translate the pairs of columns first..last."""
    job = (kind, sets, targets, sources, tables, work, middle_column(highest))
    in_batches(translate_batch, job, pairs, first, last, highest)


def translate_batch(batch: tuple, job: tuple) -> None:
    order, boxes, first, _ = batch
    kind, sets, targets, sources, tables, work, at = job
    _, _, totals, per_total = targets
    _, _, given, per_given = sources
    swaps, (weights, matrix_of) = tables
    measure(kind, batch, targets, sources, work)
    size: int = (order + 1) * (order + 1)
    for k in range(sets):
        gather(work, PACKED, size, given, boxes, first + LANES, sets * per_given, k * per_given)
        unpack(work, at, order)
        turn_about_x(work, at, order, ABOUT_X, swaps)
        for m in range(-order, order + 1):
            low: int = abs(m)
            rows: int = at + m * COLUMN + low * LANES
            if kind == M2L:
                multiply(work, rows - COLUMN, rows, order + 1 - low, weights, matrix_of[low])
            else:
                shift(work, rows - COLUMN, rows, order + 1 - low, kind, weights, matrix_of[low])
        turn_about_x(work, at - COLUMN, order, BACK_ABOUT_X, swaps)
        pack(work, at - COLUMN, order)
        scatter(work, PACKED, size, totals, boxes, first, sets * per_total, k * per_total)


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
