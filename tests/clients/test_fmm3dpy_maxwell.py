"""The Maxwell routines of `dafmm.compat.fmm3dpy`, against the real fmm3dpy.

Its own `em3ddir` fails on any input, so its fast sum judges both of ours.
"""

from itertools import product

import numpy as np
import pytest

from dafmm.compat import fmm3dpy as ours
from spec_tests.oracles import relative_error
from tests.clients.fmm3dpy_checks import assert_equal, problem, theirs

ALL = ("h_current", "e_current", "e_charge")
FLAGS = ("ifE", "ifcurlE", "ifdivE")
EVERYTHING = dict.fromkeys(FLAGS, 1)


@pytest.mark.parametrize("nd", [pytest.param(1, marks=pytest.mark.long), 2])
@pytest.mark.parametrize("kinds", [ALL, ALL[:2], ALL[1:], ALL[1:2]])
def test_every_combination(kinds, nd):
    arguments = {"eps": 1e-12, **problem(kinds, nd, zk=2 + 0.3j)}
    for flags in list(product([0, 1], repeat=3))[1:]:
        given = {**arguments, **dict(zip(FLAGS, flags, strict=True))}
        expected = theirs.emfmm3d(**given)
        assert_equal(ours.emfmm3d(**given), expected)
        assert_equal(ours.em3ddir(**given), expected)


@pytest.mark.parametrize(
    ("kinds", "zeros"), [(ALL[:1], ["divE"]), (ALL[2:], ["curlE"]), ((), ["E", "curlE", "divE"])]
)
def test_what_vanishes_is_exactly_zero(kinds, zeros):
    arguments = {"eps": 1e-12, **problem(kinds, zk=2), **EVERYTHING}
    got, expected = ours.emfmm3d(**arguments), theirs.emfmm3d(**arguments)
    for name in zeros:
        assert np.abs(getattr(expected, name)).max() < 1e-9
        getattr(expected, name)[:] = 0
    assert_equal(got, expected, tol=1e-10)


@pytest.mark.long
def test_eps_is_kept_on_a_larger_problem():
    arguments = {**problem(ALL, count=7000, target_count=7000, zk=4), **EVERYTHING}
    arguments["targets"] += [[1.5], [0], [0]]
    got = ours.emfmm3d(eps=1e-4, **arguments)
    expected = ours.em3ddir(**{**arguments, "targets": arguments["targets"][:, :200]})
    for name in ("E", "curlE", "divE"):
        assert 0 < relative_error(getattr(got, name)[..., :200], getattr(expected, name)) <= 1e-4


def test_em3ddir_drops_pairs_below_thresh():
    arguments = {**problem(ALL, target_count=1, zk=2), **EVERYTHING}
    got = ours.em3ddir(thresh=0.5, **arguments)
    kept = np.linalg.norm(arguments["sources"] - arguments["targets"], axis=0) >= 0.5
    assert 0 < kept.sum() < len(kept)
    for name in ("sources", *ALL):
        arguments[name] = arguments[name][..., kept]
    assert_equal(got, theirs.emfmm3d(eps=1e-12, **arguments))


@pytest.mark.parametrize("routine", [ours.emfmm3d, ours.em3ddir])
@pytest.mark.parametrize("change", [{}, {"ifE": 1, "targets": None}])
def test_asking_for_nothing_warns(routine, change):
    with pytest.warns(UserWarning, match="nothing to compute"):
        assert routine(**{"eps": 1e-6, **problem(ALL, zk=1), **change}).E is None


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"ifE": 2}, "ifE must be 0 or 1"),
        ({"e_charge": np.ones((3, 40))}, r"e_charge must have shape \(40,\)"),
        ({"zk": -1j}, "negative imaginary"),
    ],
)
def test_bad_arguments_are_refused(change, words):
    with pytest.raises(ValueError, match=words):
        ours.emfmm3d(**{"eps": 1e-6, "ifE": 1, **problem(ALL, zk=1), **change})
