"""Run the tests of this folder on every rank: run.py MODULE,... BACKEND,...

Rank 0 prints the name of each that passes. They share one job, as starting it takes seconds.
"""

import sys
import warnings
from importlib import import_module

from mpi4py import MPI

from tests.clock import stages_cost

modules = [import_module(f"tests.ranks.programs.{name}") for name in sys.argv[1].split(",")]
warnings.simplefilter("error")
for module in modules:
    for name, test in list(vars(module).items()):
        if name.startswith("test_"):
            with stages_cost():
                test()
            if MPI.COMM_WORLD.rank == 0:
                print("passed", name, flush=True)
