"""dafmm.mpi.partition without MPI. Its tests on real ranks are in programs/partition.py."""

import subprocess
import sys

import numpy as np
import pytest

from dafmm.mpi import partition
from tests.launch import ROOT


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
