"""What stands above the rows of a table: comments, a title, the header, a row of units."""

import re
from collections.abc import Callable, Collection, Sequence, Sized
from dataclasses import dataclass
from itertools import pairwise

from ..names import POSITION, is_role, role_of
from ..numerals import is_number
from ..table import FileError, excerpt, warn
from ..text import SPACES, split_cells, without_trailing_blanks
from ..units import length_unit
from .remarks import is_plain_word, is_remark

_COMMENT_MARK = re.compile(r"^\s*(?:(?:[#%!]|//)+\s*|[;@] +)")
_LEAD_IN = re.compile(r"^[\w ]+[:=]\s*")  # "columns: x y z q"
_HEADING_AND_UNIT = re.compile(r"[^\s(\[{/]+(?:\s*[(\[{][^)\]}]*[)\]}]|\s*/\s*\S+)?")
_COLUMN_NUMBER = re.compile(r"(?<!\S)(?:\(\d+\)|\[\d+\]|\d+[:.](?!\d))\s*")  # "(1) id (2) x"
_CLOSING_UNIT = re.compile(r",?\s+(?:all\s+)?in\s+(\S+)\s*$")  # "id x1 x2 x3 in pc"
_MISSING_VALUE = re.compile(r"n/?a|null|none|\?+|\*+|#.*", re.IGNORECASE)
_NUMBERED = re.compile(
    r"(?:col(?:umn)?\.?\s*)?[(\[]?(\d+)[\s:.=)\]-]+(\S+(?:\s*[(\[].*?[)\]])?)", re.I
)
_OTHER_LEAD_IN = re.compile(r"(?!col|field|format|var|head|name)[\w ]+(?::\s|\s*=)", re.IGNORECASE)


@dataclass(frozen=True)
class Line:
    number: int
    text: str
    is_comment: bool


