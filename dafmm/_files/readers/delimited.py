"""Tables of text as people save them: find the delimiter, the first row and the header."""

import re
from collections import Counter
from collections.abc import Sequence

from ..cells import cell_in_comment
from ..choice import ColumnChoice
from ..names import POSITION, is_role, role_of
from ..numerals import is_number
from ..rows import TextTable
from ..table import About, FileError, excerpt, warn
from ..text import SPACES, split_cells, without_trailing_blanks
from .counters import is_pandas_header, lacks_heading_for_row_names, warn_of_row_numbers
from .header import Line, Preamble
from .stated_units import stated_units

SAMPLE_ROWS = 200

# A spreadsheet's error value begins with # too, and is a broken cell, not a comment.
_MARK = r"(?:#(?!N/A|NV\b|[A-Z/0]+[!?]|#{2,}\s*[,;\t]\s*[-+\d])|!|//)"
_EMPTY_OR_COMMENT = re.compile(rf"""[\s,;"]*$|\s*(?P<comment>{_MARK}|%|```)""")
_TRAILING_COMMENT = re.compile(rf"\s+{_MARK}[^\"]*$")
_TOTAL = re.compile(r"\W*((grand )?totals?|sum|summe|mean|average)\W*", re.IGNORECASE)
_ANY_DELIMITER = re.compile(r"""[\s,;"]+""")


def read_delimited(path: str, lines: Sequence[str], choice: ColumnChoice) -> TextTable:
    rows, line_numbers, comments = _sort_lines(lines)
    if not rows:
        raise FileError(path, "the file has no rows of numbers")
    # The end of a file is free of titles, and its beginning shows the widest variety.
    sample = rows[:SAMPLE_ROWS] + rows[SAMPLE_ROWS:][-SAMPLE_ROWS:]
    delimiter = _find_delimiter(sample)
    start = _find_first_row(path, rows, line_numbers, sample, delimiter)
    count_line = _count_line(rows[: start + 1], sample, delimiter)
    if count_line is not None:
        start = _skip_count(path, rows, line_numbers, count_line)
    if start and lacks_heading_for_row_names(rows[start - 1], rows[start], delimiter):
        rows[start - 1] = f'""{delimiter}{rows[start - 1]}'

    above = [Line(line_numbers[row], rows[row], False) for row in range(start) if row != count_line]
    above += [line for line in comments if line.number < line_numbers[start]]
    above.sort(key=lambda line: line.number)
    width, filled_width = _usual_widths(rows[start : start + SAMPLE_ROWS], delimiter)
    preamble = Preamble(path, above, delimiter, width, filled_width)
    names = preamble.column_names(choice.headings, positional=bool(choice.in_order))
    if names is None and is_pandas_header(path, rows[start:], line_numbers[start], delimiter):
        cells = without_trailing_blanks(split_cells(rows[start], delimiter))
        # With an index in front, the usual order does not hold.
        names, start = (None if cells[0] else cells), start + 1

    cells_named = (cell_in_comment(path, line.text, line.number) for line in above)
    about = About(
        "ECSV" if "%ECSV" in lines[0] else "table",
        next((cell for cell in cells_named if cell is not None), None),
        units=stated_units(preamble, names),
    )
    table = TextTable(
        path,
        about,
        names,
        filled_width if names is None else len(names),
        rows[start:],
        line_numbers[start:],
        delimiter,
        choice.decimal_comma,
    )
    if any(map(_TOTAL.fullmatch, split_cells(rows[-1], delimiter))):
        cause = f"{excerpt(rows[-1])} sums up the table and is no point; delete it"
        raise FileError(path, cause, line_numbers[-1])
    _warn_of_doubtful_comments(table, comments)
    if names is None and not (choice.in_order or choice.assigned):
        warn_of_row_numbers(table, choice.option)
    return table


def _sort_lines(lines: Sequence[str]) -> tuple[list[str], list[int], list[Line]]:
    """The lines with content, their numbers, and the comments."""
    rows, line_numbers, comments = [], [], []
    for number, line in enumerate(lines, 1):
        if match := _EMPTY_OR_COMMENT.match(line):
            if match["comment"]:
                comments.append(Line(number, line, True))
            continue
        if "#" in line or "!" in line or "//" in line:
            line = _TRAILING_COMMENT.sub("", line)
        rows.append(line)
        line_numbers.append(number)
    return rows, line_numbers, comments


def _count_numbers(line: str, delimiter: str) -> int:
    return sum(map(is_number, split_cells(line, delimiter)))


