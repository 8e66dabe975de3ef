"""The near images of a periodic cell at the probes, more accurately than the evaluation had them.

Each probe walks the tree alone, once for each image, under a stricter criterion.
"""

from dataclasses import replace

import numpy as np

from dafmm._accuracy.orders import NEVER, fixed_order_rule
from dafmm._accuracy.probes import Probes
from dafmm._base.harmonics import degree, derivative
from dafmm._base.structures import DERIVATIVES, LEAF, Boxes, Pairs
from dafmm._fmm.driver import Outcome
from dafmm._fmm.holes import BEYOND, punch
from dafmm._fmm.sums import Sums
from dafmm._fmm.upward import NOTHING
from dafmm.backends import Backend

# The same multipoles are then this many times as accurate.
STRICTER = 30.0


def near_images_at(
    backend: Backend,
    outcome: Outcome,
    shifts: np.ndarray,
    probes: Probes,
    holes: tuple[np.ndarray, ...],
) -> np.ndarray:
    """(K, components, probes). `holes` are probes, the sources they must not meet, and shifts."""
    own, rule = replace(outcome.sources, sizes=NOTHING), outcome.geometry.rule
    points = (probes.points[:, None] - shifts.T[:, :, None]).reshape(3, -1)
    walkers = _each_alone(points, np.tile(probes.softening, len(shifts)), own.boxes.fanout)
    probe, source, moves = holes
    at = (moves.T[:, None] == shifts).all(axis=2).argmax(axis=1) * probes.points.shape[1] + probe
    apart = np.linalg.norm(points[:, at] - own.boxes.points[:, source], axis=0)
    np.maximum.at(walkers.reach, at, BEYOND * apart)

    theta = min(rule.theta, 0.7) / STRICTER ** (1 / (rule.order + 1))
    strict = fixed_order_rule(theta, rule.order, NEVER, 0.0)
    roots = Pairs.compress(len(walkers), walkers.start, np.zeros(len(walkers), int))
    lists = backend.connect(walkers, own.boxes, [roots], strict)
    lists = punch(walkers, own.boxes, lists, at, source)

    sets, components, _ = outcome.field.shape
    sums = Sums(backend, _scaled(walkers, own.boxes, lists.m2l), sets, rule.order, components)
    sums.add_multipoles(own, lists)
    sums.add_points(own, lists)
    _add_at_centres(sums)
    return sums.field.reshape(sets, components, len(shifts), -1).sum(axis=2)


def _each_alone(points: np.ndarray, softening: np.ndarray, fanout: int) -> Boxes:
    centre, start = points.T.copy(), np.arange(points.shape[1])
    radius = np.zeros(len(start))
    reach = (softening if softening.size else radius).copy()
    shape = (centre, centre, centre, radius, reach)
    return Boxes(*shape, start, start + 1, np.full(len(start), LEAF), fanout, points, softening)


def _scaled(walkers: Boxes, sources: Boxes, weak: Pairs) -> Boxes:
    """With radii below the way to any partner. At zero, M2L would be slowed by underflow."""
    targets, nearest = weak.targets, np.full(len(walkers), np.inf)
    offsets = walkers.centre.take(targets, axis=0) - sources.centre.take(weak.sources, axis=0)
    np.minimum.at(nearest, targets, np.sqrt(np.einsum("pi,pi->p", offsets, offsets)))
    return replace(walkers, radius=np.where(nearest < np.inf, nearest / 4, 0))


def _add_at_centres(sums: Sums) -> None:
    """L2P, where each box's one point is its centre: only a derivative's own degree is left."""
    for row, axes in enumerate(DERIVATIVES[: sums.field.shape[1]]):
        if len(axes) <= sums.order:
            terms = sums.locals[:, :, degree(len(axes))]
            for n, axis in reversed(list(enumerate(axes, 1))):
                terms = terms @ derivative(n)[axis] / sums.boxes.scale[:, None, None]
            sums.field[:, row] += terms[:, :, 0].T
