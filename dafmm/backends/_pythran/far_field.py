"""The compiled stages that make, move or evaluate expansions."""

from collections.abc import Callable

import numpy as np

from dafmm._base.harmonics import order_of, terms
from dafmm._base.structures import Boxes, Pairs, Tree
from dafmm._base.tasks import portions, run, running_total
from dafmm.backends._pythran import levels
from dafmm.backends._pythran.arrays import flat, lists, scratch
from dafmm.backends._pythran.singles import SingleMultipoles, single_multipoles
from dafmm.backends._pythran.tables import capacity, harmonic_tables, translation_tables
from dafmm.backends._reference.expansions import leaf_pairs

COEFFICIENTS_PER_TASK = 600_000

_M2M, _M2L, _L2L = range(3)


class FarField:
    def __init__(self, level: str) -> None:
        self._expansions = levels.kernels("expansions", level)
        self._translations = levels.kernels("translations", level)
        self._in_singles = levels.kernels("translations_single", level)

    def p2m(self, tree: Tree, strengths: np.ndarray, multipoles: np.ndarray) -> None:
        pairs = leaf_pairs(tree, order_of(multipoles))
        work = running_total(tree.count * (pairs.offsets[1:] > 0))
        self._points(self._expansions.expand, pairs, False, tree, multipoles, tree, strengths, work)

    def l2p(self, tree: Tree, locals_: np.ndarray, field: np.ndarray) -> None:
        pairs = leaf_pairs(tree, order_of(locals_))
        work = running_total(tree.count * (pairs.offsets[1:] > 0))
        self._points(self._expansions.evaluate, pairs, False, tree, locals_, tree, field, work)

    def p2l(
        self,
        targets: Boxes,
        sources: Boxes,
        pairs: Pairs,
        strengths: np.ndarray,
        locals_: np.ndarray,
    ) -> None:
        work = running_total(sources.count[pairs.sources])[pairs.offsets]
        self._points(
            self._expansions.expand, pairs, True, targets, locals_, sources, strengths, work
        )

    def m2p(
        self,
        targets: Boxes,
        sources: Boxes,
        pairs: Pairs,
        multipoles: np.ndarray,
        field: np.ndarray,
    ) -> None:
        work = running_total(targets.count * np.diff(pairs.offsets))
        self._points(
            self._expansions.evaluate, pairs, True, sources, multipoles, targets, field, work
        )

    def _points(
        self,
        kernel: Callable[..., None],
        pairs: Pairs,
        outer: bool,
        boxes: Boxes,
        expansions: np.ndarray,
        cloud: Boxes,
        values: np.ndarray,
        points_before: np.ndarray,
    ) -> None:
        order, shape = order_of(expansions), values.shape[:2]
        arrays = (
            lists(pairs),
            outer,
            _expanded(boxes, expansions),
            (flat(cloud.points), cloud.start, cloud.stop),
            shape,
            flat(values),
            harmonic_tables(capacity(order + 2)),
        )
        size = self._expansions.work_size(order, shape)
        tasks = portions(points_before, 3 * COEFFICIENTS_PER_TASK / terms(order))
        run(lambda *task: kernel(*task, *arrays, scratch(size)), tasks)

    def m2m(self, tree: Tree, multipoles: np.ndarray) -> None:
        child = np.flatnonzero(tree.count[1:]) + 1
        pairs = Pairs.compress(len(tree), (child - 1) // 2, child, order_of(multipoles))
        translate = self._translator(_M2M, tree, tree, pairs, multipoles, multipoles)
        for depth in reversed(range(tree.depth)):
            translate(2**depth - 1, 2 ** (depth + 1) - 1)

    def m2l(
        self,
        targets: Boxes,
        sources: Boxes,
        pairs: Pairs,
        multipoles: np.ndarray,
        locals_: np.ndarray,
    ) -> None:
        self._translator(_M2L, targets, sources, pairs, multipoles, locals_)(0, len(targets))

    def mixed_m2l(
        self,
        targets: Boxes,
        sources: Boxes,
        pairs: Pairs,
        multipoles: np.ndarray,
        locals_: np.ndarray,
    ) -> None:
        if (singles := single_multipoles(targets, sources, multipoles)) is not None:
            fit, pairs = singles.split(pairs)
            translate = self._translator(_M2L, targets, sources, fit, multipoles, locals_, singles)
            translate(0, len(targets))
        if pairs:
            self.m2l(targets, sources, pairs, multipoles, locals_)

    def l2l(self, tree: Tree, locals_: np.ndarray) -> None:
        child = np.flatnonzero(tree.count[1:]) + 1
        pairs = Pairs.compress(len(tree), child, (child - 1) // 2, order_of(locals_))
        translate = self._translator(_L2L, tree, tree, pairs, locals_, locals_)
        for depth in range(1, tree.depth + 1):
            translate(2**depth - 1, 2 ** (depth + 1) - 1)

    def _translator(
        self,
        kind: int,
        targets: Boxes,
        sources: Boxes,
        pairs: Pairs,
        given: np.ndarray,
        total: np.ndarray,
        singles: SingleMultipoles | None = None,
    ) -> Callable[[int, int], None]:
        """A function that translates the pairs of a range of columns."""
        order = min(order_of(given), order_of(total))
        kernels, length, units = self._translations, 1.0, np.ones(given.shape[1])
        if singles is not None:
            kernels, length, units = self._in_singles, singles.length, singles.units
            given = singles.values
        real = given.dtype.name
        tables = translation_tables(capacity(order), kind == _M2L, kernels.matrix_width(), real)
        boxes = (_expanded(targets, total, length), _expanded(sources, given, length))
        arrays = (lists(pairs), order, *boxes, tables, units)
        size = kernels.work_size(order)
        # M2L tasks are longer, as each ends with a part-filled batch of every order.
        share = COEFFICIENTS_PER_TASK / terms(order) * (2.5 if kind == _M2L else 1 / 8)

        def task(first: int, last: int) -> None:
            kernels.translate(kind, first, last, *arrays, scratch(size, real))

        def translate(first: int, last: int) -> None:
            tasks = portions(pairs.offsets[first : last + 1] - pairs.offsets[first], share)
            run(task, [(first + a, first + b) for a, b in tasks])

        return translate


def _expanded(boxes: Boxes, expansions: np.ndarray, length: float = 1.0) -> tuple:
    centre, scale = flat(boxes.centre), boxes.scale
    if length != 1:
        centre, scale = centre / length, scale / length
    return centre, scale, flat(expansions), expansions.shape[2]
