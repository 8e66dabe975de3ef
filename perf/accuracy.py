"""The measured error over `tol`, at its worst among outputs, sizes, seeds and kinds of charge.

The orders in dafmm/_accuracy are calibrated so that a plan, which cannot repeat its work as
`solve` does, stays well below 1 on all but the lattice.
"""

import argparse
import warnings

import numpy as np
from measuring import Truth, print_table, problem

import dafmm

TOLERANCES = (1e-1, 1e-3, 1e-6, 1e-9, 1e-12)


def worst(name: str, sizes: list[int], seed: int) -> list:
    ratios = np.zeros((len(TOLERANCES), 2))
    for count in sizes:
        points, charges = problem("cube" if name == "lattice" else name, count, seed + count)
        if name == "lattice":
            side = int(np.ceil(count ** (1 / 3)))
            points = np.indices((side,) * 3).reshape(3, -1).T[:count]
        for strengths in (charges, np.abs(charges)):
            truth = Truth(points, strengths)
            for row, tol in zip(ratios, TOLERANCES, strict=True):
                plan = dafmm.Plan(points, tol=tol)
                results = dafmm.solve(points, strengths, tol=tol), plan.evaluate(strengths)
                errors = [max(truth.errors_of(result).values()) / tol for result in results]
                np.maximum(row, errors, out=row)
    return [name, *(f"{solve:.2f} / {plan:.2f}" for solve, plan in ratios)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[7000, 17_000, 60_000])
    parser.add_argument("--seed", type=int, default=100)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print_table(
        ["solve / plan", *(f"{tol:g}" for tol in TOLERANCES)],
        (worst(n, options.sizes, options.seed) for n in [*dafmm.distributions.NAMES, "lattice"]),
    )
