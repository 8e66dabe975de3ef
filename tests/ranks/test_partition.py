"""dafmm.mpi.partition under a real mpiexec. The checks are in ranks/partition.py."""

import subprocess
import sys

import numpy as np
import pytest

from dafmm.mpi import partition
from tests.launch import RANK_PROGRAMS, ROOT, run_ranks


@pytest.mark.parametrize(
    "ranks", [1, 3, *(pytest.param(n, marks=pytest.mark.long) for n in (2, 8))]
)
def test_partition(ranks):
    # With `-m mpi4py`, an assertion that fails on one rank ends them all.
    job = run_ranks(ranks, "-m", "mpi4py", RANK_PROGRAMS / "partition.py", timeout=300)
    assert job.returncode == 0, job.stdout + job.stderr
    assert job.stdout.count("passed") == 7


def test_without_a_communicator_nothing_moves():
    points = np.arange(12.0).reshape(4, 3)[::-1]
    moved = partition(points, None).forward(points)
    assert np.array_equal(moved, points)
    assert not np.shares_memory(moved, points)


def test_a_wrong_communicator_is_named():
    with pytest.raises(TypeError, match="comm must be"):
        partition(np.zeros((4, 3)), np.ones(4))


def test_importing_does_not_start_mpi():
    program = "import sys, dafmm.mpi; sys.exit('mpi4py' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True, cwd=ROOT, timeout=60)
