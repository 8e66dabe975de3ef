"""Checking the keywords of `solve` and `Plan`, once, on entry."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dafmm import backends
from dafmm._api.inputs import as_period
from dafmm._base.tasks import available_threads

MAX_ORDER = 100
MAX_LEVELS = 10
MAX_THREADS = 4096


@dataclass(frozen=True)
class Options:
    period: tuple[float, ...] | None
    gradient: bool
    hessian: bool
    error_bound: bool
    tol: float
    scheme: str
    theta: float | None
    eta: float | None
    levels: int | None
    leaf_size: int | None
    order: int | None
    autotune: bool
    # The rest may differ from rank to rank.
    backend: backends.Backend
    threads: int
    progress: Callable[[str, float], Any] | bool

    @property
    def components(self) -> int:
        """The rows of a field."""
        return 10 if self.hessian else 4 if self.gradient else 1

    @property
    def classic(self) -> bool:
        return self.scheme == "classic"

    def shared(self) -> dict[str, Any]:
        """The options on which all ranks must agree."""
        local = ("backend", "threads", "progress")
        return {name: value for name, value in vars(self).items() if name not in local}


def check_options(
    ranks: int,
    *,
    period: Any,
    gradient: Any,
    hessian: Any,
    backend: Any,
    threads: Any,
    progress: Any,
    error_bound: Any,
    tol: Any = 1e-6,
    scheme: Any = "tight",
    theta: Any = None,
    eta: Any = None,
    levels: Any = None,
    leaf_size: Any = None,
    order: Any = None,
    autotune: Any = False,
) -> Options:
    if not isinstance(scheme, str) or scheme not in ("tight", "classic"):
        raise ValueError(f"scheme must be 'tight' or 'classic', not {scheme!r}")
    if levels is not None and leaf_size is not None:
        raise ValueError("levels and leaf_size both set the depth of the tree: give only one")
    if not (progress is None or isinstance(progress, bool | np.bool_) or callable(progress)):
        raise TypeError(f"progress must be True, False or a callable, not {progress!r}")
    if tol is None:
        raise TypeError("tol must be a number, not None")
    options = Options(
        period=as_period(period),
        gradient=_flag(gradient, "gradient"),
        hessian=_flag(hessian, "hessian"),
        error_bound=_flag(error_bound, "error_bound"),
        tol=_real(tol, "tol", "at least 1e-16 and below 1", lambda x: 1e-16 <= x < 1),
        scheme=scheme,
        theta=_real(theta, "theta", "strictly between 0 and 1", lambda x: 0 < x < 1),
        eta=_real(eta, "eta", "between 0 and 1", lambda x: 0 <= x <= 1),
        levels=_integer(levels, "levels", 0, MAX_LEVELS),
        leaf_size=_integer(leaf_size, "leaf_size", 1, 2**62),
        order=_integer(order, "order", 0, MAX_ORDER),
        autotune=_flag(autotune, "autotune"),
        threads=_integer(threads, "threads", 1, MAX_THREADS)
        or (available_threads() if ranks == 1 else 1),
        progress=progress if callable(progress) else bool(progress),
        backend=backends.load(backend),
    )
    if options.error_bound and options.period is not None:
        raise ValueError(
            "error_bound cannot be combined with period: the sum over the far images converges "
            "only conditionally, and the bound does not cover it"
        )
    if options.autotune and options.order is not None:
        raise ValueError(
            "autotune cannot be combined with order: at a fixed order, changing theta would "
            "change the accuracy. Give tol instead"
        )
    return options


def _flag(value: Any, name: str) -> bool:
    if not isinstance(value, int | np.bool_ | np.integer) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r:.60}")
    return bool(value)


def _real(value: Any, name: str, rule: str, allowed: Callable[[float], bool]) -> Any:
    if value is None:
        return None
    number = np.asarray(value) if np.isscalar(value) or isinstance(value, np.ndarray) else None
    if number is None or number.shape or number.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a real number, not {value!r:.60}")
    if not allowed(float(number)):
        raise ValueError(f"{name} must be {rule}, not {value}")
    return float(number)


def _integer(value: Any, name: str, lowest: int, highest: int) -> int | None:
    if value is None:
        return None
    try:
        number = operator.index(None if isinstance(value, bool) else value)  # type: ignore[arg-type]
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r:.60}") from None
    if number < lowest:
        raise ValueError(f"{name} must be at least {lowest}, not {number}")
    if number > highest:
        raise ValueError(f"{name} must be at most {highest}, not {number}")
    return number
