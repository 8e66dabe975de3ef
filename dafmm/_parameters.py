"""Choosing theta, the depth and the orders. docs/parameters.md explains the figures."""

import os
from dataclasses import dataclass
from functools import lru_cache
from math import ceil, log, log2, log10

import numpy as np

from dafmm._harmonics import terms
from dafmm._options import MAX_ORDER, Options
from dafmm._structures import Rule

# Asking the expansions for more than this gains nothing on rounding.
ROUNDING = 1e-15

BINS = 256
NEVER = 1e300
ALIKE = 0.85
POINT_COST = 1.0

# Every far image of a periodic box has a ratio R / (d - r) below this.
LATTICE_RATIO = 0.5

DIRECT_SUM = Rule(0.0, np.zeros(2, np.int8), np.full(1, NEVER), NEVER, 0.0)


@dataclass(frozen=True)
class Settings:
    """What a build needs: the options with every None filled in."""

    classic: bool
    theta: float
    eta: float
    source_depth: int
    target_depth: int
    # What the orders aim for: `tol`, or less once a solve has missed it.
    tolerance: float
    # Whether weak pairs of leaves are summed directly where that is cheaper.
    thrifty: bool
    # How many point pairs an M2L is worth, against one set of charges.
    m2l_weight: float = 1.0
    direct: bool = False


def choose(
    options: Options, tolerance: float, sources: int, targets: int, alone: bool, sets: int = 1
) -> Settings:
    """Settings for a rank's numbers of points. `alone` says that there is no other rank."""
    tolerance = min(max(tolerance, ROUNDING), 0.1)
    digits = -log10(tolerance)
    given = (options.theta, options.eta, options.levels, options.leaf_size, options.order)
    if options.classic:
        theta = options.theta or 0.5
        order = _classic_order(options, theta, tolerance, 0)
        leaf_size = 4.0 * (order + 3) ** 1.25
    else:
        theta = options.theta or float(np.interp(digits, [2, 6, 15], [0.7, 0.6, 0.5]))
        order = _tight_order(theta, tolerance, 0) if options.order is None else options.order
        leaf_size = float(np.interp(digits, [2, 6, 15], [24, 50, 250]))
        if options.order is not None:
            leaf_size = 8 + 2.0 * order**1.4
    # Several sets share P2P's distances, but each has its own expansions.
    m2l_weight = min(sets, 8) ** 0.4
    leaf_size *= m2l_weight

    # The direct sum wins until each point meets about as many as it would in the FMM.
    few = sources * targets <= 20 * leaf_size * (sources + targets)
    few &= min(sources, targets) <= 8 * leaf_size or max(sources, targets) <= 100 * leaf_size
    if few and alone and options.period is None and given.count(None) == len(given):
        return all_direct(options)
    return Settings(
        classic=options.classic,
        theta=theta,
        eta=1.0 if options.eta is None else options.eta,
        source_depth=_depth(options, sources, leaf_size),
        target_depth=_depth(options, targets, leaf_size),
        tolerance=tolerance,
        thrifty=options.theta is None,
        m2l_weight=m2l_weight,
    )


def all_direct(options: Options) -> Settings:
    return Settings(options.classic, 0.5, 1.0, 0, 0, ROUNDING, True, direct=True)


