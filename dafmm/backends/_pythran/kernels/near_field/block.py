"""The block of sources that P2P works on.

Its rows are x, y, z, softening, the strengths, the reactions, and then what the inner loop needs.
"""

import numpy as np

# The length of a row: the rows fit in 32 kB of cache, and an odd number of lines spreads them.
BLOCK = 264
VECTOR = 8
# The first row of strengths.
STRENGTHS = 4

# Added to every squared distance: it changes none but zero, whose root it keeps invertible.
TINY = 1e-150


def gather(
    sources: tuple,
    strengths: np.ndarray,
    rows: int,
    first: int,
    size: int,
    block: np.ndarray,
    at: int,
) -> None:
    """Copy a run of sources, with so many rows of strength, to a place in the block."""
    points, softening, _, _ = sources
    n = len(points) // 3
    # omp simd
    for j in range(size):
        block[at + j] = points[first + j]
        block[BLOCK + at + j] = points[n + first + j]
        block[2 * BLOCK + at + j] = points[2 * n + first + j]
        block[STRENGTHS * BLOCK + at + j] = strengths[first + j]
    if len(softening):
        # omp simd
        for j in range(size):
            block[3 * BLOCK + at + j] = softening[first + j]
    for row in range(1, rows):
        # omp simd
        for j in range(size):
            block[(STRENGTHS + row) * BLOCK + at + j] = strengths[row * n + first + j]


def pad(block: np.ndarray, filled: int, rows: int) -> int:
    """Fill the last vector with copies of the first source that have no strength."""
    size: int = (filled + VECTOR - 1) // VECTOR * VECTOR
    for row in range(STRENGTHS + rows):
        for j in range(filled, size):
            block[row * BLOCK + j] = block[row * BLOCK] if row < STRENGTHS else 0.0
    return size
