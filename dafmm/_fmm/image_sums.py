"""The sums over the near images of a rank's own sources."""

import numpy as np

from dafmm._base.clock import stage
from dafmm._fmm.near_images import NearImages
from dafmm._fmm.sums import Sums
from dafmm._fmm.upward import NOTHING, Sources
from dafmm.backends import Backend


def add_near_images(
    backend: Backend, sums: Sums, images: NearImages | None, sources: Sources
) -> None:
    if images is None:
        return
    with stage("exchange"):
        strengths = sources.strengths.take(images.points, axis=2)
        copies = Sources(images.copies, strengths, sources.multipoles[images.boxes], NOTHING)
        sums.add_multipoles(copies, images.lists)
        sums.add_points(copies, images.lists)
        if (mirror := images.mirror) is None:
            return

        sets, components, own = sums.field.shape
        back = Sums(backend, images.copies, sets, sums.order, components)
        back.add_multipoles(sources, mirror.lists)
        back.add_points(sources, mirror.lists)

        all_strengths = np.concatenate([sources.strengths, strengths], axis=2)
        both = Sums(backend, mirror.both, sets, 0, components)
        both.add_points(Sources(mirror.both, all_strengths, NOTHING, NOTHING), mirror.direct)
        sums.field += both.field[:, :, :own]
        back.field += both.field[:, :, own:]
        sums.join(back, images.boxes, images.points)
