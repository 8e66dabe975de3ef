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
IMAGES = Path(__file__).resolve().parent.parent / "docs" / "images"


def problem(name: str, count: int = POINTS, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Points of a named distribution, and charges uniform in (-1, 1)."""
    charges = np.random.default_rng([seed, 1]).uniform(-1, 1, count)
    return getattr(dafmm.distributions, name)(count, seed), charges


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
