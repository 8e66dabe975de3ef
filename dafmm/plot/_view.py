"""The frame that all pictures share."""

from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba


class View:
    """Axes that frame the bulk of (3, N) points."""

    def __init__(self, points: np.ndarray, ax: Axes | None) -> None:
        points = points if points.size else np.zeros((3, 1))
        low, high = np.quantile(points, [0.02, 0.98], axis=1, method="nearest")
        span = high - low
        # The usual view is along z, and another must be clearly better.
        self.along = 2 - int(np.argmin(span[::-1] * [0.7, 0.9, 1]))
        self.axes = [axis for axis in range(3) if axis != self.along]
        slack = span.max() / 3 or np.inf
        low = np.maximum(low - slack, points.min(axis=1))[self.axes]
        high = np.minimum(high + slack, points.max(axis=1))[self.axes]
        longest = max((high - low).max(), 1e-12 * np.abs(high).max())
        sides = np.maximum(high - low, longest / 2) if (high > low).any() else max(1, 1e3 * longest)
        self.lower, self.upper = (low + high) / 2 - 0.53 * sides, (low + high) / 2 + 0.53 * sides

        self.ax = pyplot.subplots(layout="constrained")[1] if ax is None else ax
        xlim, ylim = zip(self.lower, self.upper, strict=True)
        xlabel, ylabel = ("xyz"[axis] for axis in self.axes)
        self.ax.set(xlim=xlim, ylim=ylim, xlabel=xlabel, ylabel=ylabel, aspect="equal")
        is_narrow = xlim[1] - xlim[0] < 0.8 * (ylim[1] - ylim[0])  # where labels would collide
        self.ax.locator_params("x", nbins=3 if is_narrow else 5)
        self.ax.locator_params("y", nbins=5)

    def rectangles(self, corners: np.ndarray, colour: str, opacity: float, label: str) -> None:
        outlines = corners[:, [[0, 0], [1, 0], [1, 1], [0, 1]], self.axes]
        style: dict[str, Any] = {"facecolor": to_rgba(colour, opacity), "edgecolor": colour}
        shapes = PolyCollection(list(outlines), linewidth=0.6, label=label, **style)
        self.ax.add_collection(shapes, autolim=False)

    def legend(self) -> None:
        self.ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)

    def title(self, text: str, note: str = "") -> None:
        """The note stands in small type between the title and the frame."""
        if not self.ax.get_title():
            self.ax.set_title(text + "\n" * bool(note), parse_math=False)
        self.ax.set_title(note, loc="right", size=8)

    def points_per_length(self) -> float:
        """About how many printer's points a unit of length takes."""
        room = np.array(self.ax.bbox.size) * 72 / self.ax.figure.dpi
        return float((room / (self.upper - self.lower)).min())
