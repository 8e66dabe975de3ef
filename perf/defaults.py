"""The time of each distribution beside the cube's, and the defaults beside a sweep's best.

The sweep covers theta and the leaf size at tol = 1e-6, whose orders follow, and for each of those
the fixed orders that keep the error of the defaults.
"""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
from measuring import median_times, print_table, problem, seconds

import dafmm

THETAS = (0.33, 0.4, 0.46, 0.52, 0.58, 0.66)
LEAF_SIZES = (25, 49, 98)


def sweep(name: str) -> list:
    points, charges = problem(name, seed=3)
    solve = partial(dafmm.solve, points, charges, threads=1)
    default = solve().stats
    settings = [{"theta": theta, "leaf_size": leaf} for theta, leaf in product(THETAS, LEAF_SIZES)]
    settings += [{"theta": theta} for theta in THETAS] + [{"leaf_size": n} for n in LEAF_SIZES]
    settings.sort(key=lambda setting: seconds(partial(solve, **setting)))

    finalists = settings[:3]
    for setting in settings[:2]:
        for order in range(8, 30):
            if solve(order=order, **setting).stats.error_estimate <= default.error_estimate:
                finalists.append({**setting, "order": order})
                break
    jobs = {str(setting): partial(solve, **setting) for setting in finalists}
    times = median_times(jobs, 3)
    best = min(jobs, key=times.__getitem__)
    # The winner of a noisy race was lucky, so it is timed afresh.
    own, theirs = median_times(
        {0: solve, 1: jobs[best]}, int(np.clip(6 / times[best], 7, 25))
    ).values()
    used = f"{default.parameters.theta:.2f}, {default.parameters.leaf_size}"
    return [name, used, best.strip("{}").replace("'", ""), own / theirs]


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
