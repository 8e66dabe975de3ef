"""One call into the library: its backend and ranks, its clock and its progress."""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import accumulate, pairwise
from time import perf_counter
from typing import Any

import numpy as np

from dafmm._api.options import Options
from dafmm._base.tasks import STAGE_PROGRESS, THREADS
from dafmm._ranks.network import Network

# The usual share of each stage in a solve, in the order in which they run.
_SHARES = {
    "tree": 5,
    "connect": 5,
    "halo": 1,
    "p2m": 4,
    "m2m": 2,
    "m2l": 38,
    "m2p": 1,
    "p2l": 1,
    "p2p": 32,
    "exchange": 1,
    "l2l": 2,
    "l2p": 5,
    "check": 2,
    "output": 1,
}
_SPANS = dict(
    zip(_SHARES, pairwise(done / 100 for done in accumulate([0, *_SHARES.values()])), strict=True)
)


class Call:
    def __init__(self, options: Options, network: Network) -> None:
        self.options, self.network, self.backend = options, network, options.backend
        self.seconds: dict[str, float] = defaultdict(float)
        self.warnings: list[str] = []
        # The part of the whole that the stages now running stand for.
        self.part = (0.0, 1.0)
        self._done = 0.0
        self._nested = 0.0
        self._checking = False
        self._listener: Callable[[str, float], Any] | None = None
        if callable(options.progress):
            self._listener = options.progress
        elif options.progress and network.rank == 0:
            self._listener = _Bar()

    @contextmanager
    def running(self) -> Iterator[None]:
        token = THREADS.set(self.options.threads)
        try:
            # Overflow is found in the results, and underflow is harmless.
            with np.errstate(all="ignore"):
                yield
            self._report("done", 1.0)
        finally:
            THREADS.reset(token)
            if isinstance(self._listener, _Bar):
                self._listener.erase()

    @contextmanager
    def stage(self, name: str, report: bool = True) -> Iterator[None]:
        """Time a stage, less the stages that run within it; those of the check count as it."""
        if self._checking:
            yield
            return

        def listener(fraction: float) -> None:
            self.network.poll()
            if self._listener is not None and report and name in _SPANS:
                (begin, end), (first, last) = _SPANS[name], self.part
                self._report(name, first + (last - first) * (begin + (end - begin) * fraction))

        listener(0.0)
        token = STAGE_PROGRESS.set(listener)
        outer, self._nested, started = self._nested, 0.0, perf_counter()
        self._checking = name == "check"
        try:
            yield
        finally:
            self._checking = False
            elapsed = perf_counter() - started
            self.seconds[name] += elapsed - self._nested
            self._nested = outer + elapsed
            STAGE_PROGRESS.reset(token)

    def _report(self, name: str, fraction: float) -> None:
        if self._listener is not None:
            self._done = max(self._done, min(fraction, 1.0))
            self._listener(name, self._done)


class _Bar:
    """A bar on stderr. On a terminal it shows once the work has lasted a while, and then goes."""

    WIDTH = 30

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._next = perf_counter() + (0.5 if self._terminal else 0.0)
        self._line = ""

    def __call__(self, stage: str, fraction: float) -> None:
        line = f"\r[{'#' * int(fraction * self.WIDTH):{self.WIDTH}}] {fraction:4.0%} {stage:8}"
        if line != self._line and (
            perf_counter() >= self._next or (self._line and stage == "done")
        ):
            self._next, self._line = perf_counter() + (0.1 if self._terminal else 1.0), line
            self._write(line)

    def erase(self) -> None:
        if self._line:
            self._write(f"\r{'':{self.WIDTH + 16}}\r" if self._terminal else "\n")

    def _write(self, text: str) -> None:
        print(text, end="", file=sys.stderr, flush=True)
