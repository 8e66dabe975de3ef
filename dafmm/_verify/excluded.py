"""Exclusions, as `verify` passes them on to the sums that it takes."""

from typing import Any

import numpy as np

from dafmm._fmm.cloud import Exclusions


def keywords_for(exclusions: Exclusions | None) -> dict[str, Any]:
    if exclusions is None:
        return {}
    return {"exclusions": exclusions.pairs.T, "exclusion_scale": exclusions.shares}


def group_of(exclusions: Exclusions, rows: np.ndarray) -> tuple[np.ndarray, Exclusions]:
    """Some sources and their partners, ascending; and those pairs, numbered within the group."""
    theirs = np.isin(exclusions.pairs, rows).any(axis=0)
    pairs = exclusions.pairs[:, theirs]
    group = np.union1d(rows, pairs)
    return group, Exclusions(np.searchsorted(group, pairs), exclusions.shares[theirs])
