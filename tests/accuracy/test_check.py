"""The self-check finds the error wherever it hides, and a miss is mended or said."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, note, target
from hypothesis import strategies as st

import dafmm
from spec_tests.oracles import exact, relative_error
from tests.accuracy.hunt import OUTPUTS, crystal, hunts, worst_error
from tests.ranks.simulated import simulate

SITES, SIGNS = crystal(None, 16**3)
SITES = 8 * SITES


def wide_grid(side):
    axis = np.linspace(-500, 500, side)
    return np.stack(np.meshgrid(axis, axis, axis), axis=-1).reshape(-1, 3)


def by_plan(sources, charges, targets, **keywords):
    return dafmm.Plan(sources, targets, **keywords).evaluate(charges)


def on_three_ranks(sources, charges, targets, **keywords):
    def program(comm):
        mine, at = (np.array_split(np.arange(len(x)), 3)[comm.rank] for x in (sources, targets))
        return dafmm.solve(sources[mine], charges[:, mine], targets[at], comm=comm, **keywords)

    results = simulate(3, program)
    parts = {name: [getattr(result, name) for result in results] for name in OUTPUTS}
    joined = {name: np.hstack(some) for name, some in parts.items() if some[0] is not None}
    return SimpleNamespace(**joined, stats=results[0].stats)


@pytest.mark.filterwarnings("ignore:the ranks' regions overlap")
@given(hunts, st.sampled_from([dafmm.solve, dafmm.solve, by_plan, on_three_ranks]))
def test_no_miss_goes_unnoticed(hunt, solve):
    excess = hunt.excess(solve)
    note(f"true error over tol: {excess:.3g}")
    target(excess, label=solve.__name__)
    assert excess <= 1


@pytest.mark.filterwarnings("ignore:the ranks' regions overlap")
@pytest.mark.parametrize("solve", [dafmm.solve, on_three_ranks])
@pytest.mark.parametrize("side", [22, 30])
def test_tol_is_kept_where_eight_targets_carry_the_field(solve, side):
    problem = SITES, np.array([np.ones(len(SIGNS)), SIGNS]), wide_grid(side)
    assert worst_error(solve(*problem, tol=1e-6), dafmm.direct(*problem)) <= 1e-6


@pytest.mark.parametrize("order", [2, 5, 9])
def test_the_estimate_sees_an_error_that_is_larger_than_its_result(order):
    """At order 2 the crystal's field comes out as zero, and the ion has all the large results."""
    sources, charges = np.vstack([SITES, [9e3, 0, 0]]), np.append(SIGNS, 1e-5)
    targets = np.vstack([200 * dafmm.distributions.shell(20_000) + [9e3, 0, 0], [[30, 35, 40]]])
    result = dafmm.solve(sources, [charges], targets, order=order)
    error = worst_error(result, dafmm.direct(sources, [charges], targets))
    assert error / 2 <= result.stats.error_estimate <= 2 * error


def test_the_estimate_finds_a_few_targets_in_a_periodic_box():
    sites, signs = crystal(None, 6**3)
    targets = dafmm.distributions.cube(4000)
    targets[:4] = 0.5 + 0.02 * dafmm.distributions.shell(4)
    problem = 0.5 + 0.004 * sites, [signs], targets
    result = dafmm.solve(*problem, period=1, tol=1e-4, leaf_size=8)
    assert worst_error(result, dafmm.direct(*problem, period=1)) <= 1e-4


def test_verify_passes_the_direct_sum_where_eight_targets_carry_the_field():
    targets = wide_grid(22)
    truth = dafmm.direct(SITES, SIGNS, targets)
    assert dafmm.verify(SITES, SIGNS, truth.potential, truth.gradient, targets=targets, tol=1e-8)


@pytest.mark.parametrize("keywords", [{}, {"leaf_size": 16}], ids=["direct", "tree"])
def test_solve_says_what_it_reached_when_rounding_stops_it(backend, keywords):
    sources, charges = crystal(None, 4**3)
    targets = 3000 * dafmm.distributions.shell(40)
    with pytest.warns(RuntimeWarning, match=r"rounding stopped .* misses tol=1e-09") as caught:
        result = dafmm.solve(sources, charges, targets, tol=1e-9, backend=backend, **keywords)
    estimate, truth = result.stats.error_estimate, exact(sources, charges, targets)
    error = max(map(relative_error, (result.potential, result.gradient), truth))
    assert f"{estimate:.1e}" in str(caught[0].message)
    assert caught[0].filename == __file__
    assert 1e-9 < error / 5 <= estimate <= 5 * error


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("tol", [1e-13, 1e-15])
@pytest.mark.parametrize("keywords", [{}, {"leaf_size": 40}], ids=["direct", "tree"])
def test_ordinary_rounding_is_not_warned_of(tol, keywords):
    points, charges = dafmm.distributions.cube(2000), np.random.default_rng(0).normal(size=2000)
    assert dafmm.solve(points, charges, tol=tol, **keywords).stats.error_estimate < 1e-14
