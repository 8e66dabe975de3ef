"""The CPU time that one rank spends on far peers, which are simulated, with no network at all.

    python perf/far_peers.py

It is the time among so many ranks less that among two, each the least of five. Filling the
buffers that the collectives would have filled is included.
"""

import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

sys.path.append(str(Path(__file__).resolve().parents[1]))

import numpy as np
from measuring import print_table, problem

import dafmm
from tests.ranks.crowd import Crowd

POINTS, CHARGES = problem("cube", 2000)


def cpu_seconds(job: Callable[[], Any]) -> float:
    started = time.process_time()
    job()
    return time.process_time() - started


def times(ranks: int) -> np.ndarray:
    comm = Crowd(ranks)
    plan = dafmm.Plan(POINTS, comm=comm)
    assert len(plan._geometry.far.peers) == ranks - 1
    jobs = [
        lambda: dafmm.Plan(POINTS, comm=comm),
        lambda: plan.move(POINTS),
        lambda: plan.evaluate(CHARGES),
    ]
    return np.min([[cpu_seconds(job) for job in jobs] for _ in range(5)], axis=0)


def rows() -> Iterator[list[str]]:
    own = times(2)
    for ranks in (512, 10_000, 100_000):
        yield [f"{ranks:,}", *(f"{seconds:.3f}" for seconds in times(ranks) - own)]


if __name__ == "__main__":
    print_table(["Ranks", "`Plan`, s", "`move`, s", "`evaluate`, s"], rows())
