"""Check an installed dafmm: main_job.py EXPECTED_BACKEND PROTEIN.pqr"""

import json
import subprocess
import sys
from pathlib import Path

ACHBP_ENERGY = -948.8362975326096

backend, protein = sys.argv[1], Path(sys.argv[2])
dafmm = Path(sys.executable).with_name("dafmm")


def run(*arguments):
    summary = json.loads(subprocess.check_output([dafmm, *arguments, "--json"], timeout=300))
    print(summary)
    assert summary["backend"] == backend
    assert summary["error_estimate"] < 1e-6
    return summary


run("demo", "-n", "100000" if backend == "pythran" else "5000")
if backend == "pythran" and protein.exists():
    assert abs(run("solve", protein, "--backend", backend)["energy"] / ACHBP_ENERGY - 1) < 1e-6
