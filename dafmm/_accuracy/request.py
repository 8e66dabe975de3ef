"""What the caller asks for, once it has been checked."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dafmm._accuracy.judged import Judged, judged_outputs
from dafmm.backends import Backend

MAX_ORDER = 100
# Singles leave an error of about a seventh of this.
FINEST_IN_SINGLES = 1e-6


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
    precision: str | None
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

    @property
    def left_open(self) -> bool:
        """Whether all the method's parameters are to be chosen."""
        given = (self.theta, self.eta, self.levels, self.leaf_size, self.order)
        return given.count(None) == len(given) and not self.classic

    def mixes_at(self, tolerance: float) -> bool:
        """Whether P2P and M2L may use singles. The error bound, and waves, know only doubles."""
        wanted = self.left_open if self.precision is None else self.precision == "mixed"
        return wanted and tolerance >= FINEST_IN_SINGLES and not (self.error_bound or self.k)

    def shared(self) -> dict[str, Any]:
        """Those on which all ranks must agree."""
        local = ("backend", "threads", "progress")
        return {name: value for name, value in vars(self).items() if name not in local}
