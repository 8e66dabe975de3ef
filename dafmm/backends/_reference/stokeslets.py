"""P2P for Stokes flow. `dafmm.backends._stokes` says what the strengths and the field hold."""

import numpy as np

from dafmm._base.structures import Boxes, Pairs, ranges
from dafmm._base.tasks import chunks

PAIRS_AT_ONCE = 20_000


def stokes_p2p(
    targets: Boxes, sources: Boxes, pairs: Pairs, strengths: np.ndarray, field: np.ndarray
) -> None:
    for box in np.flatnonzero(np.diff(pairs.offsets)):
        partners = pairs.sources[pairs.offsets[box] : pairs.offsets[box + 1]]
        j, _ = ranges(sources.start[partners], sources.count[partners])
        own = np.arange(targets.start[box], targets.stop[box])
        points, weights = sources.points[:, None, j], strengths[:, :, j]
        for part in chunks(len(own), PAIRS_AT_ONCE // max(len(j), 1)):
            d = targets.points[:, own[part], None] - points
            field[:, :, own[part]] += _flow(d, weights, field.shape[1])


def _flow(d: np.ndarray, strengths: np.ndarray, components: int) -> np.ndarray:
    """The field at targets t of sources s, given their separations d[axis, t, s]."""
    r = np.sqrt((d * d).sum(axis=0))
    over = np.divide(1, r, out=np.zeros_like(r), where=r > 0)
    n = d * over
    force, sink = strengths[:3, 0, None], strengths[3, 0]
    moment = strengths[:3, 1:] if strengths.shape[1] > 1 else np.zeros((3, 3, len(sink)))
    right, left = np.einsum("iks,kts->its", moment, n), np.einsum("kis,kts->its", moment, n)
    pull, stretch, swirl = (n * force).sum(axis=0), (n * right).sum(axis=0), right - left

    radial = over * pull + over**2 * (3 * stretch - sink)
    flow = np.zeros((4, components, d.shape[1]))
    flow[:3, 0] = (over * force + over**2 * swirl + n * radial).sum(axis=-1)
    flow[3, 0] = 2 * (over**2 * pull + over**3 * (3 * stretch - np.trace(moment))).sum(axis=-1)
    if components > 1:
        fading = over**2 * force + 3 * over**3 * swirl
        turning = over**2 * force + 3 * over**3 * (right + left - 2 * stretch * n)
        turning -= 3 * over * radial * n
        flow[:3, 1:] = (
            np.eye(3)[..., None] * (over * radial).sum(axis=-1)
            + np.einsum("ils,ts->ilt", moment - moment.swapaxes(0, 1), over**3)
            + np.einsum("its,lts->ilt", n, turning)
            - np.einsum("its,lts->ilt", fading, n)
        )
    return flow
