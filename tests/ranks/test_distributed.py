"""Ranks under a real mpiexec. Most of the tests are in programs/."""

import re

import pytest

from conftest import BUILT_IN_BACKENDS
from tests.launch import RANK_PROGRAMS, run_ranks

SOLVES = "results,plans,traffic,faults"
long = pytest.mark.long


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
    ("ranks", "modules"),
    [
        (1, "partition"),
        (3, "partition"),
        (4, SOLVES),
        *(pytest.param(ranks, SOLVES, marks=long) for ranks in (1, 2, 3, 8)),
        *(pytest.param(ranks, "partition", marks=long) for ranks in (2, 8)),
    ],
)
def test_the_programs(ranks, modules, pytestconfig):
    backends = ",".join(pytestconfig.getoption("backend") or BUILT_IN_BACKENDS)
    output = output_of(ranks, RANK_PROGRAMS / "run.py", modules, backends)
    code = "".join((RANK_PROGRAMS / f"{name}.py").read_text("utf-8") for name in modules.split(","))
    assert re.findall(r"passed (\w+)", output) == re.findall(r"^def (test_\w+)", code, re.M)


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
