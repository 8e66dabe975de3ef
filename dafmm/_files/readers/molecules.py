"""Structures, topologies and trajectories through MDAnalysis, which delivers ångströms.

Of a text file it is shown one frame, decoded: it would merge a PDBQT file's models, and see only
the first frame of a GRO file.
"""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ..cells import cell_of
from ..names import POSITION
from ..numerals import is_number, parse_numbers
from ..table import About, FileError, warn
from ..units import ANGSTROM
from .arrays import ArrayTable, from_named_arrays
from .file import File
from .libraries import library
from .records import read_model

# Our name for each format, and that of MDAnalysis where it differs.
_CODES = {"mol2": "MOL2", "prmtop": "TOP", "GROMACS topology": "ITP", "CHARMM coordinates": "CRD"}
_CODES |= {"Amber restart": "INPCRD", "Amber NetCDF": "NCDF", "NAMD coordinates": "NAMDBIN"}
_TOPOLOGIES = ("PSF", "prmtop", "TPR", "GROMACS topology")
_EXACT = ("DCD", "TRR", "Amber NetCDF", "NAMD coordinates")  # their numbers were never decimals
_BARE_COORDINATES = (*_EXACT, "XTC", "Amber restart")
_BINARY = {
    "DCD": rb".{4,8}CORD",
    "XTC": rb"\0\0\x07[\xcb\xe7]",
    "TRR": rb"\0\0\x07\xc9",
    "TPR": rb"\0\0\0.\0\0\0.VERSION",
    "Amber NetCDF": rb"CDF[\x01\x02].*AMBER",
}
_TEXT = {
    "PSF": r"\s*PSF\b.*\s+\d+ +!NTITLE",
    "prmtop": r"%(VERSION|FLAG) ",
    "GROMACS topology": r"(.*\n)*? *\[ *(moleculetype|system) *\]",
    "CHARMM coordinates": r"(\*.*\n)+ *\d+( +EXT)? *\n *1 +\d+ +[A-Za-z]",
    "Amber restart": r".*\n *\d+( +\S+){0,2} *\n([ \d-]{4}\.\d{7}){6} *\n",
    "mol2": r"(.*\n)*?@<TRIPOS>",
    "GRO": r".*\n *\d+ *\n[ \d-]{4}\d.{10}[ \d]{4}\d( *-?\d+\.\d{3,}){3}",
}
_SUFFIXES = {".gro": "GRO", ".inpcrd": "Amber restart", ".rst7": "Amber restart"}
# Our columns, and the attributes that they come from.
_ATTRIBUTES = {"charge": "charges", "element": "elements", "atom_name": "names"}
_ATTRIBUTES |= {"type": "types", "occupancy": "occupancies", "b_factor": "tempfactors"}


def binary_format(file: File, head: bytes) -> str | None:
    if file.suffix == ".coor" and b"\0" in head[:4]:
        return "NAMD coordinates"
    return next((name for name, magic in _BINARY.items() if re.match(magic, head, re.DOTALL)), None)


def read_binary(file: File, name: str) -> ArrayTable:
    if not os.path.isfile(file.path):
        raise FileError(file.path, f"this format ({name}) cannot be read from a pipe")
    with TemporaryDirectory() as folder:
        # Through a link, or MDAnalysis would leave an index of the frames beside the user's file.
        os.symlink(os.path.abspath(file.path), link := os.path.join(folder, "input"))
        return _load(file, name, link)


def text_format(file: File) -> str | None:
    head = file.head
    found = (name for name, signature in _TEXT.items() if re.match(signature, head))
    return next(found, _SUFFIXES.get(file.suffix))


def read_text(file: File) -> ArrayTable:
    name, lines = text_format(file), file.lines
    assert name is not None
    if name == "GROMACS topology":  # read in place, as it includes its neighbours
        return _load(file, name, file.path)
    starts = [0]
    if name == "GRO":
        starts = _gro_starts(file)
    elif name == "mol2":
        starts = [i for i, line in enumerate(lines) if line.startswith("@<TRIPOS>MOLECULE")] or [0]
    frame = file.cut(starts, "molecule" if name == "mol2" else "frame")
    lines = lines[frame.start : frame.stop]
    table = _load_lines(file, name, _without_void_charges(lines) if name == "mol2" else lines)
    cell = _restart_cell(lines) if name == "Amber restart" else table.about.cell
    table.about = replace(table.about, cell=cell, frames=len(starts))
    return table


