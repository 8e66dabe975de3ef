"""The sums over all that is far from a rank's root: far ranks, and a cell's far images."""

import numpy as np

from dafmm._base.clock import stage
from dafmm._base.harmonics import terms
from dafmm._fmm.geometry import Geometry
from dafmm._fmm.sums import Sums
from dafmm._fmm.upward import NOTHING, Sources
from dafmm._fmm.virial import Virial
from dafmm._periodic.far_images import FarImages, share_of_cell
from dafmm._ranks.network import Network
from dafmm.backends import Backend


def add_far_roots(
    sums: Sums, backend: Backend, network: Network, geometry: Geometry, own: Sources, virial: Virial
) -> FarImages | None:
    """One collective serves both. The far images are left to the downward pass."""
    far, lattice, share = geometry.far, geometry.trees.lattice, NOTHING
    if far is None and lattice is None:
        return None
    if lattice is not None:
        share = share_of_cell(backend, lattice, geometry.sources, own.strengths, own.multipoles)
    with stage("exchange"):
        multipoles, sizes, shares = network.gathers(own.multipoles[0], own.sizes[0], share)
        if far is not None and far.lists.m2l:
            needed = multipoles[far.peers, :, : terms(far.order)]
            roots = Sources(far.sources, NOTHING, np.ascontiguousarray(needed), sizes[far.peers])
            part, no_points = sums.part(far.targets, far.order), np.empty(0, np.int64)
            part.add_multipoles(roots, far.lists)
            sums.join(part, far.ibox, no_points)
            if lattice is not None:  # The peer adds the other half of each pair.
                virial.add_copies(part, far.ibox, no_points, -far.shifts / 2)
    return None if lattice is None else FarImages(backend, lattice, shares.sum(axis=0))
