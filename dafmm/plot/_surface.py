"""Telling a surface from a cloud, and its front from its back, by the points alone."""

from typing import NamedTuple

import numpy as np

_FEWEST_POINTS = 100
_MOST_POINTS = 50_000  # among which neighbours are sought
_PATCHES = 100
_PATCH_POINTS = 14
_POINTS_IN_CELL = 10


class Front(NamedTuple):
    seen: np.ndarray  # (N,): the points that no other part of the surface hides
    radius: float  # of dots that leave no gaps


def front_of_surface(points: np.ndarray) -> Front | None:
    """(N, 3) points, seen down their last axis. None unless they are a surface that has a back."""
    if len(points) < _FEWEST_POINTS:
        return None
    points = points - points.min(axis=0)
    if not points[:, :2].max():
        return None
    share = min(1, _MOST_POINTS / len(points))
    patches = _patches(points[np.random.default_rng(0).random(len(points)) < share])
    centred = patches - patches.mean(axis=1, keepdims=True)
    length, breadth, thickness = np.linalg.svd(centred, compute_uv=False).T
    if np.mean((thickness < 0.45 * breadth) & (breadth > 0.1 * length)) < 0.6:
        return None
    seen = _unhidden(points)
    if seen.mean() > 0.9:
        return None
    third_nearest = np.linalg.norm(patches[:, 3], axis=1)
    return Front(seen, float(np.quantile(third_nearest, 0.85) * share**0.5))


def _patches(points: np.ndarray) -> np.ndarray:
    """Around each of some points, the offsets to its nearest, in order and from itself on."""
    patches = []
    for centre in np.random.default_rng(0).choice(points, _PATCHES):
        offsets = points - centre
        distances = np.einsum("ij,ij->i", offsets, offsets)
        nearest = np.argpartition(distances, _PATCH_POINTS)[:_PATCH_POINTS]
        patches.append(offsets[nearest[np.argsort(distances[nearest])]])
    return np.array(patches)


def _unhidden(points: np.ndarray) -> np.ndarray:
    """By a coarse depth buffer."""
    extents, heights = points[:, :2].max(axis=0), points[:, 2]
    side = np.sqrt(max(extents.prod(), extents.max() ** 2 / 100) * _POINTS_IN_CELL / len(points))
    cells = tuple((points[:, :2] / side).astype(int).T)
    highest = np.full((extents / side).astype(int) + 1, -np.inf)
    np.maximum.at(highest, cells, heights)
    # By chance a cell may have no point of the front. Its neighbours close that hole.
    around = np.lib.stride_tricks.sliding_window_view(np.pad(highest, 1, "edge"), (3, 3))
    highest = np.maximum(highest, np.median(around, axis=(2, 3)))
    return heights >= highest[cells] - 3 * side  # which spares a slope
