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
    rows = np.empty((len(boxes), COLUMNS))
    for k, degree in np.argwhere(sizes.any(axis=0)):  # degree 0 for charges, 1 for dipoles
        samples, weights, size = _sample(pairs, boxes, sizes[:, k, degree].copy())
        sampled, terms = pairs.sources[samples], pairs.orders[samples] + 1.0
        places, radius = sources.centre.take(sampled, axis=0), sources.scale[sampled]
        offsets = places - targets.centre.take(boxes, axis=0)
        distance = np.maximum(_lengths(offsets), radius)
        gaps = places - np.clip(places, targets.lower[boxes], targets.upper[boxes])
        gap = np.maximum(_lengths(gaps), radius)

        potentials = size * weights / distance ** (1 + degree)
        gradients = potentials / distance
        local = np.minimum(targets.radius[boxes] / distance, 1) ** terms * gradients
        multipole = (radius / gap) ** terms * (distance / gap) ** 2 * gradients
        rows[:, POTENTIAL], rows[:, GRADIENT] = potentials.sum(axis=0), gradients.sum(axis=0)
        rows[:, LOCAL_TAIL] = local.sum(axis=0) * (kind != Kind.M2P)
        multipole *= kind != Kind.P2L
        rows[:, MULTIPOLE_TAIL] = multipole.sum(axis=0)
        rows[:, ORIGIN] = np.einsum("sb,sbi->bi", multipole, offsets)
        gross[boxes, k] += rows


def _sample(pairs: Pairs, boxes: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, ...]:
    """A few of each box's pairs, the shares that they stand for, and all its partners' size."""
    first, counts = pairs.offsets[boxes], np.diff(pairs.offsets)[boxes]
    of_pairs = sizes.take(pairs.sources)
    totals = np.add.reduceat(of_pairs, first)
    samples = first + (counts * SAMPLES).astype(int)
    if len(odd := np.flatnonzero(totals > SURPRISE * counts * of_pairs[samples].mean(axis=0))):
        theirs, owner = ranges(first[odd], counts[odd])
        heaviest = np.maximum.reduceat(of_pairs[theirs], np.cumsum(counts[odd]) - counts[odd])
        found = of_pairs[theirs] == heaviest[owner]
        samples[0, odd[owner[found]]] = theirs[found]
    weights = of_pairs[samples]
    return samples, weights / np.maximum(weights.sum(axis=0), np.finfo(float).tiny), totals


def _lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("sbi,sbi->sb", vectors, vectors))
