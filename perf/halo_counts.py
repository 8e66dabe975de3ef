"""Counts of pairs, bytes and work on 8, 27 and 64 ranks. They need few cores and no quiet.

    MPIR_CVAR_ENABLE_HEAVY_YIELD=1 mpiexec -n 64 python perf/halo_counts.py [PART ...]

The parts are table, bytes, balance and projection. With fewer ranks, the larger teams are left
out. The variable makes MPICH sleep while it waits, which matters when ranks outnumber cores.
"""

import argparse
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from teams import WORLD, balancing, one_cloud, say, team, work

import dafmm

SIDES = [side for side in (2, 3, 4) if side**3 <= WORLD.size]
PHASES = ("tree", "multipoles", "points")
BALANCED = 1.2
PAPERS_POINTS, PAPERS_RANKS = 10**9, 512


def heading(title: str, *columns: str) -> None:
    say(f"\n{title}\n")
    row(*columns)
    say("|" + "---|" * len(columns))


def row(*cells: object) -> None:
    say("| " + " | ".join(map(str, cells)) + " |")


def exponent(shares: list[int], values: Any) -> float:
    return np.polyfit(np.log(shares), np.log(values), 1)[0]


def own_cube(count: int, side: int, comm: Any) -> np.ndarray:
    return dafmm.distributions.cube(count, comm.rank) + np.unravel_index(comm.rank, (side,) * 3)


def table(options: argparse.Namespace) -> None:
    heading("The paper's table", "ranks", "near_pairs", "far_pairs", "Cnear", "Cfar")
    paper: dict[str, Any] = {"scheme": "classic", "eta": 0, "theta": 0.5, "levels": 3}
    for side in [1, *SIDES]:
        with team(side**3) as comm:
            if comm:
                points = own_cube(12_000, side, comm)
                stats = dafmm.solve(points, 1.0, comm=comm, order=0, **paper).stats
                pairs = comm.allreduce(np.array([stats.near_pairs, stats.far_pairs]))
                if side == 1:
                    alone = pairs
                if comm.rank == 0:
                    growth = pairs / alone / comm.size
                    row(comm.size, *(f"{n:,}" for n in pairs), *(f"{c:.3f}" for c in growth))


def halo_bytes(options: argparse.Namespace) -> None:
    shares = [options.share // 16, options.share // 4, options.share]
    columns = [f"N/P = {share:,}" for share in shares]
    heading("MB sent by the mean rank, one cube each", "ranks", "phase", *columns, "exponent")
    for side in SIDES:
        with team(side**3) as comm:
            if comm:
                clouds = (own_cube(share, side, comm) for share in shares)
                runs = [dafmm.solve(points, 1.0, comm=comm).stats.bytes for points in clouds]
                sent = np.array([[run.get(phase, 0) for run in runs] for phase in PHASES])
                mean = comm.allreduce(sent) / comm.size / 1e6
                for phase, sizes in [*zip(PHASES, mean, strict=True), ("all", mean.sum(axis=0))]:
                    cells = (f"{size:.2f}" for size in sizes)
                    row(comm.size, phase, *cells, f"{exponent(shares, sizes):.2f}")


def balance(options: argparse.Namespace) -> None:
    title = f"Busiest rank over idlest, galaxy of {options.points:,}"
    heading(title, "ranks", "work, equal counts", "after each round", "direct pairs alone, at last")
    for side in SIDES:
        with team(side**3) as comm:
            if comm:
                history = []
                solves = balancing(one_cloud("galaxy", options.points, comm), comm)
                for _, stats in islice(solves, options.rounds + 1):
                    loads = np.array(comm.allgather([work(stats), stats.direct_pairs]))
                    of_work, of_direct = loads.max(axis=0) / loads.min(axis=0)
                    history.append(f"{of_work:.2f}")
                    if of_work <= BALANCED and len(history) > 1:
                        break
                row(comm.size, history[0], ", ".join(history[1:]), f"{of_direct:.2f}")


def projection(options: argparse.Namespace) -> None:
    """Power laws in N/P through the largest team's counts. The number of ranks is not modelled."""
    shares = [options.share // 16, options.share // 4, options.share]
    papers_share, ranks = PAPERS_POINTS // PAPERS_RANKS, SIDES[-1] ** 3
    heading(
        f"The galaxy on {ranks} ranks, projected to {PAPERS_POINTS:,} points on {PAPERS_RANKS}",
        "the most on any rank",
        *(f"N/P = {share:,}" for share in shares),
        "exponent",
        f"projection to {papers_share:,}",
        "with the exponents 2/3 and 1",
    )
    with team(ranks) as comm:
        if comm:
            counts = []
            for share in shares:
                points = one_cloud("galaxy", share * ranks, comm)
                stats = dafmm.solve(points, 1.0, comm=comm).stats
                mine = [sum(stats.bytes.values()) / 1e6, work(stats) / 1e9]
                counts.append(np.max(comm.allgather(mine), axis=0))
            names = ["MB sent", "work, in 10^9 pairs"]
            for name, values, theory in zip(names, np.transpose(counts), [2 / 3, 1], strict=True):
                fitted = exponent(shares, values)
                projected = values[-1] * (papers_share / shares[-1]) ** np.array([fitted, theory])
                measured = (f"{value:.3g}" for value in values)
                row(name, *measured, f"{fitted:.2f}", *(f"{value:.3g}" for value in projected))


PARTS = {"table": table, "bytes": halo_bytes, "balance": balance, "projection": projection}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help="all by default")
    parser.add_argument("--share", type=int, default=100_000, help="the most points a rank")
    parser.add_argument("--points", type=int, default=1_000_000, help="in the galaxy to balance")
    parser.add_argument("--rounds", type=int, default=8, help="the most weighted partitions")
    options = parser.parse_args()
    if not SIDES:
        parser.error("run this under mpiexec, on at least 8 ranks")
    if not set(options.parts) <= set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    with suppress(OSError):
        # On Linux this lengthens MPICH's sleeps, which are otherwise too short to spare the cores.
        Path("/proc/self/timerslack_ns").write_text("1000000")
    for part in options.parts or PARTS:
        PARTS[part](options)


if __name__ == "__main__":
    main()