@dataclass(frozen=True)
class Preamble:
    """The lines above a table whose rows have `width` cells."""

    path: str
    lines: Sequence[Line]
    delimiter: str
    width: int
    filled_width: int  # not counting empty cells at the row's end

    def column_names(self, asked_for: Collection[str], positional: bool) -> list[str] | None:
        """The header, or None. The user has named `asked_for`, or listed all if `positional`."""

        def known(heading: str) -> bool:
            return is_role(heading) or role_of(heading) in asked_for

        found = self._find_header(known)
        if found is None and not positional:
            found = self._find_numbered_list()
        if found is None and not positional:
            self._refuse_misfit_header(known)
            found = self._find_strange_header()
        header, names = found or (None, None)
        self._pass_over(header, recognised=any(map(known, names or [])))
        return names

    def _find_header(self, known: Callable[[str], bool]) -> tuple[Line, list[str]] | None:
        """Of the lines with a cell for each column, the one that names the most."""
        best, best_rank = None, (0, False)
        for line in self.lines:
            for names in self.readings(line):
                if not self._fits(names):
                    continue
                count = sum(map(known, names))
                if line.is_comment and count < 2 and not (count and known(names[0])):
                    continue  # prose that happens to have the right number of words
                if (rank := (count, not line.is_comment)) >= best_rank:
                    best, best_rank = (line, names), rank
        return best

    def _fits(self, names: Sized) -> bool:
        return self.filled_width <= len(names) <= self.width

    def _find_numbered_list(self) -> tuple[Line, list[str]] | None:
        """A comment for each column, as in "# 1 mass" or "# Column 2: x [kpc]"."""
        matches = [_NUMBERED.match(_COMMENT_MARK.sub("", line.text)) for line in self.lines]
        entries = [match for match in matches if match and not is_number(match[2])]
        numbers = [int(match[1]) for match in entries]
        if (
            self.width < 2
            or not self._fits(numbers)
            or any(b != a + 1 for a, b in pairwise(numbers))
        ):
            return None
        return Line(self.lines[-1].number, "", True), [match[2] for match in entries]

    def _find_strange_header(self) -> tuple[Line, list[str]] | None:
        """A comment that has a word for each column, and is no sentence."""
        worded = [line for line in self.lines if re.search(r"[^\W\d]", line.text)]
        # Further from the rows, only symbols make a header.
        symbols = [line for line in worded[:-2] if not re.search(r"[^\W\d_]{5}", line.text)]
        for line in reversed(symbols + worded[-2:] if self.width > 1 else []):
            text = _headings_alone(line.text)
            if _OTHER_LEAD_IN.match(text) or is_remark(_LEAD_IN.sub("", text)):
                continue
            for names in reversed(self.readings(line)):
                is_units = "in" in names or sum(bool(length_unit(name)) for name in names) >= 3
                if self._fits(names) and not is_units and not any(map(is_number, names)):
                    return line, names
        return None

    def readings(self, line: Line) -> list[list[str]]:
        """The ways to cut a line into headings, the likeliest last."""
        bare = _COMMENT_MARK.sub("", line.text)
        readings = []
        texts = [line.text, _headings_alone(line.text), _LEAD_IN.sub("", bare), bare]
        for text in dict.fromkeys(texts):
            if text == bare or text != line.text:  # a comment may have its own delimiter
                readings += [re.split(r"\s{2,}", text.strip())]
                readings += [_HEADING_AND_UNIT.findall(text.replace('"', ""))]
                readings += [split_cells(text, delimiter) for delimiter in ",;\t"]
            if self.delimiter != SPACES or '"' in text:
                readings += [split_cells(text, self.delimiter)]
        return [without_trailing_blanks(names) for names in readings]

    def _refuse_misfit_header(self, known: Callable[[str], bool]) -> None:
        """A line that names the columns but does not fit them must not pass for a title."""
        for line in reversed(self.lines):
            words = re.findall(r"\w+", re.sub(r"[(\[].*?[)\]]", "", line.text))
            if line.is_comment and len(words) == 2 and self.filled_width == 4:
                words = re.sub(r"(?i)\b(pos|position|xyz)\b", "x y z", " ".join(words)).split()
            roles = [role_of(word) for word in words if known(word)]
            if not set(POSITION) <= set(roles):
                continue
            has_usual_order = line.is_comment and roles[:3] == list(POSITION)
            if has_usual_order and (self.filled_width != 4 or not _names_another_column(words)):
                continue  # it agrees with what is assumed without a header
            cause = (
                f"{excerpt(line.text)} looks like a header, but does not match the "
                f"{self.filled_width} values in the rows below it"
            )
            if self.delimiter == ",":
                cause += " (if commas stand within numbers, save the file with semicolons)"
            raise FileError(self.path, cause + "; mend it, or list the columns", line.number)

    def _pass_over(self, header: Line | None, recognised: bool) -> None:
        """Skip the other lines that are no comments, saying so where they could have been rows."""
        others = [line for line in self.lines if not line.is_comment and line is not header]
        below = [line for line in others if header is not None and line.number > header.number]
        for line in below:
            cells = without_trailing_blanks(split_cells(line.text, self.delimiter))
            if any(map(_MISSING_VALUE.fullmatch, cells)) or any(map(is_number, cells)):
                cause = f"{excerpt(line.text)} is neither a row of numbers nor one of units"
                raise FileError(self.path, cause, line.number)
        title = [] if recognised else others[: len(others) - len(below)]
        for lines, how in ((title, "as a title"), (below, "below the header")):
            if lines:
                more = f" and {len(lines) - 1} more" * (len(lines) > 1)
                warn(self.path, f"skipped {excerpt(lines[0].text)}{more} {how}", lines[0].number)


def _headings_alone(line: str) -> str:
    """Without the mark of a comment, the columns' numbers, or a unit for them all."""
    text = _COLUMN_NUMBER.sub("", _COMMENT_MARK.sub("", line)).strip()
    unit = _CLOSING_UNIT.search(text)
    return text[: unit.start()] if unit and length_unit(unit[1]) else text


def _names_another_column(words: Sequence[str]) -> bool:
    """Whether words that list x, y and z give the fourth column to something other than q."""
    roles = [role_of(word) for word in words]
    x, z = roles.index("x"), roles.index("z")
    beside = [*words[:x][-1:], *words[z + 1 :][:1]]
    return "q" not in roles and not all(map(is_plain_word, beside))
