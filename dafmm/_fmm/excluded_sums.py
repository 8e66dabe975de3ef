"""The sums that bring each excluded pair to the share of its interaction that stays."""

import numpy as np

from dafmm._base.clock import stage
from dafmm._base.structures import LEAF, Boxes, Pairs
from dafmm._fmm.exclusions import ExcludedPairs
from dafmm._fmm.virial import Virial
from dafmm.backends import Backend


def scale_excluded(
    backend: Backend,
    pairs: ExcludedPairs | None,
    strengths: np.ndarray,
    field: np.ndarray,
    virial: Virial | None = None,
) -> None:
    if pairs is None or not pairs.weights.any():
        return
    with stage("exclusions"):
        if not pairs.weights.all():
            pairs = pairs.only(np.flatnonzero(pairs.weights))
        count, ends, boxes = len(pairs.weights), pairs.ends.T.ravel(), _as_boxes(pairs)
        given = strengths.take(ends, axis=2)
        part = np.zeros((*field.shape[:2], 2 * count))
        each_with_itself = Pairs.compress(count, np.arange(count), np.arange(count))
        backend.p2p(boxes, boxes, each_with_itself, given, part)
        part *= np.repeat(pairs.weights, 2)
        for row in np.ndindex(field.shape[:2]):
            np.add.at(field[row], ends, part[row])
    if virial is not None:
        virial.add_forces(pairs.offsets, given[:, :, ::2], part[:, :, ::2])


def _as_boxes(pairs: ExcludedPairs) -> Boxes:
    """Each pair alone in a box, about the origin."""
    half, start = pairs.offsets.T.copy() / 2, 2 * np.arange(len(pairs.weights))
    radius = np.sqrt(np.einsum("pi,pi->p", half, half))
    return Boxes(
        lower=-np.abs(half),
        upper=np.abs(half),
        centre=np.zeros_like(half),
        radius=radius,
        reach=pairs.softening if pairs.softening.size else 0 * radius,
        start=start,
        stop=start + 2,
        child=np.full(len(start), LEAF),
        fanout=2,
        points=np.stack([pairs.offsets / 2, pairs.offsets / -2], axis=2).reshape(3, -1),
        softening=pairs.softening.repeat(2),
    )
