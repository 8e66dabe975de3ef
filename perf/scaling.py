"""Strong and weak scaling, as ratios within one run, with one thread a rank.

    mpiexec -n 2 python perf/scaling.py

Teams of 1, 2, 4, ... and all ranks take turns, and each keeps its median time. Partitioning is not
timed. Strong scaling shares --points among a team; weak scaling gives that many to each rank.
"""

import argparse
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from mpi4py import MPI

import dafmm

WORLD = MPI.COMM_WORLD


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


def points_for(kind: str, name: str, options: argparse.Namespace, comm: Any) -> np.ndarray:
    # In weak scaling no one rank could hold all the points, so each draws its own.
    count = options.points if kind == "weak" or comm.rank == 0 else 0
    points = getattr(dafmm.distributions, name)(count, comm.rank)
    points = dafmm.mpi.partition(points, comm).forward(points)
    for _ in range(options.rebalance if comm.size > 1 else 0):
        work = dafmm.solve(points, 1.0, comm=comm).stats.work
        points = dafmm.mpi.partition(points, comm, work).forward(points)
    return points


def seconds_to_solve(points: np.ndarray, comm: Any) -> float:
    """The time of the slowest rank."""
    charges = np.random.default_rng(comm.rank).random(len(points))
    comm.Barrier()
    started = time.perf_counter()
    dafmm.solve(points, charges, comm=comm, threads=1)
    return max(comm.allgather(time.perf_counter() - started))


def measure(kind: str, name: str, options: argparse.Namespace) -> None:
    sizes = sorted({2**k for k in range(WORLD.size.bit_length())} | {WORLD.size})
    points, times = {}, {size: [] for size in sizes}
    for _ in range(options.repeats):
        for size in sizes:
            with team(size) as comm:
                if comm:
                    if size not in points:
                        points[size] = points_for(kind, name, options, comm)
                    times[size].append(seconds_to_solve(points[size], comm))
    for size in sizes if WORLD.rank == 0 else []:
        total = options.points * (size if kind == "weak" else 1)
        alone, together = np.median(times[1]), np.median(times[size])
        efficiency = alone / together * total / (size * options.points)
        say(f"| {kind} | {name} | {size} | {total:,} | {together:.2f} | {efficiency:.0%} |")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    kinds, names = ["strong", "weak"], dafmm.distributions.NAMES
    parser.add_argument("--kind", nargs="+", choices=kinds, default=kinds)
    parser.add_argument("--distribution", nargs="+", choices=names, default=["cube", "galaxy"])
    parser.add_argument("--points", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=9)
    parser.add_argument("--rebalance", type=int, default=0, help="rounds of weighted partition")
    options = parser.parse_args()
    if options.points < WORLD.size or options.repeats < 1 or options.rebalance < 0:
        parser.error("there must be a point for each rank, a repeat, and no negative --rebalance")
    say("| scaling | distribution | ranks | points | seconds | efficiency |")
    say("|---|---|---|---|---|---|")
    for kind in options.kind:
        for name in options.distribution:
            measure(kind, name, options)


if __name__ == "__main__":
    main()
