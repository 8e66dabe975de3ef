"""Checking `exclusions` and `exclusion_scale`, once, on entry."""

from dataclasses import replace
from typing import Any

import numpy as np

from dafmm._api.inputs import as_numbers, refuse_unless
from dafmm._fmm.cloud import Cloud, Exclusions


def with_exclusions(cloud: Cloud, value: Any, scale: Any) -> Cloud:
    count = cloud.counts[0]
    shares = as_numbers(0.0 if scale is None else scale, "exclusion_scale")
    if value is None:
        if shares.any():
            raise ValueError("exclusion_scale was given, but no exclusions for it to scale")
        return cloud
    pairs = _as_pairs(value, count)
    if shares.shape not in [(), (len(pairs),)]:
        raise ValueError(
            f"exclusion_scale must be a scalar or have shape ({len(pairs)},) for {len(pairs)} "
            f"exclusions, not {shares.shape}"
        )
    _refuse_repeats(pairs, count)
    if not len(pairs):
        return cloud
    return replace(cloud, exclusions=Exclusions(pairs.T.copy(), np.full(len(pairs), shares)))


def _as_pairs(value: Any, count: int) -> np.ndarray:
    numbers = as_numbers(value, "exclusions")
    if numbers.shape == (0,):
        numbers = numbers.reshape(0, 2)
    if numbers.ndim != 2 or numbers.shape[1] != 2:
        cure = ""
        if numbers.ndim == 2 and len(numbers) == 2:
            cure = ": transpose it, as exclusions.T"
        elif numbers.shape == (2,):
            cure = ": for a single pair pass [exclusions]"
        raise ValueError(f"exclusions must have shape (P, 2), not {numbers.shape}{cure}")
    given = np.asarray(value).reshape(numbers.shape)
    if given.size and given.dtype.kind not in "iu":
        raise TypeError(f"exclusions must hold integer indices, not {given.dtype.name} values")
    rule = f"must index this rank's {count} sources, from 0"
    refuse_unless((numbers >= 0) & (numbers < count), given, "exclusions", rule)
    return given.astype(np.int64)


def _refuse_repeats(pairs: np.ndarray, count: int) -> None:
    low, high = np.minimum(*pairs.T), np.maximum(*pairs.T)
    if (same := np.flatnonzero(low == high)).size:
        raise ValueError(
            f"exclusions[{same[0]}] pairs source {low[same[0]]} with itself: a source never acts "
            "on itself, so leave that row out"
        )
    keys = low * count + high
    ordered = np.sort(keys)
    if (repeated := ordered[1:][ordered[1:] == ordered[:-1]]).size:
        first, second = np.flatnonzero(keys == repeated[0])[:2]
        raise ValueError(
            f"exclusions has the pair ({low[first]}, {high[first]}) twice, in rows {first} and "
            f"{second}: give each pair once, in either order"
        )
