"""Noticing that the ranks' points are mingled, which makes every halo as large as a tree."""

import numpy as np

from dafmm._fmm.geometry import Geometry
from dafmm._ranks.network import Network


def warn_of_overlap(network: Network, geometry: Geometry) -> None:
    if network.size == 1:
        return
    targets, sources, links = geometry.targets, geometry.sources, geometry.links
    roots = network.gather([*sources.lower[0], *sources.upper[0], sources.count[0]])
    sample = targets.points[:, :: 1 + targets.count[0] // 256].T
    inside = np.zeros(len(sample), bool)
    for rank, (lower, upper, count) in enumerate(np.split(root, [3, 6]) for root in roots):
        if count and rank != network.rank:
            within = (lower < sample) & (sample < upper) | (lower == sample) & (sample == upper)
            inside |= within.all(axis=1)
    halo = sum(len(link.strong.lists.p2p) for link in links if link.peer != network.rank)
    mine = (inside.sum() / max(len(sample), 1) * targets.count[0], targets.count[0])
    mingled, total, halos, near = network.total([*mine, halo, geometry.near_pairs])
    if total >= 1000 and mingled > total / 2 and halos > near / 3:
        network.warnings.append(
            f"the ranks' regions overlap ({mingled / total:.0%} of the targets lie among another "
            "rank's sources), which makes the solve slow: move the points with dafmm.mpi.partition"
        )
