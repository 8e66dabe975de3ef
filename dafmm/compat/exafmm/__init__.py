"""The Python interface of exafmm-t, on dafmm's plans. docs/exafmm.md lists what differs."""

import sys

from dafmm.compat.exafmm import helmholtz, laplace, modified_helmholtz
from dafmm.compat.exafmm._bodies import vec3

__all__ = ["helmholtz", "install", "laplace", "modified_helmholtz", "vec3"]


def install() -> None:
    """Make every later `import exafmm` in this process find this package."""
    sys.modules["exafmm"] = sys.modules[__name__]
    for module in (helmholtz, laplace, modified_helmholtz):
        sys.modules[module.__name__.removeprefix("dafmm.compat.")] = module
