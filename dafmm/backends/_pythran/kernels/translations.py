"""M2M, M2L and L2L: rotate, translate along z, rotate back, with one pair in each SIMD lane.

`work` is rows of LANES numbers: the tables of the lanes' geometry, then two sets of coefficients.
A tuple of boxes is (centre, scale, expansions, coefficients per set). The constants are (swap
blocks, where each degree's begin, weights along z, their side); see `tables.py`.
"""

import numpy as np

from .rows import clear
from .unrolled import LANES, LARGEST_SQUARE, LARGEST_TILT, square, tilt

M2M = 0
M2L = 1
L2L = 2

# For each m or degree, the tables hold these rows.
COS_Z = 0
SIN_Z = 1
COS_X = 2
SIN_X = 3
MINUS_SIN_X = 4
SCALE_IN = 5
SCALE_OUT = 6
SHIFT = 7
TABLE = 8 * LANES

# Squares that overhang a matrix reach at most this many degrees beyond the order.
OVERHANG = 10


# pythran export work_size(int)
def work_size(order: int) -> int:
    return (order + 2) * TABLE + 2 * coefficients_size(order)


def coefficients_size(order: int) -> int:
    return (order + 1 + OVERHANG) * (order + 1 + OVERHANG) * LANES


# pythran export translate(int, int, int, (int64[], int32[], int8[]), int, int,
#     (float64[], float64[], float64[], int), (float64[], float64[], float64[], int),
#     (float64[], int64[], float64[], int), float64[])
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
    for t in range(first, last):
        for pair in range(offsets[t], offsets[t + 1]):
            order = int(orders[pair])
            waiting[2 * LANES * order + counts[order]] = t
            waiting[(2 * order + 1) * LANES + counts[order]] = partners[pair]
            counts[order] += 1
            if counts[order] == LANES:
                batch(kind, order, waiting, LANES, sets, targets, sources, constants, work)
                counts[order] = 0
    for order in range(highest + 1):
        if counts[order]:
            batch(kind, order, waiting, counts[order], sets, targets, sources, constants, work)


