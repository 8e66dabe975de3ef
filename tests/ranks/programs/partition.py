"""dafmm.mpi.partition on real ranks."""

import numpy as np
import pytest
from mpi4py import MPI

from dafmm import distributions
from dafmm._ranks import mpi_network
from dafmm.mpi import partition

comm = MPI.COMM_WORLD
LAST = comm.size - 1


def share(array):
    """This rank's run of the rows. The runs are very unequal, and rank 1's of several is empty."""
    sizes = np.arange(-1, LAST) ** 2
    return np.split(array, len(array) * np.cumsum(sizes)[:-1] // sizes.sum())[comm.rank]


def owners_of(points, weights=None):
    """The new owner of every point, on every rank."""
    moves = partition(share(points), comm, None if weights is None else share(weights))
    rows = moves.forward(share(np.arange(len(points))))
    assert (np.diff(rows) > 0).all()
    everyones = comm.allgather(rows)
    assert np.array_equal(np.sort(np.concatenate(everyones)), np.arange(len(points)))
    owners = np.empty(len(points), int)
    for rank, theirs in enumerate(everyones):
        owners[theirs] = rank
    return owners


def bisect_by_sorting(points, weights):
    """The same partition in one process."""
    owners = np.zeros(len(points), int)

    def cut(rows, first, last):
        if last - first > 1 and len(rows):
            rows = rows[np.lexsort([rows, points[rows, np.ptp(points[rows], axis=0).argmax()]])]
            middle = (first + last) // 2
            reached = weights[owners < first].sum() + np.cumsum(weights[rows]) - weights[rows] / 2
            upper = reached > weights.sum() * middle / comm.size
            owners[rows[upper]] = middle
            cut(rows[~upper], first, middle)
            cut(rows[upper], middle, last)

    cut(np.arange(len(points)), 0, comm.size)
    return owners


def test_weighted_cuts_match_a_sort():
    points = (distributions.galaxy(2000) - 0.1) * [1, 2, 30]
    weights = np.random.default_rng(0).lognormal(size=2000) * (points[:, 0] < 0.5)
    owners = owners_of(points, 1e300 * weights)
    assert np.array_equal(owners, bisect_by_sorting(points, weights))
    loads = np.bincount(owners, weights, comm.size)
    assert np.abs(loads - loads.mean()).max() <= weights.max()


def test_ties_are_split_evenly():
    grid = np.random.default_rng(0).permutation(np.indices((6, 4, 3)).reshape(3, -1).T) - 2.0
    grid[::2] = -(0 - grid[::2])  # Half of the zeros become negative.
    points = np.vstack([grid, np.full((168, 3), 1.0)])
    owners = owners_of(points)
    assert np.array_equal(owners, bisect_by_sorting(points, np.ones(240)))
    assert (np.bincount(owners) == 240 // comm.size).all()


def test_weights_of_zero_share_by_count():
    counts = np.bincount(owners_of(np.ones((101, 3)), np.zeros(101)), minlength=comm.size)
    assert np.ptp(counts) <= 1


def test_fewer_points_than_ranks():
    assert len(set(owners_of(distributions.cube(2)))) == min(2, comm.size)
    moves = partition([], comm)
    assert moves.forward(np.empty((0, 2))).shape == (0, 2)


def test_any_plain_array_moves_and_returns():
    points = distributions.plummer(50)
    moves = partition(share(points), comm)
    mine = moves.forward(share(np.arange(50)))
    record = np.zeros(50, [("name", "U2"), ("at", ">f4", 3), ("flag", "?")])
    record["name"], record["at"], record["flag"] = np.arange(50), points, points[:, 0] > 0
    tensors = 1j * points[:, ::-1, None] * points[:, None, :2]
    # Small blocks send these down the path of messages that are too long for a 32-bit count.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mpi_network, "BLOCK", 5)
        for array in [record, record["flag"], tensors, points[:, :0], np.arange(50).view("M8[s]")]:
            moved = moves.forward(share(array) if len(share(array)) else [])
            assert moved.dtype == array.dtype
            assert np.array_equal(moved, array[mine])
            assert np.array_equal(moves.back(moved), share(array))


def test_faults_raise_on_every_rank():
    points, ones = distributions.cube(4, seed=comm.rank), np.ones(4)
    moves = partition(points, comm)

    def refused(error, message, function, good, bad):
        with pytest.raises(error, match=message) as caught:
            function(bad if comm.rank == LAST else good)
        assert comm.size == 1 or f"rank {LAST}" in str(caught.value)

    def weighted(weights):
        return partition(points, comm, weights)

    refused(ValueError, "points must be finite", lambda x: partition(x, comm), points, [[np.nan]])
    refused(ValueError, "weights must not be negative", weighted, ones, -ones)
    refused(ValueError, r"weights must have shape \(4,\)", weighted, ones, ones[1:])
    refused(ValueError, "4 points.*transpose", moves.forward, points, points.T)
    refused(ValueError, "masked", moves.forward, ones, np.ma.masked_equal(ones, 1))
    refused(TypeError, "dtype object", moves.back, ones, ones.astype(object))
    if comm.size > 1:
        other = partition(-points, comm)
        refused(ValueError, "weights is None", weighted, ones, None)
        refused(ValueError, "dtype", moves.forward, ones, ones.astype(int))
        refused(ValueError, "shape", moves.forward, ones, points)
        refused(ValueError, "method", lambda move: move(ones), moves.forward, moves.back)
        refused(ValueError, "partition", lambda used: used.forward(ones), moves, other)
    assert np.array_equal(moves.back(moves.forward(points)), points)


def test_the_callers_communicator_is_left_alone():
    """Its messages are not touched, and every copy that is made of it is freed."""
    copies, freed = [], []
    key = MPI.Comm.Create_keyval(lambda *_: copies.append(1) or 1, lambda *_: freed.append(1))
    half = comm.Split(comm.rank % 2)
    half.Set_attr(key, 1)
    listening = half.irecv()
    points = distributions.cube(10, seed=comm.rank)
    assert len(partition(points, half).forward(points)) == 10
    assert len(copies) == len(freed) > 0
    half.send("mine", half.rank)
    assert listening.wait() == "mine"
    half.Free()
