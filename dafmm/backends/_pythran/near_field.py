"""The compiled P2P stage."""

from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from dafmm._base.structures import DERIVATIVES, Boxes, Pairs, ranges
from dafmm._base.tasks import portions, run, running_total
from dafmm.backends._pythran import levels
from dafmm.backends._pythran.arrays import cloud, flat, lists, scratch

POINT_PAIRS_PER_TASK = 6_000_000
TILE = 128


class NearField:
    def __init__(self, level: str) -> None:
        self._near_field = levels.kernels("p2p", level)

    def p2p(
        self, targets: Boxes, sources: Boxes, pairs: Pairs, strengths: np.ndarray, field: np.ndarray
    ) -> None:
        kernels, mutual = self._near_field, targets is sources
        shape = (*strengths.shape[:2], field.shape[1])
        general = shape[:2] != (1, 1) or shape[2] > 4 or sources.softening.size > 0
        table_rows = _table_rows(*shape[1:]) if general else np.empty(0, np.int64)
        arrays = (lists(pairs), mutual, cloud(targets), cloud(sources), shape, table_rows)
        size = kernels.block_size(shape, general)
        weights, total = flat(strengths), flat(field)
        tiles, tasks = self.tiles(targets, sources, pairs, mutual)

        def task(a: int, b: int) -> tuple[np.ndarray, np.ndarray]:
            return kernels.p2p(tiles[a:b].ravel(), *arrays, weights, scratch(size), total)

        def add_spill(spill: tuple[np.ndarray, np.ndarray]) -> None:
            kernels.add_spill(*spill, sources.start, sources.stop, shape[0] * shape[2], total)

        run(task, tasks, add_spill if mutual else None)

    def tiles(
        self, targets: Boxes, sources: Boxes, pairs: Pairs, mutual: bool
    ) -> tuple[np.ndarray, list[tuple[int, int]]]:
        """Rows of (leaf, first point, last point), and the ranges of them that make tasks."""
        # Crowded leaves are cut into tiles, so that they too are shared out and can be interrupted.
        partners = self._near_field.count_partners(lists(pairs), sources.count)
        leaves = np.flatnonzero(partners)
        total_pairs = targets.count @ partners
        # A few targets with many sources are still work for several threads.
        share = min(POINT_PAIRS_PER_TASK, max(total_pairs / 4, POINT_PAIRS_PER_TASK / 4))
        side = (
            TILE if mutual else int(np.clip(share / partners.max(initial=1) // 16 * 16, 16, TILE))
        )
        tile, leaf = ranges(np.zeros_like(leaves), -(-targets.count[leaves] // side))
        leaf = leaves[leaf]
        first = targets.start[leaf] + tile * side
        last = np.minimum(first + side, targets.stop[leaf])
        tasks = portions(running_total((last - first) * partners[leaf]), share)

        return np.column_stack([leaf, first, last]), tasks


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
