"""Building the geometry that a blueprint calls for: what a `Plan` holds and a `solve` uses once."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import inf

import numpy as np

from dafmm._accuracy.blueprint import ROUNDING, Blueprint, choose, neighbours, theta_for
from dafmm._accuracy.memory import check_depth, check_memory, expansion_bytes, tree_bytes
from dafmm._accuracy.orders import make_rule
from dafmm._accuracy.request import Request
from dafmm._accuracy.wave_orders import trimmed, wave_rule
from dafmm._base.clock import stage
from dafmm._base.structures import Pairs, Tree
from dafmm._fmm.cloud import Census, Cloud
from dafmm._fmm.geometry import Geometry, connect
from dafmm._fmm.grafting import grafted, is_grafted
from dafmm._fmm.trees import NO_SOFTENING, Trees, growth
from dafmm._ranks.agreement import together
from dafmm._ranks.network import Network
from dafmm._ranks.survey import Survey, take_survey
from dafmm._result import Parameters
from dafmm.backends import Backend
from dafmm.backends._compiled_stages import in_mixed_precision
from dafmm.backends._waves import for_rule

# A moved tree is kept until its boxes have grown, or its lists lengthened, by these factors.
MOST_GROWTH = 1.06
MOST_PAIRS = 1.15
# The far images cancel most of the near ones' potential, but not its rounding, which grows with the
# radius of the boxes. Only from this tolerance on may the multipole of a whole cell use singles.
WHOLE_CELL_IN_SINGLES = 8e-6


@dataclass(frozen=True)
class Preparation:
    """A geometry, with what it was asked to achieve and how."""

    request: Request
    blueprint: Blueprint
    geometry: Geometry
    dipoles: bool  # whether the geometry's orders are high enough for dipoles
    # The scales of the source and target boxes and the number of pairs, when last built afresh.
    fresh: tuple[np.ndarray, np.ndarray, int]
    _for_dipoles: list[Geometry] = field(default_factory=list, init=False)

    def geometry_for_dipoles(self, network: Network) -> Geometry:
        """The same trees, connected with the higher orders that dipoles need."""
        if not self._for_dipoles:
            same = (self.request, self.blueprint, self.geometry.trees, self.geometry.survey)
            self._for_dipoles.append(_connect(network, *same, True))
        return self._for_dipoles[0]

    @property
    def backend(self) -> Backend:
        """The stages that sum: the request's, in mixed precision where that may be."""
        given, tolerance = self.request.backend, self.blueprint.tolerance
        if not self.request.mixes_at(tolerance):
            return given
        lattice = self.geometry.trees.lattice
        largest = inf if lattice is None else lattice.radius * tolerance / WHOLE_CELL_IN_SINGLES
        return in_mixed_precision(given, tolerance, largest)

    @property
    def mixed(self) -> bool:
        return self.backend is not self.request.backend

    @property
    def at_rounding(self) -> bool:
        return self.blueprint.tolerance <= ROUNDING

    def parameters(self, order: int) -> Parameters:
        request, blueprint, leaf_size = self.request, self.blueprint, self.request.leaf_size
        if leaf_size is None or request.autotune:
            leaf_size = max(1, -(-self.geometry.trees.counts[0] // 2**blueprint.source_depth))
        split = (request.scheme, blueprint.theta, blueprint.eta)
        return Parameters(
            *split, leaf_size, order, blueprint.lean, "mixed" if self.mixed else "double"
        )

    def aimed_at(self, network: Network, tolerance: float, cloud: Cloud) -> "Preparation":
        """For the same points and another tolerance. What autotuning has found is kept."""
        census = self.geometry.trees.census
        blueprint = choose(self.request, tolerance, cloud, census)
        if self.request.autotune and not (blueprint.direct or self.blueprint.direct):
            blueprint = replace(self.blueprint, tolerance=blueprint.tolerance)
        return prepare(network, self.request, blueprint, cloud, census)

    def with_targets(
        self, network: Network, tolerance: float, cloud: Cloud, census: Census
    ) -> "Preparation":
        """For the same sources, whose tree is used again, and other targets."""
        blueprint, sources = choose(self.request, tolerance, cloud, census), None
        if not (blueprint.direct or self.blueprint.direct):
            blueprint = replace(
                self.blueprint if self.request.autotune else blueprint,
                source_depth=self.blueprint.source_depth,
                target_depth=blueprint.target_depth,
                crowd=blueprint.crowd,
                separate=blueprint.separate,
                tolerance=blueprint.tolerance,
            )
            sources = self.geometry.sources
        return prepare(network, self.request, blueprint, cloud, census, False, sources)

    def moved(self, network: Network, cloud: Cloud, census: Census) -> "Preparation":
        """For the same points at new places. The old pairs are judged again, and refined."""
        old = self.geometry
        trees = old.trees.refitted(self.request.backend, cloud, census)
        source_scale, target_scale, pairs = self.fresh
        grown = max(growth(trees.sources, source_scale), growth(trees.targets, target_scale))
        worn = grown > MOST_GROWTH or _pairs(old) > MOST_PAIRS * pairs
        survey, anywhere = _survey(network, trees, worn or trees.crossed_a_wall(old.trees))
        if anywhere:
            return prepare(network, self.request, self.blueprint, cloud, census, self.dipoles)
        candidates = [pairs for pairs in old.lists.lists() if pairs]
        geometry = _connect(
            network, self.request, self.blueprint, trees, survey, self.dipoles, candidates
        )
        return replace(self, geometry=geometry)


def prepare(
    network: Network,
    request: Request,
    blueprint: Blueprint,
    cloud: Cloud,
    census: Census,
    dipoles: bool = False,
    sources: Tree | None = None,
) -> Preparation:
    """Build trees, connectivity and halos. `sources` is a source tree that may be used again."""
    together(network, lambda: _check_sizes(request, blueprint, cloud, census, dipoles))
    trees = _build_trees(request.backend, blueprint, cloud, census, sources)
    survey, most_neighbours = _survey(network, trees, _neighbours(blueprint, trees))
    blueprint = _fitted_to(blueprint, trees, most_neighbours)
    geometry = _connect(network, request, blueprint, trees, survey, dipoles)
    fresh = (trees.sources.scale, trees.targets.scale, _pairs(geometry))
    return Preparation(request, blueprint, geometry, dipoles, fresh)


def _survey(network: Network, trees: Trees, own: float) -> tuple[Survey, float]:
    with stage("connect"):
        return take_survey(network, trees.targets, trees.sources, own)


def _connect(
    network: Network,
    request: Request,
    blueprint: Blueprint,
    trees: Trees,
    survey: Survey,
    dipoles: bool,
    candidates: Sequence[Pairs] = (),
) -> Geometry:
    rule = make_rule(request, blueprint, dipoles)
    rule = wave_rule(network, trees.sources, survey, rule, request.k, blueprint.tolerance)
    backend = for_rule(request.backend, rule)
    return trimmed(network, connect(backend, network, trees, survey, rule, candidates))


def _check_sizes(
    request: Request, blueprint: Blueprint, cloud: Cloud, census: Census, dipoles: bool
) -> None:
    rule = make_rule(request, blueprint, dipoles)
    most_points = int(max(census.sources.max(), census.targets.max()))
    depths = (blueprint.source_depth, blueprint.target_depth)
    sides = list(zip(depths, cloud.counts, strict=True))
    for depth, count in sides:
        check_depth(depth, count, most_points)
    trees = sum(tree_bytes(*side, blueprint.theta) for side in sides[: 1 + census.separate])
    expansions = expansion_bytes(sum(2 ** (depth + 1) for depth in depths), rule.order, 1)
    check_memory(
        trees + expansions,
        census.sharing,
        f"{max(cloud.counts):,} points in {2 ** max(depths):,} leaves, at order {rule.order} and "
        f"theta={blueprint.theta:g},",
        "use fewer levels, a larger leaf_size, theta or tol, a lower order, or more nodes",
    )


def _build_trees(
    backend: Backend, blueprint: Blueprint, cloud: Cloud, census: Census, sources: Tree | None
) -> Trees:
    def split(points: np.ndarray, softening: np.ndarray, depth: int) -> Tree:
        how = (blueprint.eta, blueprint.classic, blueprint.lean)
        return backend.build_tree(points, softening, depth, *how)

    def build(points: np.ndarray, softening: np.ndarray, depth: int) -> Tree:
        tree = split(points, softening, depth)
        counts = tree.count[len(tree) // 2 :]
        crowded = blueprint.lean and counts @ counts > blueprint.crowd * counts.sum()
        # Leaves that are small on the whole would cost more memory than they save time.
        if crowded and counts.mean() > 0.55 * blueprint.crowd:
            tree = split(points, softening, depth + 1)
        return grafted(backend, tree, points, softening, split) if blueprint.lean else tree

    with stage("tree"):
        spare = 1 if blueprint.crowd < inf else 0
        if sources is None or not 0 <= _depth(blueprint, sources) - blueprint.source_depth <= spare:
            sources = build(cloud.sources, cloud.softening, blueprint.source_depth)
        targets = sources
        if cloud.targets is not None:
            targets = build(cloud.targets, NO_SOFTENING, blueprint.target_depth)
    return Trees(targets, sources, census, cloud.exclusions)


def _neighbours(blueprint: Blueprint, trees: Trees) -> float:
    """Those of a leaf, if theta is to be fitted to them."""
    both = (trees.sources, trees.targets)[: 1 + trees.separate] if blueprint.provisional else ()
    return max((neighbours(tree) for tree in both if len(tree.order)), default=0.0)


def _fitted_to(blueprint: Blueprint, trees: Trees, most_neighbours: float) -> Blueprint:
    """The blueprint with nothing left open: the depths that were built, and their theta."""
    targets, sources, theta = trees.targets, trees.sources, blueprint.theta
    if blueprint.provisional:
        theta = theta_for(most_neighbours, theta)
    return replace(
        blueprint,
        theta=theta,
        source_depth=_depth(blueprint, sources),
        target_depth=_depth(blueprint, targets),
        crowd=inf,
        provisional=False,
    )


def _depth(blueprint: Blueprint, tree: Tree) -> int:
    """The depth that builds this tree."""
    return tree.depth - bool(blueprint.lean and is_grafted(tree))


def _pairs(geometry: Geometry) -> int:
    return sum(map(len, geometry.lists.lists()))
