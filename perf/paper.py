"""The paper's experiments with the classic scheme, and the tight one on the same work.

One parameter varies while the others stay at theta = 0.5, eta = 0.5 and L = 3, with 100,000 unit
masses and tol = 1e-6. Then eta varies on a galaxy, timed on one rank and counted on eight. Prints
the optima, and with --plot draws the curves.
"""

import argparse
import sys
from functools import partial
from pathlib import Path
from typing import Any

sys.path.append(str(Path(__file__).resolve().parents[1]))

import matplotlib.pyplot as plt
from measuring import POINTS, median_times, print_table

import dafmm
from tests.ranks.simulated import simulate

BASE = {"theta": 0.5, "eta": 0.5, "levels": 3}
SWEEPS = {
    "theta": (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8),
    "eta": (0.0, 0.25, 0.5, 0.75, 1.0),
    "levels": (1, 2, 3, 4),
}
SHAPES = ("cube", "gaussian", "shell", "helix")
RANKS = 8


def solver(name: str, count: int) -> partial:
    return partial(dafmm.solve, getattr(dafmm.distributions, name)(count), 1.0, threads=1)


def response(solve: partial, parameter: str, rounds: int, **base: float) -> dict[float, float]:
    settings = {value: {**BASE, **base, parameter: value} for value in SWEEPS[parameter]}
    jobs = {value: partial(solve, scheme="classic", **given) for value, given in settings.items()}
    return median_times(jobs, rounds)


def study(name: str, panels: list[plt.Axes], rounds: int) -> list:
    solve = solver(name, POINTS)
    curves = {parameter: response(solve, parameter, rounds) for parameter in SWEEPS}
    for axes, (parameter, times) in zip(panels, curves.items(), strict=False):
        axes.semilogy(list(times), list(times.values()), "o-", markersize=4, label=name)
        axes.set(xlabel=parameter, xticks=list(times))
    optima = {parameter: min(times, key=times.__getitem__) for parameter, times in curves.items()}
    jobs = [partial(solve, scheme="classic", **BASE), partial(solve, **BASE), solve]
    times = median_times(dict(enumerate(jobs)), rounds).values()
    spread = max(curves["eta"].values()) / min(curves["eta"].values())
    return [name, *optima.values(), spread, *times]


def galaxy(axes: plt.Axes, rounds: int, count: int) -> list[list]:
    solve = solver("galaxy", POINTS)
    times = response(solve, "eta", rounds)
    tight = median_times({eta: partial(solve, **{**BASE, "eta": eta}) for eta in times}, rounds)
    axes.semilogy(list(times), list(times.values()), "o-", markersize=4, c="C4", label="galaxy")
    counts = zip(*simulate(RANKS, partial(direct_pairs, count)), strict=True)
    return [
        [eta, times[eta], tight[eta], max(pairs) / 1e6, max(pairs) / min(pairs)]
        for eta, pairs in zip(times, counts, strict=True)
    ]


def direct_pairs(count: int, comm: Any) -> list[int]:
    """A rank's, for each eta, on a galaxy shared out in equal counts."""
    points = dafmm.distributions.galaxy(0 if comm.rank else count)
    points = dafmm.mpi.partition(points, comm).forward(points)
    # The classic scheme's pairs do not depend on the order, so the cheapest will do.
    solve = partial(dafmm.solve, points, 1.0, comm=comm, scheme="classic", order=1, gradient=False)
    return [solve(**{**BASE, "eta": eta}).stats.direct_pairs for eta in SWEEPS["eta"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--plot", metavar="FILE")
    parser.add_argument("--galaxy-points", type=int, default=RANKS * POINTS)
    options = parser.parse_args()
    figure, panels = plt.subplots(1, 3, figsize=(10, 3.5), sharey=True, layout="constrained")
    optima = ["best theta", "best eta", "best L", "worst eta over best"]
    print_table(
        ["points", *optima, "classic, s", "tight, s", "tight with its defaults, s"],
        (study(name, panels, options.rounds) for name in SHAPES),
    )
    print_table(
        ["eta", "classic, s", "tight, s", "busiest rank, M direct pairs", "busiest over idlest"],
        galaxy(panels[1], options.rounds, options.galaxy_points),
    )
    panels[0].set_ylabel("seconds, classic scheme")
    for axes in panels:
        axes.grid(alpha=0.3, which="both")
    handles, labels = panels[1].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=5, frameon=False)
    if options.plot:
        figure.savefig(options.plot, dpi=110)


if __name__ == "__main__":
    main()
