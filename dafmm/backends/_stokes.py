"""The stages of Stokes flow, made of those of 1/r (Tornberg and Greengard, 2008).

Four sets go through the stages together:

strengths (4, 1 or 4, N)
    Set j < 3 has the force f[j] for a charge, and row j of a moment V for a dipole. Set 3 has a
    sink for a charge, but only beside moments, and no dipole. A stresslet has V = a b' + b a'.
field (4, 1 or 4, M)
    Set i < 3 has the velocity u[i] and its gradient. Set 3 has the pressure, and no gradient.
multipoles and locals
    Those of four potentials phi, where set 3 also has y[j] times set j for a source at y. Then
    u[i] = phi[i] - x[j] d phi[j] / dx[i] + d phi[3] / dx[i], and p = -2 d phi[j] / dx[j].

The terms in x and y cancel down to the size of x - y. Truncation errors cancel with them, but
rounding errors do not. So x and y are measured from the cloud's centre, and P2P sums the flow.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from dafmm._base.structures import DERIVATIVES, Boxes, Pairs, Tree
from dafmm._base.tasks import zeros
from dafmm.backends import Backend
from dafmm.backends._compiled_stages import is_compiled
from dafmm.backends._pythran import levels
from dafmm.backends._pythran.stokeslets import Stokeslets
from dafmm.backends._reference.stokeslets import stokes_p2p


def stokes_stages(laplace: Backend, centre: np.ndarray) -> Backend:
    def offsets(boxes: Boxes) -> np.ndarray:
        return boxes.points - centre[:, None]

    def p2m(tree: Tree, strengths: np.ndarray, multipoles: np.ndarray) -> None:
        laplace.p2m(tree, _weighted(strengths, offsets(tree)), multipoles)

    def p2l(
        targets: Boxes, sources: Boxes, pairs: Pairs, strengths: np.ndarray, locals_: np.ndarray
    ) -> None:
        laplace.p2l(targets, sources, pairs, _weighted(strengths, offsets(sources)), locals_)

    def giving_flow(stage: Callable[..., None]) -> Callable[..., None]:
        def add_flow(targets: Boxes, *arguments: Any) -> None:
            *given, field = arguments
            potentials = zeros((4, 4 if field.shape[1] == 1 else 10, field.shape[2]))
            stage(targets, *given, potentials)
            _add_flow(potentials, offsets(targets), field)

        return add_flow

    m2p, l2p = giving_flow(laplace.m2p), giving_flow(laplace.l2p)
    p2p = Stokeslets(levels.choose()).p2p if is_compiled(laplace) else stokes_p2p
    return replace(laplace, p2m=p2m, p2l=p2l, m2p=m2p, l2p=l2p, p2p=p2p)


def _weighted(strengths: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The strengths of the four potentials."""
    weighted = strengths.copy()
    weighted[3] += np.einsum("jn,jrn->rn", y, strengths[:3])
    return weighted


def _add_flow(phi: np.ndarray, x: np.ndarray, field: np.ndarray) -> None:
    def row(*axes: int) -> int:
        return DERIVATIVES.index(tuple(sorted(axes)))

    # What cancels goes first, so that it rounds nothing else.
    rest = phi[3] - np.einsum("jm,jrm->rm", x, phi[:3])
    for i in range(3):
        field[i, 0] += phi[i, 0] + rest[row(i)]
        field[3, 0] -= 2 * phi[i, row(i)]
        for axis in range(field.shape[1] - 1):
            field[i, row(axis)] += phi[i, row(axis)] - phi[axis, row(i)] + rest[row(i, axis)]
