"""Leaving single pairs of points out of P2P, with no help from the backend.

A pair of leaves that holds one is taken off the list. Its other pairs are summed by the same stage,
between smaller boxes: a target that has a hole meets the runs of sources on either side of it.
"""

from dataclasses import dataclass, replace

import numpy as np

from dafmm._base.structures import Boxes, Connectivity, Pairs, Tree, generation, ranges
from dafmm._fmm.copies import add_at, copies_of
from dafmm._fmm.trees import leaf_of_each_point
from dafmm.backends import Backend

# A box reaches this many times as far as a hole, so that rounding cannot leave it out of reach.
BEYOND = 1.01


@dataclass(frozen=True)
class HoledPairs(Pairs):
    """A list for P2P, which is to be summed in two parts."""

    whole: Pairs  # those with no hole
    pieces: Boxes  # of the other pairs' targets
    runs: Boxes  # of their sources' own points
    remnant: Pairs  # between those
    points: np.ndarray  # which of the targets' points the pieces hold


def p2p_around_holes(
    backend: Backend,
    targets: Boxes,
    sources: Boxes,
    pairs: HoledPairs,
    strengths: np.ndarray,
    field: np.ndarray,
) -> None:
    if pairs.whole:
        backend.p2p(targets, sources, pairs.whole, strengths, field)
    if pairs.remnant:
        part = np.zeros((*field.shape[:2], len(pairs.points)))
        backend.p2p(pairs.pieces, pairs.runs, pairs.remnant, strengths, part)
        add_at(field, pairs.points, part)


def reaching(tree: Tree, points: np.ndarray, lengths: np.ndarray) -> Tree:
    """The tree, such that all within these lengths of these points is summed directly."""
    reach, leaf = tree.reach.copy(), leaf_of_each_point(tree)
    np.maximum.at(reach, leaf[points], BEYOND * lengths)
    for depth in reversed(range(tree.depth)):
        parents = generation(depth)
        reach[parents] = np.maximum(reach[2 * parents + 1], reach[2 * parents + 2])
    return replace(tree, reach=reach)


def punch(
    targets: Boxes, sources: Boxes, lists: Connectivity, i: np.ndarray, j: np.ndarray
) -> Connectivity:
    """The lists with a hole for source j[k] at target i[k], for each k."""
    if not len(i) or not lists.p2p:
        return lists
    t, s = lists.p2p.targets, lists.p2p.sources.astype(int)
    keys = t * len(sources) + s
    leaf_i, leaf_j = _leaf_of(targets, t, i), _leaf_of(sources, s, j)
    holes = np.where((leaf_i < 0) | (leaf_j < 0), -1, leaf_i * len(sources) + leaf_j)
    holed = np.isin(keys, holes)
    listed = np.isin(holes, keys[holed])  # Coincident points may be in no pair of leaves.
    i, j, leaf_j = i[listed], j[listed], leaf_j[listed]
    whole = Pairs.compress(len(targets), t[~holed], s[~holed])
    partners = Pairs.compress(len(targets), t[holed], s[holed])

    # Each target with a hole gets a box to itself, after one for the rest of its leaf.
    leaves = np.unique(t[holed])
    points, owner = ranges(targets.start[leaves], targets.count[leaves])
    alone = np.zeros(targets.points.shape[1], bool)
    alone[i] = True
    order = np.argsort(2 * owner + alone[points], kind="stable")
    points, owner = points[order], owner[order]
    begins = alone[points] | (np.diff(owner, prepend=-1) > 0)
    start, parent = np.flatnonzero(begins), leaves[owner[begins]]
    box_of = np.empty(len(alone), int)
    box_of[points] = np.cumsum(begins) - 1
    pieces = copies_of(targets, parent, start, np.r_[start, len(points)][1:], points)

    # Runs begin with a leaf or after a hole, and end at the next hole or with the leaf.
    pair, box = ranges(partners.offsets[parent], np.diff(partners.offsets)[parent])
    leaf = partners.sources[pair]
    box, leaf = np.r_[box, box_of[i]], np.r_[leaf, leaf_j]
    first, last = np.r_[sources.start[leaf[: len(pair)]], j + 1], sources.stop[leaf]
    last[len(pair) :] = j
    row = (box * len(sources) + leaf) * (sources.count.max() + 1) - sources.start[leaf]
    by_first, by_last = np.argsort(row + first), np.argsort(row + last)
    filled = last[by_last] > first[by_first]
    by_first, by_last = by_first[filled], by_last[filled]
    runs = copies_of(sources, leaf[by_first], first[by_first], last[by_last])
    remnant = Pairs.compress(len(pieces), box[by_first], np.arange(len(runs)))
    pairs = (lists.p2p.offsets, lists.p2p.sources, lists.p2p.orders)
    return replace(lists, p2p=HoledPairs(*pairs, whole, pieces, runs, remnant, points))


def _leaf_of(boxes: Boxes, listed: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Which of the listed boxes holds each point, or -1."""
    leaves = np.flatnonzero(np.bincount(listed))
    leaf = np.full(boxes.points.shape[1], -1)
    held, owner = ranges(boxes.start[leaves], boxes.count[leaves])
    leaf[held] = leaves[owner]
    return leaf[points]
