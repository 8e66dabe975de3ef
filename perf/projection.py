"""A projection of weak scaling, from one real rank amid any number of imagined ones.

    python perf/projection.py

Every rank has a unit cube of uniform points. The real one is surrounded, and so is the busiest. Its
time is measured, and its messages, collectives and bytes are counted. Those are priced at a latency
and a bandwidth, as if no work were done while they travel.
"""

import argparse
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

sys.path.append(str(Path(__file__).resolve().parents[1]))

from measuring import median_times, print_table

import dafmm
from tests.ranks.mirror import Mirror, movable

RANKS = (512, 10_000)


def rows(count: int, options: argparse.Namespace) -> Iterator[list[Any]]:
    points, last = movable(dafmm.distributions.cube(count)), {}

    def solve(ranks: int) -> None:
        last[ranks] = comm = Mirror(ranks)
        dafmm.solve(points, 1.0, comm=comm, threads=1)

    times = median_times({ranks: partial(solve, ranks) for ranks in (1, *RANKS)}, options.rounds)
    for ranks in RANKS:
        comm = last[ranks]
        messages, sent = sum(comm.messages.values()), sum(comm.bytes.values())
        # MPI makes one more collective, to duplicate the communicator.
        steps = (len(comm.collected) + 1) * (ranks - 1).bit_length()
        collected = sum(comm.collected)
        network = (messages + steps) * options.latency + (sent + collected) / options.bandwidth
        efficiency = times[1] / (times[ranks] + network)
        counts = [f"{count:,}", f"{ranks:,}", messages, sent / 1e6, collected / 1e6]
        yield [*counts, times[1], times[ranks], network, f"{efficiency:.0%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--latency", type=float, default=5e-6, help="in seconds")
    parser.add_argument("--bandwidth", type=float, default=175e6, help="a rank's bytes a second")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    counts = ["Points a rank", "Ranks", "Messages", "MB sent", "MB collected"]
    print_table(
        [*counts, "Alone, s", "Among them, s", "Network, s", "Efficiency"],
        (row for count in options.points for row in rows(count, options)),
    )


if __name__ == "__main__":
    main()
