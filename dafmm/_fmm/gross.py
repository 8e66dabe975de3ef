"""How large the far field would be if nothing in it cancelled. Its errors grow with that."""

import numpy as np

from dafmm._base.structures import Boxes, Pairs

# Where in a box's list of partners their distance is sampled.
SAMPLES = np.array([[1], [3], [5]]) / 6


def add_gross_field(
    targets: Boxes, sources: Boxes, pairs: Pairs, sizes: np.ndarray, gross: np.ndarray
) -> None:
    """Add to gross (target boxes, K, 2) a rough size of the pairs' potential and gradient.

    All the partners' sizes count, since one may outweigh the rest. Their distances are much alike.
    """
    boxes = np.flatnonzero(pairs.offsets[1:] > pairs.offsets[:-1])
    first, last = pairs.offsets[boxes], pairs.offsets[boxes + 1]
    partners = pairs.sources.astype(np.intp)
    sampled = partners[first + ((last - first) * SAMPLES).astype(int)]
    offsets = sources.centre.take(sampled, axis=0) - targets.centre.take(boxes, axis=0)
    distance = np.sqrt(np.einsum("sbi,sbi->sb", offsets, offsets))
    nearness = (1 / np.maximum(distance, sources.scale[sampled])).mean(axis=0)
    for k, (charges, dipoles) in enumerate(sizes.transpose(1, 2, 0).copy()):
        size = np.add.reduceat(charges.take(partners), first)
        if dipoles.any():
            size += nearness * np.add.reduceat(dipoles.take(partners), first)
        gross[boxes, k, 0] += size * nearness
        gross[boxes, k, 1] += size * nearness**2
