"""The Laplace routines of fmm3dpy 2.1, computed by dafmm.

Points are (3, n), the kernel is 1 / (4 pi r), and a Hessian is xx, yy, zz, xy, xz, yz.
"""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import dafmm
from dafmm._api.inputs import as_numbers
from dafmm.compat._threshold import ThresholdSum

__all__ = ["Output", "l3ddir", "lfmm3d"]

# lfmm3d leaves out pairs closer than this, times the longest side of the box around all points.
_RELATIVE_THRESHOLD = 2.0**-51
_HESSIAN_ROWS, _HESSIAN_COLUMNS = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]


@dataclass(eq=False)
class Output:
    """Results at the sources and at the targets; None where they were not asked for.

    The shapes are (n,), (3, n) and (6, n), after a leading axis of `nd` where that exceeds 1.
    """

    pot: np.ndarray | None = None
    grad: np.ndarray | None = None
    hess: np.ndarray | None = None
    pottarg: np.ndarray | None = None
    gradtarg: np.ndarray | None = None
    hesstarg: np.ndarray | None = None
    ier: int = 0


def lfmm3d(
    *,
    eps: float,
    sources: Any,
    charges: Any = None,
    dipvec: Any = None,
    targets: Any = None,
    pg: int = 0,
    pgt: int = 0,
    nd: int = 1,
) -> Output:
    """The fast sum, to relative precision `eps`, of `nd` sets of charges, dipoles or both.

    `pg` and `pgt` say what to compute at the sources and at the targets: 0 nothing, 1 the
    potential, 2 the gradient too, 3 the Hessian too.
    """
    pg, pgt = _as_level(pg, "pg"), _as_level(pgt, "pgt")
    pgt = 0 if targets is None else pgt
    if not pg and not pgt:
        warnings.warn("nothing to compute: set pg, or pgt and targets", stacklevel=2)
        return Output()
    precision = _as_scalar(eps, "eps")
    if precision < 0:
        raise ValueError(f"eps must not be negative, but it is {eps}")
    sources = _as_points(sources, "sources")
    targets = _as_points(targets, "targets") if pgt else sources[:0]
    strengths = _as_strengths(charges, dipvec, nd, len(sources))

    points = np.concatenate([sources, targets])
    threshold = _RELATIVE_THRESHOLD * np.ptp(points, axis=0).max() if len(points) else 0.0
    method = partial(dafmm.solve, tol=min(max(precision, 1e-15), 1e-1))
    field = partial(ThresholdSum, method, sources, *strengths, threshold)
    out = Output()
    if pg:
        out.pot, out.grad, out.hess = _laid_out(field(pg).at(None))
    if pgt:
        out.pottarg, out.gradtarg, out.hesstarg = _laid_out(field(pgt).at(targets))
    return out


def l3ddir(
    *,
    sources: Any,
    targets: Any,
    charges: Any = None,
    dipvec: Any = None,
    pgt: int = 0,
    nd: int = 1,
    thresh: float = 1e-16,
) -> Output:
    """The direct sum at the targets, without the pairs that are closer than `thresh`."""
    pgt = _as_level(pgt, "pgt")
    if not pgt:
        warnings.warn("nothing to compute: set pgt", stacklevel=2)
        return Output()
    threshold = min(abs(_as_scalar(thresh, "thresh")), 1e100)  # it gets squared
    sources, targets = _as_points(sources, "sources"), _as_points(targets, "targets")
    strengths = _as_strengths(charges, dipvec, nd, len(sources))
    out = Output()
    field = ThresholdSum(dafmm.direct, sources, *strengths, threshold, pgt)
    out.pottarg, out.gradtarg, out.hesstarg = _laid_out(field.at(targets))
    if pgt == 3 and nd == 1:
        # In this one case fmm3dpy keeps the axis of nd, and scripts index it.
        out.gradtarg = np.asarray(out.gradtarg)[None]
    return out


def _as_level(value: Any, name: str) -> int:
    if np.ndim(value) or value not in (0, 1, 2, 3):
        raise ValueError(f"{name} must be 0, 1, 2 or 3, not {value!r}")
    return int(value)


def _as_scalar(value: Any, name: str) -> float:
    array = as_numbers(value, name)
    if array.size != 1:
        raise ValueError(f"{name} must be a single number, not an array of shape {array.shape}")
    return array.item()


def _as_points(value: Any, name: str) -> np.ndarray:
    """(3, n), or (3,) for one point, as (n, 3)."""
    array = as_numbers(value, name)
    if array.ndim > 2 or array.shape[:1] != (3,):
        cure = f": transpose it, as {name}.T" if array.shape[1:] == (3,) else ""
        raise ValueError(f"{name} must have shape (3, n), not {array.shape}{cure}")
    return np.atleast_2d(array.T)


def _as_strengths(
    charges: Any, dipvec: Any, nd: Any, count: int
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Charges as (nd, n) and dipoles as (nd, n, 3)."""
    if not isinstance(nd, int | np.integer) or nd < 1:
        raise ValueError(f"nd must be a positive integer, not {nd!r}")
    if charges is None and dipvec is None:
        raise ValueError("charges and dipvec are both None: give at least one of them")
    if charges is not None:
        charges = _as_shape(charges, "charges", (int(nd), count))
    if dipvec is not None:
        dipvec = _as_shape(dipvec, "dipvec", (int(nd), 3, count)).swapaxes(1, 2)
    return charges, dipvec


def _as_shape(value: Any, name: str, shape: tuple[int, ...]) -> np.ndarray:
    """`value` in `shape`, from which it may differ by axes of length 1."""
    array = as_numbers(value, name, complex_allowed=True)
    if array.squeeze().shape != tuple(length for length in shape if length != 1):
        wanted = shape[1:] if shape[0] == 1 else shape
        raise ValueError(
            f"{name} must have shape {wanted} for nd = {shape[0]} and {shape[-1]} sources, "
            f"not {array.shape}"
        )
    return array.reshape(shape)


def _laid_out(outputs: list[np.ndarray]) -> list[np.ndarray | None]:
    """dafmm's (nd, n, ...) outputs in fmm3dpy's units and layout, padded to three with None."""
    arrays: list[np.ndarray | None] = [None] * 3
    for index, values in enumerate(outputs):
        if index == 2:
            values = values[..., _HESSIAN_ROWS, _HESSIAN_COLUMNS]
        values = np.moveaxis(values, 1, -1) / (4 * np.pi)
        arrays[index] = np.asfortranarray(values[0] if len(values) == 1 else values)
    return arrays
