"""A tree as exafmm-t shows it. dafmm's boxes are no octants, so it has one node: a leaf."""

from dataclasses import dataclass, field

import numpy as np

from dafmm._api.self_calibrating import SelfCalibratingPlan
from dafmm.compat.exafmm._bodies import vec3


@dataclass(eq=False, repr=False)
class Node:
    """The cube of centre x and half-side r round all points, their charges and the last results."""

    _sources: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    _targets: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    _charges: np.ndarray = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        self.nsrcs, self.ntrgs = len(self._sources), len(self._targets)
        self.isrcs, self.itrgs = np.arange(self.nsrcs), np.arange(self.ntrgs)
        self.trg_value = np.zeros(4 * self.ntrgs)
        self.key, self.level, self.parent, self.is_leaf = 0, 0, None, True
        self.up_equiv, self.dn_equiv = np.empty(0), np.empty(0)
        self.x, self.r = vec3(), 0.0
        if len(points := np.concatenate([self._sources, self._targets])):
            low, high = points.min(axis=0), points.max(axis=0)
            self.x, self.r = (low + high) / 2, float((high - low).max() / 2)


@dataclass(eq=False, repr=False)
class Tree:
    """What `setup` returns."""

    nodes: list[Node] = field(default_factory=list)
    leafs: list[Node] = field(default_factory=list)
    nonleafs: list[Node] = field(default_factory=list)
    _plan: SelfCalibratingPlan | None = None
