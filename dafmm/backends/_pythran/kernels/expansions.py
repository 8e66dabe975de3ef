"""P2M, P2L, L2P and M2P, with one point in each SIMD lane.

The harmonics of a chunk of points are made degree by degree and used at once, so `work` holds
only the last two degrees. With `outer` they are the irregular ones.

Boxes are (centre, scale, expansions, coefficients per set) and a cloud is (points, start, stop).
A shape is (sets, rows of strength or of field). See `tables.py` for the constants.
"""

import numpy as np

from .rows import add, clear

VECTOR = 8
CHUNK = 32

# The first rows of `work`; the harmonics follow.
X = 0
Y = CHUNK
Z = 2 * CHUNK
R2 = 3 * CHUNK
HARMONICS = 4 * CHUNK


def harmonics_end(order: int) -> int:
    return HARMONICS + 2 * (2 * order + 1) * CHUNK


# pythran export work_size(int, (int, int))
def work_size(order: int, shape: tuple) -> int:
    rows = shape[0] * shape[1] + 3
    return harmonics_end(order + 2) + rows * (CHUNK + VECTOR * (order + 3) * (order + 3))


def middle_of(n: int, order: int) -> int:
    """Where the row of degree n and m = 0 is. Degree n takes the place of degree n - 2."""
    return HARMONICS + ((n & 1) * (2 * order + 1) + order) * CHUNK


def load(
    points: np.ndarray,
    first: int,
    count: int,
    boxes: tuple,
    box: int,
    outer: bool,
    order: int,
    work: np.ndarray,
) -> int:
    """Start the harmonics of a chunk, padded to whole vectors. Returns the padded width."""
    n = len(points) // 3
    width = (count + VECTOR - 1) // VECTOR * VECTOR
    for axis in range(3):
        centre, over_scale = boxes[0][3 * box + axis], 1 / boxes[1][box]
        # omp simd
        for i in range(count):
            work[axis * CHUNK + i] = (points[axis * n + first + i] - centre) * over_scale
        for i in range(count, width):
            work[axis * CHUNK + i] = work[axis * CHUNK]
    zeroth = middle_of(0, order)
    # omp simd
    for i in range(width):
        work[R2 + i] = (
            work[X + i] * work[X + i] + work[Y + i] * work[Y + i] + work[Z + i] * work[Z + i]
        )
        work[zeroth + i] = 1.0
    if outer:
        over_scale = 1 / boxes[1][box]
        # omp simd
        for i in range(width):
            inverse = 1 / work[R2 + i]
            work[X + i] *= inverse
            work[Y + i] *= inverse
            work[Z + i] *= inverse
            work[R2 + i] = inverse
            work[zeroth + i] = np.sqrt(inverse) * over_scale
    return width


def next_degree(n: int, order: int, width: int, recurrence: np.ndarray, work: np.ndarray) -> None:
    new, last = middle_of(n, order), middle_of(n - 1, order)
    for v in range(0, width, VECTOR):
        # Where degree n - 2 has no row, its weight is zero.
        for m in range(n):
            a, b = recurrence[n * (n + 1) + 2 * m], recurrence[n * (n + 1) + 2 * m + 1]
            up, down = m * CHUNK + v, v - m * CHUNK
            # omp simd
            for i in range(VECTOR):
                z = a * work[Z + v + i]
                r2 = b * work[R2 + v + i]
                cosine = z * work[last + up + i] - r2 * work[new + up + i]
                sine = z * work[last + down + i] - r2 * work[new + down + i]
                work[new + up + i] = cosine
                work[new + down + i] = sine
        weight, has_sine = recurrence[n * (n + 1) + 2 * n], float(n > 1)
        # omp simd
        for i in range(VECTOR):
            cosine = weight * work[last + (n - 1) * CHUNK + v + i]
            sine = weight * has_sine * work[last - (n - 1) * CHUNK + v + i]
            work[new + n * CHUNK + v + i] = cosine * work[X + v + i] - sine * work[Y + v + i]
            work[new - n * CHUNK + v + i] = sine * work[X + v + i] + cosine * work[Y + v + i]


