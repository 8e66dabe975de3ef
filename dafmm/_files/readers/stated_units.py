"""Units that a table states above its rows, other than in its headings."""

import re
from collections.abc import Sequence

from ..names import POSITION, role_of
from ..units import length_unit
from .header import Preamble

_ECSV_ENTRY = re.compile(r"^# *- ", re.MULTILINE)
_AXIS_AND_UNIT = re.compile(r"\b([xyz])(?:\s+in\s+|\s*[:=(\[/]\s*)([^\s,;)\]]+)", re.IGNORECASE)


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
        axis.lower(): unit for axis, unit in _AXIS_AND_UNIT.findall(text) if length_unit(unit)
    }
    return {column: in_words[roles[column]] for column in axes if roles[column] in in_words}


def _ecsv_units(header: str, names: Sequence[str]) -> dict[int, str]:
    """Its YAML has an entry for each column, on one line or on several."""
    units = {}
    for entry in _ECSV_ENTRY.split(re.split(r"^# meta:", header, flags=re.MULTILINE)[0]):
        name, unit = (re.search(rf"\b{key}: *([^,}}\n]*)", entry) for key in ("name", "unit"))
        if name and unit and name[1].strip("'\" ") in names:
            units[names.index(name[1].strip("'\" "))] = unit[1].strip("'\" ")
    return units
