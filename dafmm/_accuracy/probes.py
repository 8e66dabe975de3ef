"""Measuring the error of an evaluation against a direct sum at a few of its targets."""

import numpy as np

from dafmm._accuracy.orders import ALIKE, DIRECT_SUM, fixed_order_rule
from dafmm._base.structures import Rule, Tree
from dafmm._fmm.driver import Outcome
from dafmm._fmm.geometry import root_pair
from dafmm._fmm.sums import Sums
from dafmm._fmm.trees import Trees
from dafmm._fmm.upward import NOTHING, Sources
from dafmm._ranks.network import Network
from dafmm.backends import Backend

PROBES = 32
PERIODIC_PROBES = 24
CANDIDATES = 1024
# A small problem gets more probes: as many as cost this many point pairs.
LEAST_PAIRS = 1_000_000

# The rows of each output in a field, and how many entries of the output each row stands for.
OUTPUTS = {
    "potential": (slice(0, 1), np.ones(1)),
    "gradient": (slice(1, 4), np.ones(3)),
    "hessian": (slice(4, 10), np.array([1.0, 2, 2, 1, 2, 1])),
}


class Probes:
    """A sample of the targets of all ranks. Every rank sums its own sources at all of them."""

    def __init__(self, backend: Backend, network: Network, trees: Trees) -> None:
        self._backend, self._network, targets = backend, network, trees.targets
        counts, source_counts = trees.census.targets, trees.census.sources
        total = PERIODIC_PROBES
        if trees.period is None:
            total = max(PROBES, LEAST_PAIRS // max(source_counts.sum(), CANDIDATES))
        share, ranks_stood_for = _share(total, counts, network.rank)
        self.own, weights = _sample(targets, share)
        weights *= ranks_stood_for
        lengths = targets.softening[self.own] if targets.softening.size else np.zeros(len(self.own))
        gathered = network.gather_objects(
            np.vstack([targets.points[:, self.own], lengths, weights])
        )
        table = np.hstack(gathered)
        self._points, self._weights = table[:3], table[4]
        self._softening = table[3] if trees.census.softened else np.empty(0)

    def reference(self, outcome: Outcome) -> np.ndarray:
        """This rank's share of the true field at the probes, (K, components, probes)."""
        geometry, components = outcome.geometry, outcome.field.shape[1]
        lattice = geometry.trees.lattice
        if lattice is None:
            return self._sum(outcome, self._points, DIRECT_SUM, 0)
        # An Ewald sum would cost far more than the solve. The near images are summed instead
        # under a criterion so strict that the same multipoles give two more digits.
        shifts = lattice.shifts
        points = (self._points[:, None] - shifts.T[:, :, None]).reshape(3, -1)
        order = geometry.rule.order
        theta = min(geometry.rule.theta, 0.7) * 0.01 ** (1 / (order + 1))
        rule = fixed_order_rule(theta, order, 0.25, ALIKE * (geometry.sources.fanout == 2))
        depth = max(0, points.shape[1].bit_length() - 5)
        near = self._sum(outcome, points, rule, depth)
        field = near.reshape(len(near), components, len(shifts), -1).sum(axis=2)
        if self._network.rank == 0 and outcome.far_images is not None:
            tree = self._backend.build_tree(self._points.copy(), np.empty(0), 0, 1.0, False, 0.0)
            far = Sums(self._backend, tree, len(near), order, components)
            far.downward_pass(tree, outcome.far_images.disturbed())
            field += far.field
        return field

    def _sum(
        self,
        outcome: Outcome,
        points: np.ndarray,
        rule: Rule,
        depth: int,
    ) -> np.ndarray:
        backend, geometry, own = self._backend, outcome.geometry, outcome.sources
        sources = geometry.sources.as_one_leaf() if rule is DIRECT_SUM else geometry.sources
        classic = sources.fanout == 8
        softening = np.resize(self._softening, points.shape[1] if self._softening.size else 0)
        depth -= depth % 3 if classic else 0
        tree = backend.build_tree(np.ascontiguousarray(points), softening, depth, 1.0, classic, 0.0)
        lists = backend.connect(tree, sources, root_pair(tree), rule)
        sums = Sums(backend, tree, len(own.strengths), rule.order, outcome.field.shape[1])
        unbounded = Sources(sources, own.strengths, own.multipoles, NOTHING)
        sums.add_multipoles(unbounded, lists)
        sums.add_points(unbounded, lists)
        if lists.m2l or lists.p2l:
            sums.downward_pass(tree)
        field = np.empty_like(sums.field)
        field[:, :, tree.order] = sums.field
        return field

    def error(
        self, field: np.ndarray, reference: np.ndarray, outputs: list[str], parts: int
    ) -> float:
        """The largest relative error among the sets and outputs. A set has `parts` real ones."""
        ranks = self._network.gather_objects((field[:, :, self.own], reference, _norms(field)))
        found = np.concatenate([rank[0] for rank in ranks], axis=2)
        expected = np.sum([rank[1] for rank in ranks], axis=0)
        root_weights = np.sqrt(self._weights)
        errors = _norms((found - expected) * root_weights)
        # The norm of all the results is far steadier than one estimated from the probes.
        norms = np.hypot.reduce([rank[2] for rank in ranks], axis=0)
        worst = 0.0
        for output in outputs:
            rows, repeats = OUTPUTS[output]
            error, norm = (
                np.hypot.reduce(
                    (values[:, rows] * np.sqrt(repeats)).reshape(parts, -1, len(repeats)), axis=0
                )
                for values in (errors, norms)
            )
            error, norm = np.hypot.reduce(error, axis=1), np.hypot.reduce(norm, axis=1)
            # At 1 no digit is right, and the norm of the results no longer tells the true one.
            ratio = error[error > 0] / np.maximum(norm, error)[error > 0]
            worst = max(worst, float(ratio.max(initial=0.0)))
        return worst


def _share(total: int, counts: np.ndarray, rank: int) -> tuple[int, int]:
    """A rank's number of probes, and how many ranks they stand for.

    A rank with too few targets to be due a probe gets one all the same, unless such ranks outnumber
    the probes: then only some do, or the check would cost more with every rank.
    """
    due = total * counts / max(counts.sum(), 1)
    if not 0 < due[rank] < 1:
        return int(np.ceil(due[rank])), 1
    small = (due > 0) & (due < 1)
    stride = int(np.ceil(small.sum() / total))
    return int(small[:rank].sum() % stride == 0), stride


def _norms(values: np.ndarray) -> np.ndarray:
    """2-norms along the last axis, also where the squares leave the range of doubles."""
    norms = np.sqrt(np.einsum("...i,...i->...", values, values))
    extreme = (norms < 1e-140) | (norms > 1e140)
    if extreme.any() and values.size:
        norms[extreme] = np.hypot.reduce(values[extreme], axis=-1, initial=0.0)
    return norms


def _sample(tree: Tree, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Some of a tree's points, and how many points each stands for.

    Expansions are worst at the rim of a box, so points there are drawn more often.
    """
    count = tree.points.shape[1]
    if count <= size or not size:
        return np.arange(min(count, size)), np.ones(min(count, size))
    pool = min(count, CANDIDATES)
    # An irrational stride keeps the sample out of step with any lattice.
    jitter = np.arange(pool) * 0.6180339887498949 % 1
    candidates = ((np.arange(pool) + jitter) * (count / pool)).astype(int)
    leaves = tree.leaves
    leaf = leaves[np.searchsorted(tree.stop[leaves], candidates, side="right")]
    boxes = ((leaf + 1) >> np.arange(max(1, tree.depth - 2))[:, None]) - 1
    offsets = (tree.points[:, candidates].T - tree.centre.take(boxes, axis=0)) / tree.scale[
        boxes, None
    ]
    rim = np.einsum("gij,gij->gi", offsets, offsets) ** 2
    exposure = (rim * rim * rim).sum(axis=0)
    chance = exposure + 0.5 * exposure.mean() + 1e-9
    running = np.cumsum(chance)
    drawn = np.searchsorted(running, (np.arange(size) + 0.5) * (running[-1] / size))
    return candidates[drawn], running[-1] / chance[drawn] * (count / pool / size)
