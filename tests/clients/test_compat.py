"""`dafmm.compat.fmm3dpy` against the real fmm3dpy."""

from itertools import product

import numpy as np
import pytest

from dafmm.compat import fmm3dpy as ours
from spec_tests.oracles import exact, relative_error

theirs = pytest.importorskip("fmm3dpy")

FIELDS = ["pot", "grad", "hess", "pottarg", "gradtarg", "hesstarg"]
KINDS = [("charges",), ("dipvec",), ("charges", "dipvec")]
UNIT = 2.0**-51  # lfmm3d's threshold, for points that span a length of 1


def problem(kinds=("charges", "dipvec"), nd=1, count=40, target_count=25):
    rng = np.random.default_rng(0)
    lead = (nd,) if nd > 1 else ()
    shapes = {"charges": (*lead, count), "dipvec": (*lead, 3, count)}
    return {
        "sources": rng.random((3, count)),
        "targets": rng.random((3, target_count)),
        "nd": nd,
        **{kind: rng.normal(size=shapes[kind]) for kind in kinds},
    }


def assert_same(routine, tol=1e-11, each_point=False, **arguments):
    got, expected = (getattr(module, routine)(**arguments) for module in (ours, theirs))
    assert got.ier == expected.ier
    for name in FIELDS:
        values, wanted = getattr(got, name), getattr(expected, name)
        assert (values is None) == (wanted is None), name
        if wanted is not None:
            assert (values.shape, values.dtype) == (wanted.shape, wanted.dtype), name
            assert values.flags.f_contiguous == wanted.flags.f_contiguous, name
            # Where close pairs dwarf the rest, a norm over all points would hide the rest.
            for at in range(wanted.shape[-1]) if each_point else [slice(None)]:
                assert relative_error(values[..., at], wanted[..., at]) <= tol, (name, at)


# fmm3dpy refuses pg != pgt when there are targets and both are asked for.
LEVELS = [
    (pg, pgt, has_targets)
    for pg, pgt, has_targets in product(range(4), range(4), [False, True])
    if (pgt and pg in (0, pgt) if has_targets else pg)
]


@pytest.mark.parametrize(("kinds", "nd"), list(product(KINDS, [1, 3])))
def test_every_combination(kinds, nd):
    arguments = problem(kinds, nd)
    for pg, pgt, has_targets in LEVELS:
        given = arguments if has_targets else {**arguments, "targets": None}
        assert_same("lfmm3d", eps=1e-12, pg=pg, pgt=pgt, **given)
    for pgt in (1, 2, 3):
        assert_same("l3ddir", pgt=pgt, **arguments)


@pytest.mark.parametrize("eps", [0.5, 1e-3, 1e-6])
def test_eps_is_kept_on_a_larger_problem(eps):
    arguments = problem(count=3000, target_count=100)
    got = ours.lfmm3d(eps=eps, pg=2, pgt=2, **arguments)
    for targets, pot, grad in [("sources", "pot", "grad"), ("targets", "pottarg", "gradtarg")]:
        expected = theirs.l3ddir(pgt=2, **{**arguments, "targets": arguments[targets]})
        assert relative_error(getattr(got, pot), expected.pottarg) <= eps
        assert relative_error(getattr(got, grad), expected.gradtarg) <= eps


def test_odd_shapes_that_fmm3dpy_takes():
    arguments = {**problem(), "eps": 1e-16, "pgt": 3}
    one = {"sources": np.zeros(3), "charges": np.ones(1), "dipvec": np.ones(3)}
    assert_same("lfmm3d", **{**arguments, **one})
    assert_same("lfmm3d", **{**arguments, "targets": np.ones(3)})
    assert_same("lfmm3d", **{**arguments, "targets": np.ones((3, 0))})
    assert_same("lfmm3d", **{**arguments, "charges": arguments["charges"][:, None]})
    assert_same("lfmm3d", **{**arguments, "sources": arguments["sources"].astype(np.float32)})
    assert_same("lfmm3d", pg=3, **{**problem(nd=3, count=3, target_count=3), "eps": 0, "pgt": 3})


