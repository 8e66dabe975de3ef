"""P2M, P2L, L2P and M2P of waves: each degree of the harmonics, times its radial factor.

The arguments are those of `far_field/expansions.py`. The tables have the derivatives twice: as they
are, and times the coupling of their two degrees.
"""

import numpy as np

from ..far_field.gradients import differentiate
from ..far_field.harmonics import (
    CHUNK,
    R2,
    VECTOR,
    add_lanes,
    combine,
    harmonics_end,
    middle_of,
    next_degree,
    start_chunk,
    weigh,
)
from ..vector_loops import add, clear
from .radial import DEGREES, bessel, hankel

# After the harmonics come the points' distances, their unit, and the table of radial factors.
RADIAL = 2 * CHUNK
RADIAL_END = RADIAL + 2 * DEGREES * CHUNK


# pythran export work_size(int, (int, int))
def work_size(order: int, shape: tuple) -> int:
    sets, rows_per_set = shape
    rows = sets * rows_per_set + 3
    return harmonics_end(order + 2) + RADIAL_END + rows * (2 * CHUNK + VECTOR * (order + 3) ** 2)


# pythran export expand((float, float), int, int, (int64[], int32[], int8[]), bool,
#     (float64[], float64[], float64[], int), (float64[], int64[], int64[]), (int, int), float64[],
#     (float64[], (int32[], float64[]), (int32[], float64[])), float64[])
def expand(
    k: tuple,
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
    sets, rows = shape
    for box in range(first, last):
        for pair in range(offsets[box], offsets[box + 1]):
            leaf, kept = int(partners[pair]), int(orders[pair])
            if stop[leaf] == start[leaf]:
                continue
            order: int = kept + int(rows > 1)
            size: int = (order + 1) * (order + 1)
            given: int = harmonics_end(order) + RADIAL_END
            weights: int = given + sets * rows * CHUNK
            sums: int = weights + sets * rows * CHUNK
            clear(work, sums, sets * rows * size * VECTOR)
            for at in range(start[leaf], stop[leaf], CHUNK):
                count: int = min(CHUNK, stop[leaf] - at)
                width: int = start_waves(k, points, at, count, boxes, box, outer, order, work)
                clear(work, given, sets * rows * CHUNK)
                for row in range(sets * rows):
                    add(strengths, row * len(points) // 3 + at, count, work, given + row * CHUNK)
                for n in range(order + 1):
                    if n:
                        next_degree(n, order, width, tables[0], work)
                    clear(work, weights, sets * rows * CHUNK)
                    add_radial(k, n, order, sets * rows, work, given, weights)
                    for row in range(sets * rows):
                        total: int = sums + (row * size + n * n) * VECTOR
                        lowest: int = middle_of(n, order) - n * CHUNK
                        weigh(work, lowest, 2 * n + 1, weights + row * CHUNK, total)

            add_lanes(work, sums, sets * rows * size)
            series = (order, sets, rows * size, scale[box], outer)
            for axis in range(rows - 1):
                add_derivative(
                    k, axis, not outer, series, tables, work, sums + (1 + axis) * size, sums
                )
            for s in range(sets):
                total = sums + s * rows * size
                add(work, total, (kept + 1) * (kept + 1), expansions, (box * sets + s) * per_set)


# pythran export evaluate((float, float), int, int, (int64[], int32[], int8[]), bool,
#     (float64[], float64[], float64[], int), (float64[], int64[], int64[]), (int, int), float64[],
#     (float64[], (int32[], float64[]), (int32[], float64[])), float64[])
def evaluate(
    k: tuple,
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
    sets, components = shape
    rows: int = (sets * components + 3) // 4 * 4
    for leaf in range(first, last):
        for pair in range(offsets[leaf], offsets[leaf + 1] if stop[leaf] > start[leaf] else 0):
            box, kept = int(partners[pair]), int(orders[pair])
            order: int = kept + int(components > 1) + int(components > 4)
            size: int = (order + 1) * (order + 1)
            of_degree: int = harmonics_end(order) + RADIAL_END
            sums: int = of_degree + rows * CHUNK
            potential: int = sums + rows * CHUNK
            clear(work, potential, rows * size)
            for s in range(sets):
                own: int = potential + s * components * size
                add(expansions, (box * sets + s) * per_set, (kept + 1) * (kept + 1), work, own)
            series = (order, sets, components * size, scale[box], outer)
            for row in range(1, components):
                # The Hessian's rows are xx, xy, xz, yy, yz and zz.
                of: int = int(row > 3) + int(row > 6) + int(row > 8)
                axis: int = row - 1 if row < 4 else row - 4 if row < 7 else min(row - 6, 2)
                given, result = potential + of * size, potential + row * size
                add_derivative(k, axis, outer, series, tables, work, given, result)

            for at in range(start[leaf], stop[leaf], CHUNK):
                count: int = min(CHUNK, stop[leaf] - at)
                width: int = start_waves(k, points, at, count, boxes, box, outer, order, work)
                clear(work, sums, rows * CHUNK)
                for n in range(order + 1):
                    if n:
                        next_degree(n, order, width, tables[0], work)
                    clear(work, of_degree, rows * CHUNK)
                    for row in range(0, rows, 4):
                        coefficients = potential + row * size + n * (n + 1)
                        middle: int = middle_of(n, order)
                        combine(work, middle, n, width, coefficients, size, of_degree + row * CHUNK)
                    add_radial(k, n, order, sets * components, work, of_degree, sums)
                for row in range(sets * components):
                    add(work, sums + row * CHUNK, count, field, row * len(points) // 3 + at)


def start_waves(
    k: tuple,
    points: np.ndarray,
    first: int,
    count: int,
    boxes: tuple,
    box: int,
    outer: bool,
    order: int,
    work: np.ndarray,
) -> int:
    """Start the harmonics of a chunk, and make its radial factors. Returns the padded width."""
    width: int = start_chunk(points, first, count, boxes, box, False, order, work)
    lengths: int = harmonics_end(order)
    scale: float = boxes[1][box]
    for i in range(CHUNK):
        work[lengths + i] = scale * np.sqrt(work[R2 + min(i, width - 1)])
        work[lengths + CHUNK + i] = scale
    if not outer:
        bessel(k, lengths, CHUNK, order, work, lengths + RADIAL)
        return width
    # H brings the powers of the distance, so the harmonics are those of the direction.
    for i in range(width):
        for axis in range(3):
            work[axis * CHUNK + i] *= scale / work[lengths + i]
        work[R2 + i] = 1.0
    hankel(k, lengths + CHUNK, lengths, CHUNK, order, work, lengths + RADIAL)
    return width


def add_radial(
    k: tuple, n: int, order: int, rows: int, work: np.ndarray, given: int, total: int
) -> None:
    """Add to `total` the given rows of all sets, times the radial factors of degree n."""
    radial: int = harmonics_end(order) + RADIAL + 2 * n * CHUNK
    for row in range(rows):
        at: int = row * CHUNK
        other: int = (row + rows // 2) % rows * CHUNK
        sign: float = 0.0 if k[0] == 0 else -1.0 if 2 * row < rows else 1.0
        # omp simd
        for i in range(CHUNK):
            crossed: float = sign * work[radial + CHUNK + i] * work[given + other + i]
            work[total + at + i] += work[radial + i] * work[given + at + i] + crossed


def add_derivative(
    k: tuple,
    axis: int,
    raising: bool,
    series: tuple,
    tables: tuple,
    work: np.ndarray,
    given: int,
    result: int,
) -> None:
    """For each set: the derivative as for 1/r, and k**2 times a step of degree the other way.

    A series is (order, sets, the way from one set to the next, scale, outer).
    """
    order, sets, stride, scale, outer = series
    _, plain, coupled = tables
    k_re, k_im = k
    factor: float = (-1 if outer else 1) / scale
    re: float = -factor * (k_re * scale - k_im * scale) * (k_re * scale + k_im * scale)
    im: float = -factor * 2 * (k_re * scale) * (k_im * scale)
    for s in range(sets):
        of, to = given + s * stride, result + s * stride
        differentiate(axis, order, raising, factor, plain, work, of, to)
        differentiate(axis, order, not raising, re, coupled, work, of, to)
        if im != 0:
            other: int = given + (s + sets // 2) % sets * stride
            crossed: float = -im if 2 * s < sets else im
            differentiate(axis, order, not raising, crossed, coupled, work, other, to)
