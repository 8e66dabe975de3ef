"""How large the far field would be if nothing in it cancelled. Its errors grow with that."""

import numpy as np

from dafmm._base.structures import Boxes, Kind, Pairs, ranges

# For each box and set: the rough size of the potential and of the gradient; the part of the latter
# that local expansions cut off at the box's rim, and that multipoles do at its near side; and that
# last times the offset to where it comes from. All add up over pairs.
POTENTIAL, GRADIENT, LOCAL_TAIL, MULTIPOLE_TAIL, ORIGIN = 0, 1, 2, 3, slice(4, 7)
COLUMNS = 7

# Where in a box's list of partners they are sampled.
SAMPLES = np.array([[1], [3], [5]]) / 6
# If the partners outweigh what the samples suggest by this much, the heaviest is sought.
SURPRISE = 5


def add_gross_field(
    targets: Boxes, sources: Boxes, pairs: Pairs, kind: Kind, sizes: np.ndarray, gross: np.ndarray
) -> None:
    """Add the pairs' share to gross (target boxes, K, COLUMNS), given the sources' sizes."""
    boxes = np.flatnonzero(pairs.offsets[1:] > pairs.offsets[:-1])
    rows = np.empty((COLUMNS, len(boxes)))
    # With the axis first, NumPy's loops run over the boxes.
    centre, lower, upper = (
        np.ascontiguousarray(corner.take(boxes, axis=0).T)[:, None]
        for corner in (targets.centre, targets.lower, targets.upper)
    )
    for k, degree in np.argwhere(sizes.any(axis=0)):  # degree 0 for charges, 1 for dipoles
        samples, weights, size = _sample(pairs, boxes, sizes[:, k, degree].copy())
        sampled, terms = pairs.sources[samples].astype(int), pairs.orders[samples] + 1.0
        places, radius = sources.centre.T.take(sampled, axis=1), sources.scale[sampled]
        offsets = places - centre
        distance = np.maximum(_lengths(offsets), radius)
        places -= np.minimum(np.maximum(places, lower), upper)
        gap = np.maximum(_lengths(places), radius)

        potentials = size * weights / distance ** (1 + degree)
        gradients = potentials / distance
        local = np.minimum(targets.radius[boxes] / distance, 1) ** terms * gradients
        multipole = (radius / gap) ** terms * (distance / gap) ** 2 * gradients
        rows[POTENTIAL], rows[GRADIENT] = potentials.sum(axis=0), gradients.sum(axis=0)
        rows[LOCAL_TAIL] = local.sum(axis=0) * (kind != Kind.M2P)
        multipole *= kind != Kind.P2L
        rows[MULTIPOLE_TAIL] = multipole.sum(axis=0)
        rows[ORIGIN] = np.einsum("sb,isb->ib", multipole, offsets)
        gross[boxes, k] += rows.T


def _sample(pairs: Pairs, boxes: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, ...]:
    """A few of each box's pairs, the shares that they stand for, and all its partners' size."""
    first, counts = pairs.offsets[boxes], np.diff(pairs.offsets)[boxes]
    totals = pairs.totals(sizes)[boxes]
    samples = first + (counts * SAMPLES).astype(int)
    usual = sizes.take(pairs.sources[samples]).mean(axis=0)
    if len(odd := np.flatnonzero(totals > SURPRISE * counts * usual)):
        theirs, owner = ranges(first[odd], counts[odd])
        of_pairs = sizes.take(pairs.sources[theirs])
        heaviest = np.maximum.reduceat(of_pairs, np.cumsum(counts[odd]) - counts[odd])
        found = of_pairs == heaviest[owner]
        samples[0, odd[owner[found]]] = theirs[found]
    weights = sizes.take(pairs.sources[samples])
    return samples, weights / np.maximum(weights.sum(axis=0), np.finfo(float).tiny), totals


def _lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("isb,isb->sb", vectors, vectors))
