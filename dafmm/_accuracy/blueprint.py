"""Choosing theta and the depth of the trees. docs/parameters.md explains the figures."""

from dataclasses import dataclass
from math import ceil, inf, log, log2, log10

import numpy as np

from dafmm._accuracy.request import Request
from dafmm._base.structures import Tree
from dafmm._fmm.cloud import Census, Cloud

# Asking the expansions for more than this gains nothing on rounding.
ROUNDING = 1e-15

LEAN = 0.25

# Multiples of this, less their whole parts, are spread evenly and in step with no lattice.
GOLDEN = 0.6180339887498949


@dataclass(frozen=True)
class Blueprint:
    """What was chosen for a request: all that is needed to build the trees and their rule."""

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
    # How many times cheaper than usual a direct pair is.
    bargain: float = 1.0
    # How far a split may lean from the median; only where eta and the leaves were left open.
    lean: float = 0.0
    # A leaning tree is made deeper if the average point shares its leaf with more than this.
    crowd: float = inf
    # Whether theta is still to be fitted to the trees, by `theta_for`.
    provisional: bool = False
    direct: bool = False
    # Whether any rank has targets apart from its sources.
    separate: bool = False
    periodic: bool = False


def choose(
    request: Request,
    tolerance: float,
    cloud: Cloud,
    census: Census,
    sets: int = 1,
    dipoles: bool = False,
    direct_if_few: bool = True,
) -> Blueprint:
    sources, targets = cloud.counts
    alone, periodic = len(census.sources) == 1, cloud.period is not None
    tolerance = min(max(tolerance, ROUNDING), 0.1)
    digits = -log10(tolerance)
    if request.classic:
        theta = request.theta or 0.5
        order = order_from_bound(theta, tolerance) if request.order is None else request.order
        leaf_size = 4.0 * (order + 3) ** 1.25
    else:
        theta = request.theta or float(
            np.interp(digits, [1, 3, 6, 12, 15], [0.72, 0.6, 0.52, 0.44, 0.42])
        )
        leaf_size = float(np.interp(digits, [1, 3, 6, 12, 15], [26, 36, 54, 115, 160]))
        if request.order is not None:
            leaf_size = 8 + 2.0 * request.order**1.4
    if not request.classic:
        leaf_size *= (
            m2l_weight(request, sets, dipoles) * 1.4 ** (request.hessian + dipoles)
        ) ** 0.5

    # Below these sizes the direct sum, which is in doubles, is the faster.
    few = sources * targets <= (85 * leaf_size) ** 2 or min(sources, targets) <= 10 * leaf_size
    if direct_if_few and few and request.left_open and alone and not periodic:
        return all_direct(request)
    bargain = _pair_bargain(request, tolerance, sets, dipoles, periodic)
    leaf_size *= bargain**0.5
    leaning = (
        not request.classic and (request.eta, request.levels, request.leaf_size).count(None) == 3
    )
    return Blueprint(
        classic=request.classic,
        theta=theta,
        eta=1.0 if request.eta is None else request.eta,
        source_depth=_depth(request, sources, leaf_size),
        target_depth=_depth(request, targets, leaf_size),
        tolerance=tolerance,
        thrifty=request.theta is None,
        sets=sets,
        bargain=bargain,
        lean=LEAN if leaning else 0.0,
        # In singles a deeper tree saves no time, and their copy of its multipoles costs memory.
        crowd=1.6 * leaf_size if leaning and not request.mixes_at(tolerance) else inf,
        provisional=not (request.classic or periodic)
        and request.theta is None
        and request.order is None,
        separate=census.separate,
        periodic=periodic,
    )


def neighbours(tree: Tree) -> float:
    """How many leaves a leaf is strongly connected to at theta = 1/2, over a sample of them."""
    leaves = tree.leaves[tree.count[tree.leaves] > 0]
    if len(leaves) < 64:
        return inf  # too few to tell
    centre, radius = tree.centre[leaves].T.copy(), tree.radius[leaves]
    sample = (np.arange(24) * GOLDEN % 1 * len(leaves)).astype(int)
    distance = np.sqrt(sum((x - x[sample, None]) ** 2 for x in centre))
    own = radius[sample, None]
    return np.count_nonzero(np.maximum(own, radius) + own + radius >= distance) / len(sample)


def theta_for(neighbours: float, theta: float) -> float:
    """On a surface or a curve a smaller theta adds few pairs, and still lowers the top order."""
    return round(theta ** float(np.interp(neighbours, [5, 18, 32], [1.65, 1.2, 1])), 3)


def all_direct(request: Request) -> Blueprint:
    return Blueprint(request.classic, 0.5, 1.0, 0, 0, ROUNDING, True, direct=True)


def _depth(request: Request, count: int, best_leaf_size: float) -> int:
    """Binary splits from the root to a leaf. The classic scheme makes three at a time."""
    step = 3 if request.classic else 1
    if request.levels is not None:
        return 3 * request.levels if count else 0
    if request.leaf_size is not None:
        leaves = max(1, -(-count // request.leaf_size))
        return step * ceil((leaves - 1).bit_length() / step)
    return step * max(0, round(log2(max(count, 1) / best_leaf_size) / step))


def _pair_bargain(
    request: Request, tolerance: float, sets: int, dipoles: bool, periodic: bool
) -> float:
    """In singles, a pair's potential alone is cheap. In doubles the divider is the limit.

    A periodic cell forgoes this: its potential cancels, and more direct pairs would round more.
    """
    plain = sets == 1 and request.components == 1 and not (dipoles or periodic or request.classic)
    return 1.8 if plain and request.mixes_at(tolerance) else 1.0


def m2l_weight(request: Request, sets: int, dipoles: bool) -> float:
    """What an M2L costs beside a point pair, over what it does for one set of plain charges."""
    if sets == 1 and not request.hessian and not (dipoles and request.k):
        return 0.55 if dipoles else 1.0  # These have loops of their own.
    # P2P tabulates the kernel's derivatives once, and weighs them for each set.
    tables = 1.1 + 2.0 * (request.hessian + dipoles)
    return sets / (tables + 0.11 * sets * (4 if dipoles else 1) * request.components)


def order_from_bound(theta: float, tolerance: float) -> int:
    """The least p at which the theta bound promises `tolerance` for positive charges."""
    constant = 2 * (1 + 3 * theta) * (1 - theta)
    return max(0, ceil(log(tolerance * (1 - theta) ** 2 / constant) / log(theta)) - 1)
