"""How well `partition` balances `stats.work`, or how well that work tracks CPU time.

    python perf/balance.py rounds
    python perf/balance.py time --ranks 8 27

The ranks are threads that take turns, so each has a CPU clock of its own and none spins. They begin
with equal counts. Each round solves, and partitions by the work of that solve.
"""

import argparse
import sys
import time
from pathlib import Path
from typing import Any

sys.path.append(str(Path(__file__).resolve().parents[1]))

import numpy as np
from measuring import print_table

import dafmm
from tests.ranks.simulated import simulate

ROUNDS = REPEATS = 3


def rounds(cloud: np.ndarray, ranks: int) -> list[str]:
    def program(comm: Any) -> list[float]:
        points, work, history = cloud[comm.rank :: ranks], None, []
        for _ in range(ROUNDS + 1):
            points = dafmm.mpi.partition(points, comm, work).forward(points)
            work = dafmm.solve(points, 1.0, comm=comm).stats.work
            history.append(work.sum())
        return history

    return [ratio(work) for work in np.transpose(simulate(ranks, program))]


def tracking(cloud: np.ndarray, ranks: int) -> list[str]:
    def program(comm: Any) -> tuple[float, float]:
        points, seconds = cloud[comm.rank :: ranks], []
        points = dafmm.mpi.partition(points, comm).forward(points)
        for _ in range(REPEATS):
            started = time.thread_time()
            work = dafmm.solve(points, 1.0, comm=comm).stats.work
            seconds.append(time.thread_time() - started)
        return work.sum(), min(seconds)

    work, seconds = np.transpose(simulate(ranks, program))
    prices = 1e9 * seconds / work
    price = f"{prices.mean():.2f} ± {prices.std() / prices.mean():.0%}"
    return [ratio(work), ratio(seconds), f"{np.corrcoef(work, seconds)[0, 1]:.2f}", price]


def ratio(loads: np.ndarray) -> str:
    """The busiest rank's over the idlest's."""
    return f"{loads.max() / loads.min():.2f}"


PARTS = {
    "rounds": (rounds, ["Equal counts", *(f"Round {n + 1}" for n in range(ROUNDS))]),
    "time": (tracking, ["Work", "CPU time", "Correlation", "ns a unit of work"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--points", type=int, default=1_000_000)
    parser.add_argument("--ranks", type=int, nargs="+", default=[8, 27, 64])
    parser.add_argument("--distribution", nargs="+", default=["galaxy", "plummer"])
    options = parser.parse_args()
    measure, columns = PARTS[options.part]
    print_table(
        ["Points", "Ranks", *columns],
        (
            [name, ranks, *measure(getattr(dafmm.distributions, name)(options.points), ranks)]
            for name in options.distribution
            for ranks in options.ranks
        ),
    )


if __name__ == "__main__":
    main()
