"""The arrays that a stage is given, drawn by Hypothesis as a few words.

The reference builds a scene's trees and lists, so a failure points at the one stage under test.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from hypothesis import strategies as st

from dafmm import backends
from dafmm.backends import Pairs, Rule
from spec_tests import strategies
from spec_tests.strategies import Recipe

REFERENCE = backends.load("numpy")
EPSILON = np.finfo(float).eps
NO_SOFTENING = np.empty(0)
LEAF, HIDDEN = -1, -2
KINDS = ["m2l", "p2p", "m2p", "p2l", "void", "pending"]


@dataclass(frozen=True)
class Scene:
    recipe: Recipe
    classic: bool = False
    depth: int = 6  # binary splits; a multiple of 3 in the classic scheme
    eta: float = 1.0
    lean: float = 0.0  # for tight trees with eta = 1
    theta: float = 0.5
    order: int = 4
    graded: bool = False  # whether pairs have orders of their own, and M2L has a cost
    softening: float = 0.0  # the longest length, in the recipe's units
    sets: int = 1
    dipoles: bool = False
    components: int = 4

    def rng(self, purpose):
        return np.random.default_rng([self.recipe.seed, *purpose.encode()])

    @cached_property
    def clouds(self):
        """(points (3, N), softening) of the sources, then of any separate targets."""
        sources, _, targets = self.recipe.build()
        lengths = NO_SOFTENING
        if self.softening:
            shares = self.rng("softening").choice([0, 0.01, 0.3, 1], len(sources))
            lengths = shares * self.softening * self.recipe.scale
        clouds = [(sources.T.copy(), lengths)]
        return clouds if targets is None else [*clouds, (targets.T.copy(), NO_SOFTENING)]

    def trees_by(self, stages):
        split = (self.depth, self.eta, self.classic, self.lean)
        return [stages.build_tree(*cloud, *split) for cloud in self.clouds]

    @cached_property
    def trees(self):
        """The targets' tree and the sources', which are one object without separate targets."""
        trees = self.trees_by(REFERENCE)
        return trees[-1], trees[0]

    @cached_property
    def rule(self):
        orders, costs = np.full(2, self.order), np.zeros(self.order + 1)
        if self.graded:
            orders = np.ceil(self.order * np.minimum(np.arange(1, 18) / 16 / self.theta, 1))
            costs = 2.0 + np.arange(self.order + 1)
        point_cost, alike = (1e300, 0.0) if self.classic else (0.003, 0.85)
        return Rule(self.theta, orders.astype(np.int8), costs, point_cost, alike)

    def lists_by(self, stages):
        targets, sources = self.trees
        return stages.connect(targets, sources, [root_pair(targets)], self.rule)

    @cached_property
    def lists(self):
        return self.lists_by(REFERENCE)

    @cached_property
    def strengths(self):
        """(K, 1 or 4, N) in the order of the tree. The first charges are the recipe's."""
        order = self.trees[1].order
        rows = self.rng("strengths").normal(size=(self.sets, 1 + 3 * self.dipoles, len(order)))
        rows[:, 1:] *= 0.1 * self.recipe.scale
        rows[0, 0] = self.recipe.build()[1][order]
        return rows

    def expansions(self, boxes, growth=None):
        """Zeros, or random coefficients whose size is growth**degree."""
        shape = (len(boxes), self.sets, (self.order + 1) ** 2)
        if growth is None:
            return np.zeros(shape)
        degree = np.sqrt(np.arange(shape[2])).astype(int)
        return self.rng("expansions").normal(size=shape) * float(growth) ** degree

    def field(self):
        return np.zeros((self.sets, self.components, self.trees[0].points.shape[1]))

    def some(self, kind, most):
        """Up to `most` pairs of one list: a stage takes any that are far enough apart."""
        pairs = getattr(self.lists, kind)
        kept = self.rng(kind).permutation(len(pairs))[:most]
        parts = (pairs.targets[kept], pairs.sources[kept], pairs.orders[kept])
        return Pairs.compress(len(self.trees[0]), *parts)


def root_pair(targets):
    return Pairs.compress(len(targets), np.array([0]), np.array([0]))


def triples(pairs):
    """Sorted (target, source, order), since the order within a column is a backend's own."""
    columns = (pairs.targets, pairs.sources, pairs.orders)
    return sorted(zip(*(column.tolist() for column in columns), strict=True))


def points_of(boxes, box):
    return slice(boxes.start[box], boxes.stop[box])


def lengths(vectors, axis=-1):
    return np.sqrt((np.asarray(vectors, np.longdouble) ** 2).sum(axis=axis))


def must_be_close(what, got, expected, allowed):
    excess = ~(np.abs(got - expected) <= allowed)
    if excess.any():
        at = tuple(np.argwhere(excess)[0].tolist())
        got, expected, allowed = (
            np.broadcast_to(array, excess.shape)[at] for array in (got, expected, allowed)
        )
        raise AssertionError(
            f"{what}{list(at)} is {got}, not {expected} to within {allowed:.1e}; "
            f"{excess.sum()} of {excess.size} are off"
        )


@st.composite
def scenes(draw, most=200, orders=strategies.orders):
    scene = Scene(
        recipe=draw(strategies.recipes(most)),
        classic=draw(st.sampled_from([False, False, True])),
        depth=draw(st.sampled_from([5, 6, 4, 7, 5, 6, 3, 8, 2, 1, 0])),
        eta=draw(strategies.etas),
        theta=draw(st.sampled_from([0.5, 0.9]) | st.floats(0.2, 0.9)),
        order=draw(orders),
        graded=draw(st.booleans()),
        softening=draw(st.sampled_from([0.0, 0.0, 0.0, 0.05, 0.5, 1e-6])),
        sets=draw(st.sampled_from([1, 1, 2, 3])),
        dipoles=draw(st.booleans()),
        components=draw(st.sampled_from([4, 10, 1])),
    )
    if scene.classic:
        return replace(scene, depth=min(6, -(-scene.depth // 3) * 3))
    return replace(scene, lean=draw(st.sampled_from([0.0, 0.25, 0.6])) * (scene.eta == 1))
