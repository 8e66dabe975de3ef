"""The sums over other ranks' sources and their images: the paper's Algorithms 3 and 4."""

from dafmm._base.clock import stage
from dafmm._base.structures import Connectivity
from dafmm._fmm.sums import Sums
from dafmm._fmm.upward import NOTHING, Sources, source_sizes
from dafmm._fmm.virial import Virial, by_image
from dafmm._ranks.exchange import Exchange
from dafmm._ranks.halo import Import


def add_halos(sums: Sums, exchange: Exchange, virial: Virial) -> None:
    """Each message is summed apart as it arrives, and the sums are joined in order of rank.

    So the bits of the result do not depend on the order of arrival.
    """
    if not exchange.links:
        return
    apart: dict[tuple[int, str], tuple[Import, Sums]] = {}

    def begin(peer: int, kind: str, halo: Import) -> tuple[Sums, Connectivity]:
        halo = by_image(halo) if virial.wanted else halo
        apart[peer, kind] = halo, sums.part(halo.targets, halo.order)
        return apart[peer, kind][1], halo.lists

    with stage("exchange"):
        for link, multipoles, sizes in exchange.arriving_multipoles():
            part, lists = begin(link.peer, "weak", link.weak)
            part.add_multipoles(Sources(link.weak.sources, NOTHING, multipoles, sizes), lists)
        for link, leaves, strengths in exchange.arriving_points():
            part, lists = begin(link.peer, "strong", link.strong)
            part.add_points(
                Sources(leaves, strengths, NOTHING, source_sizes(leaves, strengths)), lists
            )
        for key in sorted(apart):
            halo, part = apart.pop(key)
            sums.join(part, halo.ibox, halo.points)
            virial.add_halo(part, halo)
