"""What the single-process benchmarks share. Importing it holds other libraries to one thread."""

import os
import time
from collections.abc import Callable, Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

import dafmm

# The call covers the libraries that are loaded by now, and the variables those that come later.
threadpool_limits(1)
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")

K = TypeVar("K", bound=Hashable)

POINTS = 100_000
CUBE = np.eye(3)
IMAGES = Path(__file__).resolve().parent.parent / "docs" / "images"


def problem(name: str, count: int = POINTS, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Points of a named distribution, and charges uniform in (-1, 1)."""
    charges = np.random.default_rng([seed, 1]).uniform(-1, 1, count)
    return getattr(dafmm.distributions, name)(count, seed), charges


def water(edge: int, shape: np.ndarray = CUBE) -> tuple[np.ndarray, ...]:
    """SPC/E at the liquid's density, in nm, turned at random: atoms, charges, bonds and cell."""
    rng, cell = np.random.default_rng(0), 0.3104 * edge * shape
    sites = np.indices((edge,) * 3).reshape(3, -1).T + rng.uniform(-0.15, 0.15, (edge**3, 3))
    molecule = np.array([[0, 0, 0], [0.0816, 0.0577, 0], [-0.0816, 0.0577, 0]])
    turns = np.linalg.qr(rng.normal(size=(edge**3, 3, 3)))[0]
    atoms = ((sites / edge @ cell)[:, None] + molecule @ turns).reshape(-1, 3)
    bonded = (3 * np.arange(edge**3)[:, None, None] + [[0, 1], [0, 2], [1, 2]]).reshape(-1, 2)
    return atoms, np.tile([-0.8476, 0.4238, 0.4238], edge**3), bonded, cell


class Truth:
    """The direct sum at every point, to measure relative 2-norm errors against."""

    def __init__(self, points: np.ndarray, charges: np.ndarray, **keywords: Any) -> None:
        self._exact = dafmm.direct(points, charges, threads=os.cpu_count(), **keywords)

    def errors(self, **outputs: np.ndarray) -> dict[str, float]:
        exact = vars(self._exact)
        return {
            name: float(np.linalg.norm(found - exact[name]) / np.linalg.norm(exact[name]))
            for name, found in outputs.items()
        }

    def errors_of(self, result: dafmm.Result) -> dict[str, float]:
        return self.errors(potential=result.potential, gradient=result.gradient)


def seconds(job: Callable[[], Any]) -> float:
    started = time.perf_counter()
    job()
    return time.perf_counter() - started


def median_times(jobs: Mapping[K, Callable[[], Any]], rounds: int = 7) -> dict[K, float]:
    """Each job's median time. They take turns, so that a slow spell hits all of them alike."""
    times = [[seconds(job) for job in jobs.values()] for _ in range(rounds)]
    return dict(zip(jobs, np.median(times, axis=0).tolist(), strict=True))


def print_table(header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """A Markdown table, printed row by row as `rows` yields them."""
    header = list(header)
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
