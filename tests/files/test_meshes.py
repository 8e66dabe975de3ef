"""Surfaces give their vertices, and formats that are not read are named."""

import io
import re
import sys
import zipfile

import pytest

from dafmm._files import FileError, read_sources, read_targets
from tests.files.samples import VERTICES, obj, ply, stl

pytestmark = pytest.mark.filterwarnings("error")

MESHES = {
    "text.ply": ply(),
    "little.ply": ply("binary_little_endian"),
    "big.ply": ply("binary_big_endian"),
    "text.obj": obj(),
    "text.stl": stl(),
    "binary.stl": stl(binary=True),
}


@pytest.mark.parametrize("name", MESHES)
def test_a_mesh_gives_each_vertex_once_and_in_order(write, name):
    for path in (write(MESHES[name], name), write(MESHES[name], "input")):
        targets = read_targets(path)
        assert targets.points.tolist() == VERTICES
        assert targets.reading.about.format == name[-3:].upper()


@pytest.mark.parametrize("name", [name for name in MESHES if name != "text.obj"])
def test_a_mesh_that_is_cut_short_is_refused(write, name):
    with pytest.raises(FileError, match=name):
        read_targets(write(MESHES[name][:-62], name))


@pytest.mark.parametrize("name", ["text.ply", "big.ply"])
def test_the_properties_of_vertices_are_columns(write, name):
    assert read_sources(write(MESHES[name], name)).charges.tolist() == [7] * 4


def test_only_stl_and_binary_ply_need_trimesh(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "trimesh", None)
    for content in (ply(), obj()):
        assert read_targets(write(content)).points.tolist() == VERTICES
    with pytest.raises(FileError, match=r"\(STL\) needs trimesh.* 'meshes' extra"):
        read_targets(write(stl()))


def zipped(member):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(member, "")
    return content.getvalue()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("FITS", b"SIMPLE  =                    T".ljust(2880)),
        ("Parquet", b"PAR1\x15\x04\x15\x00PAR1"),
        ("Feather", b"ARROW1\0\0"),
        ("spreadsheet", zipped("xl/workbook.xml")),
        ("spreadsheet", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"),
        ("MATLAB", b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"),
        ("pickle", b"\x80\x04K\x01."),
        ("VTK", "# vtk DataFile Version 3.0\nt\nASCII\nPOINTS 2 float\n0 0 0\n1 0 0\n"),
        ("OFF", "OFF\n3 1 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n"),
        ("Gmsh", "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n1\n1 0 0 0\n"),
        ("JSON", "[\n[1, 2, 3],\n[4, 5, 6]\n]"),
        ("VOTable", '<?xml version="1.0"?>\n<VOTABLE>'),
        ("mmCIF", "data_1ABC\nloop_\n_atom_site.Cartn_x\n1.0\n"),
        ("SDF", "\n\n\n  1  0  0  0  0  0  0  0  0  0999 V2000\n"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_format_that_is_not_read_is_named_with_a_way_forward(write, name, content):
    with pytest.raises(FileError) as error:
        read_targets(write(content, "input"))
    cause = str(error.value).partition("input: ")[2]
    assert re.fullmatch(rf"an? [^;]*{name}[^;]*, which dafmm does not read; .+", cause)
