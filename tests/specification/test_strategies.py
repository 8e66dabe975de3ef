"""The examples that the strategies draw do reach the far field."""

from hypothesis import given

import dafmm
from spec_tests import strategies
from spec_tests.oracles import relative_error


def test_most_examples_have_weak_pairs_that_matter(backend):
    has_weak_pairs, feels_truncation = [], []

    @given(strategies.recipes(most=300), strategies.parameters())
    def record(recipe, keywords):
        problem = recipe.build()
        result = dafmm.solve(*problem, order=1, backend=backend, **keywords)
        expected = dafmm.direct(*problem, backend=backend)
        has_weak_pairs.append(result.stats.far_pairs > 0)
        feels_truncation.append(relative_error(result.potential, expected.potential) > 1e-9)

    record()
    assert sum(has_weak_pairs) >= 0.7 * len(has_weak_pairs)
    assert sum(feels_truncation) >= 0.5 * len(feels_truncation)
