"""Putting one problem to the real fmm3dpy and to its stand-in."""

import numpy as np
import pytest

from dafmm.compat import fmm3dpy as ours
from spec_tests.oracles import relative_error

theirs = pytest.importorskip("fmm3dpy")

FIELDS = [name for name in vars(theirs.Output) if not name.startswith("_") and name != "ier"]
SCALARS = ("charges", "e_charge")
UNIT = 2.0**-51  # the fast sums' threshold, for points that span a length of 1


def problem(kinds=("charges", "dipvec"), nd=1, count=40, target_count=25, zk=None):
    """With a wavenumber, the strengths are complex."""
    rng = np.random.default_rng(0)
    given = {"sources": rng.random((3, count)), "targets": rng.random((3, target_count)), "nd": nd}
    for kind in kinds:
        shape = (nd,) * (nd > 1) + (3,) * (kind not in SCALARS) + (count,)
        given[kind] = rng.normal(size=shape) + (0 if zk is None else 1j * rng.normal(size=shape))
    return given if zk is None else {**given, "zk": zk}


def assert_same(routine, tol=1e-11, each_point=False, **arguments):
    got, expected = (getattr(module, routine)(**arguments) for module in (ours, theirs))
    assert_equal(got, expected, tol, each_point)


def assert_equal(got, expected, tol=1e-11, each_point=False):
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
