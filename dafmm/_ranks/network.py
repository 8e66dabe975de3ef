"""What the halo protocol needs of the other ranks. This class is the case of a single rank."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn, TypeVar

import numpy as np

T = TypeVar("T")


class Network:
    """Flat float64 messages between ranks, named by phase. Nothing blocks but the waits."""

    rank = 0
    size = 1
    comm: Any = None

    def __init__(self) -> None:
        self.messages: dict[str, int] = defaultdict(int)
        self.bytes: dict[str, int] = defaultdict(int)
        self.shared_error: Exception | None = None
        self._to_self: dict[str, deque[np.ndarray]] = defaultdict(deque)

    def gather(self, value: T) -> list[T]:
        """Every rank's small `value`, in order of rank, on every rank."""
        return [value]

    def send(self, peer: int, phase: str, message: np.ndarray) -> None:
        if peer == self.rank:
            self._to_self[phase].append(message)
        else:
            self.messages[phase] += 1
            self.bytes[phase] += message.nbytes
            self._start_send(peer, phase, message)

    def expect(self, peer: int, phase: str, length: int) -> None:
        """Announce a message of `length` doubles, which `arrivals` will deliver."""
        if peer != self.rank:
            self._start_receive(peer, phase, length)

    def poll(self) -> None:
        """Let messages move. Most MPI libraries move a long one only while they are called."""

    def arrivals(self, phase: str) -> Iterator[tuple[int, np.ndarray]]:
        """(peer, message) as they complete, until none is expected. More may be added meanwhile."""
        while True:
            if self._to_self[phase]:
                yield self.rank, self._to_self[phase].popleft()
            elif (arrival := self._wait_for_any(phase)) is not None:
                yield arrival
            else:
                return

    def together(self, check: Callable[[], T]) -> T:
        """Run `check` on every rank. If it rejects its input on one, raise on all."""
        if self.size == 1:
            return check()
        fault = None
        try:
            value = check()
        except (ValueError, TypeError, ImportError) as error:
            kind = next(k for k in (ValueError, TypeError, ImportError) if isinstance(error, k))
            fault = (kind, str(error))
        for rank, found in enumerate(self.gather(fault)):
            if found is not None:
                self.fail(found[0](f"on rank {rank}: {found[1]}"))
        return value

    def agree(self, **values: object) -> None:
        """Raise on every rank unless all were given the same values."""
        everyone = self.gather(values)
        for name in values:
            given = [theirs.get(name) for theirs in everyone]
            if given.count(given[0]) == self.size:
                continue
            usual = max(given, key=given.count)
            for rank, value in enumerate(given):
                if value != usual:
                    self.fail(
                        ValueError(
                            f"{name} must be the same on every rank, but is {value!r} on rank "
                            f"{rank} and {usual!r} on rank {given.index(usual)}"
                        )
                    )

    def agree_on_call(self, name: str, **values: object) -> None:
        """The first step of every collective call, which finds ranks that are out of step."""
        self.agree(**{"the function or method called": name}, **values)

    def fail(self, error: Exception) -> NoReturn:
        """Raise an error that every rank is raising too, so that nobody is left waiting."""
        self.shared_error = error
        raise error

    def _start_send(self, peer: int, phase: str, message: np.ndarray) -> None:
        raise IndexError(f"there is no rank {peer}")

    def _start_receive(self, peer: int, phase: str, length: int) -> None:
        raise IndexError(f"there is no rank {peer}")

    def _wait_for_any(self, phase: str) -> tuple[int, np.ndarray] | None:
        return None


@contextmanager
def open_network(comm: Any) -> Iterator[Network]:
    """The network for one collective call."""
    if comm is None:
        yield Network()
    elif isinstance(comm, Network):
        yield comm
    else:
        from dafmm._ranks.mpi_network import duplicate

        with duplicate(comm) as network:
            yield network
