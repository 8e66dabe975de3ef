"""Cells in comments and arrays: each is found, or a warning says that it was not understood."""

import numpy as np
import pytest

from dafmm._files import FileWarning, read_targets

pytestmark = pytest.mark.filterwarnings("error")

TILTED = [[4, 0, 0], [1, 5, 0], [2, 3, 6]]


def assert_has_cell(path, cell):
    found = read_targets(path).reading.about.cell
    assert found is None if cell is None else found == pytest.approx(np.array(cell))


@pytest.mark.parametrize(
    ("comment", "cell"),
    [
        ('Lattice="4 0 0 1 5 0 2 3 6"', TILTED),
        ('pbc="T F T" Lattice="4 0 0 0 0 0 2 3 6"', [[4, 0, 0], [2, 3, 6]]),
        ("Lattice=[[4, 0, 0], [1, 5, 0], [2, 3, 6]] pbc=[False, True, False]", [[1, 5, 0]]),
        ('Lattice="4 0 0 1 5 0 2 3 6" pbc="F F F"', None),
        ("cell: 4 5 6", np.diag([4, 5, 6])),
        ("# CELL(abcABC): 2 2 3 90 90 120 Step: 7", [[2, 0, 0], [-1, 3**0.5, 0], [0, 0, 3]]),
        ("# CELL{H}: 4 1 2 0 5 3 0 0 6", TILTED),
        ("4.0 5.0 6.0", np.diag([4, 5, 6])),
        ("Lx = 4, Ly = 5, Lz = 6", np.diag([4, 5, 6])),
        ("a periodic box of side 4", 4 * np.eye(3)),
        ("cell = 4.5", 4.5 * np.eye(3)),
        ("box: 0 0 0", None),
        ("100 0.5 -76.4", None),
        ("atoms of cell 7", None),
    ],
)
def test_the_cell_of_an_xyz_file(write, comment, cell):
    assert_has_cell(write(f"1\n{comment}\nH 0 0 0\n", "a.xyz"), cell)


@pytest.mark.parametrize(("count", "first", "second"), [(3, "Tv", "Tv"), (1, "VEC1", "VEC2")])
def test_vectors_below_the_atoms_are_no_atoms(write, count, first, second):
    path = write(f"{count}\n\nH 1 2 3\n{first} 4 0 0\n{second} 1 5 0\n", "a.xyz")
    assert read_targets(path).points.tolist() == [[1, 2, 3]]
    assert_has_cell(path, TILTED[:2])


@pytest.mark.parametrize("unit", ["angstrom", "atomic_unit"])
def test_a_cell_in_another_unit_has_a_caveat(write, unit):
    comment = f"# CELL(abcABC): 9 9 9 90 90 90 positions{{angstrom}} cell{{{unit}}}"
    about = read_targets(write(f"1\n{comment}\nH 0 0 0\n", "a.xyz")).reading.about
    assert (f"it is in {unit}" in about.cell_caveat) == (unit != "angstrom")


@pytest.mark.parametrize("numbers", ["4 5", "0 4 0 5 0 6", "1 11 1 11 11 21"])
def test_a_comment_that_is_not_understood_is_pointed_out(write, numbers):
    with pytest.warns(FileWarning, match="line 1: cannot make out the cell.*--period"):
        assert_has_cell(write(f"# box = {numbers}\n1 2 3\n"), None)


@pytest.mark.parametrize(
    ("arrays", "cell"),
    [
        ({"lattice": TILTED}, TILTED),
        ({"period": TILTED[:2]}, TILTED[:2]),
        ({"period": TILTED[2:]}, TILTED[2:]),
        ({"box": [[4, 5, 6]]}, np.diag([4, 5, 6])),
        ({"cell": TILTED, "pbc": [True, False, True]}, TILTED[::2]),
        ({"cell": TILTED, "pbc": False}, None),
        ({"cell": np.diag([4, 5, 0])}, [[4, 0, 0], [0, 5, 0]]),
        ({"cell": np.zeros((3, 3))}, None),
    ],
)
def test_the_cell_of_an_npz_file(tmp_path, arrays, cell):
    np.savez(tmp_path / "a.npz", pos=np.ones((5, 3)), **arrays)
    assert_has_cell(str(tmp_path / "a.npz"), cell)


@pytest.mark.parametrize("box", [[[1, 1, 1], [50, 60, 70]], [[1, 50], [1, 60], [50, 70]], [4, 5]])
def test_the_corners_of_a_box_are_not_taken_for_sides_and_angles(tmp_path, box):
    np.savez(tmp_path / "a.npz", pos=np.ones((5, 3)), box=box)
    with pytest.warns(FileWarning, match="cannot make out the cell in the array 'box'"):
        assert_has_cell(str(tmp_path / "a.npz"), None)
