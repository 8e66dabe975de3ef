"""The compiled stages: each cuts its work into tasks for the threads and calls a kernel."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from dafmm._execution import THREADS, portions, run, running_total
from dafmm._harmonics import order_of, terms
from dafmm._structures import DERIVATIVES, Boxes, Connectivity, Kind, Pairs, Rule, Tree, ranges
from dafmm.backends._pythran import levels
from dafmm.backends._pythran.tables import capacity, harmonic_tables, translation_tables
from dafmm.backends._reference.expansions import leaf_pairs
from dafmm.backends._reference.tree import enclose, enclose_again

# A task takes about a millisecond: long beside its overhead, short beside Ctrl-C and the last task.
POINTS_PER_TASK = 200_000
POINT_PAIRS_PER_TASK = 8_000_000
COEFFICIENTS_PER_TASK = 600_000
TILE = 128

_M2M, _M2L, _L2L = range(3)


class PythranStages:
    def __init__(self, level: str) -> None:
        self._tree = levels.kernels("tree", level)
        self._connectivity = levels.kernels("connectivity", level)
        self._expansions = levels.kernels("expansions", level)
        self._translations = levels.kernels("translations", level)
        self._near_field = levels.kernels("near_field", level)

    def build_tree(
        self,
        points: np.ndarray,
        softening: np.ndarray,
        depth: int,
        eta: float,
        classic: bool,
        lean: float = 0.0,
    ) -> Tree:
        count, boxes = points.shape[1], 2 ** (depth + 1) - 1
        start, stop = np.zeros((2, boxes), np.int64)
        lower, upper = np.zeros((2, boxes, 3))
        stop[0] = count
        arrays = (start, stop, lower.ravel(), upper.ravel())
        buffers = [
            (points.flatten(), np.arange(count)),
            (np.empty(3 * count), np.empty(count, int)),
        ]
        self._tree.bounds(0, 1, buffers[0][0], arrays)
        even, odd = buffers[depth % 2], buffers[1 - depth % 2]
        axes = np.where(lower[0] < upper[0], np.arange(3), -1)[: 3 * classic]

        # One generation at a time until there are subtrees enough to share out.
        top = 0
        while top < depth:
            whole = count * (depth - top) <= POINTS_PER_TASK << top or 2**top >= 64 * THREADS.get()
            bottom = depth if whole else top + 1
            roots = range(2**top - 1, 2 ** (top + 1) - 1)
            settings = (top, bottom, depth, (float(eta), float(lean)), axes, even, odd, arrays)
            run(self._tree.grow, [(root, *settings) for root in roots])
            top = bottom
        points, order = even[0].reshape(3, count), even[1]
        return enclose(points, softening, order, start, stop, lower, upper, classic, self._farthest)

    def refit_tree(self, tree: Tree, points: np.ndarray, softening: np.ndarray) -> Tree:
        points = points.take(tree.order, axis=1)
        lower, upper = np.zeros((2, len(tree), 3))
        arrays = (tree.start, tree.stop, lower.ravel(), upper.ravel())
        first = len(tree) // 2
        tasks = portions(running_total(tree.count[first:]), POINTS_PER_TASK)
        run(self._tree.bounds, [(first + a, first + b, points.ravel(), arrays) for a, b in tasks])
        self._tree.merge_bounds(arrays)
        return enclose_again(tree, points, softening, lower, upper, self._farthest)

    def _farthest(
        self, points: np.ndarray, start: np.ndarray, stop: np.ndarray, centre: np.ndarray
    ) -> np.ndarray:
        radius = np.zeros(len(centre))
        arrays = (points.ravel(), start, stop, centre.ravel(), radius)
        tasks = portions(running_total(stop - start), 2 * POINTS_PER_TASK)
        run(self._tree.farthest, [(*task, *arrays) for task in tasks])
        return radius

    def connect(
        self, targets: Boxes, sources: Boxes, candidates: Sequence[Pairs], rule: Rule
    ) -> Connectivity:
        kernels = self._connectivity
        settings = (
            targets.fanout,
            _geometry(targets),
            _geometry(sources),
            (rule.theta, rule.orders, rule.m2l_costs, rule.point_cost, rule.alike),
        )
        shares = min(1 + len(targets) // 256, max(16, len(targets) // 4096, 8 * THREADS.get()))
        found, tasks = [], []
        for pairs in candidates:
            columns = np.flatnonzero(pairs.offsets[1:] > pairs.offsets[:-1])
            runs = np.column_stack([columns, pairs.offsets[columns], pairs.offsets[columns + 1]])
            pool = pairs.sources
            if 0 < len(runs) < shares:
                runs, pool, *finished = kernels.descend(runs.ravel(), pool, shares, *settings)
                runs = runs.reshape(-1, 3)
                found.append(finished)
            step = max(1, -(-len(runs) // (1 + min(shares, len(pool) // 256))))
            tasks += [(runs[i : i + step].ravel(), pool) for i in range(0, len(runs), step)]
        run(lambda *task: kernels.descend(*task, 2**40, *settings)[2:], tasks, found.append)

        offsets = np.zeros((Kind.REFINE, len(targets) + 1), np.int64)
        for finished in found:
            kernels.tally(finished[0], offsets.ravel())
        cursors = np.cumsum(offsets)
        offsets = cursors.reshape(offsets.shape).copy()
        partners, orders = np.empty(cursors[-1], np.int32), np.empty(cursors[-1], np.int8)
        while found:
            kernels.place(*found.pop(), cursors, partners, orders)
        return Connectivity(
            *(Pairs(o - o[0], partners[o[0] : o[-1]], orders[o[0] : o[-1]]) for o in offsets)
        )

    def bound(
        self,
        targets: Boxes,
        sources: Boxes,
        pairs: Pairs,
        kind: Kind,
        sizes: np.ndarray,
        errors: np.ndarray,
    ) -> None:
        arrays = (
            _geometry(targets),
            _geometry(sources),
            sizes.shape[1],
            _flat(sizes),
            _flat(errors),
        )
        tasks = portions(pairs.offsets, POINTS_PER_TASK)
        run(self._connectivity.bound, [(*t, _lists(pairs), int(kind), *arrays) for t in tasks])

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
            _lists(pairs),
            outer,
            _expanded(boxes, expansions),
            (_flat(cloud.points), cloud.start, cloud.stop),
            shape,
            _flat(values),
            harmonic_tables(capacity(order + 2)),
        )
        size = self._expansions.work_size(order, shape)
        tasks = portions(points_before, 3 * COEFFICIENTS_PER_TASK / terms(order))
        run(lambda *task: kernel(*task, *arrays, _scratch(size)), tasks)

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
    ) -> Callable[[int, int], None]:
        """A function that translates the pairs of a range of columns."""
        order, sets = min(order_of(given), order_of(total)), given.shape[1]
        tables = translation_tables(capacity(order), kind == _M2L)
        boxes = (_expanded(targets, total), _expanded(sources, given))
        arrays = (_lists(pairs), order, sets, *boxes, tables)
        size = self._translations.work_size(order)
        # M2L tasks are longer, as each ends with a part-filled batch of every order.
        share = COEFFICIENTS_PER_TASK / terms(order) * (4 if kind == _M2L else 1 / 8)

        def task(first: int, last: int) -> None:
            self._translations.translate(kind, first, last, *arrays, _scratch(size))

        def translate(first: int, last: int) -> None:
            tasks = portions(pairs.offsets[first : last + 1] - pairs.offsets[first], share)
            run(task, [(first + a, first + b) for a, b in tasks])

        return translate

    def p2p(
        self, targets: Boxes, sources: Boxes, pairs: Pairs, strengths: np.ndarray, field: np.ndarray
    ) -> None:
        kernels, mutual = self._near_field, targets is sources
        shape = (*strengths.shape[:2], field.shape[1])
        general = shape[:2] != (1, 1) or shape[2] > 4 or sources.softening.size > 0
        table_rows = _table_rows(*shape[1:]) if general else np.empty(0, np.int64)
        arrays = (_lists(pairs), mutual, _cloud(targets), _cloud(sources), shape, table_rows)
        size = kernels.block_size(shape, general)
        weights, total = _flat(strengths), _flat(field)

        # Crowded leaves are cut into tiles, so that they too are shared out and can be interrupted.
        partners = np.diff(running_total(sources.count[pairs.sources])[pairs.offsets])
        leaves = np.flatnonzero(partners)
        tile, leaf = ranges(np.zeros_like(leaves), -(-targets.count[leaves] // TILE))
        leaf = leaves[leaf]
        first = targets.start[leaf] + tile * TILE
        last = np.minimum(first + TILE, targets.stop[leaf])
        tiles = np.column_stack([leaf, first, last])
        tasks = portions(running_total((last - first) * partners[leaf]), POINT_PAIRS_PER_TASK)

        def task(a: int, b: int) -> tuple[np.ndarray, np.ndarray]:
            return kernels.p2p(tiles[a:b].ravel(), *arrays, weights, _scratch(size), total)

        def add_spill(spill: tuple[np.ndarray, np.ndarray]) -> None:
            kernels.add_spill(*spill, sources.start, sources.stop, shape[0] * shape[2], total)

        run(task, tasks, add_spill if mutual else None)


@cache
def _table_rows(strength_rows: int, components: int) -> np.ndarray:
    """Which of the kernel's derivatives takes each row of strength to each row of the field."""
    table = [axes for n in range(4) for axes in combinations_with_replacement(range(3), n)]
    return np.array(
        [
            table.index(tuple(sorted(output + source)))
            for output in DERIVATIVES[:components]
            for source in DERIVATIVES[:strength_rows]
        ]
    )


def _scratch(size: int) -> np.ndarray:
    """Zeros that start on a cache line."""
    storage = np.zeros(size + 8)
    first = -storage.ctypes.data % 64 // 8
    return storage[first : first + size]


def _flat(array: np.ndarray) -> np.ndarray:
    """A flat view: `ravel` would copy a strided array, and a kernel's results would be lost."""
    if not array.flags.c_contiguous:
        raise ValueError("the arrays that pass between stages must be C-contiguous")
    return array.reshape(-1)


def _lists(pairs: Pairs) -> tuple[np.ndarray, ...]:
    return pairs.offsets, pairs.sources, pairs.orders


def _geometry(b: Boxes) -> tuple[np.ndarray, ...]:
    return _flat(b.centre), b.radius, b.reach, b.count, b.child, _flat(b.lower), _flat(b.upper)


def _cloud(boxes: Boxes) -> tuple[np.ndarray, ...]:
    return _flat(boxes.points), boxes.softening, boxes.start, boxes.stop


def _expanded(boxes: Boxes, expansions: np.ndarray) -> tuple:
    return _flat(boxes.centre), boxes.scale, _flat(expansions), expansions.shape[2]
