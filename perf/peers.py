"""dafmm against exafmm-t, fmm3dpy and pytreegrav, on one thread and the same points.

For each peer, dafmm runs with its defaults at the loosest `tol`, in steps of a fifth of a decade,
whose measured error is no worse than the peer's in every output. Prints the table and the time per
stage, and draws docs/images/peers.png.
"""

import argparse
from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from statistics import median

import matplotlib.pyplot as plt
import numpy as np
from measuring import IMAGES, POINTS, Truth, median_times, print_table, problem, seconds
from peer_solvers import Peer, installed

import dafmm

TOLERANCES = [10 ** (-fifths / 5) for fifths in range(5, 71)]
SHAPES = ("cube", "plummer", "shell")
COLUMNS = ["peer", "points", "its seconds (error)", "dafmm's", "at tol", "times faster", "goal"]
MARKERS = {"exafmm-t": "s", "fmm3dpy": "^", "pytreegrav": "D"}

# A peer is timed again, in turn with dafmm, until it has had this long or this many turns.
PATIENCE, TURNS = 20.0, 9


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
            self.peer.goal,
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
        run = peer.tunings[0]
        if len(peer.tunings) > 1:
            run = min(peer.tunings, key=lambda run: sum(run(*self.arrays)[0] for _ in range(2)))
        peer_time, outputs = run(*self.arrays)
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


def rows(shape: str, course: Course, peers: list[Peer], axes: plt.Axes) -> Iterator[list]:
    masses = None
    for peer in peers:
        if peer.positive:
            masses = masses or Course(course.arrays[0], np.abs(course.arrays[1]))
        race = (masses if masses and peer.positive else course).race(peer)
        colour = f"C{1 + list(MARKERS).index(peer.code)}"
        label = peer.code + (" (masses, gradient)" if peer.positive else "")
        axes.plot(race.peer_error, race.peer_time, MARKERS[peer.code], color=colour, label=label)
        yield race.row(shape)
    tolerances = TOLERANCES[:60:5]
    times = median_times({tol: partial(course.solve, tol) for tol in tolerances}, 3)
    errors = [max(course.errors(tol).values()) for tol in tolerances]
    axes.loglog(errors, list(times.values()), "o-", color="C0", markersize=4, label="dafmm")
    axes.set(title=shape, xlabel="measured relative error")
    axes.invert_xaxis()
    axes.grid(alpha=0.3)


def stage_times(course: Course) -> dict[str, float]:
    runs = [course.solve(1e-6).stats.seconds for _ in range(5)]
    return {stage: median(run[stage] for run in runs) for stage in runs[0]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=POINTS)
    parser.add_argument("--skip", action="append", default=[], help="a peer's name or setting")
    parser.add_argument("--plot", default=IMAGES / "peers.png")
    options = parser.parse_args()
    peers = [peer for peer in installed() if not {peer.code, peer.setting} & set(options.skip)]
    courses = {shape: Course(*problem(shape, options.points)) for shape in SHAPES}

    figure, panels = plt.subplots(1, 3, figsize=(10, 3.5), sharey=True, layout="constrained")
    print_table(
        COLUMNS,
        (
            row
            for shape, axes in zip(SHAPES, panels, strict=True)
            for row in rows(shape, courses[shape], peers, axes)
        ),
    )
    handles, labels = panels[0].get_legend_handles_labels()
    legend = dict(zip(labels, handles, strict=True))
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=4, frameon=False)
    panels[0].set_ylabel(f"seconds, {options.points:,} points, one thread")
    figure.savefig(options.plot, dpi=110)

    stages = {shape: stage_times(course) for shape, course in courses.items()}
    names = list(dict.fromkeys(name for times in stages.values() for name in times))
    print_table(
        ["ms at tol = 1e-6", *names],
        ([shape, *(f"{1e3 * t.get(n, 0):.0f}" for n in names)] for shape, t in stages.items()),
    )


if __name__ == "__main__":
    main()
