"""The other codes, each as a function from arrays to (seconds, outputs in dafmm's convention)."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from math import inf

import numpy as np

Run = Callable[[np.ndarray, np.ndarray], tuple[float, dict[str, np.ndarray]]]

# exafmm-t's operators for 1/r are computed once for each order and cloud.
OPERATORS = tempfile.TemporaryDirectory()


@dataclass(frozen=True)
class Peer:
    code: str
    setting: str
    # The same accuracy under each tuning that is worth trying; the fastest counts.
    tunings: list[Run]
    masses: bool = False  # whether it gets equal masses, and not signed charges


def fmm3dpy(
    eps: float, points: np.ndarray, charges: np.ndarray, wavenumber: float = 0.0
) -> tuple[float, dict]:
    from fmm3dpy import hfmm3d, lfmm3d

    fmm = partial(hfmm3d, zk=complex(wavenumber)) if wavenumber else lfmm3d
    started = time.perf_counter()
    out = fmm(eps=eps, sources=points.T, charges=charges, pg=2)
    elapsed = time.perf_counter() - started
    return elapsed, {"potential": 4 * np.pi * out.pot, "gradient": 4 * np.pi * out.grad.T}


def pytreegrav(group_size: int, points: np.ndarray, masses: np.ndarray) -> tuple[float, dict]:
    from pytreegrav import Accel

    accelerations = partial(Accel, method="tree", group_size=group_size)
    accelerations(points[:2000], masses[:2000])  # Numba compiles on the first call
    started = time.perf_counter()
    gradient = accelerations(points, masses)
    return time.perf_counter() - started, {"gradient": gradient}


def falcon(theta: float, points: np.ndarray, masses: np.ndarray) -> tuple[float, dict]:
    from pyfalcon import gravity

    started = time.perf_counter()
    gradient, energy = gravity(points, masses, eps=0.0, theta=theta, kernel=0)
    return time.perf_counter() - started, {"potential": -energy, "gradient": gradient}


def exafmm(
    order: int,
    leaf: int,
    points: np.ndarray,
    charges: np.ndarray,
    wavenumber: float = 0.0,
    screening: float = 0.0,
) -> tuple[float, dict]:
    from exafmm import helmholtz, laplace, modified_helmholtz

    module, make = laplace, partial(laplace.LaplaceFmm, order, leaf)
    if wavenumber:
        module, make = helmholtz, partial(helmholtz.HelmholtzFmm, order, leaf, wavenumber)
    elif screening:
        module = modified_helmholtz
        make = partial(module.ModifiedHelmholtzFmm, order, leaf, screening)

    def set_up(fmm: object, rows: np.ndarray | slice) -> tuple[float, object]:
        started = time.perf_counter()
        sources = module.init_sources(points[rows], charges[rows])
        tree = module.setup(sources, module.init_targets(points[rows]), fmm)
        return time.perf_counter() - started, tree

    with tempfile.TemporaryDirectory() as folder:
        kept = os.path.join(OPERATORS.name, f"{order} {np.ptp(points)}")
        new = partial(make, kept if module is laplace else os.path.join(folder, "operators"))
        # Its setup also computes or loads the operators. The six outermost points have the same
        # operators and no tree to speak of, so their setup gives the time to leave out. With a
        # wavenumber or screening the operators depend on the tree, and all of it is left out.
        operators = inf
        if module is laplace:
            outermost = np.concatenate([points.argmin(axis=0), points.argmax(axis=0)])
            set_up(new(), outermost)
            operators, _ = set_up(new(), outermost)
        fmm = new()
        elapsed, tree = set_up(fmm, slice(None))
        started = time.perf_counter()
        values = 4 * np.pi * module.evaluate(tree, fmm)
        elapsed = max(elapsed - operators, 0) + time.perf_counter() - started
    return elapsed, {"potential": values[:, 0], "gradient": values[:, 1:]}


def installed() -> Iterator[Peer]:
    leaves, groups = (100, 200, 400, 800), (8, 16, 32, 64)
    peers = {
        "exafmm": [
            Peer("exafmm-t", f"P = {p}", [partial(exafmm, p, leaf) for leaf in leaves])
            for p in (5, 7)
        ],
        "pyfalcon": [Peer("falcON", "theta = 0.6", [partial(falcon, 0.6)], True)],
        "fmm3dpy": [
            Peer("fmm3dpy", "eps = 1e-6", [partial(fmm3dpy, 1e-6)]),
            Peer("fmm3dpy", "eps = 1e-12", [partial(fmm3dpy, 1e-12)]),
        ],
        "pytreegrav": [
            Peer("pytreegrav", "theta = 0.7", [partial(pytreegrav, g) for g in groups], True)
        ],
    }
    for module, settings in peers.items():
        if find_spec(module) is None:
            print(f"{settings[0].code} is left out: the module {module} cannot be imported.")
        else:
            yield from settings
