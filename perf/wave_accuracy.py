"""The measured error over `tol` of the Helmholtz and Yukawa kernels, over their whole range.

Each figure is the worst among distributions, outputs, and signed and positive charges. Plans are
used, since they make no second try: it is the orders that are measured.
"""

import argparse
import warnings

import numpy as np
from measuring import Truth, print_table, problem

import dafmm

TOLERANCES = (1e-2, 1e-4, 1e-6, 1e-9, 1e-12)
# k times the cloud's size. 190 is thirty wavelengths.
SIZES = (1e-6, 3, 20, 60, 190, 40 + 5j, 5 + 40j, 1e-3j, 4j, 30j, 300j, 3000j)


def ratios(name: str, count: int, size: complex) -> list[float]:
    points, signed = problem(name, count, count)
    # A few outliers would set the size of a Plummer sphere, and leave its core at low frequency.
    # They count for the limit on wavelengths, though.
    bulk, whole = (np.ptp(np.quantile(points, [q, 1 - q], axis=0), axis=0).max() for q in (0.01, 0))
    k = size / max(bulk, whole * abs(size.real) / 600)
    kernel = {"wavenumber": k} if k.real else {"screening": k.imag}
    truths = [(charges, Truth(points, charges, **kernel)) for charges in (signed, np.abs(signed))]
    plans = {tol: dafmm.Plan(points, tol=tol, **kernel) for tol in TOLERANCES}
    return [
        max(max(truth.errors_of(plan.evaluate(q)).values()) for q, truth in truths) / tol
        for tol, plan in plans.items()
    ]


def worst(size: complex, count: int) -> list:
    found = np.max([ratios(name, count, size) for name in dafmm.distributions.NAMES], axis=0)
    return [f"{size:g}", *(f"{ratio:.2f}" for ratio in found)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=12_000)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print_table(
        ["k times the size", *(f"{tol:g}" for tol in TOLERANCES)],
        (worst(size, options.points) for size in SIZES),
    )
