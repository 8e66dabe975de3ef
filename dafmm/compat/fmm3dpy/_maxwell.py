"""Maxwell: with G the Helmholtz sum, E = curl G(h_current) + G(e_current) + grad G(e_charge)."""

from functools import partial
from typing import Any

import numpy as np

from dafmm.compat.fmm3dpy._arguments import Job, as_level, as_wavenumber
from dafmm.compat.fmm3dpy._output import Output, nothing
from dafmm.compat.fmm3dpy._scalar import scalar_field


def emfmm3d(
    *,
    eps: float,
    zk: complex,
    sources: Any,
    h_current: Any = None,
    e_current: Any = None,
    e_charge: Any = None,
    targets: Any = None,
    ifE: int = 0,
    ifcurlE: int = 0,
    ifdivE: int = 0,
    nd: int = 1,
) -> Output:
    """E, its curl or its divergence at the targets, to relative precision `eps`."""
    names = _wanted(E=ifE, curlE=ifcurlE, divE=ifdivE)
    if targets is None or not names:
        return nothing("targets, and ifE, ifcurlE or ifdivE")
    job = Job.fast(sources, targets, nd, eps)
    return _output(job, as_wavenumber(zk), h_current, e_current, e_charge, names)


def em3ddir(
    *,
    eps: float | None = None,
    zk: complex,
    sources: Any,
    h_current: Any = None,
    e_current: Any = None,
    e_charge: Any = None,
    targets: Any = None,
    ifE: int = 0,
    ifcurlE: int = 0,
    ifdivE: int = 0,
    nd: int = 1,
    thresh: float = 1e-16,
) -> Output:
    """The direct sum, without the pairs that are closer than `thresh`. `eps` has no effect."""
    names = _wanted(E=ifE, curlE=ifcurlE, divE=ifdivE)
    if targets is None or not names:
        return nothing("targets, and ifE, ifcurlE or ifdivE")
    job = Job.direct(sources, targets, nd, thresh)
    return _output(job, as_wavenumber(zk), h_current, e_current, e_charge, names)


def _wanted(**flags: Any) -> list[str]:
    return [name for name, flag in flags.items() if as_level(flag, f"if{name}", highest=1)]


def _output(
    job: Job, k: complex, h_current: Any, e_current: Any, e_charge: Any, names: list[str]
) -> Output:
    h = job.strengths_or_zeros(h_current, "h_current", 3)
    e = job.strengths_or_zeros(e_current, "e_current", 3)
    charge = job.strengths_or_zeros(e_charge, "e_charge", 1)

    def helmholtz(charges: np.ndarray, dipoles: np.ndarray, level: int) -> list[np.ndarray]:
        """Sets of charges (..., n, 1) and dipoles (..., n, 3), with outputs that keep `...`."""
        strengths = np.concatenate([charges, dipoles], axis=-1) if dipoles.any() else charges
        sets = strengths.shape[:-2]
        strengths = strengths.reshape(np.prod(sets), *strengths.shape[-2:])
        outputs = job.sum(partial(scalar_field, k, level), strengths, at_sources=False)
        return [values.reshape(sets + values.shape[1:]) for values in outputs]

    # Each of E's components is a set. A dipole differentiates at the source, hence the signs.
    axes = np.eye(3)[:, None]
    currents, loops = e.swapaxes(1, 2)[..., None], np.cross(axes, h[:, None])
    # A gradient has no curl and a curl no divergence. Summing them would only add error.
    found = {}
    if "curlE" in names:
        found["E"], gradient = helmholtz(currents, loops, 2)
        found["curlE"] = gradient[:, [2, 0, 1], [1, 2, 0]] - gradient[:, [1, 2, 0], [2, 0, 1]]
    if "E" in names and (charge.any() or "E" not in found):
        (found["E"],) = helmholtz(currents, loops - axes * charge[:, None], 1)
    if "divE" in names:
        (found["divE"],) = helmholtz(-k * k * charge, -e, 1)
    out = Output()
    for name in names:
        setattr(out, name, np.asfortranarray(found[name]))
    return out
