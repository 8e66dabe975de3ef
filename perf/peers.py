"""dafmm against exafmm-t, falcON, fmm3dpy, pytreegrav and OpenMM, on one thread.

For each peer, dafmm runs with its defaults at the loosest `tol`, in steps of a fifth of a decade,
whose measured error is no worse than the peer's in every output. Prints the tables and the time per
stage, and draws docs/images/peers.png.
"""

import argparse
from bisect import bisect
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from statistics import median

import matplotlib.pyplot as plt
import numpy as np
import particle_mesh
from measuring import IMAGES, POINTS, Truth, median_times, print_table, problem, seconds
from peer_solvers import Peer, installed

import dafmm

TOLERANCES = [10 ** (-fifths / 5) for fifths in range(5, 71)]
SHAPES = ("cube", "plummer", "shell")
COLUMNS = ["peer", "points", "its seconds (error)", "dafmm's", "at tol", "times as fast"]
MARKERS = {"exafmm-t": "s", "falcON": "*", "fmm3dpy": "^", "pytreegrav": "D"}

# A peer is timed again, in turn with dafmm, until it has had this long or this many turns.
PATIENCE, TURNS = 4.0, 11


@dataclass(frozen=True)
class Race:
    peer: Peer
    peer_time: float
    peer_error: float
    tol: float
    time: float
    error: float

    def row(self, points: str) -> list:
        return [
            f"{self.peer.code}, {self.peer.setting}",
            points,
            f"{self.peer_time:.3g} ({self.peer_error:.0e})",
            f"{self.time:.3g} ({self.error:.0e})",
            f"{self.tol:.0e}",
            f"**{self.peer_time / self.time:.1f}**",
        ]


class Course:
    """One problem, and dafmm's errors on it."""

    def __init__(self, points: np.ndarray, charges: np.ndarray, **kernel: float) -> None:
        self.arrays, self.truth = (points, charges), Truth(points, charges, **kernel)
        self._kernel = kernel
        self._errors: dict[float, dict[str, float]] = {}

    def solve(self, tol: float) -> dafmm.Result:
        return dafmm.solve(*self.arrays, tol=tol, backend="pythran", threads=1, **self._kernel)

    def errors(self, tol: float) -> dict[str, float]:
        if tol not in self._errors:
            self._errors[tol] = self.truth.errors_of(self.solve(tol))
        return self._errors[tol]

    def race(self, peer: Peer) -> Race:
        trials = [(*run(*self.arrays), run) for run in peer.tunings]
        peer_time, outputs, run = min(trials, key=lambda trial: trial[0])
        theirs = self.truth.errors(**outputs)

        def as_good(tol: float) -> bool:
            return all(self.errors(tol)[name] <= error for name, error in theirs.items())

        tol = TOLERANCES[bisect(TOLERANCES, False, key=as_good)]
        solve = partial(self.solve, tol)
        peer_times, times = [peer_time], [seconds(solve) for _ in range(2)]
        while sum(peer_times) < PATIENCE and len(peer_times) < TURNS:
            peer_times.append(run(*self.arrays)[0])
            times.append(seconds(solve))
        times.append(seconds(solve))
        peer_time, time = median(peer_times), median(times)
        ours = max(self.errors(tol)[name] for name in theirs)
        return Race(peer, peer_time, max(theirs.values()), tol, time, ours)

    def curve(self) -> tuple[list[float], list[float]]:
        """dafmm's errors and times, at each decade of `tol`."""
        tolerances = TOLERANCES[:60:5]
        times = median_times({tol: partial(self.solve, tol) for tol in tolerances}, 3)
        return [max(self.errors(tol).values()) for tol in tolerances], list(times.values())

    def stage_times(self) -> dict[str, float]:
        runs = [self.solve(1e-6).stats.seconds for _ in range(5)]
        return {stage: median(run[stage] for run in runs) for stage in runs[0]}


@cache
def course(shape: str, count: int, masses: bool) -> Course:
    points, charges = problem(shape, count)
    return Course(points, np.full(count, 1 / count) if masses else charges)


def draw(curves: dict[str, tuple], races: list[tuple[str, Race]], count: int, path: Path) -> None:
    figure, panels = plt.subplots(1, 3, figsize=(10, 3.6), sharey=True, layout="constrained")
    for (shape, curve), axes in zip(curves.items(), panels, strict=True):
        axes.loglog(*curve, "o-", color="C0", markersize=4, label="dafmm")
        for race in (race for points, race in races if points == shape):
            code = race.peer.code
            style = {"color": f"C{1 + list(MARKERS).index(code)}", "marker": MARKERS[code]}
            label = code + " (equal masses)" * race.peer.masses
            axes.plot(race.peer_error, race.peer_time, linestyle="", label=label, **style)
        axes.set(title=shape, xlabel="measured relative error")
        axes.invert_xaxis()
        axes.grid(alpha=0.3)
    handles, labels = panels[0].get_legend_handles_labels()
    legend = dict(zip(labels, handles, strict=True))
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=5, frameon=False)
    panels[0].set_ylabel(f"seconds, {count:,} points, one thread")
    panels[0].yaxis.set_major_formatter("{x:g}")
    figure.savefig(path, dpi=110)


def print_stages(stages: dict[str, dict[str, float]]) -> None:
    names = list(dict.fromkeys(name for times in stages.values() for name in times))
    print_table(
        ["ms at tol = 1e-6", *names],
        ([shape, *(f"{1e3 * t.get(n, 0):.0f}" for n in names)] for shape, t in stages.items()),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=POINTS)
    parser.add_argument("--skip", action="append", default=[], help="a peer's name or setting")
    parser.add_argument("--plot", default=IMAGES / "peers.png")
    options = parser.parse_args()
    count, skipped = options.points, set(options.skip)
    peers = [peer for peer in installed() if not {peer.code, peer.setting} & skipped]
    races = [(s, course(s, count, peer.masses).race(peer)) for peer in peers for s in SHAPES]
    print_table(COLUMNS, (race.row(shape) for shape, race in races))
    courses = {shape: course(shape, count, False) for shape in SHAPES}
    draw({shape: one.curve() for shape, one in courses.items()}, races, count, options.plot)
    print_stages({shape: one.stage_times() for shape, one in courses.items()})
    if "OpenMM" not in skipped:
        particle_mesh.main(round((count / 3) ** (1 / 3)))


if __name__ == "__main__":
    main()
