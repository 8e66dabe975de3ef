"""The vertices of surfaces, each once and in the file's order.

Where they are rows of text they are read as such, which keeps all their digits and needs no extra.
trimesh reads STL and binary PLY.
"""

import io
import re
import struct

import numpy as np

from ..names import POSITION
from ..rows import TextTable
from ..table import About, FileError
from ..text import looks_like_text
from .arrays import ArrayTable, from_named_arrays
from .file import File
from .libraries import library


def is_msms(file: File) -> bool:
    return file.suffix in (".vert", ".xyzr")


def read_msms(file: File) -> TextTable:
    """Rows of x, y, z and then normals and indices, or a radius, perhaps below a line of counts."""
    rows, numbers = file.filled([i for i, line in enumerate(file.lines) if line.strip()[:1] != "#"])
    if not rows:
        raise FileError(file.path, "the file has no vertices")
    first = rows[0].split()
    if first[0].isdecimal() and len(first) < len(rows[-1].split()):
        file.check_count(int(first[0]), len(rows) - 1, "vertices", numbers[0])
        rows, numbers = rows[1:], numbers[1:]
    names = [*POSITION, *[""] * (len(rows[0].split()) - 3)]
    about = About("MSMS vertices" if file.suffix == ".vert" else "MSMS spheres")
    return TextTable(file.path, about, names, len(names), rows, numbers)


def is_obj(file: File) -> bool:
    statements = [line.split()[0] for line in file.head.split("\n") if line.strip()[:1] not in "#"]
    keywords = {"v", "vn", "vt", "f", "l", "o", "g", "s", "mtllib", "usemtl"}
    return "v" in statements and (file.suffix == ".obj" or keywords.issuperset(statements[:20]))


def read_obj(file: File) -> TextTable:
    numbers = [number for number, line in enumerate(file.lines, 1) if line.split()[:1] == ["v"]]
    rows = [file.lines[number - 1].partition("#")[0] for number in numbers]
    names = ["v", *POSITION, *[""] * (len(rows[0].split()) - 4)]  # colours may follow
    return TextTable(file.path, About("OBJ"), names, len(names), rows, numbers)


def is_text_ply(file: File) -> bool:
    return (
        re.match(r"\s*ply\s+(?:comment.*\s+)*format\s+ascii", file.head, re.IGNORECASE) is not None
    )


def read_text_ply(file: File) -> TextTable:
    """Each element's rows follow the header in turn, and its properties are their columns."""
    end = next((i for i, line in enumerate(file.lines) if line.strip() == "end_header"), None)
    if end is None:
        raise FileError(file.path, "the header of this PLY file has no end")
    counts: dict[str, int] = {}
    names = []
    for words in map(str.split, file.lines[:end]):
        if words[:1] == ["element"] and len(words) == 3 and words[2].isdecimal():
            counts[words[1]] = int(words[2])
        elif words[:1] == ["property"] and list(counts)[-1:] == ["vertex"]:
            names.append(words[-1])
    if not counts.get("vertex"):
        raise FileError(file.path, "the file has no vertices")
    rows, numbers = file.filled(range(end + 1, len(file.lines)))
    file.check_count(sum(counts.values()), len(rows), "vertices and faces", end + 1)
    first = sum(list(counts.values())[: list(counts).index("vertex")])
    own = slice(first, first + counts["vertex"])
    return TextTable(file.path, About("PLY"), names, len(names), rows[own], numbers[own])


def is_binary_ply(content: bytes) -> bool:
    return re.match(rb"ply\s+(?:comment.*\s+)*format\s+binary", content) is not None


def read_binary_ply(path: str, content: bytes) -> ArrayTable:
    with library("meshes", path, "PLY") as trimesh:
        mesh = trimesh.exchange.ply.load_ply(
            io.BytesIO(content), fix_texture=False, skip_materials=True
        )
        vertices = mesh["metadata"]["_ply_raw"]["vertex"]["data"]  # with all their properties
        arrays = {name: vertices[name] for name in vertices.dtype.names}
    return from_named_arrays(path, About("PLY"), arrays)


def is_binary_stl(file: File, content: bytes) -> bool:
    triangles = struct.unpack_from("<I", content, 80)[0] if len(content) > 84 else 0
    is_whole = triangles > 0 and len(content) == 84 + 50 * triangles
    return is_whole or (file.suffix == ".stl" and not looks_like_text(content[:4096]))


def is_text_stl(file: File) -> bool:
    return re.match(r"\s*solid\b.*\s+(facet\s|endsolid)", file.head, re.IGNORECASE) is not None


def read_text_stl(file: File) -> ArrayTable:
    text = "\n".join(file.lines).lower()
    if len(re.findall(r"^\s*solid\b", text, re.MULTILINE)) != text.count("endsolid"):
        raise FileError(file.path, "a solid has no 'endsolid'; the file is cut short")
    return read_stl(file.path, text.encode("ascii", "replace"), "load_stl_ascii")


def read_stl(path: str, content: bytes, loader: str = "load_stl_binary") -> ArrayTable:
    with library("meshes", path, "STL") as trimesh:
        loaded = getattr(trimesh.exchange.stl, loader)(io.BytesIO(content))
        solids = loaded["geometry"].values() if "geometry" in loaded else [loaded]
        corners = np.concatenate([np.empty((0, 3)), *(solid["vertices"] for solid in solids)])
    # STL repeats a vertex for each of its triangles.
    first_seen = np.sort(np.unique(corners, axis=0, return_index=True)[1])
    arrays = dict(zip(POSITION, corners[first_seen].T, strict=True))
    return from_named_arrays(path, About("STL"), arrays)
