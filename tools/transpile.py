"""Turn one kernel file into C++: transpile.py KERNEL.py LANES OUTPUT.cpp...

Each output is the same code, as the module that the file's name says.
"""

import gc
import logging
import os
import runpy
import shutil
import sys
import tempfile
from pathlib import Path

# Pythran reads its settings on import. These also keep a user's own from changing the build.
os.environ["PYTHRANRC"] = os.path.join(os.path.dirname(__file__), "pythranrc")

import pythran
from pythran.backend import CxxFunction

ROOT = Path(__file__).resolve().parent.parent
PLACEHOLDER = "dafmm_module_name"


def transpile(kernel: Path, lanes: int) -> str:
    # Pythran tests every index for being negative, which stops a loop from vectorising.
    CxxFunction.all_positive = lambda self, node: True
    # It warns that tuple arguments are copies, which is not so of the arrays in them.
    logging.getLogger("pythran").setLevel(logging.ERROR)
    swap = runpy.run_path(str(ROOT / "dafmm" / "_base" / "harmonics.py"))["swap"]
    unrolled = runpy.run_path(str(ROOT / "tools" / "unroll.py"))["source"](swap, lanes)
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(kernel.parent, folder, dirs_exist_ok=True)
        (Path(folder) / "unrolled.py").write_text(unrolled)
        code = kernel.read_text()
        module, _ = pythran.generate_cxx(
            PLACEHOLDER, code, pythran.spec_parser(code), module_dir=folder
        )
    return str(module)


if __name__ == "__main__":
    gc.disable()  # walking the syntax trees for cycles takes a quarter of the time
    code = transpile(Path(sys.argv[1]), int(sys.argv[2]))
    for output in map(Path, sys.argv[3:]):
        output.write_text(code.replace(PLACEHOLDER, output.stem))
