"""How well `partition` balances `stats.work`, and how well that work tracks CPU time.

    python perf/balance.py

The ranks are threads that take turns, so each has a CPU clock of its own and none spins. They begin
with equal counts. Each round then solves, and partitions by the work of that solve.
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

ROUNDS = 3


def balanced(name: str, count: int, ranks: int) -> np.ndarray:
    """(2, rounds + 1, ranks): the work and the CPU time of each solve."""
    cloud = getattr(dafmm.distributions, name)(count)

    def program(comm: Any) -> list[tuple[float, float]]:
        points, work, history = cloud[comm.rank :: ranks], None, []
        for _ in range(ROUNDS + 1):
            points = dafmm.mpi.partition(points, comm, work).forward(points)
            started = time.thread_time()
            work = dafmm.solve(points, 1.0, comm=comm).stats.work
            history.append((work.sum(), time.thread_time() - started))
        return history

    return np.transpose(simulate(ranks, program))


def row(name: str, count: int, ranks: int) -> list[Any]:
    work, seconds = balanced(name, count, ranks)
    of_work, of_time = (loads.max(axis=1) / loads.min(axis=1) for loads in (work, seconds))
    prices = 1e9 * seconds / work
    return [
        name,
        ranks,
        ", ".join(f"{ratio:.2f}" for ratio in of_work),
        ", ".join(f"{ratio:.2f}" for ratio in of_time),
        np.corrcoef(work[0], seconds[0])[0, 1],
        f"{prices.mean():.2f} ± {prices.std() / prices.mean():.0%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=1_000_000)
    parser.add_argument("--ranks", type=int, nargs="+", default=[8, 27, 64])
    parser.add_argument("--distribution", nargs="+", default=["galaxy", "plummer"])
    options = parser.parse_args()
    # Once unmeasured, or the first rank to need a table would pay for it.
    dafmm.solve(dafmm.distributions.plummer(20_000), 1.0, threads=1)
    ratios = ["Busiest over idlest, work", "The same, CPU time"]
    print_table(
        ["Points", "Ranks", *ratios, "Correlation at equal counts", "ns a unit of work"],
        (row(name, options.points, n) for name in options.distribution for n in options.ranks),
    )


if __name__ == "__main__":
    main()
