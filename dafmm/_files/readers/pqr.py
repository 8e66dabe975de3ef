"""PQR: the records of a PDB file, loosely laid out, with charges where that has occupancies."""

import re

from ..numerals import NUMBER
from ..rows import TextTable
from ..table import FileError, excerpt, warn
from .file import File
from .records import ATOM_RECORD, OTHER_RECORD, has_atom_records, read_model

_PDB_SUFFIXES = (".pdb", ".ent", ".pdbqt")
_FIVE_NUMBERS = re.compile(" ".join([NUMBER] * 5))
_RESIDUE_NUMBER = re.compile(r"[^.]*\d[A-Za-z]?")  # perhaps run together with the chain
_MINUS_AFTER_DECIMALS = re.compile(r"(\.\d+)(?=-)")
_FIXED_COORDINATE = re.compile(r" *-?\d+\.\d{3}")
_OCCUPANCY_AND_B_FACTOR = re.compile(r"[ \d]{2}\d\.\d\d[ \d-]{2}\d\.\d\d(?!\d)")
_MISSING_CHARGE = re.compile(r"-?\d+(?: -?\d+\.\d{3}){2} ")


def is_pdb(file: File) -> bool:
    """Or any of its kin."""
    is_named = file.suffix in _PDB_SUFFIXES and any(map(ATOM_RECORD.match, file.lines))
    return is_named or has_atom_records(file)


def is_pqr(file: File) -> bool:
    """By its name, or by a number in the place of a charge that no occupancy looks like."""
    if file.suffix == ".pqr":
        return True
    if file.suffix == ".pdbqt" or not is_pdb(file):
        return False
    occupancy = r"\d+(\.\d{0,3})?" if file.suffix in _PDB_SUFFIXES else r"\d+\.\d\d"
    records = (line for line in file.lines if ATOM_RECORD.match(line))
    found = (_atom_numbers(line) for line in records if not _OCCUPANCY_AND_B_FACTOR.match(line, 54))
    return any(numbers and not re.fullmatch(occupancy, numbers.split()[3]) for numbers in found)


def read_pqr(file: File) -> TextTable:
    for number, line in enumerate(file.lines, 1):
        if not (ATOM_RECORD.match(line) or OTHER_RECORD.match(line)):
            raise FileError(file.path, f"{excerpt(line)} is no record of a PQR file", number)
    model = read_model(file, end_parts_models=False)
    if file.suffix in _PDB_SUFFIXES:
        warn(file.path, "read as PQR, since it has charges where a PDB file has occupancies")
    elif all(_OCCUPANCY_AND_B_FACTOR.match(file.lines[number - 1], 54) for number in model.atoms):
        cause = "laid out as a PDB file, with occupancies where PQR has charges"
        warn(file.path, cause, model.atoms[0])
    rows = [_row(file, number) for number in model.atoms]
    names = ["x", "y", "z", "charge", "radius"]
    return TextTable(file.path, model.about("PQR"), names, len(names), rows, model.atoms)


def _row(file: File, number: int) -> str:
    line = file.lines[number - 1]
    if (numbers := _atom_numbers(line)) is None:
        cause = (
            "expected a residue number, then x, y, z, charge and radius, at the end of "
            f"{excerpt(line, 90)}"
        )
        raise FileError(file.path, cause, number)
    return numbers


def _atom_numbers(line: str) -> str | None:
    """x, y, z, charge and radius of one record, with spaces between them."""
    return (
        _last_five(line)
        or _last_five(_MINUS_AFTER_DECIMALS.sub(r"\1 ", line))
        or _fixed_columns(line)
    )


def _last_five(line: str) -> str | None:
    """Counted from the end, since the fields in front may be absent or run together."""
    fields = line.split()
    if fields[-1].isalpha() and len(fields[-1]) <= 2:  # an element's symbol
        fields.pop()
    if not 8 <= len(fields) <= 11 or not _RESIDUE_NUMBER.fullmatch(fields[-6]):
        return None
    numbers = " ".join(fields[-5:])
    # With a digit for a chain and a number missing, the residue number would pass for x.
    if not _FIVE_NUMBERS.fullmatch(numbers) or _MISSING_CHARGE.match(numbers):
        return None
    return numbers


def _fixed_columns(line: str) -> str | None:
    """Coordinates that fill their eight columns of the PDB layout have nothing between them."""
    position = [line[start : start + 8] for start in (30, 38, 46)]
    if not all(map(_FIXED_COORDINATE.fullmatch, position)):
        return None
    for rest in (line[54:], f"{line[54:62]} {line[62:]}"):
        if numbers := _last_five(f"ATOM 1 1 {' '.join(position)} {rest}"):
            return numbers if re.fullmatch(r"(\S+\.\d+ ?){5}", numbers) else None
    return None
