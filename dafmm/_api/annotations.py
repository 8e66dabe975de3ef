"""Masks and units: what other libraries attach to arrays, and NumPy drops without a word.

They are found by their attributes, so that none of those libraries is imported.
"""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

import numpy as np

_PLAIN = {float, int, complex, np.ndarray, np.float64, np.float32, np.int64, type(None), str}
_MASKS = (np.ndarray, np.bool_, bool)
_DEEPEST = 32  # a list can contain itself


def pieces(value: Any) -> Iterator[Any]:
    """The items in `value`, through nested lists and tuples, that are not plain numbers."""
    level, kinds = [value], {type(value)}
    for _ in range(_DEEPEST):
        nested = {kind for kind in kinds if issubclass(kind, list | tuple)}
        if special := kinds - _PLAIN - (nested & {list, tuple}):
            yield from (item for item in level if type(item) in special)
        if not nested:
            return
        lists = level if kinds == nested else [item for item in level if type(item) in nested]
        kinds = set(map(type, chain.from_iterable(lists)))
        if kinds <= _PLAIN:
            return
        level = list(chain.from_iterable(lists))


def has_masked_entries(value: Any) -> bool:
    masks = (getattr(piece, "mask", None) for piece in pieces(value))
    # A data frame's `mask` is a method.
    return any(np.count_nonzero(mask) for mask in masks if isinstance(mask, _MASKS))


def has_true(value: Any) -> bool:
    """Whether any entry is the boolean True, which would count as 1."""
    arrays = [value] if isinstance(value, np.ndarray) else pieces(value)
    return any((array := np.asarray(one)).dtype == bool and array.any() for one in arrays)


def common_unit(values: Mapping[str, Any], known: Mapping[str, Any] | None = None) -> Any:
    """The unit of the named `values` and of the `known` units, or None. They must not differ.

    Plain numbers beside them are taken to be in that unit.
    """
    units = chain(
        (known or {}).items(),
        ((name, _unit_of(piece)) for name, value in values.items() for piece in pieces(value)),
    )
    first_name, first = "", None
    for name, unit in units:
        if first is None:
            first_name, first = name, unit
        elif unit is not None and not _same(first, unit):
            other = "and partly" if name == first_name else f"but {name}"
            raise ValueError(
                f"the units differ: {first_name} in {first} {other} in {unit}. dafmm does not "
                "convert units, so give them all in one"
            )
    return first


def _unit_of(piece: Any) -> Any:
    """Astropy and OpenMM say `unit`; pynbody, pint, unyt and xarray say `units`."""
    for attribute in ("unit", "units"):
        unit = getattr(piece, attribute, None)
        if unit is not None and str(unit) not in ("", "1", "dimensionless", "NoUnit()"):
            return unit
    return None


def _same(one: Any, other: Any) -> bool:
    if one is other or str(one) == str(other):
        return True
    try:
        return bool(one == other)
    except Exception:  # the units of two libraries, which cannot be compared
        return False
