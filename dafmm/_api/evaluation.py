"""Strengths in, `Result` out: the driver run on each batch of sets, and checked."""

from functools import partial

import numpy as np

from dafmm._accuracy.memory import check_batch
from dafmm._accuracy.preparation import Preparation
from dafmm._accuracy.probes import Probes
from dafmm._accuracy.request import Request
from dafmm._api.output import Output, check_finite
from dafmm._api.strengths import Strengths
from dafmm._base.clock import clock, stage
from dafmm._fmm.driver import Outcome, sum_field
from dafmm._fmm.geometry import Geometry
from dafmm._ranks.agreement import together
from dafmm._ranks.network import Network
from dafmm._result import Parameters, Result, Stats

Pass = tuple[Geometry, Strengths]


def evaluate(
    network: Network, request: Request, prepared: Preparation, strengths: Strengths
) -> Result:
    passes = _passes(network, prepared, strengths)
    geometry = passes[-1][0]  # that of the highest orders
    if strengths.together > 1:
        together(network, partial(check_batch, geometry, strengths.together))
    output = Output(request.outputs, strengths, geometry.targets.order)
    expands = network.total(
        geometry.trees.period is not None or any(g.far_pairs for g, _ in passes)
    )
    error = 0.0
    for batch in strengths.batches():
        clock().part = (batch.start / strengths.sets, batch.stop / strengths.sets)
        outcomes = [_sum(network, request, batch, *one) for one in passes]
        field = _total([outcome.field for outcome in outcomes])
        if expands:
            error = max(error, _error(network, request, outcomes, field, strengths.parts))
        bound = _total([outcome.bound for outcome in outcomes]) if request.error_bound else None
        del outcomes
        with stage("output"):
            together(network, partial(check_finite, strengths.rescale(batch, field, 1)))
            output.store(
                batch, field, None if bound is None else strengths.rescale(batch, bound, 1)
            )
    parameters = prepared.parameters(geometry.rule.order)
    stats = _stats(network, request, geometry, parameters, error)
    return output.result(stats, request.error_bound)


def _passes(network: Network, prepared: Preparation, strengths: Strengths) -> list[Pass]:
    """A plan sums charges and dipoles apart, each at its own orders, and so stays linear."""
    if strengths.dipoles is None or prepared.dipoles or prepared.blueprint.direct:
        return [(prepared.geometry, strengths)]
    dipoles = (prepared.geometry_for_dipoles(network), strengths.without("charges"))
    if strengths.charges is None:
        return [dipoles]
    return [(prepared.geometry, strengths.without("dipoles")), dipoles]


def _sum(
    network: Network, request: Request, batch: slice, geometry: Geometry, strengths: Strengths
) -> Outcome:
    sets = strengths.real_sets(batch, geometry.sources.order)
    outputs = (request.components, request.error_bound)
    return sum_field(request.backend, network, geometry, sets, *outputs)


def _error(
    network: Network, request: Request, outcomes: list[Outcome], field: np.ndarray, parts: int
) -> float:
    with stage("check"):
        probes = Probes(request.backend, network, outcomes[0].geometry.trees)
        reference = _total([probes.reference(outcome) for outcome in outcomes])
        return probes.error(field, reference, request.outputs, parts)


def _total(arrays: list) -> np.ndarray:
    return arrays[0] if len(arrays) == 1 else np.add(*arrays)


def _stats(
    network: Network, request: Request, geometry: Geometry, parameters: Parameters, error: float
) -> Stats:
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
    )
