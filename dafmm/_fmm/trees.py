"""A rank's two trees, and how they follow points that move."""

from dataclasses import dataclass

import numpy as np

from dafmm._base.clock import stage
from dafmm._base.structures import Tree
from dafmm._fmm.cloud import Census, Cloud, Exclusions
from dafmm._periodic.cell import Cell
from dafmm._periodic.lattice import Lattice
from dafmm.backends import Backend

NO_SOFTENING = np.empty(0)


@dataclass(frozen=True)
class Trees:
    targets: Tree  # the same object as `sources` unless there are separate targets
    sources: Tree
    census: Census
    exclusions: Exclusions | None

    @property
    def lattice(self) -> Lattice | None:
        return self.census.lattice

    @property
    def period(self) -> Cell | None:
        return None if self.lattice is None else self.lattice.cell

    @property
    def separate(self) -> bool:
        return self.targets is not self.sources

    @property
    def counts(self) -> tuple[int, int]:
        return len(self.sources.order), len(self.targets.order)

    def cloud(self) -> Cloud:
        """The points that the trees were built from."""
        sources, targets = self.sources, self.targets
        return Cloud(
            in_callers_order(sources, sources.points),
            in_callers_order(targets, targets.points) if self.separate else None,
            in_callers_order(sources, sources.softening),
            self.period,
            exclusions=self.exclusions,
        )

    def refitted(self, backend: Backend, cloud: Cloud, census: Census) -> "Trees":
        """The same boxes around the same points, at their new places."""
        with stage("tree"):
            sources = targets = backend.refit_tree(self.sources, cloud.sources, cloud.softening)
            if cloud.targets is not None:
                targets = backend.refit_tree(self.targets, cloud.targets, NO_SOFTENING)
        return Trees(targets, sources, census, self.exclusions)

    def crossed_a_wall(self, old: "Trees") -> bool:
        """Whether a point has been wrapped to the far side of the cell, away from its box."""
        if self.period is None:
            return False
        both = [(self.sources, old.sources), (self.targets, old.targets)][: 1 + self.separate]
        step = max(np.abs(now.points - then.points).max(initial=0) for now, then in both)
        return bool(step > self.period.shortest / 2)


def in_callers_order(tree: Tree, values: np.ndarray) -> np.ndarray:
    """Values along a last axis of the tree's points, or an empty array, as the caller has them."""
    unsorted = np.empty_like(values)
    if values.size:
        unsorted[..., tree.order] = values
    return unsorted


def leaf_of_each_point(tree: Tree) -> np.ndarray:
    return np.repeat(tree.leaves, tree.count[tree.leaves])


def growth(tree: Tree, fresh_scale: np.ndarray) -> float:
    """How much the boxes have grown or shrunk, on average. One runaway box does not decide.

    Shrinking counts, since it can hide that the points of different boxes have mingled.
    """
    ratios = np.clip(tree.scale / fresh_scale, 0.1, 10)
    return float(max(ratios.mean(), (1 / ratios).mean()))
