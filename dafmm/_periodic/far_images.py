"""The far images of a periodic box, joined to the trees of all ranks."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from dafmm._base.clock import stage
from dafmm._base.harmonics import order_of, terms
from dafmm._base.structures import Tree
from dafmm._periodic.lattice import background_field, background_moments, far_images
from dafmm.backends import Backend


class FarImages:
    """Their field in the box: a local expansion about its centre, and the background's part."""

    def __init__(
        self,
        backend: Backend,
        period: tuple[float, ...],
        sources: Tree,
        strengths: np.ndarray,
        multipoles: np.ndarray,
        sum_over_ranks: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        self._backend, self._period = backend, np.array(period)
        self._centre = self._period / 2
        with stage("lattice"):
            family = np.zeros((3, *multipoles.shape[1:]))
            family[1] = multipoles[0]
            backend.m2m(self._box_over(sources), family)
            moments = background_moments(sources.points, strengths, self._centre)
            totals = sum_over_ranks(np.hstack([moments, family[0]]))
            self._moments, self._multipole = np.hsplit(totals, [moments.shape[1]])
            self._local = far_images(self._multipole, self._period)
            # With a net charge the constant is large, and would round the other terms away.
            self._constant = self._local[:, :1].copy()
            self._local[:, 0] = 0

    def disturbed(self) -> "FarImages":
        """The same, changed by about as much as the degrees beyond the order would change it.

        Terms at least halve with each degree, so they add up to about the mean of the last two.
        """
        kept = terms(max(order_of(self._local) - 2, 0))
        top = self._multipole.copy()
        top[:, :kept] = 0
        tail = far_images(top, self._period)
        tail[:, kept:] = self._local[:, kept:]
        other = copy(self)
        other._local = self._local + tail / 2
        return other

    def add_harmonic_part(self, tree: Tree, locals_: np.ndarray) -> None:
        with stage("lattice"):
            family = np.zeros((3, *self._local.shape))
            family[0] = self._local
            self._backend.l2l(self._box_over(tree), family)
            locals_[0] += family[1]

    def add_background(self, tree: Tree, field: np.ndarray) -> None:
        with stage("lattice"):
            field += background_field(
                self._moments, tree.points, self._centre, self._period, field.shape[1]
            )
            field[:, 0] += self._constant

    def _box_over(self, tree: Tree) -> Tree:
        """A tree of three boxes: the periodic box, the root of `tree`, and an empty one."""
        count, zero = tree.count[0], np.zeros(3)
        return replace(
            tree,
            lower=np.array([zero, tree.lower[0], zero]),
            upper=np.array([self._period, tree.upper[0], zero]),
            centre=np.array([self._centre, tree.centre[0], zero]),
            radius=np.array([np.linalg.norm(self._centre), tree.radius[0], 0.0]),
            reach=np.array([tree.reach[0], tree.reach[0], 0.0]),
            start=np.array([0, 0, count]),
            stop=np.full(3, count),
            child=np.array([1, -1, -1]),
        )
