"""What the commands say of the files that they read, and what they do with a recorded cell."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from tests.files import samples

CAESIUM_CHLORIDE = (
    '2\nLattice="2 0 0 0 2 0 0 0 2" Properties=species:S:1:pos:R:3:charge:R:1\n'
    "Cs 0 0 0 1\nCl 1 1 1 -1\n"
)
MADELUNG = 1.762674773070988


def test_a_recorded_cell_is_applied_only_when_asked_for(run):
    Path("a.xyz").write_text(CAESIUM_CHLORIDE)
    _, out, err = run("solve a.xyz --json")
    assert json.loads(out)["energy"] == pytest.approx(-(3**-0.5))
    assert re.fullmatch(r"dafmm: warning: a.xyz: .* 2 x 2 x 2, .* --period file applies it\n", err)
    for period in ("file", "2"):
        _, out, err = run(f"solve a.xyz --period {period} --no-gradient --json")
        assert json.loads(out)["energy"] == pytest.approx(-MADELUNG * 3**-0.5)
        assert (json.loads(out)["period"], err) == ((2 * np.eye(3)).tolist(), "")
    assert "--period gives another" in run("solve a.xyz --period 3")[2]
    assert run("solve a.xyz --period file -o out.csv")[0] == 0
    assert run("check a.xyz out.csv --period file")[0] == 0


def test_an_npz_or_a_comment_may_record_a_cell(run):
    np.savez("a.npz", pos=np.eye(3), q=[1, 1, -2], box=5)
    Path("a.txt").write_text("# BoxSize = 5\n0 0 0 1\n1 0 0 -1\n")
    for name in ("a.npz", "a.txt"):
        assert "cell, 5 x 5 x 5, which is not applied" in run(f"solve {name}")[2]


def test_the_copies_that_a_crystal_lacks_are_pointed_out(run):
    Path("a.pqr").write_text(samples.pqr().replace("P 1    ", "P 21 21"))
    assert "space group, P 21 21, would add are left out" in run("solve a.pqr --period file")[2]


def test_the_summary_and_the_json_say_what_was_read(run):
    Path("a.csv").write_text("w,x (nm),y (nm),z (nm)\n1,0,0,0\n1,0,0,2\n")
    command = "solve a.csv --columns q=w --targets targets.txt"
    assert (
        "table, with columns x=x (nm), y=y (nm), z=z (nm), q=w; lengths in nm. "
        "Targets: table, with columns x=1, y=2, z=3\n"
    ) in run(command)[1]
    record = json.loads(run(command + " --json")[1])
    assert (record["format"], record["columns"]["q"], record["length_unit"]) == ("table", "w", "nm")
    assert record["target_columns"] == {"x": 1, "y": 2, "z": 3}
    np.savetxt("r.txt", [0.5, 0.5])
    assert json.loads(run("check a.csv r.txt --charge 1 --json")[1])["columns"]["q"] == "--charge"


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("x y z mass\n0 0 0 1\n0 0 1 1\n", r"sum\(m .* gravitational energy is -G times it"),
        ("0 0 0 1\n0 0 1 1\n", "electrostatic energy is k times it; for masses, .* -G times it"),
        ("0 0 0 1\n0 0 1 -1\n", "electrostatic energy is k times it"),
        (samples.pqr(), r"1389\.3546 times it is in kJ/mol"),
    ],
)
def test_the_summary_says_what_its_energy_means(run, text, meaning):
    Path("input").write_text(text)
    assert re.search(rf"^meaning .*{meaning}$", run("solve input")[1], re.MULTILINE)


def test_a_frame_and_a_topology(run):
    Path("a.gro").write_text(samples.gro() + samples.gro(1.0))
    Path("a.psf").write_text(samples.psf())
    assert run("solve a.gro --topology a.psf --frame 1 -o out.npz")[0] == 0
    with np.load("out.npz") as results:
        np.testing.assert_allclose(results["points"], np.add(samples.POINTS, [1, 0, 0]))
    assert "would overwrite" in run("solve a.gro --topology a.psf --frame 1 -o a.psf")[2]


def test_sources_and_targets_must_not_differ_in_their_units(run):
    Path("a.pqr").write_text(samples.pqr())
    Path("b.csv").write_text("x/nm,y/nm,z/nm\n1,2,3\n")
    status, _, err = run("solve a.pqr --targets b.csv")
    assert status == 2
    assert "b.csv: its lengths are in nm, but those of a.pqr in Å" in err


def test_lengths_that_a_library_has_converted_are_pointed_out(run):
    Path("a.gro").write_text(samples.gro())
    Path("a.pqr").write_text(samples.pqr())
    _, out, err = run("solve in.txt --targets a.gro")
    assert "lengths in Å, converted from nm" in out
    assert "a.gro: its nm are converted to Å, and the other file" in err
    assert "converted" not in run("solve a.pqr --targets a.gro")[2]


def test_the_help_gives_an_example_the_formula_and_the_signs(run):
    for command in ("", "solve", "demo", "check"):
        out = run(f"{command} --help")[1]
        assert re.search(r"examples?:\n  dafmm ", out)
        assert all(words in out for words in ("q / |x - y|", "+G * gradient", "-k * gradient"))
