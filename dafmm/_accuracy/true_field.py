"""The field at the probes, summed again in a way that does not share the evaluation's errors."""

import numpy as np

from dafmm._accuracy.blueprint import GOLDEN
from dafmm._accuracy.orders import DIRECT_SUM
from dafmm._accuracy.probes import Probes
from dafmm._accuracy.walk import near_images_at
from dafmm._fmm.driver import Outcome
from dafmm._fmm.excluded_sums import scale_excluded
from dafmm._fmm.exclusions import ExcludedPairs
from dafmm._fmm.geometry import root_pair
from dafmm._fmm.holes import punch, reaching
from dafmm._fmm.sums import Sums
from dafmm._fmm.upward import NOTHING, Sources
from dafmm._ranks.network import Network
from dafmm.backends import Backend


def true_field(backend: Backend, network: Network, outcome: Outcome, probes: Probes) -> np.ndarray:
    """This rank's sources' share of it, (K, components, probes)."""
    geometry, (sets, components, _) = outcome.geometry, outcome.field.shape
    excluded = None if geometry.excluded is None else geometry.excluded.touching(probes.targets)
    holes = _holes(excluded, probes)
    tree = backend.build_tree(probes.points.copy(), probes.softening, 0, 1.0, False, 0.0)
    sums = Sums(backend, tree, sets, geometry.rule.order, components)
    if (lattice := geometry.trees.lattice) is None:
        # Scaled strengths round differently, so that rounding shows even beside a direct sum.
        strengths = outcome.sources.strengths * GOLDEN
        leaf = Sources(geometry.sources.as_one_leaf(), strengths, NOTHING, NOTHING)
        probe, source, _ = holes
        tree = reaching(tree, probe, np.full(len(probe), np.inf))
        lists = backend.connect(tree, leaf.boxes, root_pair(tree), DIRECT_SUM)
        sums.add_points(leaf, punch(tree, leaf.boxes, lists, probe, source))
        sums.field /= GOLDEN
    else:
        # An Ewald sum would cost far more than the solve.
        sums.field += near_images_at(backend, outcome, lattice.shifts, probes, holes)
        if network.rank == 0 and outcome.far_images is not None:
            sums.downward_pass(tree, outcome.far_images.disturbed())
    if excluded is not None:
        corrections = np.zeros(outcome.field.shape)
        scale_excluded(backend, excluded, outcome.sources.strengths, corrections)
        sums.field[:, :, probes.mine] += corrections[:, :, probes.targets]
    return sums.field


def _holes(excluded: ExcludedPairs | None, probes: Probes) -> tuple[np.ndarray, ...]:
    """The tight excluded pairs: probes, the sources that they must not meet, and those' shifts."""
    if excluded is None:
        return np.empty(0, int), np.empty(0, int), np.empty((3, 0))
    i, j, shifts = excluded.holes()
    hole, probe = np.nonzero(i[:, None] == probes.targets)
    return probes.mine[probe], j[hole], shifts[:, hole]
