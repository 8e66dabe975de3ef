"""The Stokes routines of `dafmm.compat.fmm3dpy`, against the real fmm3dpy."""

from itertools import product

import numpy as np
import pytest

import dafmm
from dafmm.compat import fmm3dpy as ours
from spec_tests.oracles import relative_error
from tests.clients.fmm3dpy_checks import UNIT, assert_equal, assert_same, problem, theirs

KINDS = [("stoklet",), ("strslet", "strsvec"), ("rotlet", "rotvec"), ("doublet", "doubvec")]
ALL = sum(KINDS, ())

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(("kinds", "nd"), list(product([*KINDS, ALL], [1, 2])))
def test_every_kind_of_source(kinds, nd):
    # The real direct sum needs as many targets as sources.
    arguments = {"eps": 1e-12, "ifppreg": 3, "ifppregtarg": 3, **problem(kinds, nd, 25, 25)}
    assert_same("stfmm3d", **arguments)
    assert_same("st3ddir", **arguments)


@pytest.mark.parametrize("targets", [None, np.ones(3), np.ones((3, 2))])
def test_every_choice_of_outputs(targets):
    arguments = {"eps": 1e-12, **problem(ALL, count=5), "targets": targets}
    for at_sources, at_targets in [(1, 0), (2, 1), (0, 2), (1, 3)]:
        given = {**arguments, "ifppreg": at_sources, "ifppregtarg": at_targets}
        expected = theirs.stfmm3d(**given)
        assert_equal(ours.stfmm3d(**given), expected)
        assert_equal(ours.st3ddir(**given), expected)


def test_rotlets_and_doublets_on_the_numpy_reference(monkeypatch):
    reference = dafmm.backends.load("numpy")
    monkeypatch.setattr("dafmm.backends.load", lambda _: reference)
    assert_same("stfmm3d", eps=1e-12, ifppreg=3, **problem(ALL))


def test_eps_is_kept_on_a_larger_problem():
    arguments = problem(ALL, count=6000, target_count=6000)
    arguments["targets"] += [[1.2], [0], [0]]
    got = ours.stfmm3d(eps=1e-5, ifppregtarg=3, **arguments)
    few = {**arguments, "targets": arguments["targets"][:, :300]}
    expected = ours.st3ddir(ifppregtarg=3, **few)
    for name in ("pottarg", "pretarg", "gradtarg"):
        assert 0 < relative_error(getattr(got, name)[..., :300], getattr(expected, name)) <= 1e-5


@pytest.mark.parametrize("gap", [0.999, 1.001])
def test_stfmm3d_drops_pairs_below_its_threshold(gap):
    arguments = {**problem(count=3, kinds=["stoklet"]), "targets": None}
    arguments["sources"] = np.outer([1, 0, 0], [0, gap * UNIT, 1])
    assert_same("stfmm3d", each_point=True, eps=1e-12, ifppreg=3, **arguments)


def test_st3ddir_drops_pairs_below_thresh():
    arguments = problem(ALL, nd=2, count=60, target_count=60)
    assert_same("st3ddir", eps=1, ifppreg=3, ifppregtarg=3, thresh=0.3, **arguments)


@pytest.mark.parametrize("routine", [ours.stfmm3d, ours.st3ddir])
def test_asking_for_nothing_warns(routine):
    with pytest.warns(UserWarning, match="nothing to compute"):
        assert routine(eps=1e-6, **problem(ALL)).pot is None


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (dict.fromkeys(ALL), "all None"),
        ({"rotvec": None}, "rotlet and rotvec go together"),
        ({"strslet": np.ones((40, 3))}, r"strslet must have shape \(3, 40\)"),
        ({"stoklet": np.full((3, 40), 1j)}, "stoklet must be real"),
        (dict.fromkeys(KINDS[3], np.full((3, 40), 1e200)), "doublet times doubvec"),
        ({"ifppreg": 4}, "ifppreg must be 0, 1, 2 or 3"),
    ],
)
def test_bad_arguments_are_refused(change, words):
    with pytest.raises((TypeError, ValueError), match=words):
        ours.stfmm3d(**{"eps": 1e-6, "ifppreg": 1, **problem(ALL), **change})
