"""The sums that another code claims to have taken, and our own ways to take them."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from dafmm._api.direct import direct
from dafmm._api.solve import solve
from dafmm._fmm.cloud import Exclusions
from dafmm._periodic.cell import Cell
from dafmm._result import Result
from dafmm._verify.slips import Setting


@dataclass(frozen=True)
class Problem:
    sources: np.ndarray  # (N, 3)
    charges: np.ndarray  # (K, N)
    targets: np.ndarray | None  # (M, 3)
    period: Cell | None
    kernel: dict[str, Any]  # the keywords that set it
    exclusions: Exclusions | None

    @property
    def places(self) -> np.ndarray:
        return self.sources if self.targets is None else self.targets

    @property
    def k(self) -> complex:
        return complex(self.kernel["wavenumber"] or 1j * (self.kernel["screening"] or 0))

    def solve(self, gradient: bool, tol: float) -> Result:
        """Far more accurately than `tol`."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "rounding stopped")  # the verdict allows for rounding
            return solve(
                self.sources,
                self.charges,
                self.targets,
                period=None if self.period is None else self.period.vectors,
                gradient=gradient,
                tol=min(max(tol / 1000, 1e-15), 1e-10),
                **self.kernel,
                **_keywords_for(self.exclusions),
            )

    def direct(self, name: str, rows: np.ndarray) -> np.ndarray:
        period = None if self.period is None else self.period.vectors

        def summed(sources: Any, charges: Any, targets: Any = None, **more: Any) -> np.ndarray:
            result = direct(sources, charges, targets, period=period, **self.kernel, **more)
            return getattr(result, name)

        if self.exclusions is None:
            return summed(self.sources, self.charges, self.places[rows])
        # The rows and their partners are summed among themselves, and the rest at them.
        group, among = _group_of(self.exclusions, rows)
        rest = self.charges.copy()
        rest[:, group] = 0
        within = summed(self.sources[group], self.charges[:, group], **_keywords_for(among))
        return (
            summed(self.sources, rest, self.places[rows]) + within[:, np.searchsorted(group, rows)]
        )

    def term_sizes(self, rows: np.ndarray, power: int) -> np.ndarray:
        """The sum of |q| / r**power at `rows`, (K, rows): the scale of a sum's rounding."""
        sizes = np.empty((len(self.charges), len(rows)))
        absolute = np.abs(self.charges)
        for column, place in enumerate(self.places[rows]):
            offsets = self.sources - place
            if self.period is not None:
                offsets -= self.period.shift(self.period.steps(offsets.T)).T
            r = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
            r[r == 0] = np.inf if self.period is None else self.period.shortest
            terms = r**-power
            if self.k:
                # The phase is rounded too, and its slope adds to the gradient.
                r[r == np.inf] = 0
                terms *= np.exp(-self.k.imag * r) * (1 + abs(self.k) * r) ** power
            if self.exclusions is not None:
                end, pair = np.nonzero(self.exclusions.pairs == rows[column])
                terms[self.exclusions.pairs[1 - end, pair]] *= np.abs(self.exclusions.shares[pair])
            sizes[:, column] = absolute @ terms
        return sizes

    def setting(self, charges: np.ndarray) -> Setting:
        """What lies at each target, for (N, columns) charges."""
        points = np.concatenate([self.sources, self.places]) + 0.0  # -0.0 is 0.0
        labels = np.unique(points, axis=0, return_inverse=True)[1].ravel()
        of_sources, of_targets = np.split(labels, [len(self.sources)])
        totals = np.zeros((len(points), charges.shape[1]))
        np.add.at(totals, of_sources, charges)
        counts = np.bincount(of_sources, minlength=len(points))[of_targets]
        own = [charges] if self.targets is None and (counts > 1).any() else []
        return Setting(counts, [totals[of_targets], *own], self.period is not None)


def _keywords_for(exclusions: Exclusions | None) -> dict[str, Any]:
    if exclusions is None:
        return {}
    return {"exclusions": exclusions.pairs.T, "exclusion_scale": exclusions.shares}


def _group_of(exclusions: Exclusions, rows: np.ndarray) -> tuple[np.ndarray, Exclusions]:
    """Some sources and their partners, ascending; and those pairs, numbered within the group."""
    theirs = np.isin(exclusions.pairs, rows).any(axis=0)
    pairs = exclusions.pairs[:, theirs]
    group = np.union1d(rows, pairs)
    return group, Exclusions(np.searchsorted(group, pairs), exclusions.shares[theirs])
