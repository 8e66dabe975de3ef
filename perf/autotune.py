"""A plan that starts from poor parameters and tunes itself, beside the best of a sweep."""

from functools import partial
from itertools import pairwise, product

import numpy as np
from measuring import median_times, print_table, problem, seconds

import dafmm

POOR = {"theta": 0.3, "eta": 0.5, "levels": 2}
STEPS, FURTHER = 20, 20


def tune(name: str) -> list:
    points, charges = problem(name)
    rng = np.random.default_rng(0)
    plan = dafmm.Plan(points, autotune=True, threads=1, **POOR)
    first = seconds(partial(plan.evaluate, charges))

    def steps(count: int) -> list:
        used = []
        for _ in range(count):
            points[:] += rng.normal(0, 1e-4, points.shape)
            plan.move(points)
            used.append(plan.evaluate(charges).stats.parameters)
        return used

    tuned = steps(STEPS)[-1]
    grid = product((0.4, 0.46, 0.52, 0.58, 0.66), (0.9, 1.0), (13, 25, 49, 98))
    plans = (dafmm.Plan(points, threads=1, theta=t, eta=e, leaf_size=n) for t, e, n in grid)
    swept = sorted((partial(p.evaluate, charges) for p in plans), key=seconds)[:4]
    own, *others = median_times(dict(enumerate([partial(plan.evaluate, charges), *swept]))).values()
    later = [tuned, *steps(FURTHER)]
    changes = sum(a != b for a, b in pairwise(later))
    return [name, first, own, min(others), own / min(others), str(tuned), changes]


if __name__ == "__main__":
    header = ["shape", "first step, s", f"after {STEPS}", "sweep's best", "ratio", "settled on"]
    print_table([*header, f"changes in {FURTHER} more"], map(tune, ["galaxy", "plummer"]))
