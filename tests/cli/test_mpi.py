"""`--mpi` under a real mpiexec: one file, one summary, and no rank left waiting."""

import json

import numpy as np
import pytest

from spec_tests.oracles import exact, relative_error
from tests.cli.test_solve import CHARGES, DIPOLES, LENGTHS, POINTS, TARGETS, write_inputs
from tests.launch import run_ranks

pytest.importorskip("mpi4py")


@pytest.fixture
def solve(tmp_path):
    write_inputs(tmp_path)

    def solve(ranks, arguments, program=("-m", "dafmm")):
        words = [word.replace("@", f"{tmp_path}/") for word in arguments.split()]
        return run_ranks(ranks, *program, "solve", *words, "--mpi", "--backend=numpy", timeout=60)

    return solve


@pytest.mark.parametrize(
    ("ranks", "arguments", "problem"),
    [
        (2, "@in.txt", {}),
        (
            3,
            "@full.txt --targets @targets.txt --softening h",
            {"targets": TARGETS, "dipoles": DIPOLES, "softening": LENGTHS},
        ),
    ],
)
def test_the_ranks_write_one_file_and_one_summary(solve, tmp_path, ranks, arguments, problem):
    done = solve(ranks, f"{arguments} --hessian --leaf-size 8 -o @out.npz --json")
    assert (done.returncode, done.stderr) == (0, "")
    record = json.loads(done.stdout)
    assert (record["sources"], record["ranks"]) == (300, ranks)
    expected = exact(POINTS, CHARGES, **problem)
    with np.load(tmp_path / "out.npz") as arrays:
        assert np.array_equal(arrays["points"], problem.get("targets", POINTS))
        for name, values in zip(["potential", "gradient", "hessian"], expected, strict=True):
            assert relative_error(arrays[name], values) <= 1e-6
    if "targets" not in problem:
        assert record["energy"] == pytest.approx(float(CHARGES @ expected[0] / 2), rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("@absent.txt", "cannot be read"),
        ("@in.txt --theta 2", "theta"),
        ("@in.txt --thate 2", "unrecognized"),
    ],
)
def test_bad_input_ends_all_ranks_with_one_message(solve, arguments, message):
    done = solve(2, arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert len(done.stderr.splitlines()) == 1
    assert message in done.stderr


FAILS_ON_RANK_1 = """
import signal, sys, dafmm, dafmm._cli
from mpi4py import MPI
def fail(**_):
    {}
if MPI.COMM_WORLD.rank == 1:
    dafmm.solve = fail
sys.exit(dafmm._cli.main())
"""


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        ("raise MemoryError", "error: out of memory"),
        ("signal.raise_signal(signal.SIGINT)", "interrupted"),
    ],
)
def test_a_failure_on_one_rank_ends_the_job(solve, tmp_path, failure, message):
    done = solve(2, "@in.txt -o @out.csv", program=("-c", FAILS_ON_RANK_1.format(failure)))
    assert done.returncode != 0
    assert f"rank 1: {message}" in done.stderr
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "out.csv").exists()
