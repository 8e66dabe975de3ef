"""The parts of a field that must each keep `tol`: one for every output of every set."""

from dataclasses import dataclass

import numpy as np

# The rows of each output in a field, and how many entries of the output each row stands for.
_OUTPUTS = {
    "potential": (slice(0, 1), (1,), 0),
    "gradient": (slice(1, 4), (1, 1, 1), 1),
    "hessian": (slice(4, 10), (1, 2, 2, 1, 2, 1), 2),
}


@dataclass(frozen=True)
class Judged:
    sets: slice  # of the real sets
    rows: slice
    repeats: tuple[int, ...]
    derivatives: int
    causes: slice  # the real sets whose strengths make it

    def sizes(self, field: np.ndarray) -> np.ndarray:
        """The 2-norm at each point, also where the squares leave the range of doubles."""
        values, repeats = field[self.sets, self.rows], np.array(self.repeats, float)
        weighed = values if repeats.max() == 1 else values * repeats[:, None]
        squares = np.einsum("kcm,kcm->m", weighed, values)
        if 1e-200 < squares.max(initial=0) < 1e200:
            return np.sqrt(squares, out=squares)
        return np.hypot.reduce(np.vstack(list(values * np.sqrt(repeats)[:, None])), initial=0.0)


def judged_outputs(outputs: list[str], sets: int) -> list[Judged]:
    """Set k is the real sets k and, if it is complex, k + sets."""
    each = [slice(k, None, sets) for k in range(sets)]
    return [Judged(own, *_OUTPUTS[name], own) for own in each for name in outputs]


def judged_flow(outputs: list[str], pressure: bool) -> list[Judged]:
    """In Stokes flow the first three sets are the velocity, and the last is the pressure."""
    velocity = [Judged(slice(3), *_OUTPUTS[name], slice(4)) for name in outputs]
    return velocity + [Judged(slice(3, 4), slice(1), (1,), 1, slice(4))] * pressure


def norm(sizes: np.ndarray) -> float:
    largest = sizes.max(initial=0.0)
    if not 0 < largest < np.inf:
        return float(largest)
    scaled = sizes / largest
    return float(largest * np.sqrt(np.einsum("m,m->", scaled, scaled)))
