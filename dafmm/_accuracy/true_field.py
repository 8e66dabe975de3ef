"""The field at the probes, summed again in a way that does not share the evaluation's errors."""

import numpy as np

from dafmm._accuracy.orders import ALIKE, DIRECT_SUM, fixed_order_rule
from dafmm._accuracy.probes import Probes
from dafmm._accuracy.suspects import GOLDEN
from dafmm._base.structures import Rule
from dafmm._fmm.driver import Outcome
from dafmm._fmm.excluded_sums import scale_excluded
from dafmm._fmm.geometry import Geometry, root_pair
from dafmm._fmm.holes import punch, reaching
from dafmm._fmm.sums import Sums
from dafmm._fmm.upward import NOTHING, Sources
from dafmm._ranks.network import Network
from dafmm.backends import Backend


def true_field(backend: Backend, network: Network, outcome: Outcome, probes: Probes) -> np.ndarray:
    """This rank's sources' share of it, (K, components, probes)."""
    field = _before_corrections(backend, network, outcome, probes)
    if (excluded := outcome.geometry.excluded) is not None:
        corrections = np.zeros(outcome.field.shape)
        theirs = excluded.touching(probes.targets)
        scale_excluded(backend, theirs, outcome.sources.strengths, corrections)
        field[:, :, probes.mine] += corrections[:, :, probes.targets]
    return field


def _before_corrections(
    backend: Backend, network: Network, outcome: Outcome, probes: Probes
) -> np.ndarray:
    geometry, own = outcome.geometry, outcome.sources
    holes = _holes(geometry, probes)
    sets, components, _ = outcome.field.shape
    if (lattice := geometry.trees.lattice) is None:
        # Scaled strengths round differently, so that rounding shows even beside a direct sum.
        leaf = Sources(geometry.sources.as_one_leaf(), own.strengths * GOLDEN, NOTHING, NOTHING)
        return _sum(backend, leaf, probes.points, probes, holes, components, DIRECT_SUM, 0) / GOLDEN

    # An Ewald sum would cost far more than the solve. The near images are summed instead
    # under a criterion so strict that the same multipoles give two more digits.
    points = (probes.points[:, None] - lattice.shifts.T[:, :, None]).reshape(3, -1)
    order = geometry.rule.order
    theta = min(geometry.rule.theta, 0.7) * 0.01 ** (1 / (order + 1))
    rule = fixed_order_rule(theta, order, 0.25, ALIKE * (geometry.sources.fanout == 2))
    depth = max(0, points.shape[1].bit_length() - 5)
    tree = Sources(own.boxes, own.strengths, own.multipoles, NOTHING)
    near = _sum(backend, tree, points, probes, holes, components, rule, depth)
    field = near.reshape(sets, components, len(lattice.shifts), -1).sum(axis=2)
    if network.rank == 0 and outcome.far_images is not None:
        root = backend.build_tree(probes.points.copy(), NOTHING, 0, 1.0, False, 0.0)
        far = Sums(backend, root, sets, order, components)
        far.downward_pass(root, outcome.far_images.disturbed())
        field += far.field
    return field


def _holes(geometry: Geometry, probes: Probes) -> tuple[np.ndarray, np.ndarray]:
    """The tight excluded pairs, as copies of the probes and the sources that they must not meet."""
    if geometry.excluded is None:
        return np.empty(0, int), np.empty(0, int)
    i, j, shifts = geometry.excluded.touching(probes.targets).holes()
    hole, probe = np.nonzero(i[:, None] == probes.targets)
    copy = 0
    if (lattice := geometry.trees.lattice) is not None:
        copy = (shifts.T[hole, None] == lattice.shifts).all(axis=2).argmax(axis=1)
    return copy * probes.points.shape[1] + probes.mine[probe], j[hole]


def _sum(
    backend: Backend,
    sources: Sources,
    points: np.ndarray,
    probes: Probes,
    holes: tuple[np.ndarray, np.ndarray],
    components: int,
    rule: Rule,
    depth: int,
) -> np.ndarray:
    """At `points`, which are one or more copies of the probes."""
    classic = sources.boxes.fanout == 8
    softening = np.resize(probes.softening, points.shape[1] if probes.softening.size else 0)
    depth -= depth % 3 if classic else 0
    tree = backend.build_tree(np.ascontiguousarray(points), softening, depth, 1.0, classic, 0.0)
    at, apart = (
        np.argsort(tree.order)[holes[0]],
        points[:, holes[0]] - sources.boxes.points[:, holes[1]],
    )
    tree = reaching(tree, at, np.linalg.norm(apart, axis=0))
    lists = backend.connect(tree, sources.boxes, root_pair(tree), rule)
    lists = punch(tree, sources.boxes, lists, at, holes[1])
    sums = Sums(backend, tree, len(sources.strengths), rule.order, components)
    sums.add_multipoles(sources, lists)
    sums.add_points(sources, lists)
    if lists.m2l or lists.p2l:
        sums.downward_pass(tree)
    field = np.empty_like(sums.field)
    field[:, :, tree.order] = sums.field
    return field