def batch(
    kind: int,
    order: int,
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
    given: int = (order + 2) * TABLE
    moved: int = given + coefficients_size(order)
    size: int = (order + 1) * (order + 1)
    for k in range(sets):
        gather(sources[2], waiting, s, sets * sources[3], k * sources[3], size, work, given)
        turn_and_scale(work, given, order, SCALE_IN, 1.0)
        for n in range(1, order + 1):
            turn_about_x(work, given, moved, n, SIN_X, constants)
        if kind == M2L:
            m2l_along_z(work, given, moved, order, constants)
        else:
            shift_along_z(work, given, moved, order, kind == M2M, constants)
        for n in range(1, order + 1):
            turn_about_x(work, moved, given, n, MINUS_SIN_X, constants)
        turn_and_scale(work, moved, order, SCALE_OUT, -1.0)
        scatter(work, moved, size, targets[2], waiting, t, sets * targets[3], k * targets[3])


def measure(
    kind: int,
    order: int,
    waiting: np.ndarray,
    used: int,
    targets: tuple,
    sources: tuple,
    work: np.ndarray,
) -> None:
    """Fill the tables with each lane's angles and powers. An unused lane gets the weight zero."""
    for lane in range(LANES):
        t, s = waiting[2 * LANES * order + lane], waiting[(2 * order + 1) * LANES + lane]
        for axis in range(3):
            work[axis * LANES + lane] = targets[0][3 * t + axis] - sources[0][3 * s + axis]
        work[3 * LANES + lane] = sources[1][s]
        work[4 * LANES + lane] = targets[1][t]
        work[5 * LANES + lane] = float(lane < used)
    far, upward = kind == M2L, kind == M2M
    # omp simd
    for lane in range(LANES):
        x: float = work[lane]
        y: float = work[LANES + lane]
        z: float = work[2 * LANES + lane]
        source = work[3 * LANES + lane]
        target = work[4 * LANES + lane]
        weight = work[5 * LANES + lane]
        rho: float = np.sqrt(x * x + y * y)
        d: float = np.sqrt(x * x + y * y + z * z)
        # Below this a square has lost digits, and the shift is nothing beside any scale.
        over_rho: float = 1 / max(rho, 1e-140)
        over_d: float = 1 / max(d, 1e-140)
        work[TABLE + COS_Z * LANES + lane] = y * over_rho if rho > 1e-140 else 1.0
        work[TABLE + SIN_Z * LANES + lane] = x * over_rho if rho > 1e-140 else 0.0
        work[TABLE + COS_X * LANES + lane] = z * over_d if d > 1e-140 else 1.0
        work[TABLE + SIN_X * LANES + lane] = -rho * over_d if d > 1e-140 else 0.0
        work[TABLE + SCALE_IN * LANES + lane] = source * over_d
        work[TABLE + SCALE_OUT * LANES + lane] = target * over_d
        work[TABLE + SHIFT * LANES + lane] = d
        work[SCALE_OUT * LANES + lane] = weight * over_d
    if not far:
        for lane in range(LANES):
            source, target = work[3 * LANES + lane], work[4 * LANES + lane]
            work[TABLE + SCALE_IN * LANES + lane] = source / target if upward else 1.0
            work[TABLE + SCALE_OUT * LANES + lane] = 1.0 if upward else target / source
            work[TABLE + SHIFT * LANES + lane] /= -target if upward else source
            work[SCALE_OUT * LANES + lane] = work[5 * LANES + lane]
    # The row of degree 1 now holds each base; take its powers.
    # omp simd
    for lane in range(LANES):
        work[SCALE_IN * LANES + lane] = 1.0
        work[SHIFT * LANES + lane] = 1.0
        work[TABLE + MINUS_SIN_X * LANES + lane] = -work[TABLE + SIN_X * LANES + lane]
        work[LANES + lane] = work[TABLE + SCALE_OUT * LANES + lane]
        work[TABLE + SCALE_OUT * LANES + lane] *= work[SCALE_OUT * LANES + lane]
        work[lane] = 0.0
    for n in range(2, order + 1):
        row, last = n * TABLE, (n - 1) * TABLE
        advance_angle(work, row + COS_Z * LANES, TABLE + COS_Z * LANES)
        advance_angle(work, row + COS_X * LANES, TABLE + COS_X * LANES)
        # omp simd
        for lane in range(LANES):
            work[row + MINUS_SIN_X * LANES + lane] = -work[row + SIN_X * LANES + lane]
            work[row + SCALE_IN * LANES + lane] = (
                work[last + SCALE_IN * LANES + lane] * work[TABLE + SCALE_IN * LANES + lane]
            )
            work[row + SCALE_OUT * LANES + lane] = (
                work[last + SCALE_OUT * LANES + lane] * work[LANES + lane]
            )
        for lane in range(0 if far else LANES):
            work[row + SHIFT * LANES + lane] = (
                work[last + SHIFT * LANES + lane] * work[TABLE + SHIFT * LANES + lane]
            )


def advance_angle(work: np.ndarray, row: int, base: int) -> None:
    # omp simd
    for lane in range(LANES):
        cos = work[row - TABLE + lane]
        sin = work[row - TABLE + LANES + lane]
        cos_1 = work[base + lane]
        sin_1 = work[base + LANES + lane]
        work[row + lane] = cos * cos_1 - sin * sin_1
        work[row + LANES + lane] = sin * cos_1 + cos * sin_1


def gather(
    expansions: np.ndarray,
    boxes: np.ndarray,
    first: int,
    stride: int,
    offset: int,
    size: int,
    work: np.ndarray,
    at: int,
) -> None:
    """Interleave eight expansions. Written out, this compiles to transposes in registers."""
    a, b, c, d, e, f, g, h = rows_of(boxes, first, stride, offset)
    # omp simd
    for i in range(size):
        work[at + LANES * i] = expansions[a + i]
        work[at + LANES * i + 1] = expansions[b + i]
        work[at + LANES * i + 2] = expansions[c + i]
        work[at + LANES * i + 3] = expansions[d + i]
        work[at + LANES * i + 4] = expansions[e + i]
        work[at + LANES * i + 5] = expansions[f + i]
        work[at + LANES * i + 6] = expansions[g + i]
        work[at + LANES * i + 7] = expansions[h + i]


def scatter(
    work: np.ndarray,
    at: int,
    size: int,
    expansions: np.ndarray,
    boxes: np.ndarray,
    first: int,
    stride: int,
    offset: int,
) -> None:
    """Add each lane to its box. Lanes may share a box, since their additions keep their order."""
    a, b, c, d, e, f, g, h = rows_of(boxes, first, stride, offset)
    # omp simd
    for i in range(size):
        expansions[a + i] += work[at + LANES * i]
        expansions[b + i] += work[at + LANES * i + 1]
        expansions[c + i] += work[at + LANES * i + 2]
        expansions[d + i] += work[at + LANES * i + 3]
        expansions[e + i] += work[at + LANES * i + 4]
        expansions[f + i] += work[at + LANES * i + 5]
        expansions[g + i] += work[at + LANES * i + 6]
        expansions[h + i] += work[at + LANES * i + 7]


def rows_of(boxes: np.ndarray, first: int, stride: int, offset: int) -> tuple:
    return (
        boxes[first] * stride + offset,
        boxes[first + 1] * stride + offset,
        boxes[first + 2] * stride + offset,
        boxes[first + 3] * stride + offset,
        boxes[first + 4] * stride + offset,
        boxes[first + 5] * stride + offset,
        boxes[first + 6] * stride + offset,
        boxes[first + 7] * stride + offset,
    )


def turn_and_scale(work: np.ndarray, at: int, order: int, scales: int, sign: float) -> None:
    """Rotate about z, and multiply each degree by its scale."""
    for n in range(order + 1):
        middle, scale = at + n * (n + 1) * LANES, n * TABLE + scales * LANES
        # omp simd
        for lane in range(LANES):
            work[middle + lane] *= work[scale + lane]
        for m in range(1, n + 1):
            # omp simd
            for lane in range(LANES):
                cos = work[m * TABLE + COS_Z * LANES + lane]
                sin = work[m * TABLE + SIN_Z * LANES + lane] * sign
                even = work[middle + m * LANES + lane] * work[scale + lane]
                odd = work[middle - m * LANES + lane] * work[scale + lane]
                work[middle + m * LANES + lane] = cos * even - sin * odd
                work[middle - m * LANES + lane] = sin * even + cos * odd


def turn_about_x(
    work: np.ndarray, at: int, spare: int, n: int, sines: int, constants: tuple
) -> None:
    """Rotate degree n in place: swap x and z, turn about z, swap back."""
    row = at + n * n * LANES
    if n <= LARGEST_TILT:
        tilt(n, work, row, COS_X * LANES, sines * LANES, TABLE)
        return
    swap_xz(work, row, spare, n, constants)
    middle = spare + n * LANES
    for m in range(1, n + 1):
        # omp simd
        for lane in range(LANES):
            cos = work[m * TABLE + COS_X * LANES + lane]
            sin = work[m * TABLE + sines * LANES + lane]
            even = work[middle + m * LANES + lane]
            odd = work[middle - m * LANES + lane]
            work[middle + m * LANES + lane] = cos * even - sin * odd
            work[middle - m * LANES + lane] = sin * even + cos * odd
    swap_xz(work, spare, row, n, constants)


def swap_xz(work: np.ndarray, given: int, result: int, n: int, constants: tuple) -> None:
    """The swap's zeros leave four dense blocks, each on every other coefficient."""
    weights, blocks = constants[0], constants[1]
    clear(work, result, (2 * n + 1) * LANES)
    for at in range(20 * n, 20 * n + 20, 5):
        row, column, size = blocks[at], blocks[at + 1], blocks[at + 2]
        width, first = blocks[at + 3], blocks[at + 4]
        side: int = tile_side(size)
        for i in range(0, size, side):
            for j in range(0, size, side):
                to, of = result + (row + 2 * i) * LANES, given + (column + 2 * j) * LANES
                square(side, work, to, 2, of, 2, 0, weights, first + i * width + j, width)


def m2l_along_z(work: np.ndarray, given: int, result: int, order: int, constants: tuple) -> None:
    weights, width = constants[2], constants[3]
    clear(work, result, (order + 1) * (order + 1) * LANES)
    for m in range(-order, order + 1):
        low: int = abs(m)
        side: int = tile_side(order + 1 - low)
        if side <= order - low:
            for n in range(order + 1, order + 1 + OVERHANG):
                clear(work, given + (n * (n + 1) + m) * LANES, LANES)
        for k in range(low, order + 1, side):
            for n in range(low, order + 1, side):
                to, of = result + (k * (k + 1) + m) * LANES, given + (n * (n + 1) + m) * LANES
                first: int = (low * width + k) * width + n
                square(side, work, to, 2 * k + 1, of, 2 * n + 1, 1, weights, first, width)


def shift_along_z(
    work: np.ndarray, given: int, result: int, order: int, upward: bool, constants: tuple
) -> None:
    weights, width = constants[2], constants[3]
    clear(work, result, (order + 1) * (order + 1) * LANES)
    for high in range(order + 1):
        for low in range(high + 1):
            to = result + (high * (high + 1) if upward else low * (low + 1)) * LANES
            of = given + (low * (low + 1) if upward else high * (high + 1)) * LANES
            power = (high - low) * TABLE + SHIFT * LANES
            for m in range(-low, low + 1):
                weight = weights[(high * width + low) * width + abs(m)]
                # omp simd
                for lane in range(LANES):
                    work[to + m * LANES + lane] += (
                        weight * work[power + lane] * work[of + m * LANES + lane]
                    )


def tile_side(size: int) -> int:
    if size <= LARGEST_SQUARE:
        return size
    tiles = (size + LARGEST_SQUARE - 1) // LARGEST_SQUARE
    return (size + tiles - 1) // tiles
