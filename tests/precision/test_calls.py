"""`precision`: when singles are used, and that `tol` is kept where they cannot hold the problem."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import dafmm
from spec_tests import strategies
from spec_tests.oracles import exact, relative_error

COUNT = 6000
ROWS = np.arange(0, COUNT, 60)
POINTS = dafmm.distributions.cube(COUNT)
CHARGES = np.random.default_rng(1).uniform(-1, 1, COUNT)


@pytest.mark.parametrize(
    ("keywords", "ran"),
    [
        ({}, "mixed"),
        ({"tol": 1e-6}, "mixed"),
        ({"period": 1.0}, "mixed"),
        ({"precision": "double"}, "double"),
        ({"theta": 0.6}, "double"),
        ({"scheme": "classic"}, "double"),
        ({"theta": 0.6, "precision": "mixed"}, "mixed"),
        ({"tol": 1e-7, "precision": "mixed"}, "double"),
        ({"error_bound": True, "precision": "mixed"}, "double"),
        ({"screening": 1.0, "precision": "mixed"}, "double"),
    ],
    ids=str,
)
def test_the_stats_say_what_ran(keywords, ran):
    result = dafmm.solve(POINTS, CHARGES, **{"tol": 1e-3, **keywords})
    assert result.stats.parameters.precision == ran
    assert ("mixed precision" in repr(result)) == (ran == "mixed")


def test_the_reference_stays_in_doubles():
    problem = {"sources": POINTS[:200], "charges": 1.0, "leaf_size": 20, "backend": "numpy"}
    mixed, double = (dafmm.solve(**problem, precision=name) for name in ("mixed", "double"))
    assert mixed.stats.parameters.precision == "double"
    assert np.array_equal(mixed.gradient, double.gradient)


def test_a_small_problem_is_still_the_direct_sum_in_doubles():
    result = dafmm.solve(POINTS[:300], CHARGES[:300], tol=1e-2)
    assert result.stats.parameters.precision == "double"
    assert relative_error(result.gradient, exact(POINTS[:300], CHARGES[:300])[1]) < 1e-14


@pytest.mark.parametrize(("precision", "least", "most"), [(None, 0, 1e-14), ("mixed", 1e-10, 1e-6)])
def test_a_plan_is_linear_to_the_rounding_of_its_precision(precision, least, most):
    plan = pickle.loads(pickle.dumps(dafmm.Plan(POINTS, tol=1e-3, precision=precision)))
    one, other, both = (plan.evaluate(q).gradient for q in (CHARGES, 1.0, CHARGES + 1))
    assert least <= relative_error(one + other, both) < most


@pytest.mark.parametrize("bad", ["single", "Mixed", 32, True, np.float32, np.array(["mixed"] * 2)])
def test_any_other_precision_is_refused(bad):
    with pytest.raises(ValueError, match="precision must be 'double', 'mixed' or None"):
        dafmm.solve(POINTS, CHARGES, precision=bad)


def twins(gap):
    """Every point has a partner close by."""
    return np.vstack([POINTS[::2], POINTS[::2] + gap * (POINTS[1::2] - 0.5)])


HARD = {
    "tight pairs": (twins(1e-9), CHARGES),
    "pairs that singles just part": (twins(1e-5), CHARGES),
    "far offset": (POINTS + 1e9, CHARGES),
    "huge lengths": (POINTS * 1e44, CHARGES),
    "tiny lengths": (POINTS * 1e-38, CHARGES),
    "huge charges": (POINTS, CHARGES * 1e250),
    "tiny charges": (POINTS, CHARGES * 1e-250),
    "charges over 80 decades": (POINTS, 10 ** (40 * CHARGES)),
    "a speck beside a cloud": (np.vstack([POINTS[::2] + 1, POINTS[1::2] * 1e-30]), CHARGES),
    "a faint speck": (
        np.vstack([POINTS[::2] + 1, POINTS[1::2] * 1e-30]),
        CHARGES * np.repeat([1, 1e-50], COUNT // 2),
    ),
}


@pytest.mark.parametrize("case", HARD)
def test_doubles_take_over_where_singles_cannot_hold(case):
    result = dafmm.solve(*HARD[case])
    potential, gradient, _ = exact(*HARD[case], rows=ROWS)
    assert relative_error(result.potential[ROWS], potential) < 1e-6
    assert relative_error(result.gradient[ROWS], gradient) < 1e-6


def test_a_field_that_cancels_beyond_singles_is_summed_again_in_doubles():
    problem = twins(1e-6), np.repeat([1.0, -1.0], COUNT // 2), POINTS[:2000] + 0.003
    result = dafmm.solve(*problem, tol=1e-4, precision="mixed", leaf_size=30)
    assert result.stats.parameters.precision == "double"
    assert relative_error(result.gradient[::20], exact(*problem[:2], problem[2][::20])[1]) < 1e-4


def test_singles_are_checked_even_if_all_pairs_are_direct():
    problem = twins(1e-6)[::10], np.repeat([1.0, -1.0], COUNT // 20), POINTS[:100] + 1
    result = dafmm.solve(*problem, tol=1e-3, precision="mixed", levels=0)
    assert relative_error(result.gradient, exact(*problem)[1]) < 1e-3


@settings(phases=[Phase.generate])
@given(strategies.recipes(400), st.sampled_from([1e-6, 1e-4, 1e-2]), st.booleans())
def test_tol_is_kept_on_drawn_problems(recipe, tol, hessian):
    problem = recipe.build()
    result = dafmm.solve(*problem, tol=tol, hessian=hessian, precision="mixed", leaf_size=12)
    found = (result.potential, result.gradient, result.hessian)[: 2 + hessian]
    for got, expected in zip(found, exact(*problem), strict=False):
        assert relative_error(got, expected) < tol


def test_threads_change_no_bit():
    points = dafmm.distributions.plummer(20_000)
    one, three = (dafmm.solve(points, 1.0, tol=1e-4, threads=threads) for threads in (1, 3))
    assert one.stats.parameters.precision == "mixed"
    assert np.array_equal(one.gradient, three.gradient)


@pytest.mark.parametrize("name", ["p2p", "m2l"])
def test_a_plug_in_s_stage_is_still_called_with_doubles(name):
    compiled, calls = dafmm.backends.load("pythran"), []

    def stage(targets, sources, pairs, given, total):
        calls.append((len(pairs), {targets.points.dtype, given.dtype, total.dtype}))
        getattr(compiled, name)(targets, sources, pairs, given, total)

    plug_in = replace(compiled, **{name: stage})
    stats = dafmm.solve(POINTS, CHARGES, tol=1e-3, precision="mixed", backend=plug_in).stats
    assert calls[0][0] == (stats.near_pairs if name == "p2p" else stats.far_pairs)
    assert all(types == {np.dtype(float)} for _, types in calls)
