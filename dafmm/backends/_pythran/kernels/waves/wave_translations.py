"""M2M, M2L and L2L of waves: the rotations of 1/r, around another step along z.

The tables are the swaps, and (the recurrences' weights, how many there are for each step).
"""

import numpy as np

from ..far_field.batch import (
    ABOUT_X,
    BACK_ABOUT_X,
    COLUMN,
    M2L,
    M2M,
    PACKED,
    SCALE_IN,
    SCALE_OUT,
    SPARE,
    in_batches,
    measure,
    middle_column,
    next_power,
)
from ..far_field.rotations import pack, turn_about_x, unpack
from ..far_field.unrolled import LANES, gather, scatter
from .along_z import FIRST, FREE, K2, OWN_SIZE, ROW, translate_along_z
from .radial import bessel, hankel

# Where `measure` leaves each lane's distance, and for M2M and L2L that over the parent's scale.
DISTANCES = SPARE + 3 * LANES
SHIFTS = SPARE + 2 * LANES


# pythran export wave_work_size(int)
def wave_work_size(order: int) -> int:
    return middle_column(order) + 3 * (order + 1) * COLUMN + OWN_SIZE


# pythran export translate_waves((float, float), int, int, int, (int64[], int32[], int8[]),
#     int, int, (float64[], float64[], float64[], int), (float64[], float64[], float64[], int),
#     ((float64[], int64[]), (float64[], int)), float64[])
def translate_waves(
    k: tuple,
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
    imaginary: int = 2 * (highest + 1) * COLUMN if k[0] != 0 else 0
    places = (wave_work_size(highest) - OWN_SIZE, middle_column(highest), imaginary)
    job = (k, kind, sets, targets, sources, tables, work, places)
    in_batches(translate_wave_batch, job, pairs, first, last, highest)


def translate_wave_batch(batch: tuple, job: tuple) -> None:
    order, boxes, first, _ = batch
    k, kind, sets, targets, sources, tables, work, places = job
    _, _, totals, per_total = targets
    _, _, given, per_given = sources
    swaps, weights = tables
    own, at, imaginary = places
    measure(kind, batch, targets, sources, work)
    start_matrices(k, kind, batch, targets[1], sources[1], work, own)
    size: int = (order + 1) * (order + 1)
    parts: int = 2 if imaginary else 1
    for whole in range(sets // parts):
        for part in range(parts):
            offset: int = (whole + part * sets // 2) * per_given
            gather(work, PACKED, size, given, boxes, first + LANES, sets * per_given, offset)
            unpack(work, at + part * imaginary, order)
            turn_about_x(work, at + part * imaginary, order, ABOUT_X, swaps)
        translate_along_z(kind, order, places, weights, work)
        for part in range(parts):
            turn_about_x(work, at + part * imaginary, order, BACK_ABOUT_X, swaps)
            pack(work, at + part * imaginary, order)
            offset = (whole + part * sets // 2) * per_total
            scatter(work, PACKED, size, totals, boxes, first, sets * per_total, offset)


def start_matrices(
    k: tuple,
    kind: int,
    batch: tuple,
    target_scale: np.ndarray,
    source_scale: np.ndarray,
    work: np.ndarray,
    own: int,
) -> None:
    """Choose each lane's unit of length, and make the first column of its first matrix."""
    order, boxes, first, used = batch
    k_re, k_im = k
    units: int = own + FREE
    for lane in range(LANES):
        target: float = target_scale[boxes[first + lane]]
        source: float = source_scale[boxes[first + LANES + lane]]
        unit: float = max(source, target) if kind == M2L else target if kind == M2M else source
        work[units + lane] = unit
        work[own + K2 + lane] = (k_re * k_re - k_im * k_im) * unit * unit
        work[own + K2 + LANES + lane] = 2 * k_re * k_im * unit * unit
        if kind == M2L:
            work[SPARE + lane] = source / unit
            work[SPARE + LANES + lane] = -target / unit
            work[SCALE_OUT + lane] = float(lane < used)
    if kind == M2L:
        for n in range(1, order + 1):
            next_power(work, SCALE_IN, SPARE, n)
            next_power(work, SCALE_OUT, SPARE + LANES, n)
        hankel(k, units, DISTANCES, LANES, 2 * order, work, own + FIRST)
        return
    bessel(k, DISTANCES, LANES, 2 * order, work, own + FIRST)
    for lane in range(LANES):
        power: float = 1.0
        for n in range(2 * order + 1):
            work[own + FIRST + n * ROW + lane] *= power
            work[own + FIRST + n * ROW + LANES + lane] *= power
            power *= work[SHIFTS + lane]
