"""The inner loop of P2P for the potential and gradient of one set of charges.

It adds to sums[target, component] and, if mutual, to the block's four rows of reactions.

The divider is slow, so it runs ahead. While target i is summed, the squared distances to target
i + 4 are formed and the roots of those to i + 3 are taken. Every other target, one division
inverts two rows of roots. Each step reads what an earlier pass stored, and waits for nothing.
"""

import numpy as np

from .block import BLOCK, TINY

CHARGE = 4 * BLOCK
REACTIONS = 5 * BLOCK
SQUARES = 9 * BLOCK
# Two rows each: for the even targets, and for the odd ones.
ROOTS = 10 * BLOCK
INVERSES = 12 * BLOCK
CHARGE_ROWS = 14

# Just above the root of TINY.
TOUCHING = 1.000001e-75


def sum_charges(job: tuple, tile: tuple, block: np.ndarray, size: int, sums: np.ndarray) -> None:
    (points, _, _, _), _, charges, (_, _, components), mutual = job
    first, last = tile
    target_0, target_1 = place(points, first, last), place(points, first + 1, last)
    target_2, target_3 = place(points, first + 2, last), place(points, first + 3, last)
    for j in range(size):
        block[ROOTS + j] = np.sqrt(squared_distance(target_0, block, j))
        block[ROOTS + BLOCK + j] = np.sqrt(squared_distance(target_1, block, j))
    for j in range(size):
        invert(block[ROOTS + j], block[ROOTS + BLOCK + j], block, j)
        block[ROOTS + j] = np.sqrt(squared_distance(target_2, block, j))
        block[SQUARES + j] = squared_distance(target_3, block, j)
    for i in range(first, last):
        now, ahead = place(points, i, last), place(points, i + 4, last)
        charge: float = charges[i] if mutual else 0.0
        odd: bool = (i - first) & 1 == 1
        more: bool = i + 2 - int(odd) < last
        found = one_target(now, charge, mutual, odd, ahead, more, block, size)
        for c in range(components):
            sums[(i - first) * components + c] += found[c]


def place(points: np.ndarray, i: int, last: int) -> tuple:
    """The tile's last target stands in for any beyond it."""
    n: int = len(points) // 3
    at: int = min(i, last - 1)
    return points[at], points[n + at], points[2 * n + at]


def squared_distance(target: tuple, block: np.ndarray, j: int) -> float:
    x, y, z = target
    dx: float = block[j] - x
    dy: float = block[BLOCK + j] - y
    dz: float = block[2 * BLOCK + j] - z
    return TINY + dx * dx + dy * dy + dz * dz


def invert(even: float, odd: float, block: np.ndarray, j: int) -> None:
    both: float = 1 / (even * odd)
    block[INVERSES + j] = both * odd if even > TOUCHING else 0.0
    block[INVERSES + BLOCK + j] = both * even if odd > TOUCHING else 0.0


def one_target(
    now: tuple,
    charge: float,
    mutual: bool,
    odd: bool,
    ahead: tuple,
    more: bool,
    block: np.ndarray,
    size: int,
) -> tuple:
    """The compiler makes a loop of this for each value of the flags."""
    x, y, z = now
    u = gx = gy = gz = 0.0
    for j in range(size):
        over: float = block[INVERSES + BLOCK + j] if odd else block[INVERSES + j]
        if more:
            root: float = np.sqrt(block[SQUARES + j])
            if odd:
                invert(block[ROOTS + j], block[ROOTS + BLOCK + j], block, j)
                block[ROOTS + j] = root
            else:
                block[ROOTS + BLOCK + j] = root
            block[SQUARES + j] = squared_distance(ahead, block, j)
        dx: float = block[j] - x
        dy: float = block[BLOCK + j] - y
        dz: float = block[2 * BLOCK + j] - z
        cube: float = over * over * over
        pull: float = block[CHARGE + j] * cube
        u += block[CHARGE + j] * over
        gx += pull * dx
        gy += pull * dy
        gz += pull * dz
        if mutual:
            push: float = charge * cube
            block[REACTIONS + j] += charge * over
            block[REACTIONS + BLOCK + j] -= push * dx
            block[REACTIONS + 2 * BLOCK + j] -= push * dy
            block[REACTIONS + 3 * BLOCK + j] -= push * dz
    return u, gx, gy, gz
