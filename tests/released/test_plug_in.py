"""A plug-in written for the twelve stages of release 0.1.0, which knows of nothing newer."""

import numpy as np
import pytest

import dafmm
from dafmm.backends import Boxes, Connectivity, Kind, Pairs, Rule, load
from spec_tests.oracles import relative_error
from tests.ranks.simulated import simulate

ARGUMENTS = {
    "build_tree": "points softening depth eta classic lean",
    "refit_tree": "tree points softening",
    "connect": "targets sources candidates rule",
    "p2m": "tree strengths multipoles",
    "m2m": "tree multipoles",
    "m2l": "targets sources pairs multipoles locals",
    "p2l": "targets sources pairs strengths locals",
    "l2l": "tree locals",
    "l2p": "tree locals field",
    "m2p": "targets sources pairs multipoles field",
    "p2p": "targets sources pairs strengths field",
    "bound": "targets sources pairs kind sizes errors",
}
POINTS = dafmm.distributions.clumps(1500)
CHARGES = np.random.default_rng(0).normal(size=len(POINTS))


def as_released(value):
    """A copy that has only what the release documented."""
    if isinstance(value, Pairs):
        return Pairs(value.offsets, value.sources, value.orders)
    if isinstance(value, Rule):
        return Rule(value.theta, value.orders, value.m2l_costs, value.point_cost, value.alike)
    if isinstance(value, list | tuple):
        return [as_released(item) for item in value]
    if isinstance(value, np.ndarray):
        assert value.dtype == np.float64
        assert value.flags.c_contiguous
    elif isinstance(value, Boxes):
        assert value.points.dtype == value.centre.dtype == np.float64
    return value


class Released:
    name = "released"

    def __init__(self):
        self.called = set()
        for stage in ARGUMENTS:
            setattr(self, stage, self._stage(stage))

    def _stage(self, name):
        def stage(*arguments):
            self.called.add(name)
            assert len(arguments) == len(ARGUMENTS[name].split())
            made = getattr(load("auto"), name)(*map(as_released, arguments))
            return Connectivity(*as_released(made.lists())) if name == "connect" else made

        return stage


def test_all_twelve_stages_are_called_as_they_were():
    plug_in = Released()
    plan = dafmm.Plan(POINTS, backend=plug_in, tol=1e-3, error_bound=True, leaf_size=40)
    plan.move(POINTS)
    assert (
        relative_error(plan.evaluate(CHARGES).gradient, dafmm.direct(POINTS, CHARGES).gradient)
        < 1e-3
    )
    assert plug_in.called == set(ARGUMENTS)
    assert [kind.name for kind in Kind] == ["M2L", "P2P", "M2P", "P2L", "VOID", "PENDING", "REFINE"]


@pytest.mark.parametrize(
    "problem",
    [
        {},
        {"period": 1.5},
        {"softening": np.where(np.arange(1500) % 100, 1e-3, 0.3)},
        {"dipoles": POINTS[::-1], "hessian": True},
        {"exclusions": np.arange(1500).reshape(-1, 2), "virial": True},
    ],
    ids=lambda problem: "-".join(problem),
)
def test_it_serves_old_and_new_problems_in_doubles(problem):
    plug_in = Released()
    keywords = {"tol": 1e-3, "leaf_size": 20, "precision": "mixed"}
    result = dafmm.solve(POINTS, CHARGES, backend=plug_in, **keywords, **problem)
    assert relative_error(result.gradient, dafmm.direct(POINTS, CHARGES, **problem).gradient) < 1e-3
    assert plug_in.called >= {"m2l", "p2p"}


def test_it_serves_near_and_far_ranks():
    points = dafmm.distributions.cube(900) + np.repeat([0, 1, 9], 300)[:, None] * [1, 0, 0]

    def program(comm):
        mine = points[300 * comm.rank :][:300]
        return dafmm.solve(mine, 1.0, comm=comm, backend=Released(), leaf_size=20).potential

    assert (
        relative_error(np.hstack(simulate(3, program)), dafmm.direct(points, 1.0).potential) < 1e-6
    )
