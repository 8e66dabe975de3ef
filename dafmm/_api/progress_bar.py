"""What `progress=True` shows."""

import sys
from time import perf_counter


class ProgressBar:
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
