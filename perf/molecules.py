"""What cells, exclusions, the virial and moves cost, and what calibrating saves, on one thread.

Usage: python molecules.py [MOLECULES ALONG AN EDGE]

The default is 32, or 98,304 atoms of water.
"""

import sys
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
from measuring import median_times, print_table, problem, seconds, water

import dafmm

EDGE = int(sys.argv[1]) if sys.argv[1:] else 32
TOLERANCES = (1e-3, 1e-6)
SKEW = np.array([[1, 0, 0], [0.3, 1, 0], [-0.2, 0.4, 1]])

rng = np.random.default_rng(0)
solve = partial(dafmm.solve, threads=1)


def over_the_first(jobs: dict) -> dict[str, float]:
    times = median_times(jobs, 5)
    first = next(iter(times))
    unit = times.pop(first)
    return {f"{first}, seconds": unit} | {name: time / unit for name, time in times.items()}


def cells(tol: float) -> dict[str, float]:
    points, charges = problem("cube", 3 * EDGE**3)
    periods = {"free space": None, "cube": 1, "slab": np.eye(3)[:2], "wire": np.eye(3)[:1]}
    jobs = {name: partial(solve, points, charges, period=p, tol=tol) for name, p in periods.items()}
    jobs["skewed cell"] = partial(solve, points @ SKEW, charges, period=SKEW, tol=tol)
    return over_the_first(jobs)


def features(tol: float) -> dict[str, float]:
    atoms, charges, bonded, cell = water(EDGE)
    plain = partial(solve, atoms, charges, period=cell, tol=tol)
    # Each molecule's last atom becomes a Drude particle, 0.1 angstrom from the first.
    drudes = atoms.copy()
    drudes[2::3] = atoms[::3] + (atoms[2::3] - atoms[::3]) / 10
    jobs = {
        "periodic water": plain,
        "virial": partial(plain, virial=True),
        "exclusions": partial(plain, exclusions=bonded),
        "Drude particles": partial(solve, drudes, charges, period=cell, exclusions=bonded, tol=tol),
    }
    return over_the_first(jobs)


def moves(plan: dafmm.Plan, atoms: np.ndarray, charges: np.ndarray, cell: np.ndarray) -> list:
    """An evaluation's seconds, and over that a move to a new cell, through walls, and both.

    A new cell's lattice sums are made by the next evaluation, and count as part of the move.
    """
    steps, costs, evaluations = [(1 + 1e-5, 0), (1, 1e-3), (1 + 1e-5, 1e-3)], [], []
    for factor, drift in 3 * steps:
        atoms, cell = factor * atoms + rng.normal(0, drift, atoms.shape), factor * cell
        move = seconds(partial(plan.move, atoms, period=cell))
        stages = dict(plan.evaluate(charges).stats.seconds)
        costs.append(move + stages.pop("lattice"))
        evaluations.append(sum(stages.values()))
    unit = np.median(evaluations)
    return [unit, *np.median(np.reshape(costs, (-1, len(steps))), axis=0) / unit]


def plans() -> Iterator[list]:
    atoms, charges, bonded, cell = water(EDGE, SKEW)
    given = {"period": cell, "exclusions": bonded, "threads": 1}
    truth = dafmm.solve(atoms, charges, tol=1e-8, **given).gradient
    for tol, calibrated in product(TOLERANCES, [False, True]):
        plan = dafmm.Plan(atoms, tol=tol, precision="mixed" if calibrated else None, **given)
        if calibrated:
            plan.calibrate(charges)
        result = plan.evaluate(charges)
        error = np.linalg.norm(result.gradient - truth) / np.linalg.norm(truth)
        kind = "mixed and calibrated" if calibrated else "default"
        yield [tol, kind, result.stats.parameters.order, error, *moves(plan, atoms, charges, cell)]


if __name__ == "__main__":
    for table in (cells, features):
        columns = [table(tol) for tol in TOLERANCES]
        rows = ([name, *(column[name] for column in columns)] for name in columns[0])
        print_table(["time over the first row", *(f"tol = {tol:g}" for tol in TOLERANCES)], rows)
    header = ["tol", "plan", "order", "error", "evaluation, seconds", "new cell", "walls", "both"]
    print_table(header, plans())
