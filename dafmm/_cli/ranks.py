"""`--mpi`: rank 0 reads and writes, all ranks solve, and a failure anywhere ends them all."""

import math
import os
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

import dafmm
from dafmm._ranks.mpi_network import end_job
from dafmm._result import Stats

from .console import BAD_INPUT, Status, complain, describe_error
from .problem import Problem

T = TypeVar("T")

PER_SOURCE = ("sources", "charges", "dipoles", "softening")
PATIENCE_SECONDS = 3  # for the other ranks to meet the same error


def launched_rank() -> int:
    """This process's rank by the launcher's word, for use before MPI starts; 0 without one."""
    return _from_launcher("PMI_RANK", "OMPI_COMM_WORLD_RANK") or 0


def launched_size() -> int:
    return _from_launcher("PMI_SIZE", "OMPI_COMM_WORLD_SIZE") or 1


def _from_launcher(*variables: str) -> int | None:
    values = (os.environ.get(variable, "") for variable in variables)
    return next((int(value) for value in values if value.isdecimal()), None)


def import_mpi(start: bool = True) -> Any:
    try:
        import mpi4py

        if not start and "mpi4py.MPI" not in sys.modules:
            mpi4py.rc.initialize = False
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "mpi4py":
            cause = "mpi4py is not installed; install dafmm's 'mpi' extra"
        else:
            cause = f"mpi4py does not load ({str(error).partition(chr(10))[0]})"
        raise ImportError(
            f"{cause}; where the system has no MPI library, 'pip install mpich' brings one"
        ) from None
    return MPI


class OneProcess:
    """The serial case of `Ranks`."""

    size = 1
    is_root = True

    def on_root(self, work: Callable[[], T]) -> T | None:
        return work()

    def solve(
        self, problem: Problem | None, keywords: Mapping[str, Any]
    ) -> tuple[dict[str, np.ndarray], Stats]:
        """The outputs in the input's order, and the stats."""
        result = dafmm.solve(**vars(problem), **keywords)
        return _outputs(result), result.stats


class Ranks(OneProcess):
    def __init__(self) -> None:
        mpi = import_mpi()
        if not mpi.Is_initialized():
            mpi.Init()
        self.comm = mpi.COMM_WORLD
        self.size, self.is_root = self.comm.size, self.comm.rank == 0

    def on_root(self, work: Callable[[], T]) -> T | None:
        """Do `work` on rank 0 while the others wait. If it fails, all of them raise."""
        outcome, failure = None, None
        if self.is_root:
            try:
                outcome = work()
            except BAD_INPUT as error:
                failure = error
        _all_arrive(self.comm, math.inf)
        if message := self.comm.bcast(failure and describe_error(failure)):
            raise failure or ValueError(message)
        return outcome

    def solve(
        self, problem: Problem | None, keywords: Mapping[str, Any]
    ) -> tuple[dict[str, np.ndarray], Stats]:
        # The API would answer a KeyboardInterrupt with a traceback from every rank.
        previous = signal.signal(signal.SIGINT, lambda *_: self._abort(KeyboardInterrupt()))
        try:
            return self._solve_in_shares(problem, keywords)
        finally:
            signal.signal(signal.SIGINT, previous)

    def _solve_in_shares(
        self, problem: Problem | None, keywords: Mapping[str, Any]
    ) -> tuple[dict[str, np.ndarray], Stats]:
        # The other ranks start with a problem of the same form that has no points.
        empty = self.comm.bcast(problem and {k: _no_rows(v) for k, v in vars(problem).items()})
        mine = dict(vars(problem)) if problem else empty
        sources, targets = mine["sources"], mine["targets"]
        # One partition of both kinds of point keeps a rank's targets near its sources.
        points = sources if targets is None else np.concatenate([sources, targets])
        shares = dafmm.mpi.partition(points, self.comm)
        was_source = np.arange(len(points)) < len(sources)
        is_source = shares.forward(was_source)
        for name in PER_SOURCE:
            if isinstance(mine[name], np.ndarray):
                mine[name] = shares.forward(_spread(mine[name], was_source))[is_source]
        is_target, first_target = is_source, 0
        if targets is not None:
            is_target, first_target = ~is_source, len(sources)
            mine["targets"] = shares.forward(points)[is_target]
        if not self.is_root:
            keywords = {**keywords, "progress": None}

        result = dafmm.solve(**mine, **keywords, comm=self.comm)
        outputs = {
            name: shares.back(_spread(values, is_target))[first_target:]
            for name, values in _outputs(result).items()
        }
        return outputs, result.stats

    @contextmanager
    def failing_together(self) -> Iterator[None]:
        """Rank 0 alone reports an error that all ranks meet. Any other aborts the job."""
        failed = self.comm.Dup()
        if not self.is_root:
            warnings.simplefilter("ignore")
        try:
            yield
        except BaseException as error:
            is_shared = isinstance(error, BAD_INPUT) and _all_arrive(failed, PATIENCE_SECONDS)
            if self.size > 1 and not is_shared:
                self._abort(error)
            if self.is_root:
                raise
        finally:
            failed.Free()

    def _abort(self, error: BaseException) -> None:
        if isinstance(error, KeyboardInterrupt):
            status, message = Status.INTERRUPTED, "interrupted"
        elif isinstance(error, BAD_INPUT):
            status, message = Status.BAD_INPUT, f"error: {describe_error(error)}"
        else:
            status, message = Status.FAULT, "failed"
            traceback.print_exc()
        complain(f"rank {self.comm.rank}: {message}")
        end_job(self.comm, status)


def _all_arrive(comm: Any, seconds: float) -> bool:
    """A barrier that gives up. MPI's own would also spin on a core, and be deaf to Ctrl-C."""
    barrier, deadline = comm.Ibarrier(), time.monotonic() + seconds
    while not barrier.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True


def _outputs(result: dafmm.Result) -> dict[str, np.ndarray]:
    names = ("potential", "gradient", "hessian", "error_bound")
    return {name: getattr(result, name) for name in names if getattr(result, name) is not None}


def _no_rows(value: Any) -> Any:
    return value[:0] if isinstance(value, np.ndarray) else value


def _spread(rows: np.ndarray, where: np.ndarray) -> np.ndarray:
    """`rows` at the true places of `where`, and zeros at the others."""
    spread = np.zeros((len(where), *rows.shape[1:]))
    spread[where] = rows
    return spread
