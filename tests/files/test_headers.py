"""What stands above a table's rows: titles, headers that are not understood, and units."""

import warnings

import pytest

from dafmm._files import FileError, FileWarning, read_sources, read_targets
from tests.files.tables import EXPECTED, ROWS, SPACED, each_row, read

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("Run 5 of the ions\n" + SPACED, "line 1: skipped 'Run 5 of the ions' as a title"),
        ("Ions\nof\nthis run\n" + SPACED, "line 1: skipped 'Ions' and 2 more as a title"),
        ("x,y,z,q\nnm,nm,nm,e\n" + ROWS, "line 2: skipped 'nm,nm,nm,e' below the header"),
        (
            "name,x,y,z,q\n#1,9,9,9,9\n" + each_row(ROWS, "a,{},{},{},{}"),
            "line 2: skipped '#1,9,9,9,9' as a comment",
        ),
    ],
)
def test_a_skipped_line_that_might_be_a_row_is_named(write, content, warning):
    with pytest.warns(FileWarning, match=warning):
        assert read(write(content)) == EXPECTED


@pytest.mark.parametrize("delimiter", ",;\t ")
def test_the_default_header_of_pandas_is_told_from_a_point(write, delimiter):
    floats = "".join(delimiter.join(map(str, map(float, row))) + "\n" for row in EXPECTED)
    header = delimiter.join("0123") + "\n"
    with pytest.warns(FileWarning, match="line 1: took .* for the header that pandas writes"):
        assert read(write(header + floats)) == EXPECTED
    with pytest.warns(FileWarning, match="line 1: read .* as a point"):
        assert read(write(header + ROWS.replace(",", delimiter))) == [[0, 1, 2, 3], *EXPECTED]


def test_the_index_of_pandas_is_not_x(write):
    with (
        pytest.warns(FileWarning, match="pandas"),
        pytest.raises(FileError, match="no column for x"),
    ):
        read_targets(write(",0,1,2\n0,1.5,2.5,3.5\n"))
    with pytest.warns(FileWarning, match="first column counts the rows.* _,x,y,z"):
        read_targets(write("1 0.5 0.5 0.5\n2 1.5 0.5 0.5\n3 0.5 1.5 0.5\n"))


@pytest.mark.parametrize(
    "header",
    [
        "# id u1 u2 u3",
        "# sample px py pz",
        "# galaxy ra dec distance",
        "% ra dec distance mass",
        "# radius theta phi weight\n# ------",
        "# columns: n a b c",
        "# halo id  ra  dec  dist",
        "# id x1 x2 x3 in pc",
        "# 1:id 2:a 3:b 4:c",
        "# id a b c\n# made by us\n# on Monday",
        "# particle id, first, second, third",
        "# index(-) east(m) north(m) up(m)\n#",
        "# Column 1: id\n# Column 2: a\n# Column 3: b\n# Column 4: c",
    ],
)
def test_a_header_that_is_not_understood_is_not_replaced(write, header):
    path = write(f"{header}\n{SPACED}")
    for reader in (read_sources, read_targets):
        with pytest.raises(FileError, match="no column for x; the columns are"):
            reader(path)
    assert read(path, "x,y,z,q") == EXPECTED


@pytest.mark.parametrize("header", ["; id a b c", "id  first coord  second coord  third coord"])
def test_a_header_is_not_skipped_as_a_title(write, header):
    with pytest.raises(FileError, match="no column for x; the columns are 'id'"):
        read_targets(write(f"{header}\n{SPACED}"))


@pytest.mark.parametrize(
    "header",
    [
        "# particle id x y z",
        "# time x y z in kpc",
        "# (1) id (2) x (3) y (4) z",
        "# x y z radius in Angstrom",
        "# x y z radius of each atom",
        "# id position",
        "# mass, pos(3)",
    ],
)
def test_a_header_that_names_another_fourth_column_is_not_x_y_z_q(write, header):
    path = write(f"{header}\n{SPACED}")
    with pytest.raises(FileError, match=r"looks like a header|no column for charge"):
        read_sources(path)
    assert read(path, "x,y,z,q") == EXPECTED


ECSV = "# %ECSV 1.0\n# ---\n# datatype:\n"


@pytest.mark.parametrize(
    "top",
    [
        "x[kpc] y[kpc] z[UNIT] m",
        "x y z m\nkpc kpc UNIT Msun",
        "x y z m\nkpc kpc UNIT",
        "# x y z m\n# [kpc] [kpc] [UNIT] [Msun]",
        "# units: kpc, kpc, UNIT, Msun\nx y z m",
        "# kpc kpc UNIT Msun",
        "# x: position (kpc)\n# z: height above the disc (UNIT)\nx y z m",
        "# x = position in kpc\n# z = height in UNIT\nx y z m",
        "# All lengths are in kpc.\nx y z[UNIT] m",
        "# units: kpc\n# z in UNIT\nx y z m",
        "# x in kpc, y in kpc and z in UNIT, then the mass",
        ECSV + "# - {name: x, unit: kpc}\n# - {name: y}\n# - {name: z, unit: UNIT}\nx y z m",
        ECSV + "# - name: x\n#   unit: kpc\n# - name: z\n#   unit: UNIT\nx y z m",
    ],
)
def test_units_are_compared_wherever_they_are_stated(write, top):
    warnings.filterwarnings("ignore", ".*below the header")
    assert (
        read_sources(write(f"{top}\n{SPACED}".replace("UNIT", "kpc"))).reading.length_unit == "kpc"
    )
    for columns in (None, "x,y,z,q"):
        with pytest.raises(FileError, match=r"differ in their units: .* is in kpc, .* is in pc"):
            read(write(f"{top}\n{SPACED}".replace("UNIT", "pc")), columns)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("# positions in nm\n1 2 3 4\n", "nm"),
        ("# softening lengths in pc\nx/kpc y/kpc z/kpc m\n1 2 3 4\n", "kpc"),
        ("1\nCoordinates (Bohr)\nH 1 2 3\n", "bohr"),
        ("1\npositions in a row\nH 1 2 3\n", ""),
    ],
)
def test_a_comment_may_state_the_unit_of_all_lengths(write, text, unit):
    assert read_targets(write(text, "a.xyz")).reading.length_unit == unit


def test_a_softening_in_another_unit_is_pointed_out(write):
    with pytest.warns(FileWarning, match="softening is in pc but the positions in kpc"):
        read_sources(write("x/kpc y/kpc z/kpc m h/pc\n1 2 3 4 5\n"), softening_column="h")
