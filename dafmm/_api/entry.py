"""How every public call begins and ends: checks that all ranks share, and warnings."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from dafmm._api.call import Call
from dafmm._api.evaluation import agree_on_form
from dafmm._api.inputs import (
    Strengths,
    as_points,
    as_softening,
    as_strengths,
    check_separation,
    unresolved,
    wrap,
)
from dafmm._api.options import Options, check_options
from dafmm._fmm.layout import Cloud
from dafmm._ranks.network import Network, open_network


@contextmanager
def calling(name: str, comm: Any, options: Options | dict[str, Any]) -> Iterator[Call]:
    """A call with a plan's options, or with keywords that are still to be checked."""
    with open_network(comm) as network:
        network.agree_on_call(name)
        if isinstance(options, dict):
            keywords = options
            options = network.together(lambda: check_options(network.size, **keywords))
        if network.size > 1:
            network.agree(**options.shared())
        call = Call(options, network)
        with call.running():
            yield call
    # Only now, since a warning that is turned into an error must not strand the other ranks.
    for message in call.warnings:
        warnings.warn(message, RuntimeWarning, stacklevel=4)


def checked_cloud(call: Call, sources: Any, targets: Any, softening: Any) -> Cloud:
    period = call.options.period

    def check() -> Cloud:
        points = [wrap(as_points(sources, "sources"), period)]
        if targets is not None:
            points.append(wrap(as_points(targets, "targets"), period))
        check_separation(*points)
        lengths = as_softening(softening, points[0].shape[1], period)
        return Cloud(points[0], None if targets is None else points[1], lengths)

    with call.stage("input"):
        cloud = call.network.together(check)
        if call.network.size > 1:
            _check_separation_between_ranks(call.network, cloud)
        return cloud


def _check_separation_between_ranks(network: Network, cloud: Cloud) -> None:
    """One rank at a time shows its points that could be too close. Usually there are none."""
    own = [points for points in (cloud.sources, cloud.targets) if points is not None]
    doubtful = np.hstack([unresolved(points) for points in own])
    for rank in np.flatnonzero(network.gather(doubtful.size)):
        theirs = network.gather(doubtful if rank == network.rank else doubtful[:, :0])[rank]
        network.together(partial(check_separation, *own, theirs))


def checked_strengths(call: Call, charges: Any, dipoles: Any, count: int) -> Strengths:
    with call.stage("input"):
        strengths = call.network.together(lambda: as_strengths(charges, dipoles, count))
        return agree_on_form(call, strengths)
