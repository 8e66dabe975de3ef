"""The scripts of perf/ that measure ranks run, and their imagined peers act as real ones would."""

import subprocess
import sys

import numpy as np
import pytest

import dafmm
from tests.launch import ROOT, run_ranks
from tests.ranks.mirror import Mirror, movable
from tests.ranks.simulated import simulate


@pytest.mark.long
def test_a_mirror_gives_the_counts_of_the_middle_rank():
    points, places = movable(dafmm.distributions.cube(64)), Mirror(27).places

    def counts(comm):
        mine = points + places[comm.rank]
        stats = dafmm.solve(mine, 1.0, comm=comm, leaf_size=4, theta=0.9, order=1).stats
        return stats.near_pairs, stats.far_pairs, stats.messages, stats.bytes

    assert not np.any(places[0])
    assert counts(Mirror(27)) == simulate(27, counts)[0]


@pytest.mark.parametrize(
    ("command", "rows"),
    [
        ("projection.py --points 200 --rounds 1", 2),
        ("balance.py time --points 2000 --ranks 2 --distribution galaxy", 1),
        ("balance.py rounds --points 2000 --ranks 2 --distribution plummer", 1),
        pytest.param("far_peers.py", 3, marks=pytest.mark.long),
    ],
)
def test_a_script_prints_its_table(command, rows):
    script, *arguments = command.split()
    output = subprocess.check_output([sys.executable, ROOT / "perf" / script, *arguments])
    assert output.count(b"\n|") == 2 + rows


def test_the_scaling_script_runs():
    arguments = ["--points=2000", "--repeats=1", "--rebalance=1", "--distribution=galaxy"]
    job = run_ranks(2, "-m", "mpi4py", ROOT / "perf" / "scaling.py", *arguments)
    assert job.returncode == 0, job.stderr
    points = [line.split(" | ")[3] for line in job.stdout.splitlines()[2:]]
    assert points == ["2,000", "2,000", "2,000", "4,000"]
