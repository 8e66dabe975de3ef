"""The account of a solve: one record for scripts, and a few lines of it for people."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dafmm._result import Stats

from .problem import Problem


def solve_record(
    problem: Problem, outputs: Mapping[str, np.ndarray], stats: Stats, seconds: float, ranks: int
) -> dict[str, Any]:
    energy = dipole_energy = None
    if problem.targets is None:
        charges = 0.0 if problem.charges is None else problem.charges
        energy = 0.5 * np.sum(charges * outputs["potential"])
        if problem.dipoles is not None and "gradient" in outputs:
            dipole_energy = 0.5 * np.sum(problem.dipoles * outputs["gradient"])
    return {
        "sources": len(problem.sources),
        "targets": len(problem.evaluation_points),
        "backend": stats.backend,
        "ranks": ranks,
        "seconds": seconds,
        "error_estimate": stats.error_estimate,
        "energy": energy,
        "dipole_energy": dipole_energy,
        "parameters": stats.parameters,
        "stage_seconds": stats.seconds,
    }


def solve_fields(problem: Problem, record: Mapping[str, Any], expanded: bool) -> dict[str, str]:
    fields = {"sources": _describe_sources(problem)}
    if problem.targets is not None:
        fields["targets"] = f"{record['targets']:,}"
    if problem.period is not None:
        fields["period"] = " x ".join(f"{side:g}" for side in np.broadcast_to(problem.period, 3))
    ranks = f" on {record['ranks']} ranks" if record["ranks"] > 1 else ""
    fields["backend"] = record["backend"] + ranks
    fields["method"] = str(record["parameters"]) if expanded else "direct sum"
    fields["time"] = f"{record['seconds']:.3f} s"
    fields["error"] = f"{record['error_estimate']:.1e} (relative, measured against a direct sum)"
    if record["energy"] is not None:
        fields["energy"] = f"{record['energy']:.10g}"
        if record["dipole_energy"] is not None:
            fields["energy"] += f" of the charges, {record['dipole_energy']:.10g} of the dipoles"
        elif problem.dipoles is not None:
            fields["energy"] += " of the charges alone"
    return fields


def _describe_sources(problem: Problem) -> str:
    parts = [f"{len(problem.sources):,}"]
    if problem.charges is not None:
        # Rounded, so that a neutral molecule shows 0 and not the noise of the sum.
        total, scale = problem.charges.sum(), np.abs(problem.charges).sum()
        parts.append(f"total strength {total if abs(total) > 1e-12 * scale else 0:.6g}")
    if problem.dipoles is not None:
        parts.append("with dipoles")
    if problem.softening is not None:
        parts.append("softened")
    return ", ".join(parts)
