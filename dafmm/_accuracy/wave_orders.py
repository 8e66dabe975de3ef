"""From the `Rule` of 1/r to one that is as accurate for exp(ikr) / r. See docs/kernels.md."""

from functools import lru_cache, partial
from math import ceil, hypot, inf, log, pi, sqrt

import numpy as np

from dafmm._accuracy.orders import DIRECT_SUM
from dafmm._accuracy.request import MAX_ORDER
from dafmm._base.structures import Rule, Tree
from dafmm._fmm.trees import Trees
from dafmm._fmm.work import m2l_cost
from dafmm._ranks.agreement import together
from dafmm._ranks.network import Network
from dafmm.backends._waves.bessel import bessel, hankel
from dafmm.backends._waves.rule import COLUMNS, NO_ORDER, ROWS_PER_ROOT, WaveRule

# Across the smaller of the two clouds. Past this, expansions save little over the direct sum.
MOST_WAVELENGTHS = 100
# No box has an expansion beyond these values of |k| R and of Im(k) R.
LARGEST, MOST_DAMPED = 90.0, 25.0
# A child's radius is seldom more than this many times its parent's.
WIDER = 1.2
# Sources this many screening lengths beyond the nearest are still treated as if they were those.
RESERVE = 4
SAMPLE = 32


def wave_rule(network: Network, trees: Trees, rule: Rule, k: complex) -> Rule:
    """The same on every rank. It depends on where the points are."""
    if not k:
        return rule
    if rule is DIRECT_SUM:
        none = np.full((1, 1), NO_ORDER, np.int8)
        return WaveRule(**vars(rule), k=k, pair_orders=none, box_orders=none[0], cutoff=inf)
    each = network.gather(np.array([_extent(trees.sources), _extent(trees.targets)]))
    extents = each.max(axis=0)
    diameter = hypot(*np.maximum(extents[:, :3].max(0) + extents[:, 3:6].max(0), 0))
    goal = _goal(rule)
    depth = cutoff = inf
    if k.imag * diameter > 2 * RESERVE:
        depth = ceil(k.imag * _nearest(network, trees, k.imag, diameter)) + RESERVE
        # The goal is lenient, as few points are at their box's rim. What is dropped is all lost.
        cutoff = (depth + 2 - 1.17 * log(goal)) / k.imag
    across = (extents[:, :3] + extents[:, 3:6]).max(axis=1).min()
    together(network, partial(_check_size, k, min(across, 2 * cutoff)))

    # Pairs of boxes much larger than this do not fit in the cloud. Any that do are refined.
    fitting = max(0.75 * diameter * rule.theta / (1 + 3 * rule.theta), 4 / abs(k))
    limit = min(WIDER * fitting, LARGEST / abs(k), MOST_DAMPED / k.imag if k.imag else inf)
    widest = extents[:, 6].max()
    rows = ceil(ROWS_PER_ROOT * sqrt(abs(k) * min(widest, limit))) + 1
    orders = _orders(k / abs(k), rows, rule.theta, rule.orders.tobytes(), goal, depth)
    served = np.append(orders, np.full((1, orders.shape[1]), NO_ORDER, np.int8), axis=0)
    box_orders = np.append(np.maximum.accumulate(orders.max(axis=1)), NO_ORDER).astype(np.int8)
    if widest > limit:
        served[int((rows - 1) / sqrt(WIDER)) + 1 :] = NO_ORDER
    weight = rule.m2l_costs[0] / m2l_cost(np.array(0))
    costs = weight * m2l_cost(np.arange(max(box_orders.max(), rule.order) + 1))
    as_before = vars(rule) | {"m2l_costs": costs}
    cutoff = cutoff if cutoff < diameter else inf
    return WaveRule(**as_before, k=k, pair_orders=served, box_orders=box_orders, cutoff=cutoff)


def _extent(tree: Tree) -> np.ndarray:
    """The upper corner, minus the lower one, and the largest radius: each is best at its most."""
    if not len(tree.order):
        return np.array([-inf] * 6 + [0])
    return np.concatenate([tree.upper[0], -tree.lower[0], [tree.radius.max()]])


def _check_size(k: complex, across: float) -> None:
    if (wavelengths := abs(k.real) * max(across, 0) / (2 * pi)) > MOST_WAVELENGTHS:
        raise ValueError(
            f"at wavenumber={k if k.imag else k.real:g} the points span {wavelengths:.4g} "
            f"wavelengths, and the FMM's limit is {MOST_WAVELENGTHS}: check the units, or use "
            "dafmm.direct, which has no limit"
        )


def _goal(rule: Rule) -> float:
    """The largest ratio**order that a rule allows."""
    ratios = np.minimum(np.arange(1, len(rule.orders) + 1) / (len(rule.orders) - 1), rule.theta)
    return max(float((ratios**rule.orders).max()), 1e-30)


def _nearest(network: Network, trees: Trees, damping: float, diameter: float) -> float:
    """At most how far the sources are that give a sample of the targets their r.m.s. field."""
    points, sources = trees.targets.points, trees.sources
    own = np.zeros((-(-SAMPLE // network.size), 3))
    if points.size:
        own = points[:, ((np.arange(len(own)) + 0.5) / len(own) * points.shape[1]).astype(int)].T
    sample = network.gather(own)[trees.census.targets > 0].reshape(-1, 3)
    leaves = sources.leaves[sources.count[sources.leaves] > 0]
    centre, radius = sources.centre[leaves].T, sources.radius[leaves]
    nearest = [diameter]
    for point in sample[:: max(1, len(sample) // SAMPLE)]:
        within = np.sqrt(((centre - point[:, None]) ** 2).sum(axis=0)) + radius
        nearest.append(within[within > 0].min(initial=diameter))
    distances = network.gather(np.array(nearest)).min(axis=0)
    mean_square = np.exp(-2 * damping * (distances - distances.min())).mean()
    return distances.min() - log(mean_square) / (2 * damping)


@lru_cache(maxsize=16)
def _orders(
    phase: complex, rows: int, theta: float, plain: bytes, goal: float, depth: float
) -> np.ndarray:
    """For each size and ratio, the first degree from which all terms of the series meet the goal.

    Pairs more than `depth` screening lengths apart count for less, and get away with less.
    """
    z = phase * (np.arange(rows)[:, None] / ROWS_PER_ROOT) ** 2
    ratios = np.minimum(np.arange(1, ceil(theta * COLUMNS) + 1) / COLUMNS, theta)
    of_1_over_r = np.frombuffer(plain, np.int8)
    least = of_1_over_r[np.ceil(ratios * (len(of_1_over_r) - 1)).astype(int) - 1]
    # A row begins at the size where the one before it ends.
    beyond = np.clip(np.vstack([0, z.imag[:-1]]) / ratios - depth, 0, 600)
    allowed = 1.01 * goal * np.exp(beyond)

    top = min(int(least[-1] + 1.5 * abs(z[-1, 0])) + 8, MAX_ORDER)
    missed = np.abs(bessel(z, top)) * np.abs(hankel(z, ratios, top)) > allowed
    orders = np.where(missed.any(axis=0), top + 1 - missed[::-1].argmax(axis=0), 0)
    orders = np.maximum(orders, np.where(beyond > 0, least[0], least))
    # Damped terms are far larger than their sum, and so is their rounding.
    cancels = (z.imag > 1.5) & (1e-14 * np.exp(2 * z.imag) > allowed)
    return np.where((orders > top) | cancels, NO_ORDER, orders).astype(np.int8)
