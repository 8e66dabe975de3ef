"""Geometry that is built once and used many times."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dafmm._accuracy.autotune import Tuner
from dafmm._accuracy.parameters import choose
from dafmm._api.call import Call
from dafmm._api.entry import calling, checked_cloud, checked_strengths
from dafmm._api.evaluation import evaluate
from dafmm._fmm.layout import Cloud, Layout, arrange, move, warn_of_overlap
from dafmm._result import Result

# Below this an error is rounding, which no order mends.
NOISE = 1e-14
# A plan cannot know whether it will get masses, whose field a periodic background mostly cancels.
PERIODIC_MARGIN = 30


class Plan:
    """Trees, connectivity and halos for given points. The keywords are those of `solve`.

    With `autotune`, each `move` adjusts theta, eta and the depth, starting from those given.
    A plan copies its points. With `comm`, every method is collective.
    """

    def __init__(
        self,
        sources: ArrayLike,
        targets: ArrayLike | None = None,
        *,
        autotune: bool = False,
        softening: ArrayLike | None = None,
        period: ArrayLike | None = None,
        gradient: bool = True,
        hessian: bool = False,
        error_bound: bool = False,
        tol: float = 1e-6,
        backend: Any = "auto",
        threads: int | None = None,
        comm: Any = None,
        progress: Callable[[str, float], Any] | bool | None = None,
        scheme: str = "tight",
        theta: float | None = None,
        eta: float | None = None,
        levels: int | None = None,
        leaf_size: int | None = None,
        order: int | None = None,
    ) -> None:
        keywords = dict(locals())
        for name in ("self", "sources", "targets", "softening", "comm"):
            del keywords[name]
        with calling("Plan", comm, keywords) as call:
            self._comm, self._options, self._ranks = comm, call.options, call.network.size
            self._start(call, checked_cloud(call, sources, targets, softening))

    def _start(self, call: Call, cloud: Cloud, old: Layout | None = None) -> None:
        options, alone = call.options, call.network.size == 1
        aim = options.tol / (1 if options.period is None else PERIODIC_MARGIN)
        settings = call.network.together(lambda: choose(options, aim, *cloud.counts, alone))
        sources = None
        if old is not None and not (settings.direct or old.settings.direct):
            kept = old.settings if options.autotune else settings
            settings = replace(
                kept,
                source_depth=old.settings.source_depth,
                target_depth=settings.target_depth,
                crowd=settings.crowd,
            )
            sources = old.geometry.sources
        self._layout: Layout = arrange(call, cloud, settings, False, sources)
        self._tuner = Tuner() if options.autotune else None
        warn_of_overlap(call, self._layout)

    def evaluate(self, charges: ArrayLike | None, dipoles: ArrayLike | None = None) -> Result:
        """The field of these strengths. It is linear in them, so a missed `tol` only warns."""
        with calling("evaluate", self._comm, self._options) as call:
            return self._evaluate(call, charges, dipoles, call.options.components)

    def _evaluate(self, call: Call, charges: Any, dipoles: Any, components: int) -> Result:
        layout, options = self._layout, call.options
        strengths = checked_strengths(call, charges, dipoles, layout.counts[0])
        result = evaluate(call, layout, strengths, components)
        if self._tuner is not None:
            self._tuner.observe(layout, call.seconds)
        error = result.stats.error_estimate
        if options.order is None and error > max(options.tol, NOISE):
            call.warnings.append(
                f"the estimated error {error:.1e} misses tol={options.tol:g}, as can happen when "
                "the field nearly cancels: build the plan with a smaller tol, or use dafmm.solve"
            )
        return result

    def move(self, sources: ArrayLike, targets: ArrayLike | None = None) -> None:
        """Put the same points at new places. Separate targets stay put unless they are given."""
        with calling("move", self._comm, self._options) as call:
            layout = self._layout
            if targets is None and layout.separate:
                targets = layout.points("targets").T
            cloud = checked_cloud(call, sources, targets, None)
            call.network.together(lambda: _check_same_points(layout, cloud))
            cloud = Cloud(cloud.sources, cloud.targets, layout.softening)
            layout = move(call, layout, cloud)
            if self._tuner is not None:
                layout = self._tuner.improve(call, layout, cloud)
            self._layout = layout

    def with_targets(self, targets: ArrayLike) -> "Plan":
        """A new plan for other targets. It shares this one's source tree, but moves on its own."""
        with calling("with_targets", self._comm, self._options) as call:
            layout, other = self._layout, copy.copy(self)
            cloud = checked_cloud(call, layout.points("sources").T, targets, None)
            cloud = Cloud(cloud.sources, cloud.targets, layout.softening)
            other._start(call, cloud, layout)
        return other

    def as_linear_operator(self) -> Any:
        """Charges to potentials, as a `scipy.sparse.linalg.LinearOperator` that follows `move`."""
        try:
            from scipy.sparse.linalg import LinearOperator
        except ImportError as error:
            raise ImportError("as_linear_operator needs SciPy: pip install scipy") from error

        def potentials(charges: np.ndarray) -> np.ndarray:
            with calling("matvec", self._comm, self._options) as call:
                return self._evaluate(call, np.asarray(charges).T, None, 1).potential.T

        # At the sources the matrix is symmetric, and so its own adjoint.
        adjoint = None if self._layout.separate else potentials
        shape = self._layout.counts[::-1]
        return LinearOperator(shape, potentials, adjoint, potentials, float, adjoint)

    def __repr__(self) -> str:
        layout, options = self._layout, self._options
        geometry, (sources, targets) = layout.geometry, layout.counts
        parameters = layout.parameters(options, geometry.rule.order)
        lines = {
            "method": "direct sum" if layout.settings.direct else parameters,
            "accuracy": f"tol {options.tol:g}" if options.order is None else "fixed order",
            "pairs": f"{geometry.near_pairs:,} near and {geometry.far_pairs:,} far, of boxes",
            "backend": f"{options.backend.name}, threads: {options.threads}, ranks: {self._ranks}",
        }
        if options.period is not None:
            lines["period"] = " x ".join(f"{side:g}" for side in options.period)
        title = f"dafmm.Plan for {sources:,} sources"
        title += f" and {targets:,} targets" if layout.separate else ""
        return "\n".join([title, *(f"  {name:12}{line}" for name, line in lines.items())])


def _check_same_points(layout: Layout, cloud: Cloud) -> None:
    if cloud.targets is not None and not layout.separate:
        raise ValueError("targets were given, but this plan has none to move: use with_targets")
    for name, old, new in zip(("sources", "targets"), layout.counts, cloud.counts, strict=True):
        if old != new:
            raise ValueError(
                f"{name} must have the plan's shape ({old}, 3), not ({new}, 3): "
                "for another number of points, build a new plan"
            )