def read_pdb(file: File) -> ArrayTable:
    model = read_model(file, end_parts_models=True)
    records = [file.lines[number - 1] for number in model.atoms]
    has_charges = file.suffix == ".pdbqt" or all(map(_has_autodock_charge, records))
    for number, record in zip(model.atoms, records, strict=True):
        if len(record.rstrip()) < 54 or not all(is_number(record[i : i + 8]) for i in (30, 38, 46)):
            raise FileError(file.path, "x, y and z are not in columns 31 to 54", number)
    table = _load_lines(file, "PDBQT" if has_charges else "PDB", records)
    table.about = model.about(table.about.format)
    if len({record[16] for record in records} - {" "}) > 1:
        warn(file.path, "some atoms have alternate locations, and each is read as an atom")
    return table


def _has_autodock_charge(record: str) -> bool:
    return re.fullmatch(r" *[-+]?\d\.\d{3} +[A-Za-z]\w?\s*", record[66:]) is not None


def _gro_starts(file: File) -> list[int]:
    """A frame is a title, a count, the atoms and the box."""
    starts, end = [0], max(i for i, line in enumerate(["-", *file.lines]) if line.strip())
    while True:
        count = "".join(file.lines[starts[-1] + 1 :][:1]).strip()
        if not count.isdecimal() or starts[-1] + int(count) + 3 > end:
            cause = "expected a count of atoms, that many rows, and the box"
            raise FileError(file.path, cause, starts[-1] + 2)
        if starts[-1] + int(count) + 3 == end:
            return starts
        starts.append(starts[-1] + int(count) + 3)


def _without_void_charges(lines: Sequence[str]) -> Sequence[str]:
    """Programs write zeros below NO_CHARGES, and MDAnalysis refuses those."""
    if "NO_CHARGES" not in map(str.strip, lines[:8]):
        return lines
    return [" ".join(line.split()[:8]) for line in lines]


def _restart_cell(lines: Sequence[str]) -> np.ndarray | None:
    """MDAnalysis stops after the coordinates. Velocities may follow them, and then the box."""
    rows, last = [line for line in lines[2:] if line.strip()], (int(lines[1].split()[0]) + 1) // 2
    words = rows[-1].split()
    has_box = len(rows) in (last + 1, 2 * last + 1) and all(map(is_number, words))
    return cell_of(parse_numbers(words)) if has_box else None


def _load_lines(file: File, name: str, lines: Sequence[str]) -> ArrayTable:
    with TemporaryDirectory() as folder:
        copy = Path(folder, "input")
        copy.write_text("\n".join(lines).rstrip() + "\n", "ascii", errors="replace")
        return _load(file, name, str(copy))


def _load(file: File, name: str, path: str) -> ArrayTable:
    arrays, about = {}, About(name, length_unit=ANGSTROM, of_atoms=True)
    code = _CODES.get(name, name)
    with library("molecules", file.path, name, path) as mda:
        if name not in _BARE_COORDINATES:
            with mda.topology.core.get_parser_for(path, format=code)(path) as parser:
                topology = parser.parse()
            arrays, count = _atom_columns(topology), topology.n_atoms
        if name not in _TOPOLOGIES:
            reader = mda.coordinates.core.get_reader_for(path, format=code)
            if name in _BARE_COORDINATES:
                count = reader.parse_n_atoms(path)
            with reader(path, n_atoms=count) as frames:
                frame = frames[file.pick(len(frames))]
                points = frame.positions.copy() if name in _EXACT else _as_written(frame.positions)
                cell = None if frame.dimensions is None else cell_of(_as_written(frame.dimensions))
                about = replace(about, cell=cell, frames=len(frames))
            arrays = dict(zip(POSITION, points.T, strict=True)) | arrays
    if "charge" in arrays and not arrays["charge"].any():
        warn(file.path, "all its charges are zero")
    return from_named_arrays(file.path, about, arrays)


def _atom_columns(topology: Any) -> dict[str, np.ndarray]:
    found = {column: getattr(topology, name, None) for column, name in _ATTRIBUTES.items()}
    arrays = {column: each.values for column, each in found.items() if each is not None}
    return {name: _as_written(a) if a.dtype.kind == "f" else a for name, a in arrays.items()}


def _as_written(values: Any) -> np.ndarray:
    """MDAnalysis rounds to singles. Where all are that near to short decimals, restore those."""
    doubles, slack = np.array(values, float), 2 * np.spacing(np.abs(values, dtype=np.float32))
    for decimals in range(7):
        if (np.abs(doubles.round(decimals) - doubles) <= slack).all():
            return doubles.round(decimals)
    return doubles
