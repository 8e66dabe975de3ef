"""`dafmm solve`: real files against published figures, and each flag against the oracle."""

import json
import os
import re
import sys

import numpy as np
import pytest

import dafmm
from dafmm._cli import main
from spec_tests.oracles import exact, relative_error, shared_file
from tests.cli.inputs import CHARGES, DIPOLES, LENGTHS, POINTS, TARGETS

# Sums over pairs of q q / r, by a direct sum, as published with the files.
ENERGIES = {
    "lys1_charges.pqr": -94.65844551467839,
    "1d7h-dmso-complex.pqr": -95.71055676077323,
    "1d7h-min.pqr": -95.58970167790373,
    "dmso-min.pqr": -0.09912848248999334,
}
KJ_PER_MOL = 1389.3547968  # for elementary charges and ångströms


@pytest.fixture
def solve(capsys):
    def solve(*arguments):
        status = main(["solve", *map(str, arguments), "--json"])
        out, err = capsys.readouterr()
        assert status == 0, err
        return json.loads(out)

    return solve


def stored(name="out.npz"):
    with np.load(name) as arrays:
        return dict(arrays)


def test_the_main_job(solve):
    record = solve(shared_file("achbp.pqr"), "--backend", "pythran")
    assert record["energy"] == pytest.approx(-948.8362975326096, rel=1e-6)
    assert (record["sources"], record["targets"], record["backend"]) == (16090, 16090, "pythran")
    assert record["error_estimate"] <= 1e-6
    assert record["seconds"] > 0


@pytest.mark.parametrize("name", ENERGIES)
def test_the_energy_of_a_molecule(solve, backend, name):
    record = solve(shared_file(name), "--backend", backend, "--tol", 1e-10)
    assert record["energy"] == pytest.approx(ENERGIES[name], rel=1e-9)


def test_the_binding_energy_that_apbs_publishes(solve):
    whole, protein, ligand = (
        solve(shared_file(name), "--tol", 1e-10)["energy"] for name in list(ENERGIES)[1:]
    )
    assert (whole - protein - ligand) * KJ_PER_MOL / 2 == pytest.approx(-15.0930, abs=5e-5)


def test_the_energy_of_the_galaxy(solve):
    pytest.importorskip("pynbody")
    record = solve(shared_file("model3_child_compact.tipsy"))
    assert record["sources"] == 22000
    assert record["energy"] == pytest.approx(827.179280903478, rel=1e-6)


def test_lysozyme_on_its_surface(solve):
    protein, surface = shared_file("lys1_charges.pqr"), shared_file("Lys1.vert")
    record = solve(protein, "--targets", surface, "-o", "out.csv")
    assert (record["sources"], record["targets"], record["energy"]) == (1323, 7201, None)
    atoms = np.loadtxt(protein, usecols=(5, 6, 7, 8), comments="END")
    vertices, rows = np.loadtxt(surface)[:, :3], np.arange(0, 7201, 12)
    potential, gradient, _ = exact(atoms[:, :3], atoms[:, 3], vertices, rows=rows)
    table = np.loadtxt("out.csv", delimiter=",", skiprows=1)
    assert np.array_equal(table[:, :3], vertices)
    assert relative_error(table[rows, 3], potential) <= 1e-6
    assert relative_error(table[rows, 4:], gradient) <= 1e-6


def test_periodic_water_with_charges_by_element(solve):
    water = shared_file("spce-1.xyz")
    solve(water, "--charge", "H=0.4238,O=-0.8476", "--period", 20, "-o", "out.npz")
    points = np.loadtxt(water, skiprows=2, usecols=(1, 2, 3))
    ewald = dafmm.direct(points, np.tile([-0.8476, 0.4238, 0.4238], 100), period=20)
    assert relative_error(stored()["potential"], ewald.potential) <= 1e-6


def test_the_madelung_constant_in_an_oblong_box(solve):
    sites = np.indices((2, 2, 4)).reshape(3, -1).T
    np.save("salt.npy", np.column_stack([sites, (-1) ** sites.sum(axis=1)]))
    record = solve("salt.npy", "--period", "2,2,4", "--tol", 1e-10, "--no-gradient")
    assert record["energy"] / 8 == pytest.approx(-1.747564594633182, rel=1e-9)


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ("in.txt", {}),
        ("in.txt --charge -2", {"charges": -2}),
        ("in.txt --targets targets.txt", {"targets": TARGETS}),
        ("in.txt --targets targets.txt --target-columns z,y,x", {"targets": TARGETS[:, ::-1]}),
        ("in.txt --softening 0.1", {"softening": 0.1}),
        ("full.txt", {"dipoles": DIPOLES}),
        ("full.txt --softening h", {"dipoles": DIPOLES, "softening": LENGTHS}),
        ("full.txt --columns x,y,z,q,_,_,_,r --softening 2.8*r", {"softening": 2.8 * LENGTHS}),
        ("full.txt --columns x,y,z,_,mux,muy,muz", {"charges": None, "dipoles": DIPOLES}),
    ],
)
def test_a_flag_states_the_problem(solve, arguments, problem):
    solve(*arguments.split(), "--hessian", "--leaf-size", 8, "-o", "out.npz")
    expected = exact(POINTS, **{"charges": CHARGES, **problem})
    for name, values in zip(["potential", "gradient", "hessian"], expected, strict=True):
        assert relative_error(stored()[name], values) <= 1e-6