def _depth(options: Options, count: int, best_leaf_size: float) -> int:
    """Binary splits from the root to a leaf. The classic scheme makes three at a time."""
    step = 3 if options.classic else 1
    if options.levels is not None:
        return 3 * options.levels if count else 0
    if options.leaf_size is not None:
        leaves = max(1, -(-count // options.leaf_size))
        return step * ceil((leaves - 1).bit_length() / step)
    return step * max(0, round(log2(max(count, 1) / best_leaf_size) / step))


def make_rule(options: Options, settings: Settings, dipoles: bool) -> Rule:
    if settings.direct:
        return DIRECT_SUM
    # The calibration is for potential and gradient; each further derivative loses digits.
    derivatives = options.hessian + dipoles
    least_ratio = 0.0 if options.period is None else LATTICE_RATIO
    if settings.classic:
        theta = max(settings.theta, least_ratio)
        order = _classic_order(options, theta, settings.tolerance, derivatives)
        return fixed_order_rule(settings.theta, min(order, MAX_ORDER), NEVER, 0.0)
    if options.order is not None:
        return fixed_order_rule(settings.theta, options.order, POINT_COST, ALIKE)
    weight = settings.m2l_weight * settings.thrifty
    return _tight_rule(settings.theta, least_ratio, settings.tolerance, derivatives, weight)


def fixed_order_rule(theta: float, order: int, point_cost: float, alike: float) -> Rule:
    return Rule(theta, np.full(2, order, np.int8), np.zeros(order + 1), point_cost, alike)


def order_from_bound(theta: float, tolerance: float) -> int:
    """The least p at which the theta bound promises `tolerance` for positive charges."""
    constant = 2 * (1 + 3 * theta) * (1 - theta)
    return max(0, ceil(log(tolerance * (1 - theta) ** 2 / constant) / log(theta)) - 1)


def _classic_order(options: Options, theta: float, tolerance: float, derivatives: int) -> int:
    if options.order is not None:
        return options.order
    if (needed := order_from_bound(theta, max(options.tol, ROUNDING))) > MAX_ORDER:
        raise ValueError(
            f"theta={theta} and tol={options.tol} need order {needed} in the classic scheme, and "
            f"the limit is {MAX_ORDER}: lower theta, raise tol, or give the order"
        )
    # With a small theta the bound allows orders that leave the gradient too few terms.
    return (
        max(order_from_bound(theta, tolerance), _tight_order(theta, tolerance, 0)) + 2 * derivatives
    )


def _tight_order(ratio: float, tolerance: float, derivatives: int) -> int:
    return int(_tight_orders(np.array(ratio), tolerance, derivatives))


def _tight_orders(ratios: np.ndarray, tolerance: float, derivatives: int) -> np.ndarray:
    """The order for a pair, calibrated on measured errors; see perf/accuracy.py."""
    goal = CALIBRATION[0] * tolerance ** CALIBRATION[1]
    return np.ceil(np.log(goal) / np.log(ratios) + CALIBRATION[2] + CALIBRATION[3] * derivatives)


CALIBRATION = [3.0, 0.85, 0.0, 2.0]


@lru_cache(maxsize=64)
def _tight_rule(
    theta: float, least_ratio: float, tolerance: float, derivatives: int, m2l_weight: float
) -> Rule:
    upper_edges = np.minimum(np.arange(1, BINS + 2) / BINS, theta)
    orders = _tight_orders(upper_edges, tolerance, derivatives)
    if orders.max() > MAX_ORDER:
        # Pairs that no order can serve are refined instead.
        theta = float(upper_edges[orders <= MAX_ORDER][-1])
        orders = np.minimum(orders, orders[orders <= MAX_ORDER].max())
    highest = max(int(orders.max()), _tight_order(max(theta, least_ratio), tolerance, derivatives))
    costs = m2l_weight * m2l_cost(np.arange(highest + 1))
    return Rule(theta, orders.astype(np.int8), costs, POINT_COST, ALIKE)


def m2l_cost(order: np.ndarray) -> np.ndarray:
    """The time of one M2L, in units of one point pair of a symmetric P2P."""
    return 60 + 3.0 * (order + 1.0) ** 2 + 0.25 * (order + 1.0) ** 3


def check_size(settings: Settings, rule: Rule, depth: int, count: int, most_points: int) -> None:
    """Refuse a tree that cannot fit, before any of it is allocated."""
    leaves = 2**depth
    if leaves > max(8**6, 64 * most_points):
        raise ValueError(
            f"levels={depth // 3} asks for {leaves:,} leaves for {count:,} points: past levels=6 "
            "there may be at most 64 leaves a point"
        )
    filled = min(leaves, count)
    partners = min(filled, 25 * (1 + 1 / max(settings.theta, 1e-6)) ** 3)
    needed = 2 * leaves * (150 + 16 * terms(rule.order)) + 12 * filled * partners
    if needed > 2**30 and needed > _memory():
        raise ValueError(
            f"{leaves:,} leaves at order {rule.order} and theta={settings.theta:g} need about "
            f"{needed / 2**30:,.0f} GB, and this machine has {_memory() / 2**30:,.0f}: use fewer "
            "levels, a larger leaf_size or theta, a lower order, or more ranks"
        )


def _memory() -> float:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return float("inf")
