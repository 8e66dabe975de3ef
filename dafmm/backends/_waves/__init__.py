"""The kernel exp(ikr) / r, as a backend that is made from the caller's. See docs/kernels.md.

Read the files in this order: bessel, reference, along_z, rule, connectivity.
"""

from dataclasses import replace
from functools import partial

from dafmm._base.structures import Rule
from dafmm.backends import Backend
from dafmm.backends._compiled_stages import is_compiled
from dafmm.backends._waves.compiled import CompiledWaves
from dafmm.backends._waves.connectivity import connect
from dafmm.backends._waves.reference import ReferenceWaves
from dafmm.backends._waves.rule import WaveRule

SUMMING_STAGES = ("p2m", "m2m", "m2l", "p2l", "l2l", "l2p", "m2p", "p2p")


def for_rule(backend: Backend, rule: Rule) -> Backend:
    """The stages of a rule's kernel. For waves, the caller's backend does only the geometry."""
    if not isinstance(rule, WaveRule):
        return backend
    waves = CompiledWaves(rule) if is_compiled(backend) else ReferenceWaves(rule)
    stages = {stage: getattr(waves, stage) for stage in SUMMING_STAGES}
    return replace(backend, connect=partial(connect, backend.connect), **stages)
