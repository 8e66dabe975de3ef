"""The order of the stages: the paper's Algorithm 1. One rank is the case with no halos."""

from dataclasses import dataclass

import numpy as np

from dafmm._api.call import Call
from dafmm._base.harmonics import terms
from dafmm._base.structures import Boxes, Connectivity, Kind, Tree, generation
from dafmm._base.tasks import zeros
from dafmm._fmm.geometry import Geometry
from dafmm._periodic.far_images import FarImages
from dafmm._ranks.exchange import Exchange
from dafmm._ranks.halo import Import


@dataclass(frozen=True)
class Outgoing:
    """What the upward pass makes of a rank's sources."""

    strengths: np.ndarray
    multipoles: np.ndarray
    far_images: FarImages | None


def sum_field(
    call: Call, geometry: Geometry, strengths: np.ndarray, components: int
) -> tuple[np.ndarray, np.ndarray | None, Outgoing]:
    """The field at the rank's targets, any bound on its error, and what the self-check needs."""
    backend, targets, sources = call.backend, geometry.targets, geometry.sources
    sets, order, period = len(strengths), geometry.rule.order, call.options.period
    exchange = Exchange(call.network, geometry.links, strengths)
    exchange.send_points()

    multipoles = _blank_expansions(sources, sets, order)
    if geometry.far_pairs or geometry.links:
        with call.stage("p2m"):
            backend.p2m(sources, strengths, multipoles)
        with call.stage("m2m"):
            backend.m2m(sources, multipoles)
    sizes = source_sizes(call, sources, strengths)
    exchange.send_multipoles(multipoles, sizes)

    sums = Sums(call, targets, sets, order, components)
    sums.add_multipoles(sources, geometry.lists, multipoles, sizes)
    sums.add_points(sources, geometry.lists, strengths, sizes)

    if geometry.links:
        # Each message is summed apart as it arrives, and the sums are joined in order of rank.
        apart: dict[tuple[int, str], tuple[Import, Sums]] = {}
        with call.stage("exchange"):
            for link, theirs, their_sizes in exchange.arriving_multipoles():
                part = Sums(call, link.weak.targets, sets, link.weak.order, components)
                part.add_multipoles(link.weak.sources, link.weak.lists, theirs, their_sizes)
                apart[link.peer, "weak"] = link.weak, part
            for link, leaves, theirs in exchange.arriving_points():
                part = Sums(call, link.strong.targets, sets, link.strong.order, components)
                part.add_points(
                    leaves, link.strong.lists, theirs, source_sizes(call, leaves, theirs)
                )
                apart[link.peer, "strong"] = link.strong, part
            for key in sorted(apart):
                sums.join(*apart.pop(key))

    far_images = None if period is None else FarImages(call, sources, strengths, multipoles)
    if geometry.far_pairs or far_images is not None:
        sums.descend(targets, far_images)
    return sums.field, sums.bound(targets), Outgoing(strengths, multipoles, far_images)


class Sums:
    """What some target boxes have received: local expansions, a field, and bounds on errors."""

    def __init__(self, call: Call, boxes: Boxes, sets: int, order: int, components: int) -> None:
        self._call, self._boxes = call, boxes
        self.locals = _blank_expansions(boxes, sets, order)
        self.field = zeros((sets, components, boxes.points.shape[1]))
        self.errors = np.zeros((len(boxes), sets))

    def add_multipoles(
        self, sources: Boxes, lists: Connectivity, multipoles: np.ndarray, sizes: np.ndarray
    ) -> None:
        self._apply(Kind.M2L, sources, lists, multipoles, sizes, self.locals)
        self._apply(Kind.M2P, sources, lists, multipoles, sizes, self.field)

    def add_points(
        self, sources: Boxes, lists: Connectivity, strengths: np.ndarray, sizes: np.ndarray
    ) -> None:
        self._apply(Kind.P2L, sources, lists, strengths, sizes, self.locals)
        self._apply(Kind.P2P, sources, lists, strengths, sizes, self.field)

    def _apply(
        self,
        kind: Kind,
        sources: Boxes,
        lists: Connectivity,
        given: np.ndarray,
        sizes: np.ndarray,
        total: np.ndarray,
    ) -> None:
        call, name = self._call, kind.name.lower()
        if pairs := getattr(lists, name):
            with call.stage(name):
                getattr(call.backend, name)(self._boxes, sources, pairs, given, total)
            if sizes.size and kind != Kind.P2P:
                with call.stage("bound"):
                    call.backend.bound(self._boxes, sources, pairs, kind, sizes, self.errors)

    def join(self, halo: Import, part: "Sums") -> None:
        if halo.lists.m2l or halo.lists.p2l:
            self.locals[halo.ibox, :, : part.locals.shape[2]] += part.locals
        for rows, theirs in zip(self.field, part.field, strict=True):
            for row, values in zip(rows, theirs, strict=True):
                row[halo.points] += values
        self.errors[halo.ibox] += part.errors

    def descend(self, tree: Tree, far_images: FarImages | None = None) -> None:
        """The downward pass, which completes the field."""
        call = self._call
        if far_images is not None:
            far_images.add_harmonic_part(tree, self.locals)
        with call.stage("l2l"):
            call.backend.l2l(tree, self.locals)
        with call.stage("l2p"):
            call.backend.l2p(tree, self.locals, self.field)
        if far_images is not None:
            far_images.add_background(tree, self.field)

    def bound(self, tree: Tree) -> np.ndarray | None:
        """(K, M): each point has the errors of all the boxes that hold it."""
        if not self._call.options.error_bound:
            return None
        errors = self.errors
        for depth in range(1, tree.depth + 1):
            errors[generation(depth)] += errors[(generation(depth) - 1) // 2]
        return np.repeat(errors[tree.leaves].T, tree.count[tree.leaves], axis=1)


def _blank_expansions(boxes: Boxes, sets: int, order: int) -> np.ndarray:
    shape = (len(boxes), sets, terms(order))
    # The expansions of empty boxes are never touched, and take no memory if left unwritten.
    return zeros(shape) if boxes.count.all() else np.zeros(shape)


def source_sizes(call: Call, boxes: Boxes, strengths: np.ndarray) -> np.ndarray:
    """(boxes, K, 2): the sums of |charge| and of |dipole|. Empty unless a bound is wanted."""
    sizes = np.zeros((len(boxes), len(strengths), 2 * call.options.error_bound))
    if sizes.size:
        leaves = boxes.leaves if isinstance(boxes, Tree) else np.arange(len(boxes))
        leaves = leaves[boxes.count[leaves] > 0]
        first = boxes.start[leaves]
        sizes[leaves, :, 0] = np.add.reduceat(np.abs(strengths[:, 0]), first, axis=1).T
        if strengths.shape[1] > 1:
            lengths = np.linalg.norm(strengths[:, 1:], axis=1)
            sizes[leaves, :, 1] = np.add.reduceat(lengths, first, axis=1).T
        for depth in reversed(range(boxes.depth if isinstance(boxes, Tree) else 0)):
            parents = generation(depth)
            sizes[parents] = sizes[2 * parents + 1] + sizes[2 * parents + 2]
    return sizes
