"""What a call asks of MPI: its messages, its collectives and its communicator."""

import numpy as np
import pytest
from mpi4py import MPI

import dafmm
from dafmm import distributions
from dafmm._ranks import mpi_network
from tests.ranks.programs.slabs import CHARGES, MINE, OPTIONS, POINTS, comm, solve


def test_one_buffer_goes_to_each_neighbour_in_each_phase():
    sent = []

    class Watched(MPI.Intracomm):
        def Dup(self):
            return Watched(super().Dup())

        def Isend(self, buffer, peer, tag):
            sent.append((peer, tag, buffer[0].nbytes))
            return super().Isend(buffer, peer, tag)

    points = distributions.cube(64, comm.rank) + np.array([comm.rank, 0, 0])
    stats = solve(points, 1.0, comm=Watched(comm), leaf_size=1, order=2).stats
    apart = np.abs(np.arange(comm.size) - comm.rank)
    # Cubes three apart are weakly connected. Two levels follow the roots, and points go next door.
    touching, near = apart == 1, apart < 3
    for phase, least, most in [
        ("tree", touching, 2 * near),
        ("multipoles", touching, near),
        ("points", 0, touching),
    ]:
        messages = [(peer, size) for peer, tag, size in sent if tag == mpi_network._tag(phase)]
        to_each = np.bincount([peer for peer, _ in messages], minlength=comm.size)
        assert ((least <= to_each) & (to_each <= most))[apart > 0].all(), phase
        assert stats.messages.get(phase, 0) == len(messages)
        assert stats.bytes.get(phase, 0) == sum(size for _, size in messages)
    assert sum(stats.messages.values()) == len(sent)


def test_few_collectives_are_made_and_none_is_pickled():
    made = []

    class Watched(MPI.Intracomm):
        def __getattribute__(self, name):
            if callable(found := super().__getattribute__(name)):
                made.append(name)
            return found

        def Dup(self):
            return Watched(MPI.Intracomm.Dup(self))

    def collectives():
        names = [
            name for name in made if not name.startswith(("Isend", "Irecv", "Free", "Get", "_"))
        ]
        assert {"Dup"} <= set(names) <= {"Dup", "Allgather", "Allreduce"}, names
        made.clear()
        return len(names)

    points = distributions.cube(40, comm.rank) + np.array([comm.rank, 0, 0])
    for period in [None, [[comm.size, 0, 0]]]:
        given = {"comm": Watched(comm), "period": period, "order": 2}
        solve(points, 1.0, **given)
        assert collectives() <= 10
        plan = dafmm.Plan(points, **OPTIONS | given)
        collectives()
        plan.evaluate(1.0)
        assert collectives() <= 5


def test_long_messages_give_the_same_bits():
    usual = solve(POINTS[MINE], CHARGES[MINE], tol=1e-2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mpi_network, "BLOCK", 8)
        in_blocks = solve(POINTS[MINE], CHARGES[MINE], tol=1e-2)
    assert usual.gradient.tobytes() == in_blocks.gradient.tobytes()


def test_the_callers_communicator_is_left_alone():
    """Its messages are not touched, and every copy that is made of it is freed."""
    copies, freed = [], []
    key = MPI.Comm.Create_keyval(lambda *_: copies.append(1) or 1, lambda *_: freed.append(1))
    half = comm.Split(comm.rank % 2)
    half.Set_attr(key, 1)
    listening = half.irecv()
    points = distributions.cube(10, comm.rank)
    dafmm.solve(points, 1.0, comm=half)
    plan = dafmm.Plan(points, comm=half)
    with pytest.raises(ValueError, match="finite"):
        plan.evaluate(np.nan)
    assert len(copies) == len(freed) == 3
    half.send("mine", half.rank)
    assert listening.wait() == "mine"
    half.Free()
    with pytest.raises(ValueError, match="freed"):
        plan.evaluate(1.0)
