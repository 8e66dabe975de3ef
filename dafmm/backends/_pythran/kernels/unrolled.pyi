# tools/unroll.py writes this module when the package is built.
import numpy as np

LANES: int
LARGEST_SQUARE: int
LARGEST_TILT: int

def square(
    side: int,
    work: np.ndarray,
    to: int,
    to_step: int,
    of: int,
    of_step: int,
    curve: int,
    weights: np.ndarray,
    first: int,
    width: int,
) -> None: ...
def tilt(n: int, work: np.ndarray, at: int, cosines: int, sines: int, stride: int) -> None: ...
