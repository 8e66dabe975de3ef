"""Choosing theta, the depth and the orders. docs/parameters.md explains the figures."""

import os
from dataclasses import dataclass
from functools import lru_cache
from math import ceil, inf, log, log2, log10

import numpy as np
from numpy.typing import ArrayLike

from dafmm._api.options import MAX_ORDER, Options
from dafmm._base.harmonics import terms
from dafmm._base.structures import Rule, Tree

# Asking the expansions for more than this gains nothing on rounding.
ROUNDING = 1e-15

# Real sets that go through the stages together. More would gain little, and cost memory.
BATCH = 8

BINS = 256
NEVER = 1e300
ALIKE = 0.85
LEAN = 0.25
POINT_COST = 2.0

# Every far image of a periodic box has a ratio R / (d - r) below this.
LATTICE_RATIO = 0.5

DIRECT_SUM = Rule(0.0, np.zeros(2, np.int8), np.full(1, NEVER), NEVER, 0.0)


@dataclass(frozen=True)
class Aim:
    """What the orders must achieve."""

    tolerance: float
    # Beyond the potential and gradient of charges: one for Hessians, one for dipoles.
    derivatives: int
    separate: bool

    @property
    def goal(self) -> float:
        """The ratio**order of every pair, calibrated on the errors of perf/accuracy.py."""
        # At the sources, close neighbours make up much of the field and are summed exactly.
        return self.tolerance**0.95 if self.separate else min(4.5 * self.tolerance**0.86, 0.2)

    def order(self, ratio: ArrayLike) -> np.ndarray:
        order = np.maximum(np.ceil(log(self.goal) / np.log(ratio)), 2)
        return order.astype(int) + 2 * self.derivatives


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
    # How many real sets of strengths go through the stages together.
    sets: int = 1
    # How far a split may lean from the median; only where eta and the leaves were left open.
    lean: float = 0.0
    # A leaning tree is made deeper if the average point shares its leaf with more than this.
    crowd: float = inf
    # Whether theta is still to be fitted to the trees, by `theta_for`.
    provisional: bool = False
    direct: bool = False
    # Whether any rank has targets apart from its sources.
    separate: bool = False


def choose(
    options: Options,
    tolerance: float,
    sources: int,
    targets: int,
    alone: bool,
    sets: int = 1,
    dipoles: bool = False,
) -> Settings:
    """Settings for a rank's numbers of points. `alone` says that there is no other rank."""
    tolerance = min(max(tolerance, ROUNDING), 0.1)
    digits = -log10(tolerance)
    given = (options.theta, options.eta, options.levels, options.leaf_size, options.order)
    if options.classic:
        theta = options.theta or 0.5
        order = order_from_bound(theta, tolerance) if options.order is None else options.order
        leaf_size = 4.0 * (order + 3) ** 1.25
    else:
        theta = options.theta or float(
            np.interp(digits, [1, 3, 6, 12, 15], [0.72, 0.6, 0.52, 0.44, 0.42])
        )
        leaf_size = float(np.interp(digits, [1, 3, 6, 12, 15], [26, 36, 54, 115, 160]))
        if options.order is not None:
            leaf_size = 8 + 2.0 * options.order**1.4
    sets = min(sets, BATCH)
    if not options.classic:
        leaf_size *= (
            _m2l_weight(options, sets, dipoles) * 1.4 ** (options.hessian + dipoles)
        ) ** 0.5

    # Below these sizes the direct sum is the faster.
    few = sources * targets <= (85 * leaf_size) ** 2 or min(sources, targets) <= 10 * leaf_size
    left_open = given.count(None) == len(given) and not options.classic
    if few and left_open and alone and options.period is None:
        return all_direct(options)
    leaning = not options.classic and given[1:4].count(None) == 3
    return Settings(
        classic=options.classic,
        theta=theta,
        eta=1.0 if options.eta is None else options.eta,
        source_depth=_depth(options, sources, leaf_size),
        target_depth=_depth(options, targets, leaf_size),
        tolerance=tolerance,
        thrifty=options.theta is None,
        sets=sets,
        lean=LEAN if leaning else 0.0,
        crowd=1.6 * leaf_size if leaning else inf,
        provisional=not options.classic
        and (options.theta, options.order, options.period).count(None) == 3,
    )


