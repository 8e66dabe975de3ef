"""One real rank among any number of imagined far peers, with no network and no threads."""

import numpy as np

from dafmm._api.problem import _Facts
from dafmm._ranks.excerpt import CENTRE, COLUMNS, LOWER, UPPER
from dafmm._ranks.network import Network

# Unit cubes this far apart are weakly connected.
SPACING = 4.0


class Crowd(Network):
    """Each peer has this rank's points, moved along a cubic grid, and a node to itself.

    Its charges are zero. That costs the same, and leaves reductions nothing to add.
    """

    def __init__(self, size):
        super().__init__()
        self.size, side = size, int(np.ceil(np.cbrt(size) - 1e-9))
        self.width = SPACING * side
        self._places = SPACING * np.indices((side,) * 3).reshape(3, -1).T[:size, None]

    def gather(self, numbers):
        """A roll call: after a fault and a digest come the facts."""
        everyone = np.tile(np.array(numbers, float), (self.size, 1))
        everyone[1:, 2 + _Facts._fields.index("memory")] = 0
        return everyone

    def gathers(self, *arrays):
        everyone = [np.repeat(array[None], self.size, axis=0) for array in arrays]
        if arrays[0].shape == (2, COLUMNS):
            roots, shown, _ = everyone
            for places in (roots[..., LOWER], roots[..., UPPER], roots[..., CENTRE], shown):
                places += self._places
        else:
            for strengths in everyone:
                strengths[1:] = 0
        return everyone
