"""Numbers that only count a table's columns or rows, and could pass for coordinates."""

import re
from collections.abc import Sequence

from ..rows import TextTable
from ..table import excerpt, warn
from ..text import SPACES, split_cells, without_trailing_blanks

_SAMPLE_ROWS = 200


def is_pandas_header(path: str, rows: Sequence[str], line: int, delimiter: str) -> bool:
    """pandas heads unnamed columns 0, 1, 2, ..., and writes every float with its decimals."""
    first, *others = (
        without_trailing_blanks(split_cells(row, delimiter)) for row in rows[:_SAMPLE_ROWS]
    )
    headings = first[1:] if first[:1] == [""] else first
    if not others or headings != [str(number) for number in range(len(headings))]:
        return False
    floats = [
        all(re.search("[.,e]", cell) for cell in column) for column in zip(*others, strict=False)
    ]
    if headings != first or all(floats) or (any(floats) and delimiter != SPACES):
        warn(path, f"took {excerpt(rows[0])} for the header that pandas writes, not a row", line)
        return True
    if len(headings) > 2:
        cause = (
            f"read {excerpt(rows[0])} as a point; delete it if it is the header that pandas wrote"
        )
        warn(path, cause, line)
    return False


def lacks_heading_for_row_names(header: str, row: str, delimiter: str) -> bool:
    """R quotes each row's name, which is its number as a rule, and heads the other columns."""
    headings, cells = (split_cells(line, delimiter) for line in (header, row))
    is_quoted = header.count('"') == 2 * len(headings) and row.startswith('"')
    return is_quoted and len(headings) == len(cells) - 1


def warn_of_row_numbers(table: TextTable, option: str) -> None:
    """Four columns are taken for x y z q, but may be a row's number and x y z."""
    rows = [split_cells(row, table.delimiter) for row in table.rows[:_SAMPLE_ROWS]]
    firsts = [row[0].strip() for row in rows]
    counts = any(firsts == [str(base + row) for row in range(len(rows))] for base in (0, 1))
    if table.width == 4 and len(rows) > 2 and counts and "." in "".join(rows[-1][1:3]):
        cause = f"the first column counts the rows; if it is no data, skip it with {option} _,x,y,z"
        warn(table.path, cause)