def neighbours(tree: Tree) -> float:
    """How many leaves a leaf is strongly connected to at theta = 1/2, over a sample of them."""
    leaves = tree.leaves[tree.count[tree.leaves] > 0]
    if len(leaves) < 64:
        return inf  # too few to tell
    centre, radius = tree.centre[leaves].T.copy(), tree.radius[leaves]
    # An irrational stride keeps the sample out of step with the tree.
    sample = (np.arange(24) * 0.6180339887498949 % 1 * len(leaves)).astype(int)
    distance = np.sqrt(sum((x - x[sample, None]) ** 2 for x in centre))
    own = radius[sample, None]
    return np.count_nonzero(np.maximum(own, radius) + own + radius >= distance) / len(sample)


def theta_for(neighbours: float, theta: float) -> float:
    """On a surface or a curve a smaller theta adds few pairs, and still lowers the top order."""
    return round(theta ** float(np.interp(neighbours, [5, 18, 32], [1.65, 1.2, 1])), 3)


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
    if options.order is not None and settings.classic:
        return fixed_order_rule(settings.theta, options.order, NEVER, 0.0)
    if options.order is not None:
        return fixed_order_rule(settings.theta, options.order, POINT_COST, ALIKE)
    aim = Aim(settings.tolerance, options.hessian + dipoles, settings.separate)
    # The tree's expansions also serve the far images of a periodic box.
    hardest = settings.theta if options.period is None else max(settings.theta, LATTICE_RATIO)
    if settings.classic:
        return fixed_order_rule(settings.theta, _classic_order(options, hardest, aim), NEVER, 0.0)
    weight = _m2l_weight(options, settings.sets, dipoles) if settings.thrifty else 0.0
    return _tight_rule(settings.theta, hardest, aim, weight)


def _m2l_weight(options: Options, sets: int, dipoles: bool) -> float:
    """What an M2L costs beside a point pair, over what it does for one set of plain charges."""
    if sets == 1 and not dipoles and not options.hessian:
        return 1.0
    # P2P tabulates the kernel's derivatives once, and weighs them for each set.
    tables = 1.1 + 2.0 * (options.hessian + dipoles)
    return sets / (tables + 0.11 * sets * (4 if dipoles else 1) * options.components)


def fixed_order_rule(theta: float, order: int, point_cost: float, alike: float) -> Rule:
    return Rule(theta, np.full(2, order, np.int8), np.zeros(order + 1), point_cost, alike)


def order_from_bound(theta: float, tolerance: float) -> int:
    """The least p at which the theta bound promises `tolerance` for positive charges."""
    constant = 2 * (1 + 3 * theta) * (1 - theta)
    return max(0, ceil(log(tolerance * (1 - theta) ** 2 / constant) / log(theta)) - 1)


def _classic_order(options: Options, theta: float, aim: Aim) -> int:
    if (needed := order_from_bound(theta, max(options.tol, ROUNDING))) > MAX_ORDER:
        raise ValueError(
            f"theta={theta} and tol={options.tol} need order {needed} in the classic scheme, and "
            f"the limit is {MAX_ORDER}: lower theta, raise tol, or give the order"
        )
    # The bound is for the potential of charges. With a small theta it leaves too few terms for
    # their derivatives.
    order = max(order_from_bound(theta, aim.tolerance), 2) + 2 * aim.derivatives
    return min(order, MAX_ORDER)


@lru_cache(maxsize=64)
def _tight_rule(theta: float, hardest: float, aim: Aim, m2l_weight: float) -> Rule:
    upper_edges = np.minimum(np.arange(1, BINS + 2) / BINS, theta)
    orders = aim.order(upper_edges)
    if orders.max() > MAX_ORDER:
        # Pairs that no order can serve are refined instead.
        theta = hardest = float(upper_edges[orders <= MAX_ORDER][-1])
        orders = np.minimum(orders, aim.order(theta))
    costs = m2l_weight * m2l_cost(np.arange(aim.order(hardest) + 1))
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
    _check_memory(
        needed,
        f"{leaves:,} leaves at order {rule.order} and theta={settings.theta:g}",
        "use fewer levels, a larger leaf_size or theta, a lower order, or more ranks",
    )


def check_batch(boxes: int, order: int, real_sets: int) -> None:
    """Refuse sets whose expansions cannot fit together, on a tree that has room for one."""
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
