"""Running Python on several ranks, under the environment's own mpiexec."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
RANK_PROGRAMS = ROOT / "tests" / "ranks" / "programs"

# Open MPI's launcher remarks on a job that fails, between two rules.
LAUNCHERS_NOTICE = re.compile(r"^-{70,}\n(prterun|MPI_ABORT).*?^-{70,}\n", re.M | re.S)


def run_ranks(ranks, *python_arguments, timeout=120):
    """The CompletedProcess, with its output as text. A job that overruns is killed, and raises."""
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    command = [mpiexec, "-n", str(ranks), sys.executable, *map(str, python_arguments)]
    python_path = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(ROOT)]))
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": python_path},
        start_new_session=True,
    ) as job:
        try:
            stdout, stderr = job.communicate(timeout=timeout)
        except BaseException as error:
            _kill(job)
            if isinstance(error, subprocess.TimeoutExpired):
                output = ((error.stdout or b"") + (error.stderr or b"")).decode(errors="replace")
                raise TimeoutError(f"{command} ran past {timeout} s, after:\n{output}") from None
            raise
    stderr = LAUNCHERS_NOTICE.sub("", stderr)
    return subprocess.CompletedProcess(command, job.returncode, stdout, stderr)


def _kill(job):
    # mpiexec may put the ranks in groups of their own, so first give it the chance to end them.
    job.terminate()
    with suppress(subprocess.TimeoutExpired):
        job.wait(5)
    with suppress(ProcessLookupError):
        os.killpg(job.pid, signal.SIGKILL)
