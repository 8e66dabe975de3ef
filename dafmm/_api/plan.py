"""Geometry that is built once and used many times."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dafmm import _plan
from dafmm._accuracy.autotune import Tuner
from dafmm._accuracy.blueprint import choose
from dafmm._accuracy.preparation import Preparation, prepare
from dafmm._accuracy.request import Request
from dafmm._api.description import describe
from dafmm._api.entry import calling
from dafmm._api.evaluation import check_room, evaluate
from dafmm._api.exclusions import with_exclusions
from dafmm._api.inputs import as_cloud
from dafmm._api.keywords import as_request
from dafmm._api.linear_operator import linear_operator
from dafmm._api.placement import Placement
from dafmm._api.problem import Problem
from dafmm._api.strengths import as_strengths
from dafmm._api.tolerance import calibrate, may_miss, usual_aim, warn_of_miss
from dafmm._fmm.geometry import Geometry
from dafmm._fmm.overlap import warn_of_overlap
from dafmm._ranks.network import Network
from dafmm._result import Result


class Plan:
    """Trees, connectivity and halos for given points. The keywords are those of `solve`.

    With `autotune`, each `move` adjusts theta, eta and the depth, starting from those given.
    It is linear to rounding, and so in doubles unless `precision` is "mixed".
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
        exclusions: ArrayLike | None = None,
        exclusion_scale: ArrayLike = 0.0,
        wavenumber: complex | None = None,
        screening: float | None = None,
        gradient: bool = True,
        hessian: bool = False,
        error_bound: bool = False,
        virial: bool = False,
        tol: float = 1e-6,
        precision: str | None = None,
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
        def check() -> Problem:
            request = as_request(
                autotune=autotune,
                wavenumber=wavenumber,
                screening=screening,
                gradient=gradient,
                hessian=hessian,
                error_bound=error_bound,
                virial=virial,
                tol=tol,
                precision="double" if precision is None else precision,
                backend=backend,
                threads=threads,
                progress=progress,
                scheme=scheme,
                theta=theta,
                eta=eta,
                levels=levels,
                leaf_size=leaf_size,
                order=order,
            )
            cloud = as_cloud(sources, targets, softening, period)
            return Problem(request, with_exclusions(cloud, exclusions, exclusion_scale))

        self._comm, self._backend_name = comm, backend if isinstance(backend, str) else None
        with calling("Plan", comm, check) as (network, problem, census):
            self._aim, request, cloud = usual_aim(problem, census), problem.request, problem.cloud
            blueprint = choose(request, self._aim, cloud, census)
            prepared = prepare(network, request, blueprint, cloud, census)
            self._start(network, prepared, Placement.of(cloud, targets))

    def _start(self, network: Network, prepared: Preparation, placement: Placement) -> None:
        self._prepared, self._placement = prepared, placement
        self._tuner = Tuner() if prepared.request.autotune else None
        warn_of_overlap(network, self._geometry)

    @property
    def _geometry(self) -> Geometry:
        return self._prepared.geometry

    def evaluate(self, charges: ArrayLike | None, dipoles: ArrayLike | None = None) -> Result:
        """The field of these strengths. It is linear in them, so a missed `tol` only warns."""
        check = self._with_strengths(self._prepared.request, charges, dipoles)
        with calling("evaluate", self._comm, check) as (network, problem, _):
            return self._evaluate(network, problem)

    def _evaluate(self, network: Network, problem: Problem) -> Result:
        result = evaluate(network, problem, self._prepared)
        if self._tuner is not None:
            self._tuner.observe(self._geometry, result.stats.seconds)
        if may_miss(self._prepared, result):
            self._warn_of_miss(network, result)
        return result

    def _warn_of_miss(self, network: Network, result: Result) -> None:
        warn_of_miss(network, self._prepared, result)

    def calibrate(self, charges: ArrayLike | None, dipoles: ArrayLike | None = None) -> None:
        """Raise or lower the orders until strengths like these keep `tol`. Moves keep them."""
        old, trees = self._prepared, self._geometry.trees
        with_strengths = self._with_strengths(old.request, charges, dipoles)

        def check() -> Problem:
            if old.request.order is not None:
                raise ValueError("calibrate cannot change a fixed order: give the plan tol instead")
            return with_strengths()

        with calling("calibrate", self._comm, check) as (network, problem, _):
            prepare_for = partial(old.aimed_at, network, cloud=trees.cloud())
            self._aim, self._prepared = calibrate(
                network,
                problem,
                lambda aim: old if aim == self._aim else prepare_for(aim),
                self._aim,
            )

    def move(
        self,
        sources: ArrayLike,
        targets: ArrayLike | None = None,
        *,
        period: ArrayLike | None = None,
    ) -> None:
        """Put the same points at new places. Separate targets stay put unless they are given.

        `period` gives a periodic plan a new cell.
        """
        trees, request = self._geometry.trees, self._prepared.request
        if targets is None:
            targets = self._placement.resting_targets(trees)

        def check() -> Problem:
            return Problem(request, self._placement.moved(trees, sources, targets, period))

        with calling("move", self._comm, check) as (network, problem, census):
            prepared = self._prepared.moved(network, problem.cloud, census)
            if self._tuner is not None:
                prepared = self._tuner.improve(network, prepared, problem.cloud)
            self._prepared, self._placement = prepared, Placement.of(problem.cloud, targets)

    def with_targets(self, targets: ArrayLike) -> "Plan":
        """A new plan for other targets. It shares this one's source tree, but moves on its own."""
        old, other = self._prepared, copy.copy(self)

        def check() -> Problem:
            return Problem(old.request, self._placement.with_targets(old.geometry.trees, targets))

        with calling("with_targets", self._comm, check) as (network, problem, census):
            other._aim = min(self._aim, usual_aim(problem, census))
            prepared = old.with_targets(network, other._aim, problem.cloud, census)
            other._start(network, prepared, Placement.of(problem.cloud, targets))
        return other

    def _with_strengths(
        self, request: Request, charges: Any, dipoles: Any
    ) -> Callable[[], Problem]:
        def check() -> Problem:
            strengths = as_strengths(charges, dipoles, self._geometry.trees.counts[0])
            problem = Problem(request, self._placement.form, strengths)
            check_room(problem, self._geometry)
            return problem

        return check

    def as_linear_operator(self) -> Any:
        """Charges to potentials, as a `scipy.sparse.linalg.LinearOperator` that follows `move`."""
        return linear_operator(self._prepared, self._potentials)

    def _potentials(self, charges: np.ndarray) -> np.ndarray:
        request = replace(self._prepared.request, gradient=False, hessian=False, virial=False)
        check = self._with_strengths(request, np.asanyarray(charges).T, None)
        with calling("matvec", self._comm, check) as (network, problem, _):
            flat = replace(problem.cloud, shape=self._geometry.trees.counts[1:])
            return self._evaluate(network, replace(problem, cloud=flat)).potential.T

    def __copy__(self) -> "Plan":
        """A plan that moves on its own. The geometry is never changed, so it can be shared."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), _tuner=copy.deepcopy(self._tuner))
        return other

    def __deepcopy__(self, memo: dict) -> "Plan":
        return copy.copy(self)

    def __reduce__(self) -> tuple:
        if len(self._geometry.trees.census.sources) > 1:
            raise TypeError("a plan on several ranks cannot be pickled: it holds one rank's share")
        alone = copy.copy(self)
        alone._comm = None
        return _plan.reduced(alone, self._prepared.request.backend, self._backend_name)

    def __repr__(self) -> str:
        return describe(self._prepared)
