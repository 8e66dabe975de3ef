"""The time of each distribution beside the cube's, and the defaults beside a sweep's best.

The sweep covers thetas and leaf sizes around the defaults at tol = 1e-6. The orders follow.
"""

from collections.abc import Iterator
from functools import partial
from itertools import product
from math import ceil

import numpy as np
from measuring import median_times, print_table, problem, seconds

import dafmm

THETA_STEPS = (-0.07, 0, 0.07)
LEAF_FACTORS = (0.5, 1, 2)


def sweep(name: str) -> list:
    solve = partial(dafmm.solve, *problem(name, seed=3), precision="mixed", threads=1)
    default = solve().stats.parameters
    thetas = [{"theta": round(default.theta + step, 2)} for step in THETA_STEPS]
    leaves = [{"leaf_size": ceil(default.leaf_size * factor)} for factor in LEAF_FACTORS]
    settings = thetas + leaves + [theta | leaf for theta, leaf in product(thetas, leaves)]
    best = min(settings, key=lambda setting: seconds(partial(solve, **setting)))
    # The winner of a noisy race was lucky, so it is timed afresh.
    own, theirs = median_times({0: solve, 1: partial(solve, **best)}, 5).values()
    return [name, f"{default.theta:.2f}, {default.leaf_size}", best, own / theirs]


def beside_the_cube() -> Iterator[list]:
    names = dafmm.distributions.NAMES
    times = median_times({n: partial(dafmm.solve, *problem(n, seed=3), threads=1) for n in names})
    for name in names:
        yield [name, times[name], float(np.round(times[name] / times["cube"], 2))]


if __name__ == "__main__":
    print_table(["points", "seconds", "over the cube's"], beside_the_cube())
    print_table(
        ["points", "default theta, leaf size", "the sweep's best", "default's time over the best"],
        map(sweep, dafmm.distributions.NAMES),
    )
