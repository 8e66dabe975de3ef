"""Boxes of their own for the few sources whose softening reaches far beyond their neighbours'.

A box has the reach of its longest length, so one such source would make all its leaf's sums direct.
These sources get a small tree, which becomes the root's second child. Below its leaves every split
leaves the second half empty, so the whole is a complete tree like any other.
"""

from collections.abc import Callable
from math import log2

import numpy as np

from dafmm._base.structures import LEAF, Tree
from dafmm._base.tasks import running_total
from dafmm._fmm.trees import NO_SOFTENING
from dafmm.backends import Backend

# A length stands out if it is this many times its leaf's mean. So under a quarter of them can.
OUTSTANDING = 4
# A graft pays if such lengths would add this many direct partners to the average leaf.
PARTNERS = 15
# Small leaves follow the edge of a long reach closely.
LEAF_SIZE = 12


def long_sources(tree: Tree) -> np.ndarray:
    """Which sources, in the caller's order, deserve boxes of their own. Usually none."""
    chosen, lengths = np.zeros(len(tree.order), bool), tree.softening
    if not lengths.size or tree.reach[0] <= OUTSTANDING * lengths.min():
        return chosen
    leaves = tree.leaves[tree.count[tree.leaves] > 0]
    count, scale = tree.count[leaves], tree.scale[leaves]
    mean = np.add.reduceat(lengths, tree.start[leaves]) / count
    usual = np.maximum(OUTSTANDING * mean, scale / 2)
    spoilt = tree.reach[leaves] > usual
    across = np.minimum(tree.reach[leaves] / scale, len(leaves) ** (1 / 3))
    if (across[spoilt] ** 3).sum() > PARTNERS * len(leaves):
        chosen[tree.order] = lengths > np.repeat(usual, count)
    return chosen


def grafted(
    backend: Backend,
    tree: Tree,
    points: np.ndarray,
    softening: np.ndarray,
    build: Callable[[np.ndarray, np.ndarray, int], Tree],
) -> Tree:
    """The tree of these points as it is, or one split deeper with its long sources set apart."""
    long = long_sources(tree)
    if not long.any():
        return tree
    depth, own_depth = tree.depth, min(tree.depth, max(0, round(log2(long.sum() / LEAF_SIZE))))
    indices = np.flatnonzero(long)
    branch = build(points[:, indices], NO_SOFTENING, own_depth)

    # The others stay in the leaves that they have.
    stays = ~long[tree.order]
    counts = np.zeros((2, 2**depth), np.int64)
    before = running_total(stays)
    counts[0] = before[tree.stop[tree.leaves]] - before[tree.start[tree.leaves]]
    counts[1, :: 2 ** (depth - own_depth)] = branch.count[branch.leaves]
    order = np.concatenate([tree.order[stays], indices[branch.order]])
    return backend.refit_tree(_outline(tree, counts.ravel(), order), points, softening)


def is_grafted(leaning: Tree) -> bool:
    """No leaning split leaves so few points on one side."""
    return leaning.depth > 0 and leaning.count[0] > max(OUTSTANDING * leaning.count[2], 8)


def _outline(tree: Tree, leaf_counts: np.ndarray, order: np.ndarray) -> Tree:
    """A tree one split deeper, which knows the points of each box but not where they are."""
    edges, strides = running_total(leaf_counts), 2 ** np.arange(tree.depth + 1, -1, -1)
    start = np.concatenate([edges[:-1:stride] for stride in strides])
    stop = np.concatenate([edges[stride::stride] for stride in strides])
    child = np.where(np.arange(len(start)) < len(tree), 2 * np.arange(len(start)) + 1, LEAF)
    places, sizes = np.zeros((len(start), 3)), np.zeros(len(start))
    shapes = (places, places, places, sizes, sizes)
    return Tree(*shapes, start, stop, child, tree.fanout, tree.points, tree.softening, order)