@pytest.mark.parametrize("gap", [0, 1e-200, 0.01, 0.999, 1, 1.001, 5])
@pytest.mark.parametrize("span", [1, 2**20])
def test_lfmm3d_drops_pairs_below_its_threshold(gap, span):
    arguments = problem(count=12, target_count=5)
    arguments["sources"][:, :2] = [[0, gap * UNIT], [0, 0], [0, 0]]
    # A target makes the box; another is next to a source.
    arguments["targets"][:, :2] = [[0.5, 0], [1, 0], [0.5, gap * UNIT]]
    arguments["sources"] *= span
    arguments["targets"] *= span
    assert_same("lfmm3d", each_point=True, eps=1e-12, pg=3, pgt=3, **arguments)


def test_targets_a_rounding_away_from_every_source():
    arguments = problem(nd=2, count=700)
    arguments["targets"] = np.nextafter(arguments["sources"], 2)
    got = ours.lfmm3d(eps=1e-9, pgt=2, **arguments)
    expected = theirs.l3ddir(pgt=2, thresh=1e-14, **arguments)
    assert relative_error(got.pottarg, expected.pottarg) < 1e-9
    assert relative_error(got.gradtarg, expected.gradtarg) < 1e-9


@pytest.mark.parametrize("kinds", KINDS)
def test_a_chain_of_points_each_within_the_threshold_of_the_next(kinds):
    arguments = {**problem(kinds, count=250), "targets": None}
    arguments["sources"] = np.outer([1, 0, 0], np.r_[0.4 * UNIT * np.arange(249), 1])
    assert_same("lfmm3d", tol=1e-9, eps=1e-12, pg=3, **arguments)


@pytest.mark.parametrize("thresh", [-0.3, 1e-3, 0.25, 0.7, 1e300])
def test_l3ddir_drops_pairs_below_thresh(thresh):
    arguments = problem(nd=2, count=300, target_count=200)
    arguments["sources"][:, 0], arguments["targets"][:, 0] = [0, 0, 0], [0.25, 0, 0]
    assert_same("l3ddir", pgt=3, thresh=thresh, **arguments)


def test_what_fmm3dpy_refuses_or_spoils_is_computed():
    arguments = problem(("charges",))
    arguments["charges"] = arguments["charges"] * (1 + 2j)
    got = ours.lfmm3d(eps=1e-12, pg=1, pgt=2, **arguments)
    sources, charges, targets = (arguments[name].T for name in ("sources", "charges", "targets"))
    assert got.grad is None
    assert relative_error(4 * np.pi * got.pot, exact(sources, charges)[0]) < 1e-12
    assert relative_error(4 * np.pi * got.gradtarg.T, exact(sources, charges, targets)[1]) < 1e-12
    together = ours.lfmm3d(eps=1e-6, sources=np.ones((3, 2)), charges=np.ones(2), pg=1)
    assert together.pot.tolist() == [0, 0]


def test_asking_for_nothing_warns():
    with pytest.warns(UserWarning, match="nothing to compute"):
        assert ours.lfmm3d(eps=1e-6, **problem()).pot is None
    with pytest.warns(UserWarning, match="nothing to compute"):
        assert ours.l3ddir(**problem()).pottarg is None


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"sources": np.ones((40, 3))}, r"sources must have shape \(3, n\).* transpose"),
        ({"targets": np.full((3, 2), np.nan)}, r"targets must be finite"),
        ({"charges": np.ones(39)}, r"charges must have shape \(40,\)"),
        ({"dipvec": np.ones((40, 3))}, r"dipvec must have shape \(3, 40\)"),
        ({"nd": 2}, r"charges must have shape \(2, 40\)"),
        ({"nd": 0}, "nd must be a positive integer"),
        ({"charges": None, "dipvec": None}, "both None"),
        ({"pgt": 4}, "pgt must be 0, 1, 2 or 3"),
        ({"eps": -1}, "eps must not be negative"),
    ],
)
def test_bad_arguments_are_refused(change, words):
    with pytest.raises(ValueError, match=words):
        ours.lfmm3d(**{"eps": 1e-6, "pgt": 1, **problem(), **change})
