"""The Helmholtz and Yukawa kernels: beside 1/r, and against exafmm-t and fmm3dpy as in peers.py."""

import argparse
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

import numpy as np
from measuring import POINTS, median_times, print_table, problem
from peer_solvers import Peer, exafmm, fmm3dpy
from peers import COLUMNS, Course

import dafmm

# These runs are long, so exafmm-t's leaf sizes are not searched here: each is the best of a search.
EXAFMM = [
    ("cube", {"wavenumber": 10}, 100),
    ("shell", {"wavenumber": 10}, 100),
    ("cube", {"screening": 5}, 100),
    ("shell", {"screening": 5}, 200),
]
WAVELENGTHS = (1, 10, 30)
SCREENING_LENGTHS = (1, 30, 1000)


def races() -> Iterator[tuple[str, dict, Peer]]:
    for shape, kernel, leaf in EXAFMM if find_spec("exafmm") else []:
        yield shape, kernel, Peer("exafmm-t", "P = 7", [partial(exafmm, 7, leaf, **kernel)])
    for kernel in [{"wavenumber": 10}, {"wavenumber": 30}] if find_spec("fmm3dpy") else []:
        yield "shell", kernel, Peer("fmm3dpy", "eps = 1e-6", [partial(fmm3dpy, 1e-6, **kernel)])


def race(shape: str, kernel: dict, peer: Peer, count: int) -> list:
    ((keyword, value),) = kernel.items()
    course = Course(*problem(shape, count), **kernel)
    return course.race(peer).row(f"{shape}, {keyword} {value}")


def beside_laplace(shape: str, count: int, rounds: int) -> list:
    points, charges = problem(shape, count)
    side = np.ptp(points, axis=0).max()
    kernels = [{"precision": "double"}]
    kernels += [{"wavenumber": 2 * np.pi * across / side} for across in WAVELENGTHS]
    kernels += [{"screening": across / side} for across in SCREENING_LENGTHS]
    jobs = [partial(dafmm.solve, points, charges, threads=1, **kernel) for kernel in kernels]
    plain, *others = median_times(dict(enumerate(jobs)), rounds).values()
    return [shape, plain, *(f"{time / plain:.1f}" for time in others)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=POINTS)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    header = ["times as long", "1/r in doubles, s"]
    header += [f"{across} wavelengths" for across in WAVELENGTHS]
    header += [f"{across} screening lengths" for across in SCREENING_LENGTHS]
    print_table(
        header, (beside_laplace(name, options.points, options.rounds) for name in ("cube", "shell"))
    )
    print_table(COLUMNS, (race(*each, options.points) for each in races()))
