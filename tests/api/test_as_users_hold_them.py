"""Inputs with units, masks, flags for lengths, and targets on a grid."""

import subprocess
import sys
from collections import deque

import numpy as np
import pytest
from astropy import units
from astropy.utils.masked import Masked

import dafmm
from dafmm.compat import exafmm, fmm3dpy
from spec_tests.oracles import exact, relative_error
from tests.ranks.simulated import simulate

POINTS, PLACES = dafmm.distributions.cube(20), dafmm.distributions.cube(24, seed=1)
KPC, PC = units.kpc, units.pc


def verify(sources, charges, targets=None, **keywords):
    count = len(sources if targets is None else targets)
    return dafmm.verify(sources, charges, np.zeros(count), targets=targets, **keywords)


def plan(sources, charges, **keywords):
    return dafmm.Plan(sources, **keywords).evaluate(charges)


CALLS = pytest.mark.parametrize("call", [dafmm.solve, dafmm.direct, plan, verify])


@CALLS
@pytest.mark.parametrize(
    ("name", "value"),
    [("targets", PLACES * PC), ("targets", list(PLACES * PC)), ("period", [2, 2, 2] * PC)],
)
def test_lengths_in_different_units_are_refused(call, name, value):
    with pytest.raises(ValueError, match=f"sources in kpc but {name} in pc"):
        call(POINTS * KPC, 1.0, **{name: value})


def test_a_softening_in_other_units_is_refused():
    array = pytest.importorskip("pynbody.array")
    sources = array.SimArray(POINTS, "kpc")
    with pytest.raises(ValueError, match="sources in kpc but softening in pc"):
        dafmm.solve(sources, 1.0, softening=array.SimArray(np.ones(20), "pc"))
    for same in [array.SimArray(np.ones(20), "kpc"), array.SimArray(np.ones(20)), 1 * KPC]:
        result = dafmm.solve(sources, 1.0, softening=same)
        assert relative_error(result.potential, exact(POINTS, 1.0, softening=1.0)[0]) < 1e-14


@pytest.mark.parametrize("name", ["softening", "period"])
def test_a_length_that_is_a_pynbody_unit(name):
    """A snapshot's `properties["eps"]` and `properties["boxsize"]` are such."""
    pynbody = pytest.importorskip("pynbody")
    length, array = pynbody.units.Unit("49 kpc a"), pynbody.array.SimArray
    for unit in ["pc", "kpc", "49 kpc a"]:
        with pytest.raises(ValueError, match=f"but {name} in kpc a"):
            dafmm.direct(array(POINTS, unit), 1.0, **{name: length})
    expected = dafmm.direct(POINTS, 1.0, **{name: 49}).potential
    for same in [length, pynbody.units.Unit("49 a kpc"), pynbody.units.Unit("49")]:
        result = dafmm.direct(array(POINTS, "kpc a"), 1.0, **{name: same})
        assert np.array_equal(result.potential, expected)


def test_openmm_s_lists_of_vectors():
    openmm = pytest.importorskip("openmm")
    nm, cell = openmm.unit.nanometer, [openmm.Vec3(*row) for row in 3 * np.eye(3)]
    positions = [openmm.Vec3(*point) for point in POINTS] * nm
    expected = dafmm.direct(POINTS, 1.0, period=3).potential
    for period in [cell * nm, [row * nm for row in cell]]:
        assert np.array_equal(dafmm.direct(positions, 1.0, period=period).potential, expected)
    with pytest.raises(ValueError, match="sources in nanometer but period in angstrom"):
        dafmm.direct(positions, 1.0, period=cell * openmm.unit.angstrom)


