"""The sums over the near images of a rank's own sources."""

import numpy as np

from dafmm._base.clock import stage
from dafmm._fmm.near_images import NearImages
from dafmm._fmm.sums import Sums
from dafmm._fmm.upward import NOTHING, Sources
from dafmm._fmm.virial import Virial


def add_near_images(
    sums: Sums, images: NearImages | None, sources: Sources, virial: Virial
) -> None:
    if images is None:
        return
    with stage("exchange"):
        strengths = sources.strengths.take(images.points, axis=2)
        multipoles, sizes = sources.multipoles[images.boxes], sources.sizes[images.boxes]
        copies = Sources(images.copies, strengths, multipoles, sizes)
        sums.add_multipoles(copies, images.lists)
        sums.add_points(copies, images.lists)
        if (mirror := images.mirror) is None:
            return

        own = sums.field.shape[2]
        back = sums.part(images.copies, sums.order)
        back.add_multipoles(sources, mirror.lists)
        back.add_points(sources, mirror.lists)

        all_strengths = np.concatenate([sources.strengths, strengths], axis=2)
        both = sums.part(mirror.both, 0)
        both.add_points(Sources(mirror.both, all_strengths, NOTHING, NOTHING), mirror.direct)
        sums.field += both.field[:, :, :own]
        back.field += both.field[:, :, own:]
        sums.join(back, images.boxes, images.points)
        virial.add_copies(back, images.boxes, images.points, images.shifts)
