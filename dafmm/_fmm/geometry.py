"""All that depends on the points but not on their strengths: trees, connectivity and halos."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dafmm._accuracy.parameters import Settings, m2l_cost
from dafmm._api.call import Call
from dafmm._base.structures import Boxes, Connectivity, Pairs, Rule, Tree
from dafmm._periodic.lattice import near_images
from dafmm._ranks.halo import HaloBuilder, Link


@dataclass(frozen=True)
class Geometry:
    targets: Tree  # the same object as `sources` unless there are separate targets
    sources: Tree
    rule: Rule
    lists: Connectivity  # between this rank's own trees
    links: list[Link]  # to other ranks and periodic images, in order of rank

    def interactions(self) -> Iterator[tuple[Boxes, Boxes, Connectivity]]:
        yield self.targets, self.sources, self.lists
        for link in self.links:
            for halo in (link.weak, link.strong):
                yield halo.targets, halo.sources, halo.lists

    @cached_property
    def near_pairs(self) -> int:
        return sum(len(lists.p2p) + len(lists.void) for _, _, lists in self.interactions())

    @cached_property
    def far_pairs(self) -> int:
        return sum(len(c.m2l) + len(c.m2p) + len(c.p2l) for _, _, c in self.interactions())

    @cached_property
    def direct_pairs(self) -> int:
        return sum(_point_pairs(t, s, lists.p2p) for t, s, lists in self.interactions())

    @cached_property
    def far_cost(self) -> float:
        """The time of the weak pairs, in point pairs."""
        cost = m2l_cost(np.arange(self.rule.order + 1))
        total = 0.0
        for targets, sources, lists in self.interactions():
            total += np.bincount(lists.m2l.orders, minlength=len(cost)) @ cost
            total += targets.count[lists.m2p.targets] @ (lists.m2p.orders + 1.0) ** 2
            total += sources.count[lists.p2l.sources] @ (lists.p2l.orders + 1.0) ** 2
        return total


def _point_pairs(targets: Boxes, sources: Boxes, pairs: Pairs) -> int:
    columns = np.flatnonzero(pairs.offsets[1:] > pairs.offsets[:-1])
    partners = np.add.reduceat(sources.count.take(pairs.sources), pairs.offsets[columns])
    return int(targets.count[columns] @ partners)


def build_tree(
    call: Call, points: np.ndarray, softening: np.ndarray, depth: int, settings: Settings
) -> Tree:
    def build(depth: int) -> Tree:
        split = (settings.eta, settings.classic, settings.lean)
        return call.backend.build_tree(points, softening, depth, *split)

    with call.stage("tree"):
        tree = build(depth)
        counts = tree.count[len(tree) // 2 :]
        crowded = settings.lean and counts @ counts > settings.crowd * counts.sum()
        # Leaves that are small on the whole would cost more memory than they save time.
        return build(depth + 1) if crowded and counts.mean() > 0.55 * settings.crowd else tree


def root_pair(targets: Boxes) -> list[Pairs]:
    """Where every connection starts."""
    offsets = np.ones(len(targets) + 1, np.int64)
    offsets[0] = 0
    return [Pairs(offsets, np.zeros(1, np.int32), np.zeros(1, np.int8))]


def connect(
    call: Call,
    targets: Tree,
    sources: Tree,
    rule: Rule,
    softened: bool,
    candidates: Sequence[Pairs] | None = None,
) -> Geometry:
    """Connect the trees to each other, from `candidates` down, and to those of all ranks."""
    period, builder, links = call.options.period, None, []
    if period is not None or call.network.size > 1:
        with call.stage("connect"):
            shifts = np.zeros((1, 3)) if period is None else near_images(np.array(period))
            builder = HaloBuilder(call, targets, sources, rule, shifts)
    with call.stage("connect"):
        lists = call.backend.connect(targets, sources, candidates or root_pair(targets), rule)
    if builder is not None:
        with call.stage("halo"):
            links = builder.finish(softened)
    return Geometry(targets, sources, rule, lists, links)
