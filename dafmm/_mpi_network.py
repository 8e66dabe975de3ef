"""The network over mpi4py."""

import sys
import time
import traceback
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar
from zlib import crc32

import numpy as np

from dafmm._network import Network

T = TypeVar("T")

# MPI before version 4 counts in 32 bits, so longer messages travel as one item made of blocks.
BLOCK = 2**26
GUARANTEED_TAGS = 32768


class MpiNetwork(Network):
    def __init__(self, mpi: Any, comm: Any) -> None:
        super().__init__()
        self.comm, self.rank, self.size = comm, comm.rank, comm.size
        self._mpi = mpi
        self._sends: list[Any] = []
        self._receives: dict[str, list[tuple[Any, int, np.ndarray]]] = defaultdict(list)

    def gather(self, value: T) -> list[T]:
        # Whoever gathers has nothing more to send, so the buffers can go.
        self.finish_sends()
        return self.comm.allgather(value)

    def finish_sends(self) -> None:
        self._mpi.Request.Waitall(self._sends)
        self._sends.clear()

    def _start_send(self, peer: int, phase: str, message: np.ndarray) -> None:
        with self._described(message) as buffer:
            self._sends.append(self.comm.Isend(buffer, peer, _tag(phase)))

    def _start_receive(self, peer: int, phase: str, length: int) -> None:
        message = np.empty(length)
        with self._described(message) as buffer:
            request = self.comm.Irecv(buffer, peer, _tag(phase))
        self._receives[phase].append((request, peer, message))

    def _wait_for_any(self, phase: str) -> tuple[int, np.ndarray] | None:
        waiting = self._receives[phase]
        if not waiting:
            return None
        _, peer, message = waiting.pop(self._mpi.Request.Waitany([entry[0] for entry in waiting]))
        return peer, message

    @contextmanager
    def _described(self, message: np.ndarray) -> Iterator[list[Any]]:
        double = self._mpi.DOUBLE
        blocks, rest = divmod(message.size, BLOCK)
        if not blocks:
            yield [message, rest, double]
            return
        block = double.Create_contiguous(BLOCK)
        whole = self._mpi.Datatype.Create_struct(
            [blocks, rest], [0, blocks * BLOCK * message.itemsize], [block, double]
        )
        yield [message, 1, whole.Commit()]
        whole.Free()
        block.Free()


def _tag(phase: str) -> int:
    return crc32(phase.encode()) % GUARANTEED_TAGS


@contextmanager
def duplicate(comm: Any) -> Iterator[MpiNetwork]:
    """A network on a private copy of `comm`. An error that only this rank knows ends the job."""
    # Whoever has a communicator has imported mpi4py; importing it for a wrong argument starts MPI.
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not isinstance(comm, mpi.Intracomm):
        raise TypeError(f"comm must be an mpi4py intracommunicator, not {type(comm).__name__}")
    if comm == mpi.COMM_NULL:
        raise ValueError("comm is the null communicator: it was freed, or lacks this rank")
    network = MpiNetwork(mpi, comm.Dup())
    try:
        yield network
        network.finish_sends()
    except BaseException as error:
        if network.size > 1 and error is not network.shared_error:
            message = f"dafmm: rank {network.rank} failed, which ends the job"
            print(f"{traceback.format_exc()}{message}", file=sys.stderr, flush=True)
            time.sleep(0.2)  # mpiexec drops the output that it has not yet forwarded
            comm.Abort(1)
        raise
    finally:
        network.comm.Free()
