"""What the caller asks for, once it has been checked."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dafmm._accuracy.judged import Judged, judged_outputs
from dafmm.backends import Backend

MAX_ORDER = 100


@dataclass(frozen=True)
class Request:
    """The keywords of a call. None leaves a parameter to be chosen."""

    wavenumber: complex | None
    screening: float | None
    gradient: bool
    hessian: bool
    error_bound: bool
    virial: bool
    tol: float
    scheme: str
    theta: float | None
    eta: float | None
    levels: int | None
    leaf_size: int | None
    order: int | None
    autotune: bool
    # The rest may differ from rank to rank.
    backend: Backend
    threads: int | None
    progress: Callable[[str, float], Any] | bool

    @property
    def k(self) -> complex:
        """The kernel is exp(ikr) / r."""
        return self.wavenumber or complex(0, self.screening or 0)

    @property
    def components(self) -> int:
        """The rows of a field."""
        return 10 if self.hessian else 4 if self.gradient or self.virial else 1

    @property
    def outputs(self) -> list[str]:
        asked = {"potential": True, "gradient": self.gradient, "hessian": self.hessian}
        return [name for name in asked if asked[name]]

    @property
    def classic(self) -> bool:
        return self.scheme == "classic"

    def judged(self, sets: int) -> list[Judged]:
        return judged_outputs(self.outputs, sets)

    def shared(self) -> dict[str, Any]:
        """Those on which all ranks must agree."""
        local = ("backend", "threads", "progress")
        return {name: value for name, value in vars(self).items() if name not in local}
