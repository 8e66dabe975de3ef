"""The whole-solve properties on hard problems, for dafmm or for the solver named by --solver."""

from dataclasses import replace

import pytest
from hypothesis import Phase, given, note, settings
from hypothesis import strategies as st

from spec_tests import strategies
from spec_tests.adapters import dafmm_adapter, isolated
from spec_tests.whole_solve import PROPERTIES


@pytest.fixture(scope="module")
def solvers(request):
    """A strategy for adapters: dafmm's have drawn parameters, and any other is always the same."""
    name, *backend = request.param
    if name == "dafmm":
        yield dafmm_adapters(*backend)
    else:
        with isolated(name) as adapter:
            yield st.just(adapter)


@st.composite
def dafmm_adapters(draw, backend):
    keywords = draw(strategies.parameters(tol=strategies.tolerances))
    note(f"dafmm's keywords: {keywords}")
    return replace(dafmm_adapter(backend=backend, **keywords), points=300)


def recipes_for(solver):
    """The problems that `solver` claims to handle."""
    limits = {}
    if not solver.signed:
        limits["charges"] = strategies.POSITIVE_CHARGES
    if not solver.coincident:
        limits["shapes"] = [name for name in strategies.SHAPES if name != "duplicates"]
        limits["placements"] = [None, None, *strategies.TARGET_OFFSETS]
    return strategies.recipes(solver.points, **limits)


@pytest.mark.parametrize("holds", PROPERTIES, ids=lambda holds: holds.__name__)
@settings(phases=[Phase.explicit, Phase.generate])  # shrinking takes minutes, for little
@given(data=st.data())
def test_property(solvers, holds, data):
    solver = data.draw(solvers, label="solver")
    holds(solver, data.draw(recipes_for(solver), label="problem"))
