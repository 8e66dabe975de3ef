"""From a tolerance to the `Rule` that gives each pair its order. See docs/parameters.md."""

from functools import lru_cache
from math import log

import numpy as np
from numpy.typing import ArrayLike

from dafmm._accuracy.blueprint import ROUNDING, Blueprint, m2l_weight, order_from_bound
from dafmm._accuracy.request import MAX_ORDER, Request
from dafmm._base.structures import Rule
from dafmm._fmm.work import POINT_COST, m2l_cost

BINS = 256
NEVER = 1e300
ALIKE = 0.85

# Every far image of a periodic box has a ratio R / (d - r) below this.
LATTICE_RATIO = 0.5

DIRECT_SUM = Rule(0.0, np.zeros(2, np.int8), np.full(1, NEVER), NEVER, 0.0)


def make_rule(request: Request, blueprint: Blueprint, dipoles: bool) -> Rule:
    theta = blueprint.theta
    if blueprint.direct:
        return DIRECT_SUM
    if request.order is not None and blueprint.classic:
        return fixed_order_rule(theta, request.order, NEVER, 0.0)
    if request.order is not None:
        return fixed_order_rule(theta, request.order, POINT_COST, ALIKE)
    # Hessians and dipoles each take one more derivative than the gradient of charges.
    extra = 2 * (request.hessian + dipoles)
    # The tree's expansions also serve the far images of a periodic box.
    hardest = max(theta, LATTICE_RATIO) if blueprint.periodic else theta
    if blueprint.classic:
        order = _classic_order(hardest, request.tol, blueprint.tolerance)
        return fixed_order_rule(theta, min(order + extra, MAX_ORDER), NEVER, 0.0)
    weight = m2l_weight(request, blueprint.sets, dipoles) if blueprint.thrifty else 0.0
    return _tight_rule(theta, hardest, _goal(blueprint), extra, weight * blueprint.bargain)


def fixed_order_rule(theta: float, order: int, point_cost: float, alike: float) -> Rule:
    return Rule(theta, np.full(2, order, np.int8), np.zeros(order + 1), point_cost, alike)


def _classic_order(theta: float, tol: float, tolerance: float) -> int:
    if (needed := order_from_bound(theta, max(tol, ROUNDING))) > MAX_ORDER:
        raise ValueError(
            f"theta={theta} and tol={tol} need order {needed} in the classic scheme, and "
            f"the limit is {MAX_ORDER}: lower theta, raise tol, or give the order"
        )
    # The bound is for the potential of charges. With a small theta it leaves too few terms for
    # their derivatives.
    return max(order_from_bound(theta, tolerance), 2)


def _goal(blueprint: Blueprint) -> float:
    """The ratio**order of every pair, calibrated on the errors of perf/accuracy.py."""
    # At the sources, close neighbours make up much of the field and are summed exactly.
    tolerance = blueprint.tolerance
    return tolerance**0.95 if blueprint.separate else min(4.5 * tolerance**0.86, 0.2)


@lru_cache(maxsize=64)
def _tight_rule(theta: float, hardest: float, goal: float, extra: int, weight: float) -> Rule:
    def order_for(ratio: ArrayLike) -> np.ndarray:
        return np.maximum(np.ceil(log(goal) / np.log(ratio)), 2).astype(int) + extra

    upper_edges = np.minimum(np.arange(1, BINS + 2) / BINS, theta)
    orders = order_for(upper_edges)
    if orders.max() > MAX_ORDER:
        # Pairs that no order can serve are refined instead.
        theta = hardest = float(upper_edges[orders <= MAX_ORDER][-1])
        orders = np.minimum(orders, order_for(theta))
    costs = weight * m2l_cost(np.arange(order_for(hardest) + 1))
    return Rule(theta, orders.astype(np.int8), costs, POINT_COST, ALIKE)
