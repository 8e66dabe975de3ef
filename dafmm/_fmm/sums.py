"""What target boxes receive from source boxes, and the downward pass that completes it."""

from functools import partial

import numpy as np

from dafmm._base.clock import stage
from dafmm._base.structures import Boxes, Connectivity, Kind, Tree, generation
from dafmm._base.tasks import zeros
from dafmm._fmm.copies import add_at, without_repeats
from dafmm._fmm.gross import COLUMNS, add_gross_field
from dafmm._fmm.holes import HoledPairs, p2p_around_holes
from dafmm._fmm.upward import Sources, blank_expansions
from dafmm._periodic.far_images import FarImages
from dafmm.backends import Backend


class Sums:
    """Local expansions and a field, with what is known of their errors."""

    def __init__(
        self,
        backend: Backend,
        boxes: Boxes,
        sets: int,
        order: int,
        components: int,
        bounded: bool = False,
    ) -> None:
        self._backend, self.boxes, self.order = backend, boxes, order
        self._bounded, self.expanded = bounded, False
        self.locals = blank_expansions(boxes, sets, order)
        self.field = zeros((sets, components, boxes.points.shape[1]))
        self.errors = np.zeros((len(boxes), sets))
        self.gross = np.zeros((len(boxes), sets, COLUMNS))

    def part(self, boxes: Boxes, order: int) -> "Sums":
        """Blank sums of the same kind for copies of some of the boxes, to be joined later."""
        sets, components, _ = self.field.shape
        return Sums(self._backend, boxes, sets, order, components, self._bounded)

    def add_multipoles(self, sources: Sources, lists: Connectivity) -> None:
        self._apply(Kind.M2L, sources, lists, sources.multipoles, self.locals)
        self._apply(Kind.M2P, sources, lists, sources.multipoles, self.field)

    def add_points(self, sources: Sources, lists: Connectivity) -> None:
        self._apply(Kind.P2L, sources, lists, sources.strengths, self.locals)
        self._apply(Kind.P2P, sources, lists, sources.strengths, self.field)

    def _apply(
        self,
        kind: Kind,
        sources: Sources,
        lists: Connectivity,
        given: np.ndarray,
        total: np.ndarray,
    ) -> None:
        name = kind.name.lower()
        if pairs := getattr(lists, name):
            between, apply = (self.boxes, sources.boxes, pairs), getattr(self._backend, name)
            if isinstance(pairs, HoledPairs):
                apply = partial(p2p_around_holes, self._backend)
            with stage(name):
                apply(*between, given, total)
            self.expanded |= total is self.locals
            if sources.sizes.size and kind != Kind.P2P:
                with stage("bound" if self._bounded else name):
                    add_gross_field(*between, kind, sources.sizes, self.gross)
                    if self._bounded:
                        self._backend.bound(*between, kind, sources.sizes, self.errors)

    def join(self, part: "Sums", boxes: np.ndarray, points: np.ndarray) -> None:
        """Add the sums of copies of some of these boxes and points. One may have many copies."""
        for some in without_repeats(boxes):
            if part.expanded:
                self.locals[boxes[some], :, : part.locals.shape[2]] += part.locals[some]
            self.errors[boxes[some]] += part.errors[some]
            self.gross[boxes[some]] += part.gross[some]
        add_at(self.field, points, part.field)

    def downward_pass(self, tree: Tree, far_images: FarImages | None = None) -> None:
        if far_images is not None:
            far_images.add_harmonic_part(tree, self.locals)
        with stage("l2l"):
            self._backend.l2l(tree, self.locals)
        with stage("l2p"):
            self._backend.l2p(tree, self.locals, self.field)
        if far_images is not None:
            far_images.add_background(tree, self.field)

    def bound(self, tree: Tree) -> np.ndarray | None:
        """(K, M): each point has the errors of all the boxes that hold it."""
        if not self._bounded:
            return None
        errors = self.errors
        for depth in range(1, tree.depth + 1):
            errors[generation(depth)] += errors[(generation(depth) - 1) // 2]
        return np.repeat(errors[tree.leaves].T, tree.count[tree.leaves], axis=1)
