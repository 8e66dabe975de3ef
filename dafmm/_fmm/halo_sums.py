"""The sums over other ranks' sources and their images: the paper's Algorithms 3 and 4."""

from dafmm._base.clock import stage
from dafmm._fmm.sums import Sums
from dafmm._fmm.upward import NOTHING, Sources, source_sizes
from dafmm._ranks.exchange import Exchange
from dafmm._ranks.halo import Import


def add_halos(sums: Sums, exchange: Exchange) -> None:
    """Each message is summed apart as it arrives, and the sums are joined in order of rank.

    So the bits of the result do not depend on the order of arrival.
    """
    if not exchange.links:
        return
    apart: dict[tuple[int, str], tuple[Import, Sums]] = {}

    def begin(peer: int, kind: str, halo: Import) -> Sums:
        apart[peer, kind] = halo, sums.part(halo.targets, halo.order)
        return apart[peer, kind][1]

    with stage("exchange"):
        for link, multipoles, sizes in exchange.arriving_multipoles():
            theirs = Sources(link.weak.sources, NOTHING, multipoles, sizes)
            begin(link.peer, "weak", link.weak).add_multipoles(theirs, link.weak.lists)
        for link, leaves, strengths in exchange.arriving_points():
            theirs = Sources(leaves, strengths, NOTHING, source_sizes(leaves, strengths))
            begin(link.peer, "strong", link.strong).add_points(theirs, link.strong.lists)
        for key in sorted(apart):
            halo, part = apart.pop(key)
            sums.join(part, halo.ibox, halo.points)
