"""Problems whose error hides in a few targets, and how far a result's true error is over `tol`."""

import warnings
from dataclasses import dataclass

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st

import dafmm
from spec_tests.oracles import relative_error
from spec_tests.strategies import SHAPES, seeds

OUTPUTS = ("potential", "gradient", "hessian")


def crystal(rng, count):
    side = 2 * round(count ** (1 / 3) / 2)
    sites = np.indices((side,) * 3).reshape(3, -1).T
    return (2 * sites + 1) / side - 1, (-1.0) ** sites.sum(axis=1)


def molecules(rng, count):
    """Linear quadrupoles."""
    centres, bonds = SHAPES["cube"](rng, count // 3), 0.05 * SHAPES["shell"](rng, count // 3)
    points = np.vstack([centres - bonds, centres, centres + bonds])
    return points, np.repeat([1.0, -2.0, 1.0], len(centres))


def plasma(rng, count):
    charges = rng.normal(size=count)
    return SHAPES["cube"](rng, count), charges - charges.mean()


def atom(rng, count):
    """One heavy charge in a cloud that offsets it."""
    points, charges = SHAPES["shell"](rng, count), np.full(count, -1 / (count - 1))
    points[0], charges[0] = 0, 1
    return points, charges


def crystal_and_ion(rng, count):
    """The ion's field is the larger at most targets, and the crystal's has the errors."""
    points, charges = crystal(rng, count)
    return np.vstack([points, [30, 0, 0]]), np.append(charges, 10 ** rng.uniform(-6, 0))


def grid(rng, count, near, far):
    axis = np.linspace(-far, far, round(count ** (1 / 3)))
    return np.stack(np.meshgrid(axis, axis, axis), axis=-1).reshape(-1, 3) + near * rng.random(3)


def decades(rng, count, near, far):
    return SHAPES["shell"](rng, count) * np.geomspace(near, far, count)[:, None]


def few_near(rng, count, near, far):
    radii = np.where(np.arange(count) < rng.integers(1, 12), near, far) * rng.uniform(1, 2, count)
    return SHAPES["shell"](rng, count) * radii[:, None]


def ray(rng, count, near, far):
    return SHAPES["shell"](rng, 1) * np.linspace(near, far, count)[:, None]


BODIES = {make.__name__: make for make in [crystal, molecules, plasma, atom, crystal_and_ion]}
MAPS = {make.__name__: make for make in [grid, decades, few_near, ray]}


@dataclass(frozen=True)
class Hunt:
    """Neutral bodies about 2 across, each a set of charges, mapped over decades of distance."""

    bodies: tuple[str, ...]
    targets: str
    near: float
    decades: float
    count: int
    target_count: int
    tol: float
    hessian: bool
    seed: int

    def build(self):
        rng = np.random.default_rng(self.seed)
        far = self.near * 10**self.decades
        bodies = [BODIES[name](rng, self.count) for name in self.bodies]
        # Each set has a body of its own, and so its own few targets.
        sources = np.vstack([points + k * far / 7 for k, (points, _) in enumerate(bodies)])
        owner = np.repeat(np.arange(len(bodies)), [len(charges) for _, charges in bodies])
        charges = np.concatenate([charges for _, charges in bodies])
        sets = np.where(owner == np.arange(len(bodies))[:, None], charges, 0)
        return sources, sets, MAPS[self.targets](rng, self.target_count, self.near, far)

    def truth(self):
        """The direct sum, and its own rounding: how far a sum in another order is from it."""
        sources, sets, targets = self.build()
        orders = (np.random.default_rng(k).permutation(len(sources)) for k in (1, 3))
        one, other = (
            dafmm.direct(sources[rows], sets[:, rows] * k, targets, hessian=self.hessian)
            for k, rows in zip((1, 3), orders, strict=True)
        )
        for name in OUTPUTS[: 2 + self.hessian]:
            getattr(other, name)[:] /= 3
        return one, worst_error(other, one)

    def excess(self, solve):
        """The worst true error over `tol`, of what `solve` returns without warning of it."""
        problem = self.build()
        truth, noise = self.truth()
        assume(noise < self.tol / 10)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = solve(*problem, tol=self.tol, hessian=self.hessian, leaf_size=40)
        if any("tol=" in str(warning.message) for warning in caught):
            return 0.0
        return worst_error(result, truth) / self.tol


def worst_error(result, truth):
    """Over all outputs and sets."""
    names = [name for name in OUTPUTS if getattr(truth, name) is not None]
    sets = (zip(getattr(result, name), getattr(truth, name), strict=True) for name in names)
    return max(relative_error(got, expected) for pairs in sets for got, expected in pairs)


hunts = st.builds(
    Hunt,
    bodies=st.lists(st.sampled_from(list(BODIES)), min_size=1, max_size=2).map(tuple),
    targets=st.sampled_from(list(MAPS)),
    near=st.floats(0.5, 30),
    decades=st.floats(0.5, 6),
    count=st.integers(200, 1000),
    target_count=st.integers(2000, 12_000),
    tol=st.floats(1.5, 9).map(lambda digits: 10**-digits),
    hessian=st.booleans(),
    seed=seeds,
)
