"""Units that a table states above its rows, other than in its headings."""

import re
from collections.abc import Sequence

from ..names import POSITION, name_and_unit, role_of
from ..units import length_unit, unit_in_comment, unit_in_prose
from .header import Preamble

_ECSV_ENTRY = re.compile(r"^# *- ", re.MULTILINE)
_AXIS_AND_UNIT = [
    re.compile(rf"\b([xyz]){between}([^\s,;)\]]+)", re.IGNORECASE)
    # "z in pc" or "z=pc"; and "z: height in pc" or "z = height (pc)"
    for between in (r"(?:\s+in\s+|\s*[:=(\[/]\s*)", r" *[:=-][a-z -]+?(?: in +|[(\[])")
]


def stated_units(preamble: Preamble, names: Sequence[str] | None) -> dict[int, str]:
    """By column: from an ECSV header, a row of units, or words such as "z in pc"."""
    text = "\n".join(line.text for line in preamble.lines)
    if names is not None and "%ECSV" in text:
        return _ecsv_units(text, names)
    roles = POSITION if names is None else [role_of(name) for name in names]
    axes = [column for column, role in enumerate(roles) if role in POSITION]
    for line in reversed(preamble.lines):
        for cells in [*preamble.readings(line)[::-1], re.findall(r"[(\[].*?[)\]]", line.text)]:
            lengths = [cell for cell in cells if length_unit(cell)]
            if len(lengths) < 3 or len(cells) > preamble.width or cells == names:
                continue
            if len(cells) >= preamble.filled_width:
                return dict(enumerate(cell.strip("()[]{}") for cell in cells))
            if len(lengths) == 3:  # the columns that have no unit left no gap
                return dict(zip(axes, lengths, strict=False))
    in_words = {
        axis.lower(): unit_in_prose(unit)
        for pattern in _AXIS_AND_UNIT
        for axis, unit in pattern.findall(text)
        if unit_in_prose(unit)
    }
    # A heading's own unit goes before one that is stated for all lengths.
    for column in axes:
        if not (names and name_and_unit(names[column])[1]):
            in_words.setdefault(roles[column], unit_in_comment(text))
    return {column: in_words[roles[column]] for column in axes if in_words.get(roles[column])}


def _ecsv_units(header: str, names: Sequence[str]) -> dict[int, str]:
    """Its YAML has an entry for each column, on one line or on several."""
    units = {}
    for entry in _ECSV_ENTRY.split(re.split(r"^# meta:", header, flags=re.MULTILINE)[0]):
        name, unit = (re.search(rf"\b{key}: *([^,}}\n]*)", entry) for key in ("name", "unit"))
        if name and unit and name[1].strip("'\" ") in names:
            units[names.index(name[1].strip("'\" "))] = unit[1].strip("'\" ")
    return units
