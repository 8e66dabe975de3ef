"""One of two ranks meets an unexpected exception in the stage that the argument names."""

import sys

from mpi4py import MPI

import dafmm

# With three ranks, rank 0 takes no part in the solve, and must be ended too.
world = MPI.COMM_WORLD
comm = world.Split(world.rank >= world.size - 2)


def progress(stage, fraction):
    if stage == sys.argv[1] and comm.rank == 1:
        raise ValueError("out of the blue")


try:
    dafmm.solve(dafmm.distributions.cube(100, comm.rank), 1.0, comm=comm, progress=progress)
except ValueError:
    # A caller that catches the error must not be able to leave the other ranks waiting.
    print("survived")
world.Barrier()
