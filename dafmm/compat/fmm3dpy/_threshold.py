"""Sums that leave out every pair closer than a threshold, where dafmm leaves out only zero.

Such pairs are never added and then subtracted, which would cost every digit. The targets that may
have one are halved again and again; sources out of a half's reach are summed as usual, and those
that remain at the end are taken pair by pair.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dafmm._api.inputs import SHORTEST

PAIRS_AT_ONCE = 2**15

# Takes sources (N, 3), K sets of strengths (K, N, C), targets (M, 3) or None for the sources, and
# a tolerance or None for the direct sum. Returns outputs (K, M, ...) that are linear in strengths.
Field = Callable[[np.ndarray, np.ndarray, np.ndarray | None, float | None], list[np.ndarray]]


@dataclass(frozen=True)
class ThresholdSum:
    """Sources and their strengths, whose `field` is to be summed."""

    field: Field
    sources: np.ndarray
    strengths: np.ndarray
    tol: float | None
    threshold: float

    def at(self, targets: np.ndarray | None) -> list[np.ndarray]:
        """The outputs, (K, M, ...) each, at (M, 3) targets or at the sources."""
        if self.threshold * np.finfo(float).eps < SHORTEST:
            return self._sum(targets)
        # dafmm refuses distinct points closer than SHORTEST. Here they may as well coincide.
        coarse = replace(self, sources=_resolvable(self.sources))
        return coarse._sum(None if targets is None else _resolvable(targets))

    def _sum(self, targets: np.ndarray | None) -> list[np.ndarray]:
        everything = np.arange(len(self.sources))
        places = self.sources if targets is None else targets
        crowded = _maybe_close(self.sources, places, self.threshold)
        if not crowded.any():
            return self._plain(everything, targets)
        totals = []
        for part in self._plain(everything, places[~crowded]):
            totals.append(np.zeros((len(part), len(places), *part.shape[2:]), part.dtype))
            totals[-1][:, ~crowded] = part
        self._add(totals, everything, places, np.flatnonzero(crowded))
        return totals

    def _add(
        self, totals: list[np.ndarray], chosen: np.ndarray, places: np.ndarray, rows: np.ndarray
    ) -> None:
        """Add the field of the `chosen` sources to `totals` at `rows`."""
        targets, points = places[rows], self.sources[chosen]
        low, high = targets.min(axis=0), targets.max(axis=0)
        nearest = np.maximum(np.maximum(low - points, points - high), 0)
        farthest = np.maximum(points - low, high - points)
        clear = _squares(nearest) >= self.threshold**2
        undecided = chosen[~clear & (_squares(farthest) >= self.threshold**2)]

        parts = [self._plain(chosen[clear], targets)] if clear.any() else []
        if len(undecided) * len(rows) > PAIRS_AT_ONCE:
            # Never a single target: for that, `nearest` and `farthest` decide every source.
            along = np.argsort(targets[:, np.argmax(high - low)])
            for half in np.array_split(rows[along], 2):
                self._add(totals, undecided, places, half)
        elif len(undecided):
            parts.append(self._pair_by_pair(undecided, targets))
        for part in parts:
            for total, values in zip(totals, part, strict=True):
                total[:, rows] += values

    def _plain(self, chosen: np.ndarray, targets: np.ndarray | None) -> list[np.ndarray]:
        return self.field(self.sources[chosen], self.strengths[:, chosen], targets, self.tol)

    def _pair_by_pair(self, chosen: np.ndarray, targets: np.ndarray) -> list[np.ndarray]:
        """Weigh and sum the fields of each kind of unit strength at each pair's offset."""
        offsets = targets[:, None] - self.sources[chosen]
        offsets[_squares(offsets) < self.threshold**2] = 0  # which dafmm leaves out
        weights = self.strengths[:, chosen]
        units = np.eye(weights.shape[2])[:, None]
        kernels = self.field(np.zeros((1, 3)), units, offsets.reshape(-1, 3), None)
        shape = (len(units), len(targets), len(chosen))
        return [
            np.tensordot(weights, kernel.reshape(shape + kernel.shape[2:]), axes=([2, 1], [0, 2]))
            for kernel in kernels
        ]


def _resolvable(points: np.ndarray) -> np.ndarray:
    """The points, rounded to multiples of a power of two a little above SHORTEST."""
    step = 2.0 ** np.ceil(np.log2(2 * SHORTEST))
    rounded, fine = points.copy(), np.abs(points) < 2**53 * step
    rounded[fine] = np.round(points[fine] / step) * step
    return rounded


def _squares(vectors: np.ndarray) -> np.ndarray:
    return (vectors * vectors).sum(axis=-1)


def _maybe_close(sources: np.ndarray, targets: np.ndarray, threshold: float) -> np.ndarray:
    """True for each target that has a source at a distance in (0, threshold), and for some more."""
    points = np.concatenate([sources, targets])
    gaps = np.diff(np.sort(points.T), axis=1)
    if not ((gaps > 0) & (gaps < threshold)).any():
        return np.zeros(len(targets), bool)
    # Along each axis, cut wherever there is a gap of `threshold`. No close pair spans a cut.
    cells = np.empty(points.shape, int)
    for axis in range(3):
        cells[np.argsort(points[:, axis]), axis] = np.r_[0, np.cumsum(gaps[axis] >= threshold)]
    _, first, cell = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    of_sources, of_targets = np.split(cell.ravel(), [len(sources)])
    spread_out = cell.ravel()[(points != points[first][cell.ravel()]).any(axis=1)]
    return np.isin(of_targets, np.intersect1d(spread_out, of_sources))
