"""P2M, P2L, L2P and M2P, with one point in each SIMD lane.

Boxes are (centre, scale, expansions, coefficients per set) and a cloud is (points, start, stop).
A shape is (sets, rows of strength or of field). With `outer` the points lie outside the boxes.
"""

import numpy as np

from ..vector_loops import add, clear
from .gradients import derive, differentiate
from .harmonics import (
    CHUNK,
    VECTOR,
    add_lanes,
    combine,
    harmonics_end,
    middle_of,
    next_degree,
    start_chunk,
    weigh,
)


# pythran export work_size(int, (int, int))
def work_size(order: int, shape: tuple) -> int:
    sets, rows_per_set = shape
    rows = sets * rows_per_set + 3
    return harmonics_end(order + 2) + rows * (CHUNK + VECTOR * (order + 3) * (order + 3))


# pythran export expand(int, int, (int64[], int32[], int8[]), bool,
#     (float64[], float64[], float64[], int), (float64[], int64[], int64[]), (int, int), float64[],
#     (float64[], (int32[], float64[])), float64[])
def expand(
    first: int,
    last: int,
    pairs: tuple,
    outer: bool,
    boxes: tuple,
    cloud: tuple,
    shape: tuple,
    strengths: np.ndarray,
    tables: tuple,
    work: np.ndarray,
) -> None:
    """Add to the expansions of boxes first..last the points of their partners."""
    offsets, partners, orders = pairs
    _, scale, expansions, per_set = boxes
    points, start, stop = cloud
    recurrence, derivatives = tables
    sets, rows = shape
    n_points = len(points) // 3
    for box in range(first, last):
        for pair in range(offsets[box], offsets[box + 1]):
            leaf, kept = int(partners[pair]), int(orders[pair])
            order: int = kept + int(outer & (rows > 1))
            size: int = (order + 1) * (order + 1)
            weights: int = harmonics_end(order)
            sums: int = weights + sets * rows * CHUNK
            clear(work, sums, sets * rows * size * VECTOR if stop[leaf] > start[leaf] else 0)
            for at in range(start[leaf], stop[leaf], CHUNK):
                count: int = min(CHUNK, stop[leaf] - at)
                width: int = start_chunk(points, at, count, boxes, box, outer, order, work)
                clear(work, weights, sets * rows * CHUNK)
                for row in range(sets * rows):
                    add(strengths, row * n_points + at, count, work, weights + row * CHUNK)
                for n in range(order + 1):
                    if n:
                        next_degree(n, order, width, recurrence, work)
                    for row in range(sets * rows):
                        total: int = sums + (row * size + n * n) * VECTOR
                        lowest: int = middle_of(n, order) - n * CHUNK
                        weigh(work, lowest, 2 * n + 1, weights + row * CHUNK, total)
            if stop[leaf] == start[leaf]:
                continue

            add_lanes(work, sums, sets * rows * size)
            # A dipole is the derivative of a charge with respect to its position.
            factor: float = (-1 if outer else 1) / scale[box]
            for k in range(sets):
                total = sums + k * rows * size
                for axis in range(rows - 1):
                    moments = total + (1 + axis) * size
                    differentiate(axis, order, not outer, factor, derivatives, work, moments, total)
                add(work, total, (kept + 1) * (kept + 1), expansions, (box * sets + k) * per_set)


# pythran export evaluate(int, int, (int64[], int32[], int8[]), bool,
#     (float64[], float64[], float64[], int), (float64[], int64[], int64[]), (int, int), float64[],
#     (float64[], (int32[], float64[])), float64[])
def evaluate(
    first: int,
    last: int,
    pairs: tuple,
    outer: bool,
    boxes: tuple,
    cloud: tuple,
    shape: tuple,
    field: np.ndarray,
    tables: tuple,
    work: np.ndarray,
) -> None:
    """Add to the field at the points of leaves first..last the expansions of their partners."""
    offsets, partners, orders = pairs
    _, scale, expansions, per_set = boxes
    points, start, stop = cloud
    recurrence, derivatives = tables
    sets, components = shape
    n_points = len(points) // 3
    rows: int = (sets * components + 3) // 4 * 4
    for leaf in range(first, last):
        for pair in range(offsets[leaf], offsets[leaf + 1] if stop[leaf] > start[leaf] else 0):
            box, kept = int(partners[pair]), int(orders[pair])
            order: int = kept + (int(components > 1) + int(components > 4) if outer else 0)
            size: int = (order + 1) * (order + 1)
            sums: int = harmonics_end(order)
            series: int = sums + rows * CHUNK
            clear(work, series, rows * size)
            for k in range(sets):
                own: int = series + k * components * size
                add(expansions, (box * sets + k) * per_set, (kept + 1) * (kept + 1), work, own)
                factor: float = (-1 if outer else 1) / scale[box]
                derive(components, order, outer, factor, derivatives, work, own)

            for at in range(start[leaf], stop[leaf], CHUNK):
                count: int = min(CHUNK, stop[leaf] - at)
                width: int = start_chunk(points, at, count, boxes, box, outer, order, work)
                clear(work, sums, rows * CHUNK)
                for n in range(order + 1):
                    if n:
                        next_degree(n, order, width, recurrence, work)
                    for row in range(0, rows, 4):
                        coefficients = series + row * size + n * (n + 1)
                        middle: int = middle_of(n, order)
                        combine(work, middle, n, width, coefficients, size, sums + row * CHUNK)
                for row in range(sets * components):
                    add(work, sums + row * CHUNK, count, field, row * n_points + at)
