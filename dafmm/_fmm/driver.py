"""The order of the stages: the paper's Algorithm 1. One rank is the case with no halos."""

from dataclasses import dataclass

import numpy as np

from dafmm._fmm.excluded_sums import scale_excluded
from dafmm._fmm.geometry import Geometry
from dafmm._fmm.halo_sums import add_halos
from dafmm._fmm.image_sums import add_near_images
from dafmm._fmm.root_sums import Roots, add_far_roots, gather_roots, own_root
from dafmm._fmm.sums import Sums
from dafmm._fmm.upward import Sources, upward_pass
from dafmm._fmm.virial import Virial
from dafmm._periodic.far_images import FarImages
from dafmm._ranks.exchange import Exchange
from dafmm._ranks.network import Network
from dafmm.backends import Backend


@dataclass(frozen=True)
class Outcome:
    """The field at a rank's targets, what is known of its error, and what it was made from."""

    field: np.ndarray
    bound: np.ndarray | None
    gross: np.ndarray  # see `add_gross_field`
    geometry: Geometry
    sources: Sources
    far_images: FarImages | None
    virial: np.ndarray  # this rank's `Virial.share`


def sum_fields(
    network: Network,
    passes: list[tuple[Backend, Geometry, np.ndarray]],
    components: int,
    bounded: bool,
    strained: bool,
) -> list[Outcome]:
    """The field of each pass's strengths. They are summed apart, but share the one collective."""
    summations = [_Summation(network, *one, components, bounded, strained) for one in passes]
    roots = gather_roots(network, [summation.root for summation in summations])
    return [summation.finish(some) for summation, some in zip(summations, roots, strict=True)]


class _Summation:
    """Begins with all that needs no collective."""

    def __init__(
        self,
        network: Network,
        backend: Backend,
        geometry: Geometry,
        strengths: np.ndarray,
        components: int,
        bounded: bool,
        strained: bool,
    ) -> None:
        exchange, order = Exchange(network, geometry.links, strengths), geometry.rule.order

        exchange.send_points()
        sources = upward_pass(backend, geometry, strengths)  # P2M, M2M
        exchange.send_multipoles(sources.multipoles, sources.sizes)
        virial = Virial(sources, strained)

        # This rank's own work, while the messages travel.
        sums = Sums(backend, geometry.targets, len(strengths), order, components, bounded)
        sums.add_multipoles(sources, geometry.lists)  # M2L, M2P
        sums.add_points(sources, geometry.lists)  # P2L, P2P
        add_near_images(sums, geometry.images, sources, virial)

        add_halos(sums, exchange, virial)  # near ranks: the same four, as messages arrive

        self.root = own_root(backend, geometry, sources)
        self._so_far = backend, geometry, sources, sums, virial, network.size

    def finish(self, roots: Roots | None) -> Outcome:
        backend, geometry, sources, sums, virial, ranks = self._so_far
        far_images = add_far_roots(sums, backend, geometry, roots, virial)  # far ranks: M2L

        if geometry.far_pairs or far_images is not None:
            sums.downward_pass(geometry.targets, far_images)  # L2L, L2P
        virial.add_points(sums.field)
        virial.add_far_images(far_images, ranks)
        scale_excluded(backend, geometry.excluded, sources.strengths, sums.field, virial)
        bound = sums.bound(geometry.targets)
        return Outcome(sums.field, bound, sums.gross, geometry, sources, far_images, virial.share)
