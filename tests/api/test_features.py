"""Several sets, complex strengths, dipoles, Hessians and softening, alone and together."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import dafmm
from spec_tests import strategies
from spec_tests.oracles import exact, relative_error

OUTPUTS = ("potential", "gradient", "hessian")
SMALL = {"tol": 1e-3, "leaf_size": 6, "theta": 0.6}


def assert_meets(result, expected, tol, one_set=...):
    for name, values in zip(OUTPUTS, expected, strict=True):
        if (found := getattr(result, name)) is not None:
            assert relative_error(found[one_set], values) <= tol, name


SOFTENINGS = {
    "none": lambda rng, count: None,
    "one length": lambda rng, count: 0.2,
    "a length each": lambda rng, count: 10 ** rng.uniform(-4, 0, count) * (rng.random(count) < 0.7),
    "one vast length": lambda rng, count: 10.0 * (np.arange(count) == 0),
    "beyond the cloud": lambda rng, count: 10.0,
}


@given(
    strategies.recipes(250),
    strategies.parameters(tol=st.sampled_from([1e-2, 1e-4, 1e-6])),
    st.sampled_from(["charges", "dipoles", "both"]),
    st.sampled_from(list(SOFTENINGS)),
    st.fixed_dictionaries({"gradient": st.booleans(), "hessian": st.booleans()}),
    st.sampled_from([1, 1, 1j]),
)
def test_every_output_meets_tol(backend, recipe, parameters, kinds, softening, outputs, phase):
    sources, charges, targets = recipe.build()
    rng = np.random.default_rng(recipe.seed)
    charges = None if kinds == "dipoles" else charges + phase * charges[::-1] / 2
    dipoles = None if kinds == "charges" else 0.1 * recipe.scale * rng.normal(size=sources.shape)
    if (softening := SOFTENINGS[softening](rng, len(sources))) is not None:
        softening = softening * recipe.scale
    problem = {"targets": targets, "dipoles": dipoles, "softening": softening}
    expected = exact(sources, charges, **problem)
    if dipoles is None:
        # No sum in doubles has a digit left where charges at one place cancel to rounding.
        gross = exact(sources, np.abs(charges), **problem)[0]
        assume(np.abs(expected[0]).sum() * parameters["tol"] >= 2**-52 * gross.sum())

    keywords = {"backend": backend, **problem, **outputs}
    result = dafmm.solve(sources, charges, **keywords, **parameters)
    assert {name: getattr(result, name) is not None for name in outputs} == outputs
    assert_meets(result, expected, parameters["tol"])


@pytest.mark.parametrize("separate", [False, True])
def test_direct_takes_every_feature(backend, separate):
    rng = np.random.default_rng(0)
    sources, dipoles, targets = rng.random((3, 100, 3))
    charges, lengths = rng.normal(size=(2, 200)).view(complex), rng.random(100) ** 3
    problem = {"targets": targets if separate else None, "dipoles": dipoles, "softening": lengths}
    result = dafmm.direct(sources, charges, hessian=True, backend=backend, **problem)
    for k in range(2):
        assert_meets(result, exact(sources, charges[k], **problem), 1e-13, k)


@pytest.mark.parametrize("scheme", ["tight", "classic"])
@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-12])
def test_dipoles_and_hessians_meet_tol_where_all_is_far_field(backend, scheme, tol):
    rng = np.random.default_rng(0)
    sources, targets = rng.random((2, 100, 3)) + np.array([0, 1.8])[:, None, None] * [1, 0, 0]
    dipoles = rng.normal(size=sources.shape)
    keywords = {"hessian": True, "tol": tol, "leaf_size": 16, "theta": 0.5, "scheme": scheme}
    result = dafmm.solve(sources, None, targets, dipoles=dipoles, backend=backend, **keywords)
    assert result.stats.direct_pairs < 100 * 100 / 2
    assert_meets(result, exact(sources, None, targets, dipoles), tol)
    np.testing.assert_array_equal(result.hessian, result.hessian.transpose(0, 2, 1))


@pytest.mark.parametrize("scheme", ["tight", "classic"])
@pytest.mark.parametrize(("sets", "kind"), [(1, float), (9, float), (5, complex)])
def test_each_set_meets_tol_whatever_its_size(backend, scheme, sets, kind):
    rng = np.random.default_rng(sets)
    sources, dipoles = rng.random((120, 3)), rng.normal(size=(sets, 120, 3)) / 10
    charges = rng.normal(size=(sets, 120 * (1 + (kind is complex)))).view(kind)
    sizes = np.resize([1, 1e-200, 0, 1e200, 1e-9], sets)
    charges, dipoles = charges * sizes[:, None], dipoles * sizes[:, None, None]

    keywords = {"hessian": True, "error_bound": True, "scheme": scheme, **SMALL}
    result = dafmm.solve(sources, charges, dipoles=dipoles, backend=backend, **keywords)
    assert result.stats.far_pairs > 0
    assert result.hessian.shape == (sets, 120, 3, 3)
    assert (result.hessian.dtype, result.error_bound.dtype) == (kind, float)
    for k in range(sets):
        expected = exact(sources, charges[k], dipoles=dipoles[k])
        assert_meets(result, expected, 1e-3, k)
        slack = 1e-13 * np.abs(expected[0]).max()
        assert np.all(np.abs(result.potential[k] - expected[0]) <= result.error_bound[k] + slack)


@pytest.mark.parametrize("keywords", [{}, SMALL, {"period": 1.0}])
def test_no_sets_at_all(backend, keywords):
    sources = dafmm.distributions.cube(60)
    result = dafmm.solve(sources, np.empty((0, 60)), hessian=True, backend=backend, **keywords)
    shapes = [getattr(result, name).shape for name in OUTPUTS]
    assert shapes == [(0, 60), (0, 60, 3), (0, 60, 3, 3)]
    assert "60 targets" in repr(result)


def test_one_set_of_dipoles_serves_all_sets_of_charges(backend):
    rng = np.random.default_rng(0)
    sources, dipoles, charges = rng.random((120, 3)), rng.random((120, 3)), rng.random((2, 120))
    result = dafmm.solve(sources, charges, dipoles=1j * dipoles, backend=backend, **SMALL)
    for k in range(2):
        assert_meets(result, exact(sources, charges[k], dipoles=1j * dipoles), 1e-3, k)


def test_many_sets_need_no_more_working_memory_than_a_few():
    plan = dafmm.Plan(dafmm.distributions.cube(1000), gradient=False, tol=1e-3, leaf_size=16)

    def working_memory(sets):
        charges = np.ones((sets, 1000))
        tracemalloc.start()
        try:
            plan.evaluate(charges)
            return tracemalloc.get_traced_memory()[1] - charges.nbytes
        finally:
            tracemalloc.stop()

    assert working_memory(200) < 1.5 * working_memory(32)


@pytest.mark.parametrize("scheme", ["tight", "classic"])
@pytest.mark.parametrize("separate", [False, True])
def test_softening_is_that_of_pytreegrav(backend, scheme, separate):
    from pytreegrav import bruteforce

    rng = np.random.default_rng(0)
    sources, masses, lengths = rng.random((150, 3)), rng.random(150), 0.4 * rng.random(150) ** 3
    targets = rng.random((100, 3)) if separate else None
    # `py_func` is the function as written, which saves compiling it.
    if separate:
        arguments = (targets, np.zeros(100), sources, masses, lengths)
        sums = (bruteforce.PotentialTarget_bruteforce, bruteforce.AccelTarget_bruteforce)
    else:
        arguments = (sources, masses, lengths)
        sums = (bruteforce.Potential_bruteforce, bruteforce.Accel_bruteforce)
    potential, acceleration = (function.py_func(*arguments) for function in sums)

    keywords = {"tol": 1e-7, "leaf_size": 4, "theta": 0.4, "scheme": scheme, "backend": backend}
    result = dafmm.solve(sources, masses, targets, softening=lengths, **keywords)
    assert result.stats.far_pairs > 0
    assert_meets(result, (-potential, acceleration, None), 1e-7)
