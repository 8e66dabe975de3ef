"""The flags, JSON keys and result columns that were released. Names are added, never removed."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from dafmm._cli import main

STORED = Path(__file__).parent
READING = (
    "--targets --columns --target-columns --charge --decimal-comma --period --frame --topology"
)
KERNEL = "--screening --wavenumber"
SOLVING = (
    "-o --plot --no-gradient --hessian --error-bound --mpi --tol --backend --threads --scheme "
    "--theta --eta --levels --leaf-size --order --progress --no-progress --json "
    "--virial --precision"
)
FLAGS = {
    "solve": f"{READING} --softening {KERNEL} {SOLVING}",
    "demo": f"-n --seed {KERNEL} {SOLVING}",
    "check": f"{READING} {KERNEL} --result-columns --tol --json",
    "info": "--json",
}
SUMMARY = (
    "sources targets backend ranks seconds error_estimate energy dipole_energy parameters "
    "stage_seconds virial"
)
INPUT = "format columns length_unit target_format target_columns period wavenumber screening"
VERDICT = "ok sources targets tol potential_error gradient_error diagnosis"
KEYS = {
    "solve two.txt": f"{SUMMARY} {INPUT}",
    "demo -n 50": f"{SUMMARY} {INPUT}",
    "check two.txt stored.csv": f"{VERDICT} {INPUT}",
    "info": "version python numpy backends mpi plot snapshots molecules ase meshes",
}


@pytest.fixture(autouse=True)
def two_charges(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("two.txt").write_text("0 0 0 1\n3 4 0 2\n")
    for suffix in ("csv", "npz"):
        Path(f"stored.{suffix}").write_bytes((STORED / f"result-1.{suffix}").read_bytes())


@pytest.mark.parametrize("command", FLAGS)
def test_flags(command, capsys):
    assert main([command, "--help"]) == 0
    assert set(FLAGS[command].split()) <= set(re.findall(r"-[-\w]+", capsys.readouterr().out))


@pytest.mark.parametrize("command", KEYS)
def test_json_keys(command, capsys):
    assert main([*command.split(), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert set(KEYS[command].split()) <= set(printed)
    if "parameters" in printed:
        parameters = "scheme theta eta leaf_size order lean precision"
        assert set(parameters.split()) <= set(printed["parameters"])


def test_results_have_the_columns_and_arrays_of_format_1():
    for name in ("new.csv", "new.npz"):
        assert main(["solve", "two.txt", "--hessian", "--error-bound", "-o", name]) == 0
    old, new = (np.genfromtxt(f, delimiter=",", names=True) for f in ("stored.csv", "new.csv"))
    assert new.dtype.names[: len(old.dtype.names)] == old.dtype.names
    for name in old.dtype.names:
        np.testing.assert_allclose(new[name], old[name], rtol=1e-13, strict=True)
    with np.load("stored.npz") as old, np.load("new.npz") as new:
        for name in old:
            np.testing.assert_allclose(new[name], old[name], rtol=1e-13, strict=True)


def test_a_complex_result_has_two_columns_for_each_of_format_1():
    assert main(["solve", "two.txt", "--wavenumber", "1", "-o", "new.csv"]) == 0
    assert (
        Path("new.csv")
        .read_text()
        .startswith(
            "x,y,z,potential_re,potential_im,gradient_x_re,gradient_x_im,"
            "gradient_y_re,gradient_y_im,gradient_z_re,gradient_z_im"
        )
    )


@pytest.mark.parametrize("name", ["stored.csv", "stored.npz"])
def test_results_of_format_1_are_read(name):
    assert main(["check", "two.txt", name, "--tol", "1e-14"]) == 0
