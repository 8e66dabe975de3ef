"""Sources and targets, as exafmm-t hands them out: lists of bodies."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dafmm._api.annotations import common_unit
from dafmm._api.inputs import as_numbers, as_points


def vec3() -> np.ndarray:
    """Three coordinates, all zero."""
    return np.zeros(3)


@dataclass(eq=False, slots=True)
class Body:
    """A point X with its charge q and its index. As in exafmm-t, no result reaches p and F."""

    X: np.ndarray = field(default_factory=vec3)
    q: complex = 0.0
    ibody: int = 0
    p: complex = 0.0
    F: np.ndarray = field(default_factory=vec3)
    _unit: Any = field(default=None, repr=False)


def init_sources(coords: Any, charges: Any) -> list[Body]:
    """Sources at (n, 3) coordinates, with (n,) charges."""
    bodies = init_targets(coords)
    for body, charge in zip(bodies, as_charges(charges, len(bodies)).tolist(), strict=True):
        body.q = charge
    return bodies


def init_targets(coords: Any) -> list[Body]:
    """Targets at (n, 3) coordinates."""
    points, unit = as_points(coords, "coords").T, common_unit({"coords": coords})
    return [Body(point, ibody=index, _unit=unit) for index, point in enumerate(points)]


def check_units(**lists: Sequence[Body]) -> None:
    common_unit({}, {name: bodies[0]._unit for name, bodies in lists.items() if bodies})


def as_charges(charges: Any, count: int) -> np.ndarray:
    """A checked copy, so that the caller may reuse the array before it is evaluated."""
    array = as_numbers(charges, "charges", complex_allowed=True)
    if array.shape != (count,):
        raise ValueError(f"charges must have shape ({count},), one a source, not {array.shape}")
    return array.copy()


def in_order(bodies: Sequence[Body], name: str) -> list[Body]:
    """Charges and results are indexed by `ibody`, wherever a body stands in its list."""
    if not isinstance(bodies, Sequence) or not all(isinstance(body, Body) for body in bodies):
        raise TypeError(f"{name} must be a list of bodies, as init_{name} returns")
    return sorted(bodies, key=lambda body: body.ibody)


def places(bodies: Sequence[Body], name: str) -> np.ndarray:
    """(n, 3)."""
    return as_points([body.X for body in bodies] or np.empty((0, 3)), name).T
