"""Finding a backend's compiled stages, and swapping in those of mixed precision."""

from dataclasses import replace
from functools import partial
from math import inf
from typing import Any

from dafmm.backends import Backend
from dafmm.backends._pythran.stages import PythranStages


def is_compiled(backend: Backend) -> bool:
    """Whether a backend has any of the compiled stages."""
    owners = (getattr(stage, "__self__", None) for stage in vars(backend).values())
    return any(isinstance(owner, PythranStages) for owner in owners)


def in_mixed_precision(backend: Backend, tolerance: float, largest: float = inf) -> Backend:
    """Its compiled P2P and M2L give way to those that use singles. It stays itself if it has none.

    The multipoles of boxes whose radius is over `largest` stay in doubles.
    Any other stage is left alone, so that a plug-in's is still called, and with doubles.
    """
    mixed: dict[str, Any] = {}
    if (stages := _compiled_owner(backend, "p2p")) is not None:
        mixed["p2p"] = partial(stages.mixed_p2p, tolerance)
    if (stages := _compiled_owner(backend, "m2l")) is not None:
        mixed["m2l"] = partial(stages.mixed_m2l, largest=largest)
    return replace(backend, **mixed) if mixed else backend


def _compiled_owner(backend: Backend, name: str) -> PythranStages | None:
    stage = getattr(backend, name)
    owner = getattr(stage, "__self__", None)
    return owner if isinstance(owner, PythranStages) and stage == getattr(owner, name) else None