def _find_delimiter(sample: Sequence[str]) -> str:
    """The delimiter that uncovers the most numbers."""
    present = [mark for mark in ";\t," if any(mark in line for line in sample)]
    if "\t" in present and _tabs_only_align(sample):
        present.remove("\t")
    # Spaces also uncover the numbers within labels, such as "ion 7", so they are the last resort.
    convincing = [mark for mark in present if _usual_count(sample, mark) >= 3]
    return max(
        convincing or [*present, SPACES],
        key=lambda mark: sum(_count_numbers(line, mark) for line in sample),
    )


def _tabs_only_align(sample: Sequence[str]) -> bool:
    """Whether tabs line up the columns as spaces would, and do not enclose empty cells."""
    rows = [line for line in sample if _count_numbers(line, SPACES) > 1]
    if len({len(line.split()) for line in rows}) != 1:
        return False
    headers = [line for line in sample if any(map(is_role, split_cells(line, "\t")))]
    if len({line.count("\t") for line in rows + headers[-1:]}) > 1:
        return True
    cells = without_trailing_blanks(rows[0].split("\t"))
    return not headers and any(not cell or _count_numbers(cell, SPACES) > 1 for cell in cells)


def _usual_count(sample: Sequence[str], delimiter: str) -> int:
    """How many numbers a row has, as a rule; 0 if none has any."""
    counts = Counter(_count_numbers(line, delimiter) for line in sample)
    return max(counts, key=lambda count: count * counts[count])


def _find_first_row(
    path: str, rows: list[str], line_numbers: list[int], sample: Sequence[str], delimiter: str
) -> int:
    """The first line that may be a row. In doubt it is one, so that a broken row is reported."""
    usual = _usual_count(sample, delimiter)
    if usual:
        top = _below_title(rows[:SAMPLE_ROWS], delimiter, usual)
        for row, line in enumerate(rows[top:], top):
            words = [word for word in _ANY_DELIMITER.split(line) if word]
            has_no_words = all(map(is_number, words))
            if has_no_words or 2 * _count_numbers(line, delimiter) > usual:
                return row
            if delimiter != SPACES and 2 * _count_numbers(line, SPACES) > usual:
                return row
    if len(rows) == 1:
        raise FileError(path, f"no rows of numbers follow {excerpt(rows[0])}", line_numbers[0])
    cause = (
        f"found no table of numbers in lines such as {excerpt(rows[-1])}; 'dafmm solve --help' "
        "lists the other formats"
    )
    raise FileError(path, cause, line_numbers[-1])


def _below_title(rows: Sequence[str], delimiter: str, usual: int) -> int:
    """The index of an unmistakable header with no full row above it, or 0."""
    for row, line in enumerate(rows):
        if _count_numbers(line, delimiter) >= usual or line.strip().isdecimal():
            break
        if set(POSITION) <= set(map(role_of, split_cells(line, delimiter))):
            return row
    return 0


def _usual_widths(rows: Sequence[str], delimiter: str) -> tuple[int, int]:
    """The cells in a row as a rule, with and without the empty ones at its end."""
    split = [split_cells(row, delimiter) for row in rows]
    widths = Counter((len(cells), len(without_trailing_blanks(cells))) for cells in split)
    return widths.most_common(1)[0][0]


def _count_line(through_first: list[str], sample: Sequence[str], delimiter: str) -> int | None:
    """The index of a line that holds only the number of rows, as many codes write one."""
    if through_first[-1].strip().isdecimal() and _usual_count(sample, delimiter) > 1:
        return len(through_first) - 1
    return None


def _skip_count(path: str, rows: list[str], line_numbers: list[int], count_line: int) -> int:
    start = count_line + 1
    while start < len(rows) and not any(map(is_number, _ANY_DELIMITER.split(rows[start]))):
        start += 1
    stated, found = int(rows[count_line]), len(rows) - start
    if stated != found or not found:
        cause = f"the lone number {stated} is neither a full row nor the count of rows, {found}"
        raise FileError(path, cause, line_numbers[count_line])
    return start


def _warn_of_doubtful_comments(table: TextTable, comments: list[Line]) -> None:
    first = split_cells(table.rows[0], table.delimiter)
    # Where rows begin with a label, one such as "#7" cannot be told from a comment.
    if not is_number(first[0]):
        for line in comments:
            if _count_numbers(line.text, table.delimiter) >= _count_numbers(
                table.rows[0], table.delimiter
            ):
                warn(table.path, f"skipped {excerpt(line.text)} as a comment", line.number)
