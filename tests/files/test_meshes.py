"""Surfaces give their vertices."""

import sys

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
