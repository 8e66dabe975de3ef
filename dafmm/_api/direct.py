"""The sum taken pair by pair, which the FMM is checked against."""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dafmm._accuracy.blueprint import all_direct
from dafmm._accuracy.preparation import prepare
from dafmm._api.entry import calling
from dafmm._api.evaluation import check_room, evaluate
from dafmm._api.exclusions import with_exclusions
from dafmm._api.inputs import as_cloud
from dafmm._api.keywords import as_request
from dafmm._api.output import Output, check_finite
from dafmm._api.problem import Problem
from dafmm._api.strengths import as_strengths
from dafmm._base.clock import clock, stage
from dafmm._fmm.cloud import Census
from dafmm._periodic.cell import Cell
from dafmm._periodic.ewald import Sites, ewald
from dafmm._ranks.network import Network
from dafmm._result import Parameters, Result, Stats


def direct(
    sources: ArrayLike,
    charges: ArrayLike | None,
    targets: ArrayLike | None = None,
    *,
    dipoles: ArrayLike | None = None,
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
    backend: Any = "auto",
    threads: int | None = None,
    progress: Callable[[str, float], Any] | bool | None = None,
) -> Result:
    """The sum of `solve` taken pair by pair, in O(N M) time and bounded memory.

    With a period it is a plain Ewald sum in NumPy, whatever the backend.
    """

    def check() -> Problem:
        request = as_request(
            wavenumber=wavenumber,
            screening=screening,
            gradient=gradient,
            hessian=hessian,
            error_bound=error_bound,
            virial=virial,
            backend=backend,
            threads=threads,
            progress=progress,
        )
        cloud = as_cloud(sources, targets, softening, period)
        cloud = with_exclusions(cloud, exclusions, exclusion_scale)
        request = replace(request, tol=inf)  # there is none to keep
        return Problem(request, cloud, as_strengths(charges, dipoles, cloud.counts[0]))

    with calling("direct", None, check) as (network, problem, census):
        if problem.cloud.period is not None:
            return _ewald_sum(problem.cloud.period, problem)
        return sum_directly(network, problem, census)


def sum_directly(network: Network, problem: Problem, census: Census) -> Result:
    request = problem.request
    prepared = prepare(network, request, all_direct(request), problem.cloud, census, True)
    check_room(problem, prepared.geometry)
    return evaluate(network, problem, prepared)


def _ewald_sum(cell: Cell, problem: Problem) -> Result:
    cloud, strengths = problem.cloud, problem.strengths
    sources, targets = cloud.counts
    lengths = cloud.softening if cloud.softening.size else np.zeros(sources)
    sites = places = Sites(cloud.sources, lengths)
    if cloud.targets is not None:
        places = Sites(cloud.targets, np.zeros(targets))
    excluded = (
        None if cloud.exclusions is None else (cloud.exclusions.pairs, cloud.exclusions.shares)
    )
    output = Output(problem, np.arange(targets))
    for batch in strengths.batches():
        sets = strengths.real_sets(batch, np.arange(sources))
        with stage("ewald"):
            field, virial = ewald(cell, sites, sets, places, problem.components, excluded)
        check_finite(strengths.rescale(batch, field, 1))
        output.store(batch, field, None)
        output.store_virial(batch, virial)
    parameters = Parameters("tight", 0.5, 1.0, max(sources, 1), 0)
    stats = Stats("numpy", parameters, dict(clock().seconds), 1, 0, sources * targets, 0.0, {}, {})
    return output.result(replace(stats, work=np.full(targets, float(sources))))
