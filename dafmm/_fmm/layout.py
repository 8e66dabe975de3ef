"""A problem's points, arranged for evaluation: what a `Plan` holds, and a `solve` uses once."""

from dataclasses import dataclass, field, replace
from math import inf

import numpy as np

from dafmm._accuracy.parameters import Settings, check_size, make_rule, neighbours, theta_for
from dafmm._api.call import Call
from dafmm._api.options import Options
from dafmm._base.structures import Tree
from dafmm._fmm.geometry import Geometry, build_tree, connect
from dafmm._result import Parameters

NO_SOFTENING = np.empty(0)

# A moved tree is kept until its boxes have grown, or its lists lengthened, by these factors.
MOST_GROWTH = 1.06
MOST_PAIRS = 1.15


@dataclass(frozen=True)
class Cloud:
    """Checked points in the caller's order."""

    sources: np.ndarray  # (3, N)
    targets: np.ndarray | None  # (3, M), or None for the sources
    softening: np.ndarray  # (N,), or empty

    @property
    def counts(self) -> tuple[int, int]:
        targets = self.sources if self.targets is None else self.targets
        return self.sources.shape[1], targets.shape[1]


@dataclass(frozen=True)
class Layout:
    settings: Settings
    geometry: Geometry
    softening: np.ndarray  # in the caller's order
    softened: bool  # on any rank
    dipoles: bool  # whether the geometry's orders are high enough for dipoles
    # The scales of the source and target boxes and the number of pairs, when last built afresh.
    fresh: tuple[np.ndarray, np.ndarray, int]
    _for_dipoles: list[Geometry] = field(default_factory=list, init=False)

    @property
    def separate(self) -> bool:
        return self.geometry.targets is not self.geometry.sources

    def geometry_for_dipoles(self, call: Call) -> Geometry:
        """The same trees, connected with the higher orders that dipoles need."""
        if self.dipoles:
            return self.geometry
        if not self._for_dipoles:
            rule, trees = make_rule(call.options, self.settings, True), self.geometry
            self._for_dipoles.append(
                connect(call, trees.targets, trees.sources, rule, self.softened)
            )
        return self._for_dipoles[0]

    @property
    def counts(self) -> tuple[int, int]:
        return len(self.geometry.sources.order), len(self.geometry.targets.order)

    def points(self, side: str) -> np.ndarray:
        """The "sources" or the "targets", (3, N), in the caller's order."""
        tree = getattr(self.geometry, side)
        points = np.empty_like(tree.points)
        points[:, tree.order] = tree.points
        return points

    def parameters(self, options: Options, order: int) -> Parameters:
        settings, leaf_size = self.settings, options.leaf_size
        if leaf_size is None or options.autotune:
            leaf_size = max(1, -(-self.counts[0] // 2**settings.source_depth))
        return Parameters(
            options.scheme, settings.theta, settings.eta, leaf_size, order, settings.lean
        )


def arrange(
    call: Call, cloud: Cloud, settings: Settings, dipoles: bool, sources: Tree | None = None
) -> Layout:
    """Build trees, connectivity and halos. `sources` is a source tree that may be used again."""
    network = call.network
    ranks = network.gather((max(cloud.counts), cloud.softening.size > 0, cloud.targets is not None))
    most_points, softened, separate = (max(values) for values in zip(*ranks, strict=True))
    settings = replace(settings, separate=separate)
    softening = cloud.softening
    if softened and not softening.size:
        softening = np.zeros(cloud.counts[0])

    rule = network.together(lambda: make_rule(call.options, settings, dipoles))
    for depth, count in zip(
        (settings.source_depth, settings.target_depth), cloud.counts, strict=True
    ):
        network.together(lambda: check_size(settings, rule, depth, count, most_points))  # noqa: B023

    spare = 1 if settings.crowd < inf else 0
    if sources is None or not 0 <= sources.depth - settings.source_depth <= spare:
        sources = build_tree(call, cloud.sources, softening, settings.source_depth, settings)
    targets = sources
    if cloud.targets is not None:
        targets = build_tree(call, cloud.targets, NO_SOFTENING, settings.target_depth, settings)
    settings = replace(settings, source_depth=sources.depth, target_depth=targets.depth, crowd=inf)
    if settings.provisional:
        trees = (sources,) if targets is sources else (sources, targets)
        own = [neighbours(tree) for tree in trees if len(tree.order)]
        theta = theta_for(max(network.gather(max(own, default=0.0))), settings.theta)
        settings = replace(settings, theta=theta, provisional=False)
        rule = make_rule(call.options, settings, dipoles)
    geometry = connect(call, targets, sources, rule, softened)
    fresh = (sources.scale, targets.scale, _pairs(geometry))
    return Layout(settings, geometry, softening, softened, dipoles, fresh)


def move(call: Call, layout: Layout, cloud: Cloud) -> Layout:
    """The layout of the same points at new places. The old pairs are judged again, and refined."""
    old, backend = layout.geometry, call.backend
    with call.stage("tree"):
        sources = targets = backend.refit_tree(old.sources, cloud.sources, layout.softening)
        if cloud.targets is not None:
            targets = backend.refit_tree(old.targets, cloud.targets, NO_SOFTENING)
        source_scale, target_scale, pairs = layout.fresh
        growth = max(_growth(sources, source_scale), _growth(targets, target_scale))
    worn = growth > MOST_GROWTH or _pairs(old) > MOST_PAIRS * pairs
    if any(call.network.gather(worn)):
        return arrange(call, cloud, layout.settings, layout.dipoles)
    candidates = [pairs for pairs in old.lists.lists() if pairs]
    geometry = connect(call, targets, sources, old.rule, layout.softened, candidates)
    return replace(layout, geometry=geometry)


def _growth(tree: Tree, fresh_scale: np.ndarray) -> float:
    """How much the boxes have grown or shrunk, on average. One runaway box does not decide.

    Shrinking counts, since it can hide that the points of different boxes have mingled.
    """
    ratios = np.clip(tree.scale / fresh_scale, 0.1, 10)
    return float(max(ratios.mean(), (1 / ratios).mean()))


def _pairs(geometry: Geometry) -> int:
    return sum(map(len, geometry.lists.lists()))


def warn_of_overlap(call: Call, layout: Layout) -> None:
    """Say so if the ranks' points are mingled, and their halos cost about as much as they do."""
    network, geometry = call.network, layout.geometry
    if network.size == 1:
        return
    sources, targets = geometry.sources, geometry.targets
    roots = network.gather((sources.lower[0], sources.upper[0], sources.count[0]))
    sample = targets.points[:, :: 1 + targets.count[0] // 256].T
    inside = np.zeros(len(sample), bool)
    for rank, (lower, upper, count) in enumerate(roots):
        if count and rank != network.rank:
            within = (lower < sample) & (sample < upper) | (lower == sample) & (sample == upper)
            inside |= within.all(axis=1)
    halo = sum(len(link.strong.lists.p2p) for link in geometry.links if link.peer != network.rank)
    mine = (inside.sum() / max(len(sample), 1) * targets.count[0], targets.count[0])
    mingled, total, halos, near = np.sum(network.gather((*mine, halo, geometry.near_pairs)), axis=0)
    if total >= 1000 and mingled > total / 2 and halos > near / 3:
        call.warnings.append(
            f"the ranks' regions overlap ({mingled / total:.0%} of the targets lie among another "
            "rank's sources), which makes the solve slow: move the points with dafmm.mpi.partition"
        )
