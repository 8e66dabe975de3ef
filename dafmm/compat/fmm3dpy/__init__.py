"""The routines of fmm3dpy 2.1, computed by dafmm. docs/fmm3dpy.md lists what differs.

Points are (3, n), and `nd` sets of strengths have a leading axis of `nd`.
"""

from dafmm.compat.fmm3dpy._maxwell import em3ddir, emfmm3d
from dafmm.compat.fmm3dpy._output import Output, comperr
from dafmm.compat.fmm3dpy._scalar import h3ddir, hfmm3d, l3ddir, lfmm3d
from dafmm.compat.fmm3dpy._stokes import st3ddir, stfmm3d

# That of the interface, for scripts that ask.
__version__ = "2.1.0"

__all__ = [
    "Output",
    "comperr",
    "em3ddir",
    "emfmm3d",
    "h3ddir",
    "hfmm3d",
    "l3ddir",
    "lfmm3d",
    "st3ddir",
    "stfmm3d",
]
