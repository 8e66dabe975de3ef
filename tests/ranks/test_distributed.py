"""The distributed solve under a real mpiexec. Most of the checks are in ranks/solve.py."""

import re

import pytest

from conftest import BUILT_IN_BACKENDS
from tests.launch import RANK_PROGRAMS, ROOT, run_ranks


@pytest.fixture(autouse=True)
def _waiting_ranks_sleep(monkeypatch):
    # Otherwise MPICH spins, and starves the ranks that have work when they outnumber the cores.
    monkeypatch.setenv("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")


def output_of(ranks, *arguments):
    # With `-m mpi4py`, an assertion that fails on one rank ends them all.
    job = run_ranks(ranks, "-m", "mpi4py", *arguments, timeout=300)
    assert job.returncode == 0, job.stdout + job.stderr
    return job.stdout


@pytest.mark.parametrize(
    "ranks", [2, 4, *(pytest.param(n, marks=pytest.mark.long) for n in (1, 3, 8))]
)
def test_solves_and_plans(ranks, pytestconfig):
    backends = pytestconfig.getoption("backend") or BUILT_IN_BACKENDS
    assert output_of(ranks, RANK_PROGRAMS / "solve.py", *backends).count("passed") == 18


@pytest.mark.parametrize(("ranks", "stage"), [(2, "connect"), (3, "p2m")])
def test_an_unexpected_exception_ends_the_job(ranks, stage):
    job = run_ranks(ranks, RANK_PROGRAMS / "crash.py", stage, timeout=60)
    assert job.returncode != 0
    assert "ValueError: out of the blue" in job.stderr
    assert "rank 1 failed" in job.stderr
    assert "survived" not in job.stdout


def test_a_short_message_ends_the_job():
    program = """if True:
        import numpy as np
        from mpi4py import MPI
        from dafmm._ranks.mpi_network import open_network
        with open_network(MPI.COMM_WORLD) as network:
            network.expect(1 - network.rank, "points", 3)
            network.send(1 - network.rank, "points", np.zeros(2 + network.rank))
            list(network.arrivals("points"))
    """
    job = run_ranks(2, "-c", program, timeout=60)
    assert job.returncode != 0
    assert "rank 0 sent 16 bytes of points, not 24" in job.stderr


def test_the_examples_of_the_manual_run_on_several_ranks():
    page = (ROOT / "docs" / "distributed.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert blocks
    output_of(3, "-c", "\n".join(blocks))


def test_the_scaling_benchmark_runs():
    script = ROOT / "perf" / "scaling.py"
    lines = output_of(2, script, "--points=2000", "--repeats=1", "--rebalance=1").splitlines()
    assert [line.split(" | ")[3] for line in lines[2:]] == ["2,000"] * 4 + ["2,000", "4,000"] * 2


def test_the_counting_benchmark_runs_and_finds_the_papers_table():
    script = ROOT / "perf" / "halo_counts.py"
    output = output_of(8, script, "--share=800", "--points=2000", "--rounds=1")
    assert "| 8 | 275,080 | 1,636,152 | 1.225 | 1.784 |" in output
