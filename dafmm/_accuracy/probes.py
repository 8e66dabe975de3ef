"""Choosing the few targets at which an evaluation is checked.

Nearly all the error can sit in a few targets, so several kinds of suspicion each get their share:
a large result, a large far field before it cancels, and a place at the rim of many boxes. A target
is drawn for a suspicion if that, over the target's own luck, is among the highest on any rank
(priority sampling). So the worst suspects are sure to be drawn, and suspicions that point the same
way share their probes.
"""

from dataclasses import dataclass

import numpy as np

from dafmm._accuracy.judged import Judged
from dafmm._base.structures import Tree
from dafmm._fmm.trees import Trees
from dafmm._ranks.network import Network

# Probes for the rims, for each large result, and for each large far field.
FOR_RIMS, FOR_RESULT, FOR_FAR_FIELD = 10, 8, 16
# A small problem gets more: as many as cost about this many point pairs.
LEAST_PAIRS = 1_000_000
CANDIDATES = 1024
# Truncation errs this much at a box's centre, beside 1 at its rim.
AT_CENTRE = 0.1
# Multiples of this, less their whole parts, are spread evenly and in step with no lattice.
GOLDEN = 0.6180339887498949


@dataclass(frozen=True)
class Probes:
    """A sample of the targets of all ranks."""

    points: np.ndarray  # (3, probes)
    softening: np.ndarray  # (probes,), or empty
    mine: np.ndarray  # which of the probes are this rank's targets
    targets: np.ndarray  # which of its targets those are
    weights: np.ndarray  # how many targets each of those stands for
    units: np.ndarray  # for each judged part, a number of about the size of its norm


def draw_probes(
    network: Network, trees: Trees, field: np.ndarray, gross: np.ndarray, judged: list[Judged]
) -> Probes:
    tree, census = trees.targets, trees.census
    far_fields = np.array([_far_field(gross, part) for part in judged])
    pool, stands_for = _candidates(tree, field, far_fields, judged)
    leaf = tree.leaves[np.searchsorted(tree.stop[tree.leaves], pool, side="right")]
    boxes, exposure = _exposure(tree, leaf, tree.points[:, pool], 0.0)
    at_pool = field[:, :, pool]
    suspicions = np.sqrt(stands_for) * np.vstack(
        [
            exposure.mean(axis=0),
            *(part.sizes(at_pool) for part in judged),
            np.einsum("gn,jgn->jn", exposure, far_fields[:, boxes]),
        ]
    )
    suspicions = np.nan_to_num(suspicions, nan=0.0, posinf=0.0)
    counts = np.repeat([FOR_RIMS, FOR_RESULT, FOR_FAR_FIELD], [1, len(judged), len(judged)])
    if trees.period is None:
        counts *= max(1, LEAST_PAIRS // (32 * max(census.sources.sum(), CANDIDATES)))

    first = census.targets[: network.rank].sum()
    lengths = tree.softening[pool] if tree.softening.size else np.zeros(len(pool))
    cards = np.column_stack([first + pool, tree.points[:, pool].T, lengths])
    luck = (1 + network.rank * CANDIDATES + np.arange(len(pool))) * GOLDEN % 1
    best = network.highest(_ranked(suspicions / np.sqrt(luck), cards, counts.max() + 1))
    drawn = best[(np.arange(best.shape[1]) < counts[:, None]) & (best[:, :, 0] > 0)]
    drawn = drawn[np.unique(drawn[:, 1], return_index=True)[1]]

    numbers = drawn[:, 1].astype(int) - first
    mine = np.flatnonzero((numbers >= 0) & (numbers < len(tree.order)))
    own = np.searchsorted(pool, numbers[mine])
    # The first priority that was not drawn tells what chance each target had.
    bars = best[np.arange(len(best)), counts, :1]
    chance = np.minimum(np.nanmax(suspicions[:, own] / bars, axis=0), 1) ** 2
    units = best[1 : 1 + len(judged), 0, 0]
    return Probes(
        np.ascontiguousarray(drawn[:, 2:5].T),
        drawn[:, 5].copy() if census.softened else np.empty(0),
        mine,
        pool[own],
        stands_for[own] / chance,
        np.where(units > 0, units, 1.0),
    )


def _far_field(gross: np.ndarray, part: Judged) -> np.ndarray:
    """For each box. Each derivative multiplies it by about the same inverse length."""
    potential, gradient = gross[:, part.causes].sum(axis=1).T
    return potential * (gradient / np.where(potential > 0, potential, 1)) ** part.derivatives


def _candidates(
    tree: Tree, field: np.ndarray, far_fields: np.ndarray, judged: list[Judged]
) -> tuple[np.ndarray, np.ndarray]:
    """Some of a tree's points, drawn on cheaper suspicions, and how many each stands for."""
    count = len(tree.order)
    if count <= CANDIDATES:
        return np.arange(count), np.ones(count)
    leaves = tree.leaves
    boxes, exposure = _exposure(tree, leaves, tree.centre[leaves].T, tree.radius[leaves])
    of_boxes = sum(far / (far.max() or 1) for far in far_fields)
    of_leaves = np.einsum("gn,gn->n", exposure, np.take(of_boxes, boxes))
    chance = _shares(np.repeat(of_leaves, tree.count[leaves])) + 1 / count
    for part in judged:
        chance += _shares(part.sizes(field), 1 / len(judged))
    running = np.cumsum(chance)
    step, strata = running[-1] / CANDIDATES, np.arange(CANDIDATES)
    drawn = np.searchsorted(running[:-1], (strata + strata * GOLDEN % 1) * step)
    pool, times = np.unique(drawn, return_counts=True)
    return pool, times * step / chance[pool]


def _shares(sizes: np.ndarray, total: float = 1.0) -> np.ndarray:
    """Shares of `total` in proportion to the squares, in place."""
    largest = sizes.max()
    if not 1e-300 < largest < np.inf:
        return np.zeros(len(sizes))
    sizes *= 1 / largest
    sizes *= sizes
    sizes *= total / sizes.sum()
    return sizes


def _exposure(
    tree: Tree, leaves: np.ndarray, places: np.ndarray, slack: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """The boxes that hold each place, one a generation, and how badly each truncates there."""
    boxes = ((leaves + 1) >> np.arange(tree.depth + 1)[:, None]) - 1
    centres = np.ascontiguousarray(tree.centre.T)
    squares = sum((x - centre.take(boxes)) ** 2 for x, centre in zip(places, centres, strict=True))
    rim = np.minimum((np.sqrt(squares) + slack) / tree.scale.take(boxes), 1) ** 2
    return boxes, AT_CENTRE + rim * rim * rim


def _ranked(priorities: np.ndarray, cards: np.ndarray, length: int) -> np.ndarray:
    """For each row of priorities, the highest beside their cards, padded with zeros."""
    order = np.argsort(-priorities, axis=1)[:, :length]
    lists = np.zeros((len(priorities), length, 1 + cards.shape[1]))
    lists[:, : order.shape[1], 0] = np.take_along_axis(priorities, order, axis=1)
    lists[:, : order.shape[1], 1:] = cards[order]
    return lists