def differentiate(
    axis: int,
    order: int,
    raising: bool,
    factor: float,
    constants: tuple,
    work: np.ndarray,
    given: int,
    result: int,
) -> None:
    """Add factor * D @ given to degrees 0..order of the result, or D.T @ given to those below."""
    _, columns, weights = constants
    first: int = (3 * int(raising) + axis) * (len(weights) // 6)
    for i in range((order + 1) * (order + 1) if raising else order * order):
        at: int = first + 2 * i
        one: float = weights[at] * work[given + columns[at]]
        work[result + i] += factor * (one + weights[at + 1] * work[given + columns[at + 1]])


# pythran export expand(int, int, (int64[], int32[], int8[]), bool,
#     (float64[], float64[], float64[], int), (float64[], int64[], int64[]), (int, int), float64[],
#     (float64[], int32[], float64[]), float64[])
def expand(
    first: int,
    last: int,
    pairs: tuple,
    outer: bool,
    boxes: tuple,
    cloud: tuple,
    shape: tuple,
    strengths: np.ndarray,
    constants: tuple,
    work: np.ndarray,
) -> None:
    """Add to the expansions of boxes first..last the points of their partners."""
    offsets, partners, orders = pairs
    points, start, stop = cloud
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
                width: int = load(points, at, count, boxes, box, outer, order, work)
                clear(work, weights, sets * rows * CHUNK)
                for row in range(sets * rows):
                    add(strengths, row * n_points + at, count, work, weights + row * CHUNK)
                for n in range(order + 1):
                    if n:
                        next_degree(n, order, width, constants[0], work)
                    for row in range(sets * rows):
                        total: int = sums + (row * size + n * n) * VECTOR
                        weigh(
                            work,
                            middle_of(n, order) - n * CHUNK,
                            2 * n + 1,
                            weights + row * CHUNK,
                            total,
                        )
            if stop[leaf] == start[leaf]:
                continue

            add_lanes(work, sums, sets * rows * size)
            # A dipole is the derivative of a charge with respect to its position.
            factor: float = (-1 if outer else 1) / boxes[1][box]
            for k in range(sets):
                total = sums + k * rows * size
                for axis in range(rows - 1):
                    moments = total + (1 + axis) * size
                    differentiate(axis, order, not outer, factor, constants, work, moments, total)
                add(work, total, (kept + 1) * (kept + 1), boxes[2], (box * sets + k) * boxes[3])


def weigh(work: np.ndarray, first: int, rows: int, weights: int, total: int) -> None:
    """Lane by lane, add up rows of harmonics times the weights, which are zero on the padding."""
    for row in range(rows):
        at = first + row * CHUNK
        # omp simd
        for i in range(VECTOR):
            work[total + row * VECTOR + i] = (
                work[total + row * VECTOR + i]
                + work[at + i] * work[weights + i]
                + work[at + VECTOR + i] * work[weights + VECTOR + i]
                + work[at + 2 * VECTOR + i] * work[weights + 2 * VECTOR + i]
                + work[at + 3 * VECTOR + i] * work[weights + 3 * VECTOR + i]
            )


def add_lanes(work: np.ndarray, at: int, count: int) -> None:
    """Replace `count` vectors by their sums, end to end."""
    # omp simd
    for i in range(count):
        v = at + VECTOR * i
        low = (work[v] + work[v + 1]) + (work[v + 2] + work[v + 3])
        work[at + i] = low + ((work[v + 4] + work[v + 5]) + (work[v + 6] + work[v + 7]))


# pythran export evaluate(int, int, (int64[], int32[], int8[]), bool,
#     (float64[], float64[], float64[], int), (float64[], int64[], int64[]), (int, int), float64[],
#     (float64[], int32[], float64[]), float64[])
def evaluate(
    first: int,
    last: int,
    pairs: tuple,
    outer: bool,
    boxes: tuple,
    cloud: tuple,
    shape: tuple,
    field: np.ndarray,
    constants: tuple,
    work: np.ndarray,
) -> None:
    """Add to the field at the points of leaves first..last the expansions of their partners."""
    offsets, partners, orders = pairs
    points, start, stop = cloud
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
                add(boxes[2], (box * sets + k) * boxes[3], (kept + 1) * (kept + 1), work, own)
                factor: float = (-1 if outer else 1) / boxes[1][box]
                derive(components, order, outer, factor, constants, work, own)

            for at in range(start[leaf], stop[leaf], CHUNK):
                count: int = min(CHUNK, stop[leaf] - at)
                width: int = load(points, at, count, boxes, box, outer, order, work)
                clear(work, sums, rows * CHUNK)
                for n in range(order + 1):
                    if n:
                        next_degree(n, order, width, constants[0], work)
                    for row in range(0, rows, 4):
                        coefficients = series + row * size + n * (n + 1)
                        combine(
                            work,
                            middle_of(n, order),
                            n,
                            width,
                            coefficients,
                            size,
                            sums + row * CHUNK,
                        )
                for row in range(sets * components):
                    add(work, sums + row * CHUNK, count, field, row * n_points + at)


def derive(
    components: int,
    order: int,
    outer: bool,
    factor: float,
    constants: tuple,
    work: np.ndarray,
    series: int,
) -> None:
    """Follow a potential's series with those of its gradient and Hessian."""
    size = (order + 1) * (order + 1)
    result = series + size
    for axis in range(3 if components > 1 else 0):
        differentiate(axis, order, outer, factor, constants, work, series, result)
        result += size
    for one in range(3 if components > 4 else 0):
        for axis in range(one, 3):
            given = series + (1 + one) * size
            differentiate(axis, order, outer, factor, constants, work, given, result)
            result += size


def combine(
    work: np.ndarray, middle: int, n: int, width: int, series: int, size: int, sums: int
) -> None:
    """Add degree n of four series, `size` apart, to four rows of sums."""
    for m in range(n + 1):
        up, down, twice = series + m, series - m, float(m > 0)
        c_0, c_1, c_2, c_3 = work[up], work[up + size], work[up + 2 * size], work[up + 3 * size]
        s_0, s_1 = twice * work[down], twice * work[down + size]
        s_2, s_3 = twice * work[down + 2 * size], twice * work[down + 3 * size]
        for v in range(0, width, VECTOR):
            # omp simd
            for i in range(VECTOR):
                at: int = sums + v + i
                cosine: float = work[middle + m * CHUNK + v + i]
                sine: float = work[middle - m * CHUNK + v + i]
                work[at] = work[at] + c_0 * cosine + s_0 * sine
                work[at + CHUNK] = work[at + CHUNK] + c_1 * cosine + s_1 * sine
                work[at + 2 * CHUNK] = work[at + 2 * CHUNK] + c_2 * cosine + s_2 * sine
                work[at + 3 * CHUNK] = work[at + 3 * CHUNK] + c_3 * cosine + s_3 * sine
