"""Pictures of results and of plans. They need matplotlib.

Each function looks along the axis on which the points spread least, draws on `ax` or on a new
figure, and returns the axes.
"""

from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dafmm._api.inputs import as_numbers, as_points
from dafmm._api.keywords import as_integer
from dafmm._api.plan import Plan
from dafmm._base.structures import Boxes, Kind, generation
from dafmm._fmm.near_images import connect_images
from dafmm._ranks.agreement import together
from dafmm._ranks.mpi_network import open_network

try:
    from matplotlib import pyplot
    from matplotlib.axes import Axes
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import Normalize, SymLogNorm, to_rgba
except ImportError as error:
    raise ImportError("dafmm.plot needs matplotlib: pip install matplotlib") from error

__all__ = ["boxes", "neighbours", "potential"]

# Of the points that fall in one cell of a grid this fine, only the top one is drawn.
_CELLS = 500
_MOST_RANKS_IN_LEGEND = 10


def potential(points: ArrayLike, values: ArrayLike, ax: Axes | None = None) -> Axes:
    """(N, 3) points, coloured by (N,) values, or by their size if they are complex.

    Values of both signs are blue and red about zero, with the nearest point on top. Values of one
    sign have the strongest on top. Outliers set neither the frame nor the range of colours.
    """
    coordinates, shown = as_points(points, "points"), as_numbers(values, "values", True)
    if shown.shape != coordinates.shape[1:]:
        cure = ": pass one set at a time" if shown.shape[1:] == coordinates.shape[1:] else ""
        raise ValueError(f"values must have shape {coordinates.shape[1:]}, not {shown.shape}{cure}")
    label = "potential"
    if np.iscomplexobj(shown):
        shown, label = np.abs(shown), "|potential|"
    view = _View(coordinates, ax)

    place = (coordinates[view.axes].T - view.lower) / (view.upper - view.lower)
    inside = np.flatnonzero(((place >= 0) & (place <= 1)).all(axis=1))
    if (outside := len(shown) - len(inside)) > 0:
        view.ax.set_title(f"{outside:,} of {len(shown):,} points lie outside", loc="right", size=8)
    if not len(inside):
        return view.ax

    signed = shown.min() < 0 < shown.max()
    height = coordinates[view.along] if signed else np.abs(shown)
    top_first = inside[np.argsort(-height[inside], kind="stable")]
    cells = (place[top_first] * _CELLS).astype(int) @ [_CELLS + 1, 1]
    drawn = top_first[np.sort(np.unique(cells, return_index=True)[1])[::-1]]

    colours, norm = _colour_scale(shown[inside], signed)
    x, y = coordinates[view.axes][:, drawn]
    # Larger dots let the near side of a signed cloud hide the far side.
    size = np.clip((250_000 if signed else 30_000) / len(inside), 0.8, 40)
    dots = view.ax.scatter(
        x, y, size, shown[drawn], cmap=colours, norm=norm, linewidths=0, rasterized=True
    )
    beyond = int(shown[drawn].min() < norm.vmin) + 2 * int(shown[drawn].max() > norm.vmax)
    extend = ("neither", "min", "max", "both")[beyond]
    bar = view.ax.inset_axes((1.03, 0, 0.04, 1))
    view.ax.figure.colorbar(dots, cax=bar, label=label, extend=extend)
    return view.ax


def _colour_scale(values: np.ndarray, signed: bool) -> tuple[str, Normalize]:
    if signed:
        high = np.quantile(np.abs(values), 0.98, method="higher") or np.abs(values).max()
        return "coolwarm", Normalize(-high, high)
    low, high = np.quantile(values, [0.002, 0.998], method="nearest")
    weakest, strongest = sorted([abs(low), abs(high)])
    colours = "viridis_r" if low < 0 else "viridis"
    if 0 < 100 * weakest < strongest:
        return colours, SymLogNorm(weakest, vmin=low, vmax=high)
    return colours, Normalize(low, high)


