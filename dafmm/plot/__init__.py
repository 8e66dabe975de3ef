"""Pictures of results and of plans. They need matplotlib.

Each function looks along the axis on which the points spread least, draws on `ax` or on a new
figure, and returns the axes. It gives them a title unless they have one.
"""

try:
    from matplotlib import pyplot  # noqa: F401
except ImportError as error:
    raise ImportError("dafmm.plot needs matplotlib: pip install matplotlib") from error

from ._plans import boxes, neighbours
from ._potential import potential

__all__ = ["boxes", "neighbours", "potential"]
