"""What a reader is given: a file, and what the user has said about it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

from ..choice import ColumnChoice
from ..table import FileError

HEAD_LINES = 500  # a format shows itself within these


@dataclass(frozen=True)
class File:
    path: str
    choice: ColumnChoice
    frame: int | None
    lines: Sequence[str] = field(default=(), repr=False)  # of a text file; line n has index n - 1

    @property
    def name(self) -> str:
        """In lower case, without the folder or a suffix of compression."""
        name = PurePath(self.path.lower())
        return name.stem if name.suffix in (".gz", ".bz2", ".xz") else name.name

    @property
    def suffix(self) -> str:
        return PurePath(self.name).suffix

    @property
    def head(self) -> str:
        return "\n".join(self.lines[:HEAD_LINES])

    def pick(self, count: int, what: str = "frame", second_line: int | None = None) -> int:
        """The index of the frame to read. Of several, the user must choose one."""
        if count == 1:
            return 0
        cure = f"pick one of the {count} with --frame, from 0 to {count - 1}"
        if self.frame is None:
            raise FileError(self.path, f"a second {what} begins; {cure}", second_line)
        if not -count <= self.frame < count:
            raise FileError(self.path, f"there is no {what} {self.frame}; {cure}")
        return self.frame % count

    def cut(self, starts: Sequence[int], what: str = "frame") -> range:
        """The indices of the lines of the frame to read, given where each frame starts."""
        index = self.pick(len(starts), what, starts[1] + 1 if len(starts) > 1 else None)
        return range(starts[index], [*starts, len(self.lines)][index + 1])

    def filled(self, indices: Sequence[int]) -> tuple[list[str], list[int]]:
        """Those of these lines that are not blank, and their numbers."""
        numbers = [index + 1 for index in indices if self.lines[index].strip()]
        return [self.lines[number - 1] for number in numbers], numbers

    def check_count(self, stated: int, found: int, what: str, line: int | None) -> None:
        if stated != found or not found:
            raise FileError(self.path, f"announces {stated} {what}, but {found} follow", line)
