"""The compiled stages of waves: each cuts its work into tasks and calls a kernel."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from dafmm._base.harmonics import degrees, order_of
from dafmm._base.structures import Boxes, Pairs, Tree, generation
from dafmm._base.tasks import portions, run, running_total
from dafmm.backends import Backend
from dafmm.backends._pythran import levels
from dafmm.backends._pythran.arrays import cloud, flat, lists, scratch
from dafmm.backends._pythran.far_field import _L2L, _M2L, _M2M, _expanded
from dafmm.backends._pythran.near_field import NearField
from dafmm.backends._pythran.stages import PythranStages
from dafmm.backends._pythran.tables import _swap_blocks, capacity, harmonic_tables
from dafmm.backends._waves.along_z import step_weights
from dafmm.backends._waves.bessel import coupling
from dafmm.backends._waves.rule import NO_ORDER, WaveRule

COEFFICIENTS_PER_TASK = 1_500_000

# exp(-2i), down to where it is zero.
DECAYS = np.append(np.exp(-2.0 * np.arange(373)), 0.0)


def is_compiled(backend: Backend) -> bool:
    """Whether a backend has any of the compiled stages."""
    owners = (getattr(stage, "__self__", None) for stage in vars(backend).values())
    return any(isinstance(owner, PythranStages) for owner in owners)


class CompiledWaves:
    def __init__(self, rule: WaveRule) -> None:
        level = self._level = levels.choose()
        self._rule, self._k = rule, (rule.k.real, rule.k.imag)
        self._expansions = levels.kernels("wave_expansions", level)
        self._translations = levels.kernels("wave_translations", level)
        self._p2p, self._near_field = levels.kernels("wave_p2p", level), NearField(level)

    def p2m(self, tree: Tree, strengths: np.ndarray, multipoles: np.ndarray) -> None:
        pairs = self._rule.leaf_pairs(tree, order_of(multipoles))
        self._points("expand", pairs, False, tree, multipoles, tree, strengths)

    def l2p(self, tree: Tree, locals_: np.ndarray, field: np.ndarray) -> None:
        pairs = self._rule.leaf_pairs(tree, order_of(locals_))
        self._points("evaluate", pairs, False, tree, locals_, tree, field)

    def p2l(
        self,
        targets: Boxes,
        sources: Boxes,
        pairs: Pairs,
        strengths: np.ndarray,
        locals_: np.ndarray,
    ) -> None:
        self._points("expand", pairs, True, targets, locals_, sources, strengths)

    def m2p(
        self,
        targets: Boxes,
        sources: Boxes,
        pairs: Pairs,
        multipoles: np.ndarray,
        field: np.ndarray,
    ) -> None:
        self._points("evaluate", pairs, True, sources, multipoles, targets, field)

    def _points(
        self,
        name: str,
        pairs: Pairs,
        outer: bool,
        boxes: Boxes,
        expansions: np.ndarray,
        leaves: Boxes,
        values: np.ndarray,
    ) -> None:
        order, shape = int(pairs.orders.max(initial=0)), values.shape[:2]
        points = (flat(leaves.points), leaves.start, leaves.stop)
        arrays = (lists(pairs), outer, _expanded(boxes, expansions), points, shape, flat(values))
        tables = _harmonic_tables(capacity(order + 2))
        kernel, size = getattr(self._expansions, name), self._expansions.work_size(order, shape)
        counts = leaves.count[pairs.sources if name == "expand" else pairs.targets]
        tasks = portions(_work_before(pairs, counts), COEFFICIENTS_PER_TASK)
        run(lambda *task: kernel(self._k, *task, *arrays, tables, scratch(size)), tasks)

    def m2m(self, tree: Tree, multipoles: np.ndarray) -> None:
        orders = self._rule.family_orders(tree, order_of(multipoles))
        for child in reversed(_generations(tree, orders)):
            pairs = Pairs.compress(len(tree), (child - 1) // 2, child, orders[child])
            self._translate(_M2M, tree, tree, pairs, multipoles, multipoles)

    def m2l(
        self,
        targets: Boxes,
        sources: Boxes,
        pairs: Pairs,
        multipoles: np.ndarray,
        locals_: np.ndarray,
    ) -> None:
        self._translate(_M2L, targets, sources, pairs, multipoles, locals_)

    def l2l(self, tree: Tree, locals_: np.ndarray) -> None:
        orders = self._rule.family_orders(tree, order_of(locals_))
        for child in _generations(tree, orders):
            pairs = Pairs.compress(len(tree), child, (child - 1) // 2, orders[child])
            self._translate(_L2L, tree, tree, pairs, locals_, locals_)

    def _translate(
        self,
        kind: int,
        targets: Boxes,
        sources: Boxes,
        pairs: Pairs,
        given: np.ndarray,
        total: np.ndarray,
    ) -> None:
        kernels, order = self._translations, int(pairs.orders.max(initial=0))
        width = levels.kernels("translations", self._level).matrix_width()
        weights = step_weights(capacity(order), kind == _M2L)
        tables = (_swaps(capacity(order), width), (flat(weights), weights[0, 0].size))
        boxes = (_expanded(targets, total), _expanded(sources, given))
        arrays = (lists(pairs), order, given.shape[1], *boxes, tables)
        size = kernels.wave_work_size(order)
        tasks = portions(_work_before(pairs, 1 if kind == _M2L else 16), COEFFICIENTS_PER_TASK)
        run(
            lambda *task: kernels.translate_waves(self._k, kind, *task, *arrays, scratch(size)),
            tasks,
        )

    def p2p(
        self, targets: Boxes, sources: Boxes, pairs: Pairs, strengths: np.ndarray, field: np.ndarray
    ) -> None:
        mutual, shape = targets is sources, (*strengths.shape[:2], field.shape[1])
        arrays = (lists(pairs), mutual, cloud(targets), cloud(sources), shape, flat(strengths))
        size, total = self._p2p.block_size(shape), flat(field)
        tiles, tasks = self._near_field.tiles(targets, sources, pairs, mutual)

        def task(a: int, b: int) -> tuple[np.ndarray, np.ndarray]:
            constants = (self._k, DECAYS)
            return self._p2p.p2p(constants, tiles[a:b].ravel(), *arrays, scratch(size), total)

        def add_spill(spill: tuple[np.ndarray, np.ndarray]) -> None:
            kernels = levels.kernels("p2p", self._level)
            kernels.add_spill(*spill, sources.start, sources.stop, shape[0] * shape[2], total)

        run(task, tasks, add_spill if mutual else None)


def _generations(tree: Tree, orders: np.ndarray) -> list[np.ndarray]:
    """From the top, the boxes that have a translation to or from their parent."""
    each = (generation(depth) for depth in range(1, tree.depth + 1))
    return [used for boxes in each if (used := boxes[orders[boxes] != NO_ORDER]).size]


def _work_before(pairs: Pairs, weights: np.ndarray | int) -> np.ndarray:
    """The coefficients of the pairs before each column, times their weights."""
    return running_total(weights * (pairs.orders.astype(int) + 1) ** 2)[pairs.offsets]


_swaps: Callable[[int, int], tuple] = lru_cache(maxsize=16)(_swap_blocks)


@lru_cache(maxsize=8)
def _harmonic_tables(order: int) -> tuple:
    """Those of 1/r, and the derivatives again, times the coupling of their two degrees."""
    recurrence, (columns, weights) = harmonic_tables(order)
    # A lowering row is of the lower degree, and a raising one of the higher.
    couplings = coupling(degrees(order) + np.array([[1], [0]]))
    coupled = weights.reshape(2, 3, -1, 2) * couplings[:, None, :, None]
    return recurrence, (columns, weights), (columns, coupled.ravel())
