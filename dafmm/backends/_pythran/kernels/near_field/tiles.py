"""The outer loops of P2P. A tile of targets meets its sources a block at a time.

Within one tree each pair is met once, by the earlier point, and both ends get their share. Those
shares go to a buffer of the task's own, the spill, so that tasks never write to the same place.

A job is (targets, sources, strengths, shape, mutual), and a tile is (first point, last point).
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..vector_loops import add, clear
from .block import BLOCK, STRENGTHS, VECTOR, gather, pad


def sum_tiles(
    meet: Callable,
    constants: Any,
    job: tuple,
    tiles: np.ndarray,
    pairs: tuple,
    block: np.ndarray,
    field: np.ndarray,
) -> tuple:
    """Call meet(constants, job, tile, block, size, sums) on each block. Returns the spill.

    It adds to sums[target, set, component] and, if mutual, to the block's rows of reactions.
    """
    offsets, partners, _ = pairs
    _, sources, strengths, shape, mutual = job
    _, _, start, stop = sources
    sets, rows, components = shape
    outputs: int = sets * components
    slots = np.zeros(len(start) if mutual else 0, np.int32)
    spilled, spill_size = assign_slots(tiles, pairs, start, stop, slots)
    spill = np.zeros(outputs * spill_size)

    reactions: int = STRENGTHS + sets * rows
    # For each run of the block that reacts: where it is, where it goes in the spill, and its size.
    pieces = np.empty(3 * BLOCK, np.int64)
    for tile in range(0, len(tiles), 3):
        box, first, last = tiles[tile], tiles[tile + 1], tiles[tile + 2]
        sums = np.zeros((last - first + VECTOR) * outputs)
        filled, count = 0, 0
        for pair in range(offsets[box], offsets[box + 1]):
            s: int = int(partners[pair])
            at: int = max(start[s], first) if mutual else start[s]
            while at < stop[s]:
                # The tile's own points get their share as targets, so their reactions are dropped.
                own = mutual & (at < last)
                size: int = min((last if own else stop[s]) - at, BLOCK - filled)
                gather(sources, strengths, sets * rows, at, size, block, filled)
                if mutual and not own:
                    pieces[count] = filled
                    pieces[count + 1] = slots[s] - 1 + at - start[s]
                    pieces[count + 2] = size
                    count += 3
                at += size
                filled += size
                if filled == BLOCK:
                    meet(constants, job, (first, last), block, BLOCK, sums)
                    scatter(block, filled, reactions, outputs, pieces, count, spill)
                    filled, count = 0, 0
        if filled:
            meet(constants, job, (first, last), block, pad(block, filled, sets * rows), sums)
            scatter(block, filled, reactions, outputs, pieces, count, spill)

        if mutual:
            deliver(sums, outputs, last - first, spill, slots[box] - 1 + first - start[box])
        else:
            deliver(sums, outputs, last - first, field, first)
    return spilled, spill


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
            at, slot, size = pieces[piece], pieces[piece + 1], pieces[piece + 2]
            add(block, reactions + at, size, spill, row * n + slot)
        clear(block, reactions, (filled + VECTOR - 1) // VECTOR * VECTOR)


def deliver(sums: np.ndarray, rows: int, count: int, total: np.ndarray, first: int) -> None:
    n = len(total) // rows
    for row in range(rows):
        for i in range(count):
            total[row * n + first + i] += sums[i * rows + row]
