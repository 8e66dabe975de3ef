"""Sharing points among ranks, so that each gets a compact region and an equal load."""

from typing import Any
from zlib import crc32

import numpy as np

from dafmm._api.annotations import has_masked_entries
from dafmm._api.inputs import as_numbers, as_points, refuse_unless
from dafmm._ranks.agreement import fail, roll_call
from dafmm._ranks.bisection import bisect
from dafmm._ranks.mpi_network import open_network
from dafmm._ranks.network import Network

__all__ = ["partition"]


def partition(points: Any, comm: Any, weights: Any = None) -> "_Partition":
    """Give each of this rank's (N, 3) `points` a new owner, by recursive bisection.

    Each cut crosses the longest side of its points' bounding box. With `weights`, (N,) and not
    negative, every rank's load is within the largest weight of the mean; without, its count is
    within one of the mean. The points stay where they are until they are given to `forward`.

    Every rank of `comm` must make this call, and each call of the result's `forward` and `back`.
    Bad input on one rank raises on all.
    """
    with open_network(comm) as network:
        (coordinates, loads), _ = roll_call(network, "partition", lambda: _checked(points, weights))
        owners = bisect(coordinates, _whole_weights(loads, coordinates.shape[1], network), network)
        leaving = np.bincount(owners, minlength=network.size)
        arriving = leaving.copy()
        if network.size > 1:
            network.comm.Alltoall(leaving, arriving)
        identity = crc32(network.gather(crc32(owners.data)).data)
    return _Partition(
        comm,
        identity,
        old_rows=np.split(np.argsort(owners, kind="stable"), np.cumsum(leaving)[:-1]),
        new_rows=np.split(np.arange(arriving.sum()), np.cumsum(arriving)[:-1]),
    )


class _Partition:
    """Moves arrays that have one row a point, of any trailing shape and any plain dtype."""

    def __init__(
        self, comm: Any, identity: int, old_rows: list[np.ndarray], new_rows: list[np.ndarray]
    ) -> None:
        self._comm = comm
        self._identity = identity
        # For each peer: the rows that go to it, and the places of the rows that come from it.
        self._old_rows = old_rows
        self._new_rows = new_rows

    def forward(self, array: Any) -> np.ndarray:
        """The rows of the points that this rank now owns, in order of old rank and old row."""
        return self._move("forward", array, self._old_rows, self._new_rows)

    def back(self, array: Any) -> np.ndarray:
        """The inverse of `forward`: rows return to the rank and place that they came from."""
        return self._move("back", array, self._new_rows, self._old_rows)

    def _move(
        self, method: str, array: Any, leaving: list[np.ndarray], arriving: list[np.ndarray]
    ) -> np.ndarray:
        with open_network(self._comm) as network:
            rows, _ = roll_call(
                network,
                method,
                lambda: _as_rows(array, sum(map(len, leaving)), method),
                shared=lambda _: {"the partition used": self._identity},
            )
            dtype, shape = _common_layout(rows, network)
            moved = np.empty((sum(map(len, arriving)), *shape), dtype)

            def doubles(places: np.ndarray) -> int:
                return (len(places) * moved.itemsize * int(np.prod(shape)) + 7) // 8

            def rows_in(message: np.ndarray, places: np.ndarray) -> np.ndarray:
                return np.ndarray((len(places), *shape), dtype, buffer=message)

            for peer, places in enumerate(arriving):
                if doubles(places):
                    network.expect(peer, "rows", doubles(places))
            for peer, places in enumerate(leaving):
                if doubles(places):
                    message = np.zeros(doubles(places))
                    rows_in(message, places)[...] = rows[places]
                    network.send(peer, "rows", message)
            for peer, message in network.arrivals("rows"):
                moved[arriving[peer]] = rows_in(message, arriving[peer])
        return moved


def _checked(points: Any, weights: Any) -> tuple[np.ndarray, np.ndarray | None]:
    points = as_points(points, "points")
    if weights is not None:
        weights = as_numbers(weights, "weights")
        if weights.shape != points.shape[1:]:
            raise ValueError(f"weights must have shape {points.shape[1:]}, not {weights.shape}")
        refuse_unless(weights >= 0, weights, "weights", "must not be negative")
    return points, weights


def _as_rows(array: Any, count: int, method: str) -> np.ndarray:
    if has_masked_entries(array):
        raise ValueError("array has masked entries: move its data and its mask separately")
    try:
        rows = np.asarray(array)
    except ValueError as error:
        raise ValueError(f"array is not rectangular: {error}") from None
    if rows.dtype.hasobject:
        raise TypeError(f"array must hold plain values of a fixed size, not dtype {rows.dtype}")
    if rows.shape[:1] != (count,):
        cure = ": transpose it" if rows.shape[-1:] == (count,) else ""
        raise ValueError(
            f"{method} needs an array with one row for each of this rank's {count} points, "
            f"not one of shape {rows.shape}{cure}"
        )
    return rows


def _common_layout(rows: np.ndarray, network: Network) -> tuple[np.dtype, tuple[int, ...]]:
    """The dtype and shape of a row. A rank with no rows follows the others, so it may pass []."""
    layouts = network.gather_objects((len(rows) > 0, rows.dtype, rows.shape[1:]))
    _, dtype, shape = layouts[network.rank] if len(rows) else max(layouts, key=lambda x: x[0])
    form = {"array's dtype": dtype, "the shape of array's rows": shape}
    roll_call(network, "", lambda: form, shared=dict)
    return dtype, shape


def _whole_weights(weights: np.ndarray | None, count: int, network: Network) -> np.ndarray:
    """The weights as positive integers: their sums are exact, so all ranks make the same cuts."""
    counts, heaviest = zip(
        *network.gather_objects((count, None if weights is None else weights.max(initial=0))),
        strict=True,
    )
    given = {heaviest[rank] is not None: rank for rank in range(network.size) if counts[rank]}
    if len(given) > 1:
        message = f"weights is None on rank {given[False]} but given on rank {given[True]}"
        fail(network, ValueError(message))
    largest = max(weight or 0 for weight in heaviest)
    fractions = weights / largest if weights is not None and largest else np.ones(count)
    return 1 + (fractions * (2**61 // max(1, sum(counts)))).astype(np.int64)
