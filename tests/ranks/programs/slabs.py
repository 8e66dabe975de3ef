"""The problem that the checks of the solve share: points in slabs, one for each rank."""

import sys

import numpy as np
from mpi4py import MPI

import dafmm
from dafmm import distributions
from tests.ranks.halo_checks import error_over_ranks

comm = MPI.COMM_WORLD
BACKENDS = sys.argv[2].split(",")
LAST = comm.size - 1
OUTPUTS = ("potential", "gradient", "hessian")

COUNT, TOL = 320, 1e-4
POINTS = distributions.cube(COUNT) ** 2
POINTS = POINTS[np.argsort(POINTS[:, 0])]
CHARGES = np.random.default_rng(1).normal(size=COUNT)
DIPOLES = np.random.default_rng(2).normal(size=(COUNT, 3))

# Slabs of very unequal sizes; that of rank 1 is empty if there are three or more.
_sizes = np.arange(-1, LAST) ** 2 + (comm.size < 3) * np.arange(comm.size) * 5
SLABS = np.split(np.arange(COUNT), COUNT * np.cumsum(_sizes)[:-1] // _sizes.sum())
MINE = SLABS[comm.rank]

# Small leaves give so few points a far field. Rank 0 has another backend than the rest.
OPTIONS = {
    "comm": comm,
    "tol": TOL,
    "theta": 0.5,
    "leaf_size": 5,
    "backend": BACKENDS[-1 if comm.rank else 0],
}


def solve(*arguments, **keywords):
    return dafmm.solve(*arguments, **OPTIONS | keywords)


def assert_close(result, expected, tol=TOL):
    assert comm.allreduce(result.stats.far_pairs) > 0
    for name, values in zip(OUTPUTS, expected, strict=True):
        if (got := getattr(result, name)) is not None:
            assert error_over_ranks(comm, got, values) <= tol, name
