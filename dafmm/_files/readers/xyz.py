"""XYZ and extended XYZ: frames of a count, a comment, and a row for each atom."""

import re

import numpy as np

from ..cells import cell_in_comment
from ..elements import SYMBOLS
from ..names import POSITION, role_of
from ..numerals import NUMBER, is_number, parse_numbers
from ..rows import TextTable
from ..table import About, FileError, excerpt, warn
from .file import HEAD_LINES, File

_SUFFIXES = (".xyz", ".extxyz")


def is_xyz(file: File) -> bool:
    """Tables too may begin with a count, and are often named .xyz."""
    lines = file.lines
    if len(lines) < 3 or not lines[0].strip().isdecimal():
        return False
    if _declared_names(lines[1]):
        return True
    count, comment = int(lines[0]), lines[1].split()
    rows = [line.split() for line in lines[2 : 2 + min(count, HEAD_LINES)] if line.strip()]
    if not rows or len(rows[0]) < 4 or not all(map(is_number, rows[0][1:4])):
        return False
    if file.suffix in _SUFFIXES and not is_number(rows[0][0]):
        return True
    has_header = set(POSITION) <= set(map(role_of, comment)) and len(comment) >= len(rows[0])
    lacks_comment = len(comment) == len(rows[0]) and not "".join(lines[1 + count :][:1]).strip()
    if has_header or lacks_comment:
        return False
    if not all(row[0] in SYMBOLS for row in rows):
        return not is_number(rows[0][0])
    if file.suffix not in _SUFFIXES and not file.choice.in_order:
        option = file.choice.option
        cause = (
            "the first column could hold x, or the atomic numbers of an XYZ file; say which, as "
            f"in {option} x,y,z,q or {option} element,x,y,z"
        )
        raise FileError(file.path, cause, 3)
    return True


def read_xyz(file: File) -> TextTable:
    starts = _frame_starts(file)
    frame = file.cut(starts)
    rows, numbers = file.filled(frame[2:])
    file.check_count(int(file.lines[frame[0]]), len(rows), "atoms", frame[0] + 1)
    comment, first = file.lines[frame[1]], rows[0].split()
    declared = _declared_names(comment)
    label = "atomic_number" if is_number(first[0]) else "element"
    names = declared or [label, *POSITION, *[""] * (len(first) - 4)]
    cell = _cell(file.path, comment, frame[1] + 1)
    about = About("extended XYZ" if declared else "XYZ", cell, of_atoms=True, frames=len(starts))
    return TextTable(file.path, about, names, len(names), rows, numbers)


def _frame_starts(file: File) -> list[int]:
    starts, index = [], 0
    while index < len(file.lines):
        if file.lines[index].strip().isdecimal():
            starts.append(index)
            index += 1  # the comment may be a lone number too
        index += 1
    return starts


def _value(key: str, comment: str) -> str | None:
    """What follows `key=`: a word, or all within quotes or brackets."""
    value = r""""[^"]*"|'[^']*'|\{[^}]*\}|\[(?:\[[^]]*\]|[^][])*\]|\S+"""
    match = re.search(rf"(?<!\w){key}\s*=\s*({value})", comment, re.IGNORECASE)
    return match[1] if match else None


def _declared_names(comment: str) -> list[str]:
    """Columns declared as in `Properties=species:S:1:pos:R:3:charge:R:1`."""
    names = []
    for name, count in re.findall(
        r"([^:\"']+):[SRIL]:(\d{1,4})", _value("Properties", comment) or ""
    ):
        if count == "1":
            names.append("atomic_number" if name == "Z" else name)
        else:
            names += [f"{name}_{part}" for part in ("xyz" if count == "3" else range(int(count)))]
    return names


def _cell(path: str, comment: str, line: int) -> np.ndarray | None:
    """The vectors of `Lattice=` along which `pbc=` says that the atoms repeat."""
    lattice = _value("Lattice", comment)
    if lattice is None:
        return cell_in_comment(comment)
    numbers = re.findall(NUMBER, lattice)
    flags = re.findall(r"\b[TF01]", (_value("pbc", comment) or "T").upper())
    if len(numbers) != 9 or len(flags) not in (1, 3):
        warn(path, f"cannot make out the cell in {excerpt(comment)}", line)
        return None
    cell = parse_numbers(numbers).reshape(3, 3)[np.broadcast_to(np.isin(flags, ["T", "1"]), 3)]
    return cell if cell.any() else None
