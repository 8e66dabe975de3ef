"""A plan's points as its caller holds them, and the checks on new places for them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dafmm._api.annotations import common_unit
from dafmm._api.inputs import as_cloud, as_period, as_shaped_points, as_softening
from dafmm._api.problem import NO_POINTS
from dafmm._fmm.cloud import Cloud
from dafmm._fmm.trees import Trees, in_callers_order
from dafmm._periodic.cell import Cell


@dataclass(frozen=True)
class Placement:
    """What the trees do not tell."""

    form: Cloud  # the cell, the targets' shape and the unit, without the points
    # Targets that stay put while the cell changes are wrapped again from where they are.
    unwrapped_targets: np.ndarray | None

    @classmethod
    def of(cls, cloud: Cloud, targets: Any) -> "Placement":
        """`targets` are those that the cloud was made from."""
        form = replace(NO_POINTS, period=cloud.period, shape=cloud.shape, unit=cloud.unit)
        wrapped = targets is not None and cloud.period is not None
        return cls(form, as_shaped_points(targets, "targets")[0] if wrapped else None)

    def resting_targets(self, trees: Trees) -> np.ndarray | None:
        if not trees.separate:
            return None
        targets = self.unwrapped_targets
        if targets is None:
            targets = in_callers_order(trees.targets, trees.targets.points)
        return targets.T.reshape(*self.form.shape, 3)

    def with_targets(self, trees: Trees, targets: Any) -> Cloud:
        sources = in_callers_order(trees.sources, trees.sources.points).T
        return self._cloud(trees, sources, targets, None)

    def moved(self, trees: Trees, sources: Any, targets: Any, period: Any) -> Cloud:
        if targets is not None and not trees.separate:
            raise ValueError("targets were given, but this plan has none to move: use with_targets")
        cloud = self._cloud(trees, sources, targets, period)
        for name, old, new in zip(("sources", "targets"), trees.counts, cloud.counts, strict=True):
            if old != new:
                raise ValueError(
                    f"{name} must have the plan's shape ({old}, 3), not ({new}, 3): "
                    "for another number of points, build a new plan"
                )
        return cloud

    def _cloud(self, trees: Trees, sources: Any, targets: Any, period: Any) -> Cloud:
        unit = common_unit({"period": period}, {"the plan's lengths": self.form.unit})
        cell = trees.period if period is None else _new_cell(trees.period, period)
        softening = in_callers_order(trees.sources, trees.sources.softening)
        if cell is not None:
            as_softening(softening.max(initial=0), 0, cell)  # a new cell may be too small for it
        cloud = as_cloud(sources, targets, None, cell, unit)
        return replace(cloud, softening=softening, exclusions=trees.exclusions)


def _new_cell(old: Cell | None, period: Any) -> Cell | None:
    cell = as_period(period)
    if (cell is None) != (old is None):
        raise ValueError(
            "period can change the cell of a periodic plan, but not whether a plan is periodic: "
            "build a new plan"
        )
    return cell
