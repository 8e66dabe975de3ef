"""P2P. A tile of targets meets its sources in blocks, which are first copied end to end.

Within one tree each pair is met once, by the earlier point, and both ends get their share. Those
shares go to a buffer of the task's own, the spill, so that tasks never write to the same place.

A cloud is (points, softening, start, stop). A shape is (sets, rows of strength, rows of field).
"""

import numpy as np

from .block import BLOCK
from .plain import PLAIN_ROWS, plain_charges
from .rows import add, clear
from .tabulated import GROUP, TABLE_ROWS, general_on_group

VECTOR = 8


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
    offsets, partners, _ = pairs
    start, stop = sources[2], sources[3]
    outputs: int = shape[0] * shape[2]
    slots = np.zeros(len(start) if mutual else 0, np.int32)
    spilled, spill_size = assign_slots(tiles, pairs, start, stop, slots)
    spill = np.zeros(outputs * spill_size)

    reactions: int = 4 + shape[0] * shape[1]
    pieces = np.empty(3 * BLOCK, np.int64)
    for tile in range(0, len(tiles), 3):
        box, first, last = tiles[tile], tiles[tile + 1], tiles[tile + 2]
        sums = np.zeros((last - first + GROUP) * outputs)
        filled, count = 0, 0
        for pair in range(offsets[box], offsets[box + 1]):
            s: int = int(partners[pair])
            at: int = max(start[s], first) if mutual else start[s]
            while at < stop[s]:
                # The tile's own points get their share as targets, so their reactions are dropped.
                own = mutual & (at < last)
                size: int = min((last if own else stop[s]) - at, BLOCK - filled)
                gather(sources, strengths, shape, at, size, block, filled)
                if mutual and not own:
                    pieces[count] = filled
                    pieces[count + 1] = slots[s] - 1 + at - start[s]
                    pieces[count + 2] = size
                    count += 3
                at += size
                filled += size
                if filled == BLOCK:
                    meet(
                        targets,
                        first,
                        last,
                        mutual,
                        shape,
                        table_rows,
                        strengths,
                        block,
                        filled,
                        sums,
                    )
                    scatter(block, filled, reactions, outputs, pieces, count, spill)
                    filled, count = 0, 0
        if filled:
            meet(targets, first, last, mutual, shape, table_rows, strengths, block, filled, sums)
            scatter(block, filled, reactions, outputs, pieces, count, spill)

        if mutual:
            deliver(sums, outputs, last - first, spill, slots[box] - 1 + first - start[box])
        else:
            deliver(sums, outputs, last - first, field, first)
    return spilled, spill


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
    return BLOCK * (general_rows if general else PLAIN_ROWS)


def assign_slots(
    tiles: np.ndarray, pairs: tuple, start: np.ndarray, stop: np.ndarray, slots: np.ndarray
) -> tuple:
    """Give each box that the tiles touch a place in the spill; slots holds that place plus one."""
    offsets, partners, _ = pairs
    boxes: list[int] = []
    size = 0
    for tile in range(0, len(tiles) if len(slots) else 0, 3):
        box = tiles[tile]
        for pair in range(offsets[box] - 1, offsets[box + 1]):
            s = int(partners[pair]) if pair >= offsets[box] else box
            if slots[s] == 0 and start[s] >= start[box]:
                slots[s] = size + 1
                size += stop[s] - start[s]
                boxes.append(s)
    return np.array(boxes, np.int64), size


def gather(
    sources: tuple,
    strengths: np.ndarray,
    shape: tuple,
    first: int,
    size: int,
    block: np.ndarray,
    at: int,
) -> None:
    points, softening = sources[0], sources[1]
    n = len(points) // 3
    # omp simd
    for j in range(size):
        block[at + j] = points[first + j]
        block[BLOCK + at + j] = points[n + first + j]
        block[2 * BLOCK + at + j] = points[2 * n + first + j]
        block[4 * BLOCK + at + j] = strengths[first + j]
    if len(softening):
        # omp simd
        for j in range(size):
            block[3 * BLOCK + at + j] = softening[first + j]
    for row in range(1, shape[0] * shape[1]):
        # omp simd
        for j in range(size):
            block[(4 + row) * BLOCK + at + j] = strengths[row * n + first + j]


def meet(
    targets: tuple,
    first: int,
    last: int,
    mutual: bool,
    shape: tuple,
    table_rows: np.ndarray,
    strengths: np.ndarray,
    block: np.ndarray,
    filled: int,
    sums: np.ndarray,
) -> None:
    """Every target of a tile with every source of a block."""
    sets, rows, components = shape
    # Pad to whole vectors with copies of the first source that have no strength.
    size = (filled + VECTOR - 1) // VECTOR * VECTOR
    for row in range(4 + sets * rows):
        for j in range(filled, size):
            block[row * BLOCK + j] = block[row * BLOCK] if row < 4 else 0.0
    if len(table_rows):
        for i in range(first, last, GROUP):
            general_on_group(
                targets, i, first, last, mutual, shape, table_rows, strengths, block, size, sums
            )
    else:
        plain_charges(targets[0], first, last, mutual, components, strengths, block, size, sums)


def scatter(
    block: np.ndarray,
    filled: int,
    first_row: int,
    rows: int,
    pieces: np.ndarray,
    count: int,
    spill: np.ndarray,
) -> None:
    """Move a block's reactions to the spill."""
    n = len(spill) // rows
    for row in range(rows if n else 0):
        reactions = (first_row + row) * BLOCK
        for piece in range(0, count, 3):
            add(
                block,
                reactions + pieces[piece],
                pieces[piece + 2],
                spill,
                row * n + pieces[piece + 1],
            )
        clear(block, reactions, (filled + VECTOR - 1) // VECTOR * VECTOR)


def deliver(sums: np.ndarray, rows: int, count: int, total: np.ndarray, first: int) -> None:
    n = len(total) // rows
    for row in range(rows):
        for i in range(count):
            total[row * n + first + i] += sums[i * rows + row]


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
