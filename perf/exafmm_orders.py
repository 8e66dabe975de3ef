"""The errors of exafmm-t and of `dafmm.compat.exafmm` at the same order p. It needs exafmm-t."""

import argparse
import tempfile
from collections.abc import Iterator
from functools import cache, partial
from itertools import product
from types import ModuleType

import exafmm
import numpy as np
from measuring import Truth, print_table, problem

import dafmm.compat.exafmm

COUNT, NCRIT = 12_000, 400
# Each distribution, and how far the targets are moved from its sources.
CLOUDS = {"cube": 2.0, "shell": 0.0, "plummer": 0.0}
# Each module's class, and its wavek under dafmm's keyword.
KERNELS: dict[str, tuple[str, dict]] = {
    "laplace": ("LaplaceFmm", {}),
    "helmholtz": ("HelmholtzFmm", {"wavenumber": 2.0}),
    "modified_helmholtz": ("ModifiedHelmholtzFmm", {"screening": 2.0}),
}


@cache
def case(cloud: str, kernel: str) -> tuple[np.ndarray, np.ndarray, list]:
    """Sources and targets one unit across, with charges of both signs and then of one."""
    points, mixed = problem(cloud, COUNT)
    points /= np.ptp(points)
    targets = points + np.array([CLOUDS[cloud], 0, 0])
    truth = partial(Truth, points, targets=targets, **KERNELS[kernel][1])
    return points, targets, [(charges, truth(charges)) for charges in (mixed, np.abs(mixed))]


def errors(package: ModuleType, p: int, cloud: str, kernel: str) -> Iterator[float]:
    module, (name, keywords) = getattr(package, kernel), KERNELS[kernel]
    points, targets, sets = case(cloud, kernel)
    with tempfile.TemporaryDirectory() as folder:
        fmm = getattr(module, name)(p, NCRIT, *keywords.values(), f"{folder}/operators")
        sources = module.init_sources(points, np.zeros(COUNT))
        tree = module.setup(sources, module.init_targets(targets), fmm)
        for charges, truth in sets:
            module.update_charges(tree, charges)
            module.clear_values(tree)
            values = 4 * np.pi * module.evaluate(tree, fmm)
            yield from truth.errors(potential=values[:, 0], gradient=values[:, 1:]).values()


def compare(p: int, kernels: list[str]) -> list:
    theirs, ours = (
        np.array([list(errors(package, p, *one)) for one in product(CLOUDS, kernels)])
        for package in (exafmm, dafmm.compat.exafmm)
    )
    ranges = (f"{found.min():.0e} to {found.max():.0e}" for found in (theirs, ours))
    return [p, *ranges, float((theirs / ours).min())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=int, nargs="+", default=[2, 3, 5, 7])
    parser.add_argument("--kernels", nargs="+", choices=KERNELS, default=list(KERNELS))
    given = parser.parse_args()
    print_table(
        ["p", "exafmm-t's errors", "dafmm's errors", "Least ratio"],
        (compare(p, given.kernels) for p in given.orders),
    )


if __name__ == "__main__":
    main()