def test_the_drop_ins_compare_units_too():
    given = {"sources": POINTS.T * KPC, "charges": np.ones(20), "pgt": 1}
    same, other, module = PLACES.T * KPC, PLACES.T * PC, exafmm.laplace
    bodies = module.init_sources(POINTS * KPC, np.ones(20)), module.init_targets(other.T)
    for call, words in [
        (lambda: fmm3dpy.lfmm3d(eps=1e-6, targets=other, **given), "but targets in pc"),
        (lambda: fmm3dpy.l3ddir(targets=same, thresh=1 * PC, **given), "but thresh in pc"),
        (lambda: fmm3dpy.h3ddir(targets=same, zk=1 / PC, **given), "zk must be a plain number"),
        (lambda: module.setup(*bodies, module.LaplaceFmm(4, 100)), "but targets in pc"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()


def test_rows_in_different_units_are_refused():
    with pytest.raises(ValueError, match="sources in kpc and partly in pc"):
        dafmm.solve([POINTS[0] * KPC, POINTS[1] * PC], 1.0)


@pytest.mark.parametrize("unit", [KPC, units.Unit("1000 pc"), 1])
def test_equal_units_and_plain_numbers_work(unit):
    result = dafmm.solve(POINTS * KPC, np.ones(20) * units.Msun, PLACES * unit)
    assert relative_error(result.potential, exact(POINTS, 1.0, PLACES)[0]) < 1e-14


def test_a_plan_remembers_its_unit():
    plan = dafmm.Plan(POINTS * KPC, period=3)
    plan.move(POINTS)
    for call in [plan.move, plan.with_targets, lambda x: plan.move(POINTS, period=3 * x.unit)]:
        with pytest.raises(ValueError, match=r"the plan's lengths in kpc but \w+ in pc"):
            call(POINTS * PC)


def test_ranks_must_have_one_unit():
    def program(comm):
        with pytest.raises(ValueError, match=r"rank 0 in kpc but .* rank 2 in pc"):
            dafmm.solve(POINTS * [KPC, 1, PC][comm.rank], 1.0, comm=comm)

    simulate(3, program)


def test_no_library_of_units_is_imported(tmp_path):
    script = "import sys, dafmm; dafmm.solve([[0, 0, 0]], 1); print(sorted(sys.modules))"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True, cwd=tmp_path)
    assert "'dafmm'" in modules
    assert "astropy" not in modules
    assert "pynbody" not in modules


@CALLS
@pytest.mark.parametrize(
    "flag", [True, np.True_, [True] * 3, np.ones(3, bool), [2.0, 2.0, True], np.eye(3, dtype=bool)]
)
def test_true_is_no_period(call, flag):
    with pytest.raises(TypeError, match="period must give the cell's lengths or vectors, not True"):
        call(POINTS, 1.0, period=flag)


@pytest.mark.parametrize("flag", [True, np.True_, np.arange(20) < 5, np.full(20, True, object)])
def test_true_is_no_softening(flag):
    with pytest.raises(TypeError, match="softening must be a length, not True"):
        dafmm.solve(POINTS, 1.0, softening=flag)


def test_false_still_means_no_softening():
    result = dafmm.solve(POINTS, 1.0, softening=False)
    assert relative_error(result.potential, exact(POINTS, 1.0)[0]) < 1e-14


MASKERS = {
    "numpy": np.ma.masked_array,
    "astropy": Masked,
    "astropy with units": lambda values, mask: Masked(values * KPC, mask),
    "list of rows": lambda values, mask: list(np.ma.masked_array(values, mask)),
    "list of astropy's rows": lambda values, mask: list(Masked(values, mask)),
    "deque of rows": lambda values, mask: deque(np.ma.masked_array(values, mask)),
    "nested lists": lambda values, mask: [tuple(row) for row in np.ma.masked_array(values, mask)],
}


@pytest.mark.parametrize("masked", MASKERS.values(), ids=MASKERS)
@pytest.mark.parametrize("name", ["sources", "targets", "dipoles", "charges"])
def test_masked_entries_are_refused_and_empty_masks_are_not(masked, name):
    given = {"sources": POINTS, "targets": PLACES, "dipoles": POINTS, "charges": POINTS.T}
    values = given[name]
    with pytest.raises(ValueError, match=f"{name} has masked entries"):
        dafmm.solve(**given | {name: masked(values, values == values.max())})
    result = dafmm.solve(**given | {name: masked(values, values > 9)})
    assert np.array_equal(result.potential, dafmm.solve(**given).potential)


def test_verify_and_partition_refuse_masks_too():
    hidden = Masked(np.ones(20), np.arange(20) == 3)
    with pytest.raises(ValueError, match="potential must have no masked entries"):
        dafmm.verify(POINTS, 1.0, hidden)
    with pytest.raises(ValueError, match="masked entries"):
        dafmm.mpi.partition(POINTS, None).forward(hidden)


@pytest.mark.parametrize("call", [dafmm.solve, dafmm.direct, plan])
@pytest.mark.parametrize("shape", [(), (1,), (4, 6), (2, 3, 4), (3, 0)])
@pytest.mark.parametrize("sets", [(), (2,)])
def test_results_keep_the_shape_of_the_targets(call, shape, sets):
    targets = PLACES[: int(np.prod(shape))]
    keywords = {"targets": targets.reshape(*shape, 3), "hessian": True, "error_bound": True}
    result = call(POINTS, np.ones((*sets, 20)), **keywords)
    outputs = (result.potential, result.gradient, result.hessian)
    for got, expected in zip(outputs, exact(POINTS, 1.0, targets), strict=True):
        assert got.shape == (*sets, *shape, *expected.shape[1:])
        assert relative_error(got, expected.reshape(got.shape[len(sets) :])) < 1e-13
    assert result.error_bound.shape == result.potential.shape
    assert f"at {len(targets)} targets" in repr(result)


@pytest.mark.parametrize("period", [None, 2.0])
def test_a_grid_stays_one_through_moves_and_verify(period):
    grid = PLACES.reshape(4, 6, 3)
    plan = dafmm.Plan(POINTS, period=period).with_targets(grid)
    plan.move(POINTS / 2)
    result = plan.evaluate(1.0)
    assert result.potential.shape == (4, 6)
    outputs = result.potential, result.gradient
    assert dafmm.verify(POINTS / 2, 1.0, *outputs, targets=grid, period=period)
    assert np.allclose(plan.as_linear_operator() @ np.ones(20), result.potential.ravel())
    plan.move(POINTS, PLACES.reshape(2, 12, 3))
    assert plan.evaluate(1.0).gradient.shape == (2, 12, 3)
