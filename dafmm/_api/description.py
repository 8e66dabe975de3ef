"""What a plan says of itself."""

from dafmm._accuracy.preparation import Preparation
from dafmm._api.entry import threads_for


def describe(prepared: Preparation) -> str:
    geometry, request = prepared.geometry, prepared.request
    trees, parameters = geometry.trees, prepared.parameters(geometry.rule.order)
    (sources, targets), ranks = trees.counts, len(trees.census.sources)
    threads = threads_for(request, ranks)
    lines = {
        "method": "direct sum" if prepared.blueprint.direct else parameters,
        "accuracy": f"tol {request.tol:g}" if request.order is None else "fixed order",
        "pairs": f"{geometry.near_pairs:,} near and {geometry.far_pairs:,} far, of boxes",
        "backend": f"{request.backend.name}, threads: {threads}, ranks: {ranks}",
    }
    if trees.period is not None:
        lines["period"] = str(trees.period)
    if trees.exclusions is not None:
        lines["exclusions"] = f"{len(trees.exclusions.shares):,} pairs"
    for name in ("wavenumber", "screening"):
        if (value := getattr(request, name)) is not None:
            lines[name] = f"{value if value.imag else value.real:g}"
    title = f"dafmm.Plan for {sources:,} sources"
    title += f" and {targets:,} targets" if trees.separate else ""
    return "\n".join([title, *(f"  {name:12}{line}" for name, line in lines.items())])
