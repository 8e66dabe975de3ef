"""Geometry that is built once and used many times."""

import copy
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dafmm import _plan
from dafmm._accuracy.autotune import Tuner
from dafmm._accuracy.blueprint import ROUNDING, choose
from dafmm._accuracy.preparation import Preparation, prepare
from dafmm._accuracy.request import Request
from dafmm._api.annotations import common_unit
from dafmm._api.entry import calling, threads_for
from dafmm._api.evaluation import check_room, evaluate
from dafmm._api.exclusions import with_exclusions
from dafmm._api.inputs import as_cloud, as_period, as_shaped_points, as_softening
from dafmm._api.keywords import as_request
from dafmm._api.problem import NO_POINTS, Problem
from dafmm._api.strengths import as_strengths
from dafmm._api.tolerance import calibrate
from dafmm._fmm.cloud import Census, Cloud
from dafmm._fmm.geometry import Geometry
from dafmm._fmm.overlap import warn_of_overlap
from dafmm._fmm.trees import Trees, in_callers_order
from dafmm._periodic.cell import Cell
from dafmm._ranks.network import Network
from dafmm._result import Result

# Below this an error is rounding, which no order mends.
NOISE = 1e-14
# The estimate rests on a few targets, so a plan warns from this many times below `tol`.
DOUBT = 2.0
# A plan cannot know whether it will get masses, whose field a periodic background mostly cancels.
PERIODIC_MARGIN = 30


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
            self._aim = _usual_aim(problem)
            self._start(network, problem, census)
            self._remember(problem.cloud, targets)

    def _start(
        self, network: Network, problem: Problem, census: Census, old: Preparation | None = None
    ) -> None:
        request, cloud = problem.request, problem.cloud
        blueprint, sources = choose(request, self._aim, cloud, census), None
        if old is not None and not (blueprint.direct or old.blueprint.direct):
            blueprint = replace(
                old.blueprint if request.autotune else blueprint,
                source_depth=old.blueprint.source_depth,
                target_depth=blueprint.target_depth,
                crowd=blueprint.crowd,
                separate=blueprint.separate,
                tolerance=blueprint.tolerance,
            )
            sources = old.geometry.sources
        self._prepared = prepare(network, request, blueprint, cloud, census, False, sources)
        self._tuner = Tuner() if request.autotune else None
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
        if self._may_miss(result):
            self._warn_of_miss(network, result.stats.error_estimate)
        return result

    def _may_miss(self, result: Result) -> bool:
        request, error = self._prepared.request, result.stats.error_estimate
        return request.order is None and error > max(request.tol / DOUBT, NOISE)

    @property
    def _at_rounding(self) -> bool:
        return self._prepared.blueprint.tolerance <= ROUNDING

    def _warn_of_miss(self, network: Network, error: float) -> None:
        tol = self._prepared.request.tol
        network.warnings.append(
            f"the estimated error {error:.1e} {'misses' if error > tol else 'may miss'} "
            f"tol={tol:g}: "
            + (
                "rounding allows no better, as the field nearly cancels"
                if self._at_rounding
                else "these strengths need higher orders than a plan has by default, as when "
                "a few outweigh the rest or the field nearly cancels. Call plan.calibrate "
                "with them first"
            )
        )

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
        trees = self._geometry.trees
        if targets is None and trees.separate:
            targets = self._unwrapped_targets
            if targets is None:
                targets = in_callers_order(trees.targets, trees.targets.points).T
            targets = targets.reshape(*self._form.shape, 3)

        def check() -> Problem:
            problem = self._with_points(sources, targets, period)
            _check_same_points(trees, problem)
            return problem

        with calling("move", self._comm, check) as (network, problem, census):
            prepared = self._prepared.moved(network, problem.cloud, census)
            if self._tuner is not None:
                prepared = self._tuner.improve(network, prepared, problem.cloud)
            self._prepared = prepared
            self._remember(problem.cloud, targets)

    def _remember(self, cloud: Cloud, targets: Any) -> None:
        self._form = replace(NO_POINTS, period=cloud.period, shape=cloud.shape, unit=cloud.unit)
        # Targets that stay put while the cell changes are wrapped again from where they are.
        wrapped = targets is not None and cloud.period is not None
        self._unwrapped_targets = as_shaped_points(targets, "targets")[0].T if wrapped else None

    def with_targets(self, targets: ArrayLike) -> "Plan":
        """A new plan for other targets. It shares this one's source tree, but moves on its own."""
        tree, other = self._geometry.sources, copy.copy(self)
        sources = in_callers_order(tree, tree.points).T
        check = partial(self._with_points, sources, targets, None)
        with calling("with_targets", self._comm, check) as (network, problem, census):
            other._aim = min(self._aim, _usual_aim(problem))
            other._start(network, problem, census, self._prepared)
            other._remember(problem.cloud, targets)
        return other

    def _with_points(self, sources: Any, targets: Any, period: Any) -> Problem:
        unit = common_unit({"period": period}, {"the plan's lengths": self._form.unit})
        tree, period = self._geometry.sources, _new_cell(self._geometry.trees, period)
        softening = in_callers_order(tree, tree.softening)
        if period is not None:
            as_softening(softening.max(initial=0), 0, period)  # a new cell may be too small for it
        cloud = replace(as_cloud(sources, targets, None, period, unit), softening=softening)
        exclusions = self._geometry.trees.exclusions
        return Problem(self._prepared.request, replace(cloud, exclusions=exclusions))

    def _with_strengths(
        self, request: Request, charges: Any, dipoles: Any
    ) -> Callable[[], Problem]:
        def check() -> Problem:
            strengths = as_strengths(charges, dipoles, self._geometry.trees.counts[0])
            problem = Problem(request, self._form, strengths)
            check_room(problem, self._geometry)
            return problem

        return check

    def as_linear_operator(self) -> Any:
        """Charges to potentials, as a `scipy.sparse.linalg.LinearOperator` that follows `move`."""
        try:
            from scipy.sparse.linalg import LinearOperator
        except ImportError as error:
            raise ImportError("as_linear_operator needs SciPy: pip install scipy") from error
        trees, apply = self._geometry.trees, self._potentials
        if len(trees.census.sources) > 1:
            warnings.warn(
                "on several ranks every product of this operator is collective, but SciPy's "
                "solvers take their dot products on each rank alone: they stop at different "
                "steps, and hang. Use a solver that sums them over the ranks, as docs/"
                "distributed.md shows",
                RuntimeWarning,
                stacklevel=2,
            )
        adjoint = None if trees.separate else self._adjoint
        dtype = float if self._prepared.request.wavenumber is None else complex
        return LinearOperator(trees.counts[::-1], apply, adjoint, apply, dtype, adjoint)

    def _potentials(self, charges: np.ndarray) -> np.ndarray:
        request = replace(self._prepared.request, gradient=False, hessian=False, virial=False)
        check = self._with_strengths(request, np.asanyarray(charges).T, None)
        with calling("matvec", self._comm, check) as (network, problem, _):
            flat = replace(problem.cloud, shape=self._geometry.trees.counts[1:])
            return self._evaluate(network, replace(problem, cloud=flat)).potential.T

    def _adjoint(self, values: np.ndarray) -> np.ndarray:
        """At the sources the matrix is symmetric, so its adjoint is its conjugate."""
        return self._potentials(np.conj(values)).conj()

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
        prepared, geometry, request = self._prepared, self._geometry, self._prepared.request
        trees, parameters = geometry.trees, prepared.parameters(geometry.rule.order)
        (sources, targets), ranks = trees.counts, len(trees.census.sources)
        threads = threads_for(request, ranks)
        lines = {
            "method": "direct sum" if prepared.blueprint.direct else parameters,
            "accuracy": f"tol {request.tol:g}" if request.order is None else "fixed order",
            "pairs": f"{geometry.near_pairs:,} near and {geometry.far_pairs:,} far, of boxes",
            "backend": f"{request.backend.name}, threads: {threads}, ranks: {ranks}",
        }
        if trees.period is not None:
            lines["period"] = str(trees.period)
        if trees.exclusions is not None:
            lines["exclusions"] = f"{len(trees.exclusions.shares):,} pairs"
        for name in ("wavenumber", "screening"):
            if (value := getattr(request, name)) is not None:
                lines[name] = f"{value if value.imag else value.real:g}"
        title = f"dafmm.Plan for {sources:,} sources"
        title += f" and {targets:,} targets" if trees.separate else ""
        return "\n".join([title, *(f"  {name:12}{line}" for name, line in lines.items())])


def _usual_aim(problem: Problem) -> float:
    return problem.request.tol / (1 if problem.cloud.period is None else PERIODIC_MARGIN)


def _new_cell(trees: Trees, period: Any) -> Cell | None:
    cell = trees.period if period is None else as_period(period)
    if (cell is None) != (trees.period is None):
        raise ValueError(
            "period can change the cell of a periodic plan, but not whether a plan is periodic: "
            "build a new plan"
        )
    return cell


def _check_same_points(trees: Trees, problem: Problem) -> None:
    cloud = problem.cloud
    if cloud.targets is not None and not trees.separate:
        raise ValueError("targets were given, but this plan has none to move: use with_targets")
    for name, old, new in zip(("sources", "targets"), trees.counts, cloud.counts, strict=True):
        if old != new:
            raise ValueError(
                f"{name} must have the plan's shape ({old}, 3), not ({new}, 3): "
                "for another number of points, build a new plan"
            )
