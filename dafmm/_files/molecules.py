"""The formats of molecular modelling: PQR, XYZ, and the vertices of an MSMS surface."""

import re
from collections.abc import Sequence

from .numerals import is_number
from .rows import TextTable
from .table import FileError, excerpt, warn

_OTHER_PDB_RECORDS = re.compile(
    r"\s*(?:$|#|REMARK|TER|END|HEADER|TITLE|COMPND|SOURCE|KEYWDS|EXPDTA|AUTHOR|REVDAT|JRNL|DBREF"
    r"|SEQ|MODRES|HET\b|HETNAM|HETSYN|FORMUL|HELIX|SHEET|TURN|SSBOND|LINK|CISPEP|SITE|CRYST1|ORIGX"
    r"|SCALE|MTRIX|ANISOU|SIG|CONECT|MASTER|MODEL|NUMMDL|MDLTYP|OBSLTE|SPLIT|SPRSDE|CAVEAT|USER)",
    re.IGNORECASE,
)
_ATOM_RECORD = re.compile(r"\s*(?:ATOM|HETATM)(?![A-Z])", re.IGNORECASE)
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?"
_FIVE_NUMBERS = re.compile(" ".join([_NUMBER] * 5))
_RESIDUE_NUMBER = re.compile(r"[^.]*\d[A-Za-z]?")  # perhaps run together with the chain
_MINUS_AFTER_DECIMALS = re.compile(r"(\.\d+)(?=-)")
_FIXED_COORDINATE = re.compile(r" *-?\d+\.\d{3}")
_OCCUPANCY_AND_B_FACTOR = re.compile(r"  (?:0\.\d\d|1\.00)[ \d]{2}\d\.\d\d(?!\d)")
_MISSING_CHARGE = re.compile(r"-?\d+(?: -?\d+\.\d{3}){2} ")


def has_atom_records(lines: Sequence[str]) -> bool:
    """Whether the first line that is no other PDB record is an atom with its serial number."""
    first = next((line for line in lines if not _OTHER_PDB_RECORDS.match(line)), "")
    return re.match(r"(?:ATOM|HETATM)\s*\d", first) is not None


def read_pqr(path: str, lines: Sequence[str], named_pqr: bool) -> TextTable:
    atoms: list[int] = []
    for number, line in enumerate(lines, 1):
        if _ATOM_RECORD.match(line):
            atoms.append(number)
        elif line.startswith("MODEL") and atoms:
            raise FileError(path, "a second model begins; keep one model in the file", number)
        elif not _OTHER_PDB_RECORDS.match(line):
            raise FileError(path, f"{excerpt(line)} is no record of a PQR file", number)
    if not atoms:
        raise FileError(path, "the file has no ATOM or HETATM records")
    if all(_OCCUPANCY_AND_B_FACTOR.match(lines[number - 1], 54) for number in atoms):
        cause = "laid out as a PDB file, with occupancies where PQR has charges"
        if not named_pqr:
            raise FileError(path, f"{cause}; assign charges first, with PDB2PQR for one", atoms[0])
        warn(path, cause, atoms[0])
    rows = [_atom_numbers(path, number, lines[number - 1]) for number in atoms]
    return TextTable(path, ["x", "y", "z", "charge", "radius"], 5, rows, atoms)


def _atom_numbers(path: str, number: int, line: str) -> str:
    """x, y, z, charge and radius of one record, with spaces between them."""
    numbers = (
        _last_five(line)
        or _last_five(_MINUS_AFTER_DECIMALS.sub(r"\1 ", line))
        or _fixed_columns(line)
    )
    if numbers is None:
        cause = (
            "expected a residue number, then x, y, z, charge and radius, at the end of "
            f"{excerpt(line, 90)}"
        )
        raise FileError(path, cause, number)
    return numbers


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


def has_xyz_layout(lines: Sequence[str]) -> bool:
    """A count, a comment, then rows that begin with an element's name."""
    if len(lines) < 3 or not lines[0].strip().isdecimal():
        return False
    fields = lines[2].split()
    return len(fields) >= 4 and not is_number(fields[0]) and all(map(is_number, fields[1:4]))


def read_xyz(path: str, lines: Sequence[str]) -> TextTable:
    numbers = [number for number, line in enumerate(lines[2:], 3) if line.strip()]
    rows = [lines[number - 1] for number in numbers]
    stated = int(lines[0])
    if len(rows) > stated and rows[stated].strip().isdecimal():
        raise FileError(path, "a second frame begins; keep one frame in the file", numbers[stated])
    if len(rows) != stated or not rows:
        raise FileError(path, f"announces {stated} atoms, but {len(rows)} follow", 1)
    unnamed = [""] * (len(rows[0].split()) - 4)
    names = _extended_xyz_names(lines[1]) or ["element", "x", "y", "z", *unnamed]
    return TextTable(path, names, len(names), rows, numbers)


def _extended_xyz_names(comment: str) -> list[str]:
    """Columns declared as in `Properties=species:S:1:pos:R:3:charge:R:1`."""
    declared = re.search(r'Properties="?(\S+)', comment, re.IGNORECASE)
    names = []
    for name, count in re.findall(r"(\w+):[SRIL]:(\d\d?)", declared[1] if declared else ""):
        if count == "1":
            names.append("atomic_number" if name == "Z" else name)
        else:
            names += [f"{name}_{part}" for part in ("xyz" if count == "3" else range(int(count)))]
    return names


def read_vertices(path: str, lines: Sequence[str]) -> TextTable:
    """Rows of x, y, z and then normals and indices, perhaps below a line of counts."""
    numbers = [n for n, line in enumerate(lines, 1) if line.strip()[:1] not in ("", "#")]
    rows = [lines[number - 1] for number in numbers]
    if not rows:
        raise FileError(path, "the file has no vertices")
    first = rows[0].split()
    if first[0].isdecimal() and len(first) < len(rows[-1].split()):
        if int(first[0]) != len(rows) - 1:
            cause = f"announces {first[0]} vertices, but {len(rows) - 1} follow"
            raise FileError(path, cause, numbers[0])
        rows, numbers = rows[1:], numbers[1:]
    names = ["x", "y", "z", *[""] * (len(rows[0].split()) - 3)]
    return TextTable(path, names, len(names), rows, numbers)
