"""Numbers as people and Fortran write them."""

import re
from collections.abc import Sequence

import numpy as np

NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?"  # for patterns

_RESPELLINGS = {"D": "e", "d": "e", "\u2212": "-", "\u2013": "-"}
# Fortran makes room for a third digit of the exponent by dropping its letter: 0.1234-100.
_BARE_EXPONENT = re.compile(r"(?<=\.)(\d+)([-+]\d{3})\b")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,.' ]\d{3})+([.,]\d*)?")
_MAYBE_THOUSANDS = re.compile(r"[-+\u2212]?[1-9]\d{0,2},\d{3}")


def parse_numbers(cells: Sequence[str]) -> np.ndarray:
    """The cells as float64, with either decimal mark. Raises ValueError if any is no number."""
    text = "\n".join(cells)
    if "_" in text:  # float() would read "1_2" as 12
        raise ValueError
    try:
        return np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        pass
    for unusual, usual in {**_RESPELLINGS, ",": "."}.items():
        text = text.replace(unusual, usual)
    return np.fromiter(map(float, _BARE_EXPONENT.sub(r"\1e\2", text).split("\n")), float)


def is_number(cell: str) -> bool:
    cell = cell.strip()
    if cell.startswith(",") or cell.endswith(","):  # that comma is a delimiter
        return False
    try:
        parse_numbers([cell])
    except ValueError:
        return False
    return True


def why_no_number(cell: str) -> str:
    """The cure for a cell that is no number, as the end of a sentence."""
    if _GROUPED.fullmatch(cell.strip().replace("\u2212", "-")):
        return "; save the file without thousands separators"
    if set(cell.strip()) == {"*"}:
        return "; Fortran writes stars when a number overflows its format"
    return ""


def may_be_thousands(cell: str) -> bool:
    """Whether the comma in a cell such as "1,234" could be either mark."""
    return _MAYBE_THOUSANDS.fullmatch(cell.strip()) is not None
