"""The one-call interface."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dafmm._accuracy.parameters import BATCH, ROUNDING, all_direct, choose
from dafmm._api.call import Call
from dafmm._api.entry import calling, checked_cloud, checked_strengths
from dafmm._api.evaluation import check_finite, evaluate
from dafmm._api.inputs import Strengths
from dafmm._api.output import Output, wanted
from dafmm._fmm.layout import Cloud, arrange, warn_of_overlap
from dafmm._periodic.ewald import ewald
from dafmm._result import Parameters, Result, Stats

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
        One or three side lengths of a periodic box, summed in Ewald's convention.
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
    keywords = dict(locals())
    for name in ("sources", "charges", "targets", "dipoles", "softening", "comm"):
        del keywords[name]
    with calling("solve", comm, keywords) as call:
        options = call.options
        cloud = checked_cloud(call, sources, targets, softening)
        strengths = checked_strengths(call, charges, dipoles, cloud.counts[0])
        sets = max(1, strengths.sets * (1 + strengths.is_complex))
        problem = (*cloud.counts, call.network.size == 1, sets, strengths.dipoles is not None)
        aim = first_aim = options.tol / _cancellation(call, strengths)
        while True:
            settings = call.network.together(partial(choose, options, aim, *problem))
            layout = arrange(call, cloud, settings, strengths.dipoles is not None)
            if aim == first_aim:
                warn_of_overlap(call, layout)
            result = evaluate(call, layout, strengths, options.components)
            miss = MARGIN * result.stats.error_estimate / options.tol
            if miss <= 1 or options.order is not None or settings.tolerance <= ROUNDING:
                break
            # Each further miss cuts deeper, so that rounding is reached in a few tries.
            aim = settings.tolerance / (4 * miss) * (aim / first_aim) ** 0.5
            del layout, result
    return result


def _cancellation(call: Call, strengths: Strengths) -> float:
    """By how much to aim below `tol` at the first try, so as to need no second.

    In a periodic box the background cancels the field of the net charge, but not its errors.
    """
    if call.options.period is None or strengths.charges is None:
        return 1.0
    own = (strengths.charges.sum(axis=1), np.abs(strengths.charges).sum(axis=1), strengths.count)
    ranks = call.network.gather(own)
    net, gross, count = (np.sum(parts, axis=0) for parts in zip(*ranks, strict=True))
    coherence = np.abs(net[gross > 0]) / gross[gross > 0] * count**0.5
    return max(1.0, float(coherence.max(initial=0)) / COHERENCE)


def direct(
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
    backend: Any = "auto",
    threads: int | None = None,
    progress: Callable[[str, float], Any] | bool | None = None,
) -> Result:
    """The sum of `solve` taken pair by pair, in O(N M) time and bounded memory.

    With a period it is a plain Ewald sum in NumPy, whatever the backend.
    """
    keywords = dict(locals())
    for name in ("sources", "charges", "targets", "dipoles", "softening"):
        del keywords[name]
    with calling("direct", None, keywords) as call:
        cloud = checked_cloud(call, sources, targets, softening)
        strengths = checked_strengths(call, charges, dipoles, cloud.counts[0])
        if call.options.period is not None:
            return _ewald_sum(call, cloud, strengths)
        layout = arrange(call, cloud, all_direct(call.options), True)
        return evaluate(call, layout, strengths, call.options.components)


def _ewald_sum(call: Call, cloud: Cloud, strengths: Strengths) -> Result:
    options, (sources, targets) = call.options, cloud.counts
    lengths = cloud.softening if cloud.softening.size else np.zeros(sources)
    points = cloud.sources if cloud.targets is None else cloud.targets
    softening = (lengths, lengths if cloud.targets is None else np.zeros(targets))
    output = Output(wanted(options, options.components), strengths, np.arange(targets))
    for first in range(0, strengths.sets, BATCH):
        last = min(first + BATCH, strengths.sets)
        sets = strengths.real_sets(first, last, np.arange(sources))
        with call.stage("ewald"):
            period = np.array(options.period)
            field = ewald(cloud.sources, sets, points, period, *softening, options.components)
        check_finite(field)
        output.store(first, last, field, None)
    parameters = Parameters("tight", 0.5, 1.0, max(sources, 1), 0)
    stats = Stats("numpy", parameters, dict(call.seconds), 1, 0, sources * targets, 0.0, {}, {})
    return output.result(stats, False)
