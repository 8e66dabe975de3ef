"""What the benchmarks under mpiexec share: teams of ranks, and balancing their work."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from mpi4py import MPI

import dafmm

WORLD = MPI.COMM_WORLD

# A far pair of boxes takes about as long as this many direct pairs of points, at tol=1e-6.
FAR_PAIR = 2000


@contextmanager
def team(size: int) -> Iterator[Any]:
    """A communicator of the first `size` ranks. The others get None, and sleep until it is done."""
    comm = WORLD.Split(0 if WORLD.rank < size else MPI.UNDEFINED)
    yield comm or None
    # A plain barrier would spin, and take cores or their shared resources from the team.
    barrier = WORLD.Ibarrier()
    while not barrier.Test():
        time.sleep(0.05)
    if comm:
        comm.Free()


def say(line: str = "") -> None:
    if WORLD.rank == 0:
        print(line, flush=True)


def shared_out(points: np.ndarray, comm: Any) -> np.ndarray:
    return dafmm.mpi.partition(points, comm).forward(points)


def one_cloud(name: str, count: int, comm: Any) -> np.ndarray:
    """This rank's equal share of a distribution."""
    return shared_out(getattr(dafmm.distributions, name)(count if comm.rank == 0 else 0), comm)


def work(stats: Any) -> int:
    """A rank's work, in direct pairs."""
    return stats.direct_pairs + FAR_PAIR * stats.far_pairs


def balancing(points: np.ndarray, comm: Any) -> Iterator[tuple[np.ndarray, Any]]:
    """This rank's points and the stats of their solve: as given, then after each repartition."""
    weights = np.ones(len(points))
    while True:
        stats = dafmm.solve(points, 1.0, comm=comm, threads=1).stats
        yield points, stats
        # A new region gets another tree, so a full correction would overshoot.
        weights *= (work(stats) / weights.sum()) ** 0.7
        moves = dafmm.mpi.partition(points, comm, weights)
        points, weights = moves.forward(points), moves.forward(weights)
