"""The inner loop of P2P for the potential and gradient of one set of strengths.

Targets go in twos, which share a division and the loads. The divider is slow, so it runs ahead:
while two targets are summed, the distances to the next two are inverted, and those to the two after
are found. Each step reads what an earlier pass stored, and waits for nothing.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .block import BLOCK, STRENGTHS, TINY, real, whole_vectors

CHARGE = STRENGTHS * BLOCK
DIPOLE = CHARGE + BLOCK
# Two rows each, one for each target.
DISTANCES = 12 * BLOCK
INVERSES = 14 * BLOCK
ONE_SET_ROWS = 16

# Just above the root of TINY.
TOUCHING = 1.000001e-75


def sum_one_set(
    term: Callable, job: tuple, tile: tuple, block: np.ndarray, size: int, sums: np.ndarray
) -> None:
    """Sum one of `pair_terms.py` over a tile and a block."""
    (points, _, _, _), _, _, (_, _, components), mutual = job
    first, last = tile
    now, ahead = two_places(points, first, last), two_places(points, first + 2, last)
    for j in range(whole_vectors(block, size)):
        find_distances(now, place(block, BLOCK, j), block, j)
    for j in range(whole_vectors(block, size)):
        invert(block, j)
        find_distances(ahead, place(block, BLOCK, j), block, j)

    for i in range(first, last, 2):
        places = (two_places(points, i, last), two_places(points, i + 4, last))
        own = (mirrored(job, i, last, block), mirrored(job, i + 1, last, block))
        one, other = two_targets(term, places, own, mutual, i + 4 < last, block, size)
        for c in range(components):
            sums[(i - first) * components + c] += one[c]
            sums[(i + 1 - first) * components + c] += other[c]


def place(rows: np.ndarray, stride: int, i: int) -> tuple:
    return rows[i], rows[stride + i], rows[2 * stride + i]


def two_places(points: np.ndarray, i: int, last: int) -> tuple:
    """The tile's last target stands in for any beyond it."""
    n: int = len(points) // 3
    return place(points, n, min(i, last - 1)), place(points, n, min(i + 1, last - 1))


def mirrored(job: tuple, i: int, last: int, block: np.ndarray) -> tuple:
    """A target's strengths, as seen with the target and the source exchanged."""
    (points, _, _, _), _, strengths, (_, rows, _), mutual = job
    n: int = len(points) // 3
    charge = px = py = pz = real(block, 0)
    if (i < last) & mutual:
        charge = strengths[i]
        if rows > 1:
            px, py, pz = -strengths[n + i], -strengths[2 * n + i], -strengths[3 * n + i]
    return charge, (px, py, pz)


def separation(target: tuple, source: tuple) -> tuple:
    (x0, y0, z0), (x1, y1, z1) = target, source
    return x1 - x0, y1 - y0, z1 - z0


def distance(target: tuple, source: tuple, tiny: Any) -> Any:
    dx, dy, dz = separation(target, source)
    return np.sqrt(tiny + dx * dx + dy * dy + dz * dz)


def find_distances(targets: tuple, source: tuple, block: np.ndarray, j: int) -> None:
    one, other = targets
    block[DISTANCES + j] = distance(one, source, real(block, TINY))
    block[DISTANCES + BLOCK + j] = distance(other, source, real(block, TINY))


def invert(block: np.ndarray, j: int) -> None:
    one, other = block[DISTANCES + j], block[DISTANCES + BLOCK + j]
    both = np.reciprocal(one * other)
    # Singles never get a source that touches a target.
    singles: bool = block.itemsize == 4
    zero, touching = real(block, 0), real(block, TOUCHING)
    block[INVERSES + j] = both * other if singles | (one > touching) else zero
    block[INVERSES + BLOCK + j] = both * one if singles | (other > touching) else zero


def two_targets(
    term: Callable,
    places: tuple,
    own: tuple,
    mutual: bool,
    more: bool,
    block: np.ndarray,
    size: int,
) -> tuple:
    """The sums of targets a and b. The compiler makes a loop for each value of the flags."""
    (at_a, at_b), ahead = places
    own_a, own_b = own
    ua = xa = ya = za = ub = xb = yb = zb = real(block, 0)
    for j in range(whole_vectors(block, size)):
        source = place(block, BLOCK, j)
        theirs = (block[CHARGE + j], place(block, BLOCK, DIPOLE + j))
        # One target is done with before the next begins, or their terms outgrow the registers.
        pair = (block[INVERSES + j], separation(at_a, source))
        _, (u, x, y, z) = term(pair, theirs)
        ua, xa, ya, za = ua + u, xa + x, ya + y, za + z
        if mutual:
            react(term(pair, own_a), block, j)
        pair = (block[INVERSES + BLOCK + j], separation(at_b, source))
        _, (u, x, y, z) = term(pair, theirs)
        ub, xb, yb, zb = ub + u, xb + x, yb + y, zb + z
        if mutual:
            react(term(pair, own_b), block, j)
        invert(block, j)
        if more:
            find_distances(ahead, source, block, j)
    return (ua, xa, ya, za), (ub, xb, yb, zb)


def react(found: tuple, block: np.ndarray, j: int) -> None:
    """Give source j its share. In the mirror the gradient points the other way."""
    (rows, components), (u, x, y, z) = found
    at: int = CHARGE + rows * BLOCK + j
    block[at] += u
    if components > 1:
        block[at + BLOCK] -= x
        block[at + 2 * BLOCK] -= y
        block[at + 3 * BLOCK] -= z
