"""Strengths in, `Result` out: the driver run over batches of sets, and checked."""

import numpy as np

from dafmm._accuracy.parameters import BATCH, check_batch
from dafmm._accuracy.probes import Probes
from dafmm._api.call import Call
from dafmm._api.inputs import Strengths
from dafmm._api.output import Output, wanted
from dafmm._fmm.driver import sum_field
from dafmm._fmm.geometry import Geometry
from dafmm._fmm.layout import Layout
from dafmm._result import Result, Stats


def agree_on_form(call: Call, strengths: Strengths) -> Strengths:
    """All ranks must have as many sets. If one has complex strengths or dipoles, all do."""
    network = call.network
    if network.size == 1:
        return strengths
    network.agree(**{"the number of sets of charges": strengths.sets})
    own = (strengths.charges is not None, strengths.dipoles is not None, strengths.is_complex)
    charges, dipoles, is_complex = np.any(network.gather(own), axis=0).tolist()
    return strengths.widened(charges, dipoles, is_complex)


def evaluate(call: Call, layout: Layout, strengths: Strengths, components: int) -> Result:
    options, network = call.options, call.network
    passes = _passes(call, layout, strengths)
    sources, targets = layout.geometry.sources, layout.geometry.targets
    parts = 2 if strengths.is_complex else 1
    if (batch := min(BATCH, parts * strengths.sets)) > 1:
        order = max(geometry.rule.order for geometry, _ in passes)
        network.together(lambda: check_batch(len(sources) + len(targets), order, batch))
    outputs = wanted(options, components)
    output = Output(outputs, strengths, targets.order)
    probes, error = None, 0.0
    if any(network.gather(options.period is not None or any(g.far_pairs for g, _ in passes))):
        with call.stage("check", report=False):
            probes = Probes(call, targets, len(sources.order), layout.softened)

    for first in range(0, strengths.sets, BATCH // parts):
        last = min(first + BATCH // parts, strengths.sets)
        call.part = (first / strengths.sets, last / strengths.sets)
        results = []
        for geometry, some in passes:
            sets = some.real_sets(first, last, sources.order)
            exponents = _normalise(call, sets)
            field, bound, outgoing = sum_field(call, geometry, sets, components)
            with call.stage("check"):
                reference = (
                    None if probes is None else probes.reference(geometry, outgoing, components)
                )
            del outgoing
            results.append([_scaled(array, exponents) for array in (field, bound, reference)])
        field, bound, reference = (_total(arrays) for arrays in zip(*results, strict=True))
        network.together(lambda: check_finite(field))  # noqa: B023
        if probes is not None:
            with call.stage("check"):
                error = max(error, probes.error(field, reference, outputs, parts))
        with call.stage("output"):
            output.store(first, last, field, bound)

    geometry = passes[-1][0]
    stats = Stats(
        backend=call.backend.name,
        parameters=layout.parameters(options, geometry.rule.order),
        seconds=dict(call.seconds),
        near_pairs=geometry.near_pairs,
        far_pairs=geometry.far_pairs,
        direct_pairs=geometry.direct_pairs,
        error_estimate=error,
        messages=dict(network.messages),
        bytes=dict(network.bytes),
    )
    return output.result(stats, options.error_bound)


def _passes(call: Call, layout: Layout, strengths: Strengths) -> list[tuple[Geometry, Strengths]]:
    """A plan sums charges and dipoles apart, each at its own orders, and so stays linear."""
    if strengths.dipoles is None or layout.dipoles or layout.settings.direct:
        return [(layout.geometry, strengths)]
    dipoles = (layout.geometry_for_dipoles(call), strengths.without("charges"))
    if strengths.charges is None:
        return [dipoles]
    return [(layout.geometry, strengths.without("dipoles")), dipoles]


def _normalise(call: Call, sets: np.ndarray) -> np.ndarray | None:
    """Bring sets of extreme size near 1, exactly, so that no step in between overflows."""
    largest = np.maximum(sets.max(axis=(1, 2), initial=0), -sets.min(axis=(1, 2), initial=0))
    exponents = np.frexp(np.max(call.network.gather(largest), axis=0))[1]
    if np.abs(exponents).max() < 50:
        return None
    np.ldexp(sets, -exponents[:, None, None], out=sets)
    return exponents


def _scaled(array: np.ndarray | None, exponents: np.ndarray | None) -> np.ndarray | None:
    if array is not None and exponents is not None:
        np.ldexp(array.T, exponents, out=array.T)
    return array


def _total(arrays: tuple) -> np.ndarray:
    return arrays[0] if len(arrays) == 1 or arrays[0] is None else np.add(*arrays)


def check_finite(field: np.ndarray) -> None:
    if not np.isfinite(field).all():
        raise ValueError(
            "the result is beyond the range of doubles: the charges or dipoles are too large for "
            "the distances between the points. Use other units"
        )
