"""Strengths in, `Result` out: the driver run on each batch of sets, and checked."""

from functools import partial

import numpy as np

from dafmm._accuracy.check import Verdict, check
from dafmm._accuracy.memory import check_memory
from dafmm._accuracy.preparation import Preparation
from dafmm._accuracy.request import Request
from dafmm._accuracy.wave_orders import held_expansion_bytes
from dafmm._api.output import Output, check_finite, result_bytes
from dafmm._api.problem import Problem
from dafmm._api.strengths import Strengths
from dafmm._base.clock import clock, stage
from dafmm._fmm.driver import Outcome, sum_fields
from dafmm._fmm.geometry import Geometry
from dafmm._ranks.agreement import fail, together
from dafmm._ranks.network import Network
from dafmm._result import Parameters, Result, Stats
from dafmm.backends import Backend
from dafmm.backends._waves import for_rule

Pass = tuple[Geometry, Strengths]


def evaluate(network: Network, problem: Problem, prepared: Preparation) -> Result:
    request, strengths = problem.request, problem.strengths
    passes = _passes(network, prepared, strengths)
    geometry = passes[-1][0]  # that of the highest orders
    output = Output(problem, geometry.targets.order)
    error = 0.0
    for batch in strengths.batches():
        clock().part = (batch.start / strengths.sets, batch.stop / strengths.sets)
        outcomes = _sum(network, problem, prepared.backend, batch, passes)
        field, bound, verdict = _checked(network, problem, batch, outcomes, prepared.mixed)
        del outcomes  # the expansions make room for the results
        with stage("output"):
            output.store(batch, field, bound)
            try:
                output.store_virial(batch, verdict.virial)
            except ValueError as overflow:
                fail(network, overflow)  # All ranks have the same virial.
        error = max(error, verdict.error)
    parameters = prepared.parameters(geometry.rule.order)
    return output.result(_stats(network, request, passes, parameters, error))


def check_room(problem: Problem, geometry: Geometry) -> None:
    """Refuse strengths whose sums and results cannot fit in memory."""
    strengths, (sources, targets) = problem.strengths, geometry.trees.counts
    sets = strengths.together
    rows = (1 if strengths.dipoles is None else 4) * sources + problem.components * targets
    check_memory(
        sets * held_expansion_bytes(geometry) + 8 * sets * rows + result_bytes(problem, targets),
        geometry.trees.census.sharing,
        f"these sets of charges or dipoles, at order {geometry.rule.order},",
        "pass fewer sets a call (a complex one counts as two), or use fewer levels or more nodes",
    )


def _passes(network: Network, prepared: Preparation, strengths: Strengths) -> list[Pass]:
    """A plan sums charges and dipoles apart, each at its own orders, and so stays linear."""
    if strengths.dipoles is None or prepared.dipoles or prepared.blueprint.direct:
        return [(prepared.geometry, strengths)]
    higher = prepared.geometry_for_dipoles(network)
    # The virial is no sum of theirs, as each also pulls on the other.
    if strengths.charges is None or prepared.request.virial:
        return [(higher, strengths)]
    return [
        (prepared.geometry, strengths.without("dipoles")),
        (higher, strengths.without("charges")),
    ]


def _sum(
    network: Network, problem: Problem, backend: Backend, batch: slice, passes: list[Pass]
) -> list[Outcome]:
    given = [
        (for_rule(backend, geometry.rule), geometry, some.real_sets(batch, geometry.sources.order))
        for geometry, some in passes
    ]
    request = problem.request
    return sum_fields(network, given, problem.components, request.error_bound, request.virial)


def _checked(
    network: Network, problem: Problem, batch: slice, outcomes: list[Outcome], mixed: bool
) -> tuple[np.ndarray, np.ndarray | None, Verdict]:
    """A batch's field and bound, at the caller's scale, and what the check found."""
    request, strengths = problem.request, problem.strengths
    field, bound = _total([outcome.field for outcome in outcomes]), None
    judged = request.judged(batch.stop - batch.start)
    least = strengths.rescale(batch, np.full(len(field), problem.least_gradient), -1).min()
    with stage("check"):
        backend = for_rule(request.backend, outcomes[0].geometry.rule)
        verdict = check(backend, network, outcomes, field, judged, request.tol, mixed, least)
    strengths.rescale(batch, field, 1)
    if not np.isfinite(strengths.rescale(batch, np.full(len(field), verdict.largest), 1)).all():
        together(network, partial(check_finite, field))
    if request.error_bound:
        bound = strengths.rescale(batch, _total([outcome.bound for outcome in outcomes]), 1)
    return field, bound, verdict


def _total(arrays: list) -> np.ndarray:
    return arrays[0] if len(arrays) == 1 else np.add(*arrays)


def _stats(
    network: Network, request: Request, passes: list[Pass], parameters: Parameters, error: float
) -> Stats:
    geometry = passes[-1][0]
    return Stats(
        backend=request.backend.name,
        parameters=parameters,
        seconds=dict(clock().seconds),
        near_pairs=geometry.near_pairs,
        far_pairs=geometry.far_pairs,
        direct_pairs=geometry.direct_pairs,
        error_estimate=error,
        messages=dict(network.messages),
        bytes=dict(network.bytes),
        # A sum is a new array, so the caller may change it.
        work=sum((one.target_work for one, _ in passes), np.zeros(())),
    )