def boxes(plan: Plan, level: int, ax: Axes | None = None) -> Axes:
    """The `8**level` source boxes of each rank, in its colour; its leaves, if it has fewer.

    With several ranks all must call this, and each gets the whole picture.
    """
    tree = _checked(plan)._geometry.sources
    with open_network(plan._comm) as network:
        depth = 3 * together(network, lambda: _index(level, "level", 2**31))
        own = generation(min(depth, tree.depth))
        sample = tree.points[:, :: 1 + tree.count[0] // 2000]
        ranks = network.gather_objects((_corners(tree, own[tree.count[own] > 0]), sample))
    view = _View(np.hstack([sample for _, sample in ranks]), ax)
    for rank, (corners, _) in enumerate(ranks):
        view.rectangles(corners, f"C{rank % 10}", 0.12, f"rank {rank}")
    if 1 < len(ranks) <= _MOST_RANKS_IN_LEGEND:
        view.legend()
    return view.ax


def neighbours(plan: Plan, target: int, ax: Axes | None = None) -> Axes:
    """The leaf that holds the target of this index, and the source boxes that act on it.

    Only boxes that cut the plane through its centre are drawn. Under MPI this is one rank's view,
    halos included, and the other ranks take no part.
    """
    geometry = _checked(plan)._geometry
    tree = geometry.targets
    if not len(tree.order):
        raise ValueError("target cannot be drawn: the plan has no targets")
    position = int(np.argmax(tree.order == _index(target, "target", len(tree.order) - 1)))
    leaf = tree.leaves[np.searchsorted(tree.stop[tree.leaves], position, side="right")]
    ancestors = ((leaf + 1) >> np.arange(1, tree.depth + 1)) - 1
    parts: list[Any] = [(np.arange(len(tree)), geometry.sources, geometry.lists)]
    parts += [(h.ibox, h.sources, h.lists) for k in geometry.links for h in (k.weak, k.strong)]
    if (lattice := geometry.trees.lattice) is not None:
        # Against a copy of the tree, no pair is left to its mirror image.
        trees = (tree, copy(geometry.sources), geometry.rule)
        images = connect_images(plan._prepared.request.backend, *trees, lattice.shifts)
        parts.append((np.arange(len(tree)), images.copies, images.lists))
    view = _View(tree.points, ax)
    plane = tree.centre[leaf, view.along]

    def draw(owners: Any, kinds: list[Kind], colour: str, label: str) -> None:
        found = [
            _corners(sources, pairs.sources[np.isin(ibox[pairs.targets], owners)])
            for ibox, sources, lists in parts
            for pairs in (lists.lists()[kind] for kind in kinds)
        ]
        corners = np.concatenate(found)
        cut = (corners[:, 0, view.along] <= plane) & (plane <= corners[:, 1, view.along])
        view.rectangles(corners[cut], colour, 0.35, label)

    weak = [Kind.M2L, Kind.M2P, Kind.P2L]
    draw(ancestors, weak, "0.6", "weak, inherited")
    draw(leaf, weak, "C0", "weak")
    draw(leaf, [Kind.P2P, Kind.VOID], "C1", "strong")
    view.rectangles(_corners(tree, np.array([leaf])), "C3", 1.0, "the leaf")
    view.legend()
    return view.ax


class _View:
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
        self.ax.locator_params(nbins=5)

    def rectangles(self, corners: np.ndarray, colour: str, opacity: float, label: str) -> None:
        outlines = corners[:, [[0, 0], [1, 0], [1, 1], [0, 1]], self.axes]
        style: dict[str, Any] = {"facecolor": to_rgba(colour, opacity), "edgecolor": colour}
        shapes = PolyCollection(list(outlines), linewidth=0.6, label=label, **style)
        self.ax.add_collection(shapes, autolim=False)

    def legend(self) -> None:
        self.ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _corners(among: Boxes, chosen: np.ndarray) -> np.ndarray:
    """(boxes, 2, 3): the lower corner, then the upper."""
    return np.stack([among.lower[chosen], among.upper[chosen]], axis=1)


def _checked(plan: Any) -> Plan:
    if not isinstance(plan, Plan):
        raise TypeError(f"plan must be a dafmm.Plan, not {type(plan).__name__}")
    return plan


def _index(value: Any, name: str, highest: int) -> int:
    if (number := as_integer(value, name, 0, highest)) is None:
        raise TypeError(f"{name} must be an integer, not None")
    return number
