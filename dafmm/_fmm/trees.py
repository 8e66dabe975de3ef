"""A rank's two trees, and how they follow points that move."""

from dataclasses import dataclass, replace

import numpy as np

from dafmm._base.clock import stage
from dafmm._base.structures import Tree
from dafmm._fmm.cloud import Census, Cloud
from dafmm.backends import Backend

NO_SOFTENING = np.empty(0)


@dataclass(frozen=True)
class Trees:
    targets: Tree  # the same object as `sources` unless there are separate targets
    sources: Tree
    period: tuple[float, ...] | None
    census: Census

    @property
    def separate(self) -> bool:
        return self.targets is not self.sources

    @property
    def counts(self) -> tuple[int, int]:
        return len(self.sources.order), len(self.targets.order)

    def refitted(self, backend: Backend, cloud: Cloud) -> "Trees":
        """The same boxes around the same points, at their new places."""
        with stage("tree"):
            sources = targets = backend.refit_tree(self.sources, cloud.sources, cloud.softening)
            if cloud.targets is not None:
                targets = backend.refit_tree(self.targets, cloud.targets, NO_SOFTENING)
        return replace(self, targets=targets, sources=sources, period=cloud.period)


def in_callers_order(tree: Tree, values: np.ndarray) -> np.ndarray:
    """Values along a last axis of the tree's points, or an empty array, as the caller has them."""
    unsorted = np.empty_like(values)
    if values.size:
        unsorted[..., tree.order] = values
    return unsorted


def growth(tree: Tree, fresh_scale: np.ndarray) -> float:
    """How much the boxes have grown or shrunk, on average. One runaway box does not decide.

    Shrinking counts, since it can hide that the points of different boxes have mingled.
    """
    ratios = np.clip(tree.scale / fresh_scale, 0.1, 10)
    return float(max(ratios.mean(), (1 / ratios).mean()))
