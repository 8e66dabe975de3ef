"""P2P of the kernel 1/r. `tiles.py` walks the pairs, and one of two inner loops sums them.

A cloud is (points, softening, start, stop). A shape is (sets, rows of strength, rows of field).
"""

import numpy as np

from ..vector_loops import add
from .any_sources import GROUP, sum_any_sources
from .block import BLOCK
from .charges import CHARGE_ROWS, sum_charges
from .derivative_table import TABLE_ROWS
from .tiles import sum_tiles


# pythran export p2p(int64[], (int64[], int32[], int8[]), bool,
#     (float64[], float64[], int64[], int64[]), (float64[], float64[], int64[], int64[]),
#     (int, int, int), int64[], float64[], float64[], float64[])
def p2p(
    tiles: np.ndarray,
    pairs: tuple,
    mutual: bool,
    targets: tuple,
    sources: tuple,
    shape: tuple,
    table_rows: np.ndarray,
    strengths: np.ndarray,
    block: np.ndarray,
    field: np.ndarray,
) -> tuple:
    """Sum at tiles, given as (box, first point, last point). Returns the spill and its boxes."""
    job = (targets, sources, strengths, shape, mutual)
    return sum_tiles(meet, table_rows, job, tiles, pairs, block, field)


def meet(
    table_rows: np.ndarray, job: tuple, tile: tuple, block: np.ndarray, size: int, sums: np.ndarray
) -> None:
    """Every target of a tile with every source of a block."""
    if len(table_rows):
        sum_any_sources(table_rows, job, tile, block, size, sums)
    else:
        sum_charges(job, tile, block, size, sums)


# pythran export count_partners((int64[], int32[], int8[]), int64[])
def count_partners(pairs: tuple, counts: np.ndarray) -> np.ndarray:
    """How many source points each target box meets."""
    offsets, partners, _ = pairs
    totals = np.zeros(len(offsets) - 1, np.int64)
    for box in range(len(totals)):
        total: int = 0
        for pair in range(offsets[box], offsets[box + 1]):
            total += counts[partners[pair]]
        totals[box] = total
    return totals


# pythran export block_size((int, int, int), bool)
def block_size(shape: tuple, general: bool) -> int:
    sets, rows, components = shape
    general_rows: int = 4 + sets * (rows + components) + GROUP * TABLE_ROWS + 1
    return BLOCK * (general_rows if general else CHARGE_ROWS)


# pythran export add_spill(int64[], float64[], int64[], int64[], int, float64[])
def add_spill(
    boxes: np.ndarray,
    spill: np.ndarray,
    start: np.ndarray,
    stop: np.ndarray,
    rows: int,
    field: np.ndarray,
) -> None:
    n = len(field) // rows
    at = 0
    for row in range(rows):
        for box in boxes:
            add(spill, at, stop[box] - start[box], field, row * n + start[box])
            at += stop[box] - start[box]
