"""What the routines return, and the difference between two of those."""

import warnings
from dataclasses import dataclass

import numpy as np

from dafmm.compat.fmm3dpy._arguments import as_level


@dataclass(eq=False)
class Output:
    """Results at the sources and at the targets; None where they were not asked for.

    The last axis runs over the points. Maxwell's fields, though at targets, are E, curlE and divE.
    """

    pot: np.ndarray | None = None
    grad: np.ndarray | None = None
    hess: np.ndarray | None = None
    pottarg: np.ndarray | None = None
    gradtarg: np.ndarray | None = None
    hesstarg: np.ndarray | None = None
    ier: int = 0
    pre: np.ndarray | None = None
    pretarg: np.ndarray | None = None
    E: np.ndarray | None = None
    curlE: np.ndarray | None = None
    divE: np.ndarray | None = None
    Etarg: None = None
    curlEtarg: None = None
    divEtarg: None = None


def nothing(cure: str) -> Output:
    """The answer of a public routine that was asked for no output."""
    warnings.warn(f"nothing to compute: set {cure}", stacklevel=3)
    return Output()


def comperr(
    *, ntest: int, out: Output, outex: Output, pg: int = 0, pgt: int = 0, nd: int = 1
) -> float:
    """One relative 2-norm error of `out` against `outex`, at the first `ntest` points.

    `pg` and `pgt` say which outputs count, as for `lfmm3d`. The arrays' shapes tell `nd`.
    """
    if not isinstance(ntest, int | np.integer) or ntest < 1:
        raise ValueError(f"ntest must be a positive integer, not {ntest!r}")
    names = ["pot", "grad", "hess"][: as_level(pg, "pg")]
    names += ["pottarg", "gradtarg", "hesstarg"][: as_level(pgt, "pgt")]
    if not names:
        raise ValueError("nothing to compare: set pg or pgt")
    errors, sizes = [], []
    for name in names:
        found, exact = _first(out, "out", name, ntest), _first(outex, "outex", name, ntest)
        if found.shape != exact.shape:
            raise ValueError(f"out.{name} and outex.{name} differ in shape within the first ntest")
        errors.append(np.linalg.norm(found - exact))
        sizes.append(np.linalg.norm(exact))
    return float(np.linalg.norm(errors) / np.linalg.norm(sizes))


def _first(output: Output, owner: str, name: str, count: int) -> np.ndarray:
    if (values := getattr(output, name)) is None:
        raise ValueError(f"{owner}.{name} is None, but pg and pgt ask to compare it")
    return values[..., :count].squeeze()
