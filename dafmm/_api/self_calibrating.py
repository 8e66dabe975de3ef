"""The plan behind another interface, whose user never sees it and so cannot calibrate it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from dafmm._accuracy.request import Request
from dafmm._api.plan import Plan
from dafmm._api.problem import Problem
from dafmm._api.tolerance import may_miss
from dafmm._ranks.network import Network
from dafmm._result import Result

# A crystal at rest has no field, so its error is judged against this share of one neighbour's.
THERMAL = 0.1
# Calibrating costs a few steps. It is done at this one, and then at each power of it.
PATIENCE = 30


class SelfCalibratingPlan(Plan):
    """For one set of charges on one rank."""

    _steps, _next_review = 0, PATIENCE

    def step(self, charges: np.ndarray) -> Result:
        """Evaluate. Orders are also lowered now and then, as a run keeps its charges."""
        self._steps += 1
        if self._steps == self._next_review and self._prepared.request.order is None:
            self._next_review *= PATIENCE
            self.calibrate(charges)
        return self.evaluate_to_tol(charges)

    def evaluate_to_tol(self, charges: np.ndarray) -> Result:
        """Orders are raised as soon as they must be."""
        result = self.evaluate(charges)
        if may_miss(self._prepared, result) and not self._prepared.at_rounding:
            self.calibrate(charges)
            result = self.evaluate(charges)
        return result

    def _warn_of_miss(self, network: Network, result: Result) -> None:
        if self._prepared.at_rounding:
            super()._warn_of_miss(network, result)

    def _with_strengths(
        self, request: Request, charges: Any, dipoles: Any
    ) -> Callable[[], Problem]:
        check = super()._with_strengths(request, charges, dipoles)
        return lambda: replace(check(), least_gradient=self._thermal_gradient(charges))

    def _thermal_gradient(self, charges: np.ndarray) -> float:
        """Its norm over all points. Only in a lattice can the field vanish at every one."""
        lattice, sizes = self._geometry.trees.lattice, np.abs(charges[charges != 0])
        if lattice is None or not len(sizes):
            return 0.0
        spacing = lattice.radius / len(sizes) ** (1 / 3)
        return float(THERMAL * np.median(sizes) / spacing**2 * len(sizes) ** 0.5)
