"""The one-call interface."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dafmm._accuracy.blueprint import ROUNDING, choose
from dafmm._accuracy.preparation import prepare
from dafmm._api.entry import calling
from dafmm._api.evaluation import evaluate
from dafmm._api.inputs import as_cloud
from dafmm._api.keywords import as_request
from dafmm._api.problem import Problem
from dafmm._api.strengths import as_strengths
from dafmm._fmm.cloud import Census
from dafmm._fmm.overlap import warn_of_overlap
from dafmm._ranks.network import Network
from dafmm._result import Result

# The estimate rests on a few targets, so it must clear the tolerance by this factor.
MARGIN = 3.0
# A net charge of up to this many times that of random signs needs no higher orders.
COHERENCE = 20.0


def solve(
    sources: ArrayLike,
    charges: ArrayLike | None,
    targets: ArrayLike | None = None,
    *,
    dipoles: ArrayLike | None = None,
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
) -> Result:
    """Sum `q / r + v . (x - y) / r**3` over the sources at each target, by the FMM.

    There is no 4 pi and no G. A pair at distance exactly zero is left out.

    sources, targets
        (N, 3) and (M, 3) coordinates. With no targets, the sum is taken at the sources.
    charges, dipoles
        A scalar, (N,) or (K, N); and (N, 3) or (K, N, 3). Real or complex. Either may be None.
    softening
        A length, or one for each source, within which 1/r gives way to a cubic spline.
    period
        One or three side lengths of a periodic box; or lattice vectors as the rows of a (d, 3)
        array: three for any cell, two for a slab, one for a wire. Summed in Ewald's convention.
    gradient, hessian, error_bound
        Which outputs to return beside the potential.
    tol
        The relative 2-norm error allowed in each output, from 1e-1 to 1e-15. The error is
        measured at a few targets, and the solve is repeated at higher orders if it is too large.
    backend
        "pythran", "numpy", "auto", the name of a plug-in, or a backend object.
    threads
        By default the cores at hand, capped by OMP_NUM_THREADS, or 1 with several ranks.
    comm
        An mpi4py communicator. Each rank passes its own points and gets its own results.
    progress
        True for a bar on stderr, or a callable that gets a stage's name and the fraction done.
    scheme, theta, eta, levels, leaf_size, order
        The method's parameters, chosen for the problem if None. `order` overrides `tol`.
    """

    def check() -> Problem:
        request = as_request(
            gradient=gradient,
            hessian=hessian,
            error_bound=error_bound,
            tol=tol,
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
        return Problem(request, cloud, as_strengths(charges, dipoles, cloud.counts[0]))

    with calling("solve", comm, check) as (network, problem, census):
        return solve_to_tol(network, problem, census)


def solve_to_tol(network: Network, problem: Problem, census: Census) -> Result:
    """Evaluate, and again at higher orders while the measured error misses `tol`."""
    request, cloud, strengths = problem.request, problem.cloud, problem.strengths
    dipoles = strengths.dipoles is not None
    aim = first_aim = request.tol / _cancellation(network, problem, census)
    while True:
        blueprint = choose(request, aim, cloud, census, max(1, strengths.together), dipoles)
        prepared = prepare(network, request, blueprint, cloud, census, dipoles)
        if aim == first_aim:
            warn_of_overlap(network, prepared.geometry)
        result = evaluate(network, request, prepared, strengths)
        miss = MARGIN * result.stats.error_estimate / request.tol
        if miss <= 1 or request.order is not None or blueprint.tolerance <= ROUNDING:
            return result
        # Each further miss cuts deeper, so that rounding is reached in a few tries.
        aim = blueprint.tolerance / (4 * miss) * (aim / first_aim) ** 0.5
        del prepared, result


def _cancellation(network: Network, problem: Problem, census: Census) -> float:
    """By how much to aim below `tol` at the first try, so as to need no second.

    In a periodic box the background cancels the field of the net charge, but not its errors.
    """
    charges = problem.strengths.charges
    if problem.cloud.period is None or charges is None:
        return 1.0
    net = charges.sum(axis=1)
    real, imaginary, gross = network.total([net.real, net.imag, np.abs(charges).sum(axis=1)])
    coherence = (
        np.hypot(real, imaginary)[gross > 0] / gross[gross > 0] * census.sources.sum() ** 0.5
    )
    return max(1.0, float(coherence.max(initial=0)) / COHERENCE)
