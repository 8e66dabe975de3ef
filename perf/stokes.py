"""Stokes flow of forces on a shell: dafmm against fmm3dpy's `stfmm3d`, on one thread.

dafmm runs at the loosest `tol`, in steps of a fifth of a decade, whose error at a sample of the
points is no worse than fmm3dpy's in every output.
"""

import argparse
import time
from functools import partial

import numpy as np
from fmm3dpy import stfmm3d
from measuring import POINTS, median_times, print_table

import dafmm
from dafmm.compat.fmm3dpy import st3ddir

EPS, SAMPLE = 1e-6, 2000
OUTPUTS = {1: "velocity", 3: "velocity, pressure and gradient"}


def in_dafmm_s_form(*outputs: np.ndarray | None) -> list[np.ndarray]:
    return [8 * np.pi * values[0].T for values in outputs if values is not None]


def race(points: np.ndarray, forces: np.ndarray, level: int) -> list:
    given = {"eps": EPS, "sources": points.T, "stoklet": forces.T}
    out = st3ddir(**given, targets=points[:SAMPLE].T, ifppregtarg=level)
    exact = in_dafmm_s_form(out.pottarg, out.pretarg, out.gradtarg)

    def errors(outputs: list) -> np.ndarray:
        pairs = zip(outputs, exact, strict=False)
        return np.array([np.linalg.norm(a[:SAMPLE] - b) / np.linalg.norm(b) for a, b in pairs])

    started = time.perf_counter()
    out = stfmm3d(**given, ifppreg=level)
    their_time = time.perf_counter() - started
    theirs = errors(in_dafmm_s_form(out.pot, out.pre, out.grad))

    wanted = {"pressure": level > 1, "gradient": level > 2, "backend": "pythran", "threads": 1}
    for tol in 10 ** (-np.arange(25, 76) / 5):
        solve = partial(dafmm.stokes, points, forces, tol=tol, **wanted)
        flow = solve()
        ours = errors([flow.velocity, flow.pressure, flow.gradient])
        if (ours <= theirs).all():
            break
    our_time = median_times({tol: solve}, 5)[tol]
    return [
        OUTPUTS[level],
        f"{their_time:.3g} ({theirs.max():.0e})",
        f"{our_time:.3g} ({ours.max():.0e})",
        f"{tol:.0e}",
        f"**{their_time / our_time:.1f}**",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=POINTS)
    points = dafmm.distributions.shell(parser.parse_args().points)
    forces = np.random.default_rng(1).uniform(-1, 1, points.shape)
    print_table(
        ["Outputs", "fmm3dpy: s (error)", "dafmm: s (error)", "tol", "Times as fast"],
        (race(points, forces, level) for level in OUTPUTS),
    )


if __name__ == "__main__":
    main()
