"""Where a batch of translations keeps its rows, and the tables of its pairs' geometry.

`work` is rows of LANES numbers, with one pair of boxes in each lane. It is cut into columns.
"""

import numpy as np

from .unrolled import LANES, WIDTH

# The kinds of translation. Any other is L2L.
M2M = 0
M2L = 1

COLUMN = WIDTH * LANES

ZEROS = 0
SPARE = COLUMN  # four columns
# Rows 2m and 2m + 1 are the cosine and sine of m times an angle.
ABOUT_Z = 5 * COLUMN
ABOUT_X = 7 * COLUMN
BACK_ABOUT_X = 9 * COLUMN
# Row n is the n-th power of a ratio of lengths.
SCALE_IN = 11 * COLUMN
SCALE_OUT = 12 * COLUMN
SHIFT = 13 * COLUMN
# The expansions in their usual order. After them comes a column of degrees for each m.
PACKED = 14 * COLUMN

# Below this a square has lost digits, and a shift is nothing beside any scale.
NOTHING = 1e-140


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
            work[SPARE + axis * LANES + lane] = targets[0][3 * t + axis] - sources[0][3 * s + axis]
        work[SCALE_IN + lane] = sources[1][s]
        work[SHIFT + lane] = targets[1][t]
        work[SCALE_OUT + lane] = float(lane < used)
    first_angles(work)
    first_ratios(kind, work)
    for n in range(2, order + 1):
        next_angle(work, ABOUT_Z, n)
        next_angle(work, ABOUT_X, n)
        next_angle(work, BACK_ABOUT_X, n)
    for n in range(1, order + 1):
        next_power(work, SCALE_IN, SPARE, n)
        next_power(work, SCALE_OUT, SPARE + LANES, n)
        if kind != M2L:
            next_power(work, SHIFT, SPARE + 2 * LANES, n)


def first_angles(work: np.ndarray) -> None:
    """The turns that take the shift onto z. Its length is left in the fourth spare row."""
    # omp simd
    for lane in range(LANES):
        x: float = work[SPARE + lane]
        y: float = work[SPARE + LANES + lane]
        z: float = work[SPARE + 2 * LANES + lane]
        rho: float = np.sqrt(x * x + y * y)
        d: float = np.sqrt(x * x + y * y + z * z)
        over_rho: float = 1 / max(rho, NOTHING)
        over_d: float = 1 / max(d, NOTHING)
        cos: float = z * over_d if d > NOTHING else 1.0
        sin: float = rho * over_d if d > NOTHING else 0.0
        work[ABOUT_Z + 2 * LANES + lane] = y * over_rho if rho > NOTHING else 1.0
        work[ABOUT_Z + 3 * LANES + lane] = x * over_rho if rho > NOTHING else 0.0
        work[ABOUT_X + 2 * LANES + lane] = cos
        work[ABOUT_X + 3 * LANES + lane] = -sin
        work[BACK_ABOUT_X + 2 * LANES + lane] = cos
        work[BACK_ABOUT_X + 3 * LANES + lane] = sin
        work[SPARE + 3 * LANES + lane] = d


def first_ratios(kind: int, work: np.ndarray) -> None:
    """Turn the boxes' scales into row 0 of the three tables of powers, and their bases."""
    if kind == M2L:
        # omp simd
        for lane in range(LANES):
            over_d: float = 1 / work[SPARE + 3 * LANES + lane]
            work[SPARE + lane] = work[SCALE_IN + lane] * over_d
            work[SPARE + LANES + lane] = work[SHIFT + lane] * over_d
            work[SCALE_IN + lane] = 1.0
            work[SCALE_OUT + lane] *= over_d
        return
    for lane in range(LANES):
        source, target = work[SCALE_IN + lane], work[SHIFT + lane]
        d = work[SPARE + 3 * LANES + lane]
        work[SPARE + lane] = source / target if kind == M2M else 1.0
        work[SPARE + LANES + lane] = 1.0 if kind == M2M else target / source
        work[SPARE + 2 * LANES + lane] = -d / target if kind == M2M else d / source
        work[SCALE_IN + lane] = 1.0
        work[SHIFT + lane] = 1.0


def next_angle(work: np.ndarray, table: int, m: int) -> None:
    row: int = table + 2 * m * LANES
    # omp simd
    for lane in range(LANES):
        cos = work[row - 2 * LANES + lane]
        sin = work[row - LANES + lane]
        cos_1 = work[table + 2 * LANES + lane]
        sin_1 = work[table + 3 * LANES + lane]
        work[row + lane] = cos * cos_1 - sin * sin_1
        work[row + LANES + lane] = sin * cos_1 + cos * sin_1


def next_power(work: np.ndarray, table: int, base: int, n: int) -> None:
    # omp simd
    for lane in range(LANES):
        work[table + n * LANES + lane] = work[table + (n - 1) * LANES + lane] * work[base + lane]
