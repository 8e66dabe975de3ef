"""Awkward input gives the right answer, for about the usual work."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest

import dafmm
from spec_tests import awkward
from spec_tests.oracles import exact, relative_error
from spec_tests.strategies import Recipe

both_schemes = pytest.mark.parametrize("scheme", ["tight", "classic"])
EVERYTHING = {"hessian": True, "error_bound": True}
TREES = [{}, {"levels": 0}, {"levels": 2}, {"leaf_size": 1, "eta": 0.0}]


def must_match_the_oracle(result, truth, tol):
    outputs = (result.potential, result.gradient, result.hessian)
    for got, expected in zip(outputs, truth, strict=True):
        if got is not None:
            assert got.shape == expected.shape
            assert relative_error(got, expected) <= tol


@cache
def solved(case, backend, scheme):
    count, keywords = 400, {"tol": 1e-3, "levels": 2}
    if backend == "pythran":
        count, keywords = 8000, {"tol": 1e-6, **({"levels": 3} if scheme == "classic" else {})}
    problem, rows, truth = awkward.problem(case, count)
    result = dafmm.solve(*problem, backend=backend, scheme=scheme, theta=0.5, **keywords)
    return result, rows, truth, keywords["tol"]


@both_schemes
@pytest.mark.parametrize("case", awkward.CASES)
def test_awkward_geometry_gives_the_right_answer(backend, scheme, case):
    result, *truth = solved(case, backend, scheme)
    assert result.stats.far_pairs, "this was a direct sum"
    awkward.must_be_right(result, *truth)


@both_schemes
@pytest.mark.parametrize("case", awkward.CASES)
def test_awkward_geometry_takes_about_the_usual_work(scheme, case, request):
    if scheme == "classic" and case in ("half coincident", "two piles", "diagonal line"):
        reason = "the paper's cells do not shrink to their points, so many stay strongly connected"
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    stats, usual = (solved(name, "pythran", scheme)[0].stats for name in (case, "cube"))
    assert stats.direct_pairs <= 2 * usual.direct_pairs
    assert stats.far_pairs <= 2 * usual.far_pairs
    assert stats.parameters.order <= 2 * usual.parameters.order


@both_schemes
@pytest.mark.parametrize("targets", [None, 0, 1, 3])
@pytest.mark.parametrize("count", [0, 1, 2, 3])
def test_a_handful_of_points(backend, scheme, count, targets):
    rng = np.random.default_rng(count)
    problem = [rng.normal(size=(count, 3)), rng.normal(size=count), None]
    if targets is not None:
        problem[2] = rng.normal(size=(targets, 3))
    for tree in TREES:
        result = dafmm.solve(
            *problem, backend=backend, scheme=scheme, tol=1e-3, **EVERYTHING, **tree
        )
        must_match_the_oracle(result, exact(*problem), 1e-3)
        assert result.error_bound.shape == result.potential.shape


@both_schemes
def test_many_points_on_one_side_and_none_on_the_other(backend, scheme):
    cloud, keywords = dafmm.distributions.cube(5000), {"backend": backend, "scheme": scheme}
    for tree in TREES[:3]:
        result = dafmm.solve(cloud, 1.0, [], **keywords, **tree)
        assert (result.potential.shape, result.gradient.shape) == ((0,), (0, 3))
        result = dafmm.solve([], [], cloud, **keywords, **tree)
        assert np.array_equal(result.gradient, np.zeros((5000, 3)))


def test_no_sets_of_charges(backend):
    result = dafmm.solve(
        dafmm.distributions.cube(300), np.empty((0, 300)), backend=backend, levels=2
    )
    assert (result.potential.shape, result.gradient.shape) == ((0, 300), (0, 300, 3))


@both_schemes
def test_all_charges_zero(backend, scheme):
    keywords = {"backend": backend, "scheme": scheme, "levels": 2, "tol": 1e-2, **EVERYTHING}
    result = dafmm.solve(dafmm.distributions.cube(300), 0, **keywords)
    assert result.stats.far_pairs
    for output in (result.potential, result.gradient, result.hessian, result.error_bound):
        assert not output.any()
    assert result.stats.error_estimate == 0


@both_schemes
@pytest.mark.parametrize("eta", [None, 0.0])
def test_all_points_coincident_cost_nothing(backend, scheme, eta):
    sources = np.tile([0.1, -7.0, 3e5], (50_000, 1))
    result = dafmm.solve(sources, 1.0, backend=backend, scheme=scheme, eta=eta, tol=1e-2)
    assert not result.potential.any()
    assert not result.gradient.any()
    assert result.stats.direct_pairs == 0


@both_schemes
@pytest.mark.parametrize("scale", [1e-20, 1.0, 1e20])
def test_order_50(backend, scheme, scale):
    problem = Recipe("line", 60, scale=scale).build()
    keywords = {"scheme": scheme, "order": 50, "theta": 0.45, "levels": 1, "hessian": True}
    result = dafmm.solve(*problem, backend=backend, **keywords)
    assert result.stats.far_pairs
    must_match_the_oracle(result, exact(*problem), 1e-13)


@both_schemes
@pytest.mark.parametrize("shape", ["cube", "duplicates"])
@pytest.mark.parametrize("scale", [1e-42, 9e44])
def test_lengths_near_the_limits(backend, scheme, shape, scale):
    sources, charges, _ = Recipe(shape, 200, scale=scale).build()
    dipoles = scale * np.random.default_rng(0).normal(size=(200, 3))
    keywords = {"scheme": scheme, "levels": 2, "theta": 0.5, "tol": 1e-3, **EVERYTHING}
    result = dafmm.solve(sources, charges, dipoles=dipoles, backend=backend, **keywords)
    must_match_the_oracle(result, exact(sources, charges, dipoles=dipoles), 1e-3)
    assert np.isfinite(result.error_bound).all()


@pytest.mark.parametrize("size", [1e-290, 1e290])
def test_charges_near_the_limits(backend, size):
    sources, charges, _ = Recipe().build()
    result = dafmm.solve(sources, size * charges, backend=backend, levels=2, theta=0.5, tol=1e-3)
    must_match_the_oracle(result, exact(sources, size * charges), 1e-3)


def read_only(array):
    array = array.astype(float)
    array.flags.writeable = False
    return array


def unaligned(array):
    storage = np.zeros(8 * array.size + 1, np.uint8)[1:].view(float).reshape(array.shape)
    storage[...] = array
    return storage


FORMS = {
    "lists": lambda array: array.tolist(),
    "int64": lambda array: array,
    "uint8": lambda array: array.astype(np.uint8),
    "float16": lambda array: array.astype(np.float16),
    "float32": lambda array: array.astype(np.float32),
    "long double": lambda array: array.astype(np.longdouble),
    "big-endian": lambda array: array.astype(">f8"),
    "fractions": lambda array: np.vectorize(Fraction, otypes=[object])(array.tolist()),
    "Fortran order": lambda array: np.asfortranarray(array, float),
    "strided": lambda array: np.repeat(array.astype(float), 2, axis=-1)[..., ::2],
    "reversed": lambda array: array[::-1].astype(float)[::-1],
    "nothing masked": lambda array: np.ma.array(array, dtype=float),
    "read-only": read_only,
    "unaligned": unaligned,
}


@pytest.mark.parametrize("form", [*FORMS, "mixed"])
def test_any_form_of_array_gives_the_bits_that_doubles_give(backend, form):
    rng = np.random.default_rng(0)
    shapes = {"sources": (90, 3), "charges": 90, "targets": (70, 3), "dipoles": (90, 3)}
    arrays = {name: rng.integers(0, 250, shape) for name, shape in shapes.items()}
    arrays["softening"] = rng.integers(0, 20, 90)
    forms = (
        ["float32", "lists", "uint8", "strided", "big-endian"] if form == "mixed" else [form] * 5
    )
    given = {name: FORMS[f](arrays[name]) for name, f in zip(arrays, forms, strict=True)}
    keywords = {"backend": backend, "leaf_size": 6, "theta": 0.6, "order": 3}
    expected = dafmm.solve(**{name: a.astype(float) for name, a in arrays.items()}, **keywords)
    result = dafmm.solve(**given, **keywords)
    assert result.stats.far_pairs
    assert result.potential.dtype == result.gradient.dtype == np.float64
    assert np.array_equal(result.potential, expected.potential)
    assert np.array_equal(result.gradient, expected.gradient)
