"""The block of sources that P2P works on.

Its rows are x, y, z, softening, the strengths, the reactions, and then what the inner loop needs.
"""

# The length of a row: the rows fit in 32 kB of cache, and an odd number of lines spreads them.
BLOCK = 264

# Added to every squared distance: it changes none but zero, whose root it keeps invertible.
TINY = 1e-150
