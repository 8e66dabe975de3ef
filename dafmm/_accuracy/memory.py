"""Refusing what cannot fit in memory, before any of it is allocated."""

import os

from dafmm._base.harmonics import terms
from dafmm._base.structures import Rule
from dafmm._fmm.geometry import Geometry


def check_size(theta: float, rule: Rule, depth: int, count: int, most_points: int) -> None:
    """Refuse a tree that cannot fit, before any of it is allocated."""
    leaves = 2**depth
    if leaves > max(8**6, 64 * most_points):
        raise ValueError(
            f"levels={depth // 3} asks for {leaves:,} leaves for {count:,} points: past levels=6 "
            "there may be at most 64 leaves a point"
        )
    filled = min(leaves, count)
    partners = min(filled, 25 * (1 + 1 / max(theta, 1e-6)) ** 3)
    needed = 2 * leaves * (150 + 16 * terms(rule.order)) + 12 * filled * partners
    _check_memory(
        needed,
        f"{leaves:,} leaves at order {rule.order} and theta={theta:g}",
        "use fewer levels, a larger leaf_size or theta, a lower order, or more ranks",
    )


def check_batch(geometry: Geometry, real_sets: int) -> None:
    """Refuse sets whose expansions cannot fit together, on a tree that has room for one."""
    boxes, order = len(geometry.sources) + len(geometry.targets), geometry.rule.order
    _check_memory(
        8 * boxes * real_sets * terms(order),
        f"these sets of charges or dipoles, at order {order},",
        "pass fewer sets a call (a complex one counts as two), or use fewer levels or more ranks",
    )


def _check_memory(needed: float, what: str, cure: str) -> None:
    if needed > 2**30 and needed > _memory():
        raise ValueError(
            f"{what} need about {needed / 2**30:,.1f} GB, and this machine has "
            f"{_memory() / 2**30:,.1f}: {cure}"
        )


def _memory() -> float:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return float("inf")
