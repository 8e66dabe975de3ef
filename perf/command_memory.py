"""Each rank's peak memory in `dafmm solve FILE.npy --mpi`, with every kind of output.

    python perf/command_memory.py [RANKS [POINTS]]

It starts mpiexec itself. Memory is no time, so the ranks may outnumber the cores.
"""

import resource
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from measuring import print_table, problem

from dafmm._cli import main as command

OUTPUTS = [
    "-o out.npz --hessian --error-bound",
    "-o out.csv",
    "-o - --no-gradient --plot out.png",
]


def as_a_rank(arguments: list[str]) -> None:
    from mpi4py.MPI import COMM_WORLD

    status = command(arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # in kB, on Linux
    Path(f"peak.{COMM_WORLD.rank}").write_text(str(peak * 1024))
    sys.exit(status)


def peaks(folder: str, ranks: int, output: str) -> list[float | str]:
    job = ["mpiexec", "-n", str(ranks), sys.executable, str(Path(__file__).resolve())]
    arguments = f"solve in.npy --mpi --tol 1e-2 {output}".split()
    subprocess.run([*job, *arguments], cwd=folder, stdout=subprocess.DEVNULL, check=True)
    megabytes = [int(Path(folder, f"peak.{rank}").read_text()) / 1e6 for rank in range(ranks)]
    median = float(np.median(megabytes))
    return [f"`{output}`", megabytes[0], median, max(megabytes), max(megabytes) / median]


def main(ranks: int = 8, count: int = 4_000_000) -> None:
    with TemporaryDirectory() as folder:
        np.save(Path(folder, "in.npy"), np.column_stack(problem("plummer", count)))
        header = ["Output", "Rank 0, MB", "Median, MB", "Most, MB", "Most over median"]
        print_table(header, (peaks(folder, ranks, output) for output in OUTPUTS))


if __name__ == "__main__":
    if sys.argv[1:2] == ["solve"]:
        as_a_rank(sys.argv[1:])
    main(*map(int, sys.argv[1:]))