def test_the_two_energies_sum_to_that_of_a_charge_and_a_dipole(solve):
    np.savez("pair.npz", pos=[[0, 0, 0], [0, 0, 2]], q=[0, 3], dipoles=[[0, 0, 5], [0, 0, 0]])
    record = solve("pair.npz")
    assert (record["energy"], record["dipole_energy"]) == pytest.approx([3 * 5 / 2**2 / 2] * 2)


def test_flags_choose_the_outputs(solve):
    solve("in.txt", "--no-gradient", "--error-bound", "--order", 3, "--levels", 2, "-o", "out.npz")
    arrays = stored()
    assert list(arrays) == ["points", "potential", "error_bound"]
    error = np.abs(arrays["potential"] - exact(POINTS, CHARGES)[0])
    assert error.max() > 1e-9
    assert (error <= arrays["error_bound"] + 1e-12).all()


def test_flags_choose_the_method(solve):
    flags = "--scheme classic --theta 0.4 --eta 0.25 --leaf-size 10 --order 5 --threads 1"
    parameters = solve("in.txt", *flags.split())["parameters"]
    expected = {"scheme": "classic", "theta": 0.4, "eta": 0.25, "leaf_size": 10, "order": 5}
    assert {name: parameters[name] for name in expected} == expected


@pytest.mark.parametrize("precision", ["double", "mixed"])
def test_the_precision_that_ran_is_reported(solve, capsys, precision):
    flags = f"in.txt --tol 1e-3 --leaf-size 16 --backend pythran --precision {precision}".split()
    assert solve(*flags)["parameters"]["precision"] == precision
    assert main(["solve", *flags]) == 0
    assert re.findall(r"\w+(?= precision)", capsys.readouterr().out) == [precision]


def test_the_summary_is_short_and_names_what_was_written(capsys):
    assert main(["solve", "in.txt", "-o", "out.csv"]) == 0
    lines = capsys.readouterr().out.splitlines()
    fields = dict(line.split(None, 1) for line in lines)
    assert len(lines) <= 10
    assert (fields["sources"].split(",")[0], fields["wrote"]) == ("300", "out.csv")
    assert float(fields["energy"]) == pytest.approx(float(CHARGES @ exact(POINTS, CHARGES)[0] / 2))


def test_csv_on_stdout_moves_the_summary_to_stderr(capsys):
    assert main(["solve", "in.txt", "-o", "-"]) == 0
    out, err = capsys.readouterr()
    assert np.loadtxt(out.splitlines(), delimiter=",", skiprows=1).shape == (300, 7)
    assert "energy" in err


@pytest.mark.parametrize(
    ("name", "magic"),
    [("a.png", b"\x89PNG"), pytest.param("a.PDF", b"%PDF", marks=pytest.mark.long)],
)
def test_a_picture(solve, tmp_path, name, magic):
    pytest.importorskip("matplotlib")
    solve("in.txt", "--plot", name)
    assert (tmp_path / name).read_bytes().startswith(magic)


@pytest.mark.parametrize(
    ("terminal", "flags", "expected"),
    [
        (True, [], True),
        (False, [], None),
        (True, ["--no-progress"], None),
        (False, ["--progress"], True),
    ],
)
def test_the_bar_is_for_terminals(solve, monkeypatch, terminal, flags, expected):
    real, seen = dafmm.solve, {}
    monkeypatch.setattr(dafmm, "solve", lambda **given: seen.update(given) or real(**given))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    solve("in.txt", *flags)
    assert seen.get("progress") is expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-o in.txt", "would overwrite in.txt"),
        ("--targets targets.txt -o ./targets.txt", "would overwrite targets.txt"),
        ("-o absent/out.csv", "folder does not exist"),
        ("-o out.xlsx", "end the name in .csv or .npz"),
        ("-o - --json", "both print on stdout"),
        ("--plot absent/a.png", "folder does not exist"),
        ("--plot a.bmp", "must end in .png"),
        ("--plot a.png", "matplotlib"),
    ],
)
def test_a_bad_destination_is_found_before_the_solve(capsys, monkeypatch, arguments, message):
    monkeypatch.setattr(dafmm, "solve", lambda **_: pytest.fail("the solve began"))
    monkeypatch.delitem(sys.modules, "dafmm.plot", raising=False)
    for name in ["matplotlib", *(name for name in sys.modules if name.startswith("matplotlib."))]:
        monkeypatch.setitem(sys.modules, name, None)
    assert main(["solve", "in.txt", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert sorted(os.listdir()) == ["full.txt", "in.txt", "targets.txt"]
