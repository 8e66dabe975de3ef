"""The block of sources that P2P works on.

Its rows are x, y, z, softening, the strengths, the reactions, and then what the inner loop needs.
"""

# The length of a row.
BLOCK = 456

# Added to every squared distance: it changes none but zero, whose root it keeps invertible.
TINY = 1e-150
