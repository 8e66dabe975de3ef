"""Which column plays which role: what the header says, overruled by what the user says."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from .names import fold, is_role, name_and_unit, role_of
from .table import FileError, Table, excerpt, warn


@dataclass(frozen=True)
class ColumnChoice:
    """The user's word on a file's columns, and the option that carries it."""

    option: str = "--columns"
    in_order: tuple[str, ...] = ()  # a role for each column from the first on; "_" skips one
    assigned: Mapping[str, str] = field(default_factory=dict)  # role to heading, or number from 1
    decimal_comma: bool = False

    @classmethod
    def parse(cls, option: str, text: str | None, decimal_comma: bool = False) -> "ColumnChoice":
        """From "_,x,y,z,q" or "q=weight,x=2"."""
        if text is None:
            return cls(option, decimal_comma=decimal_comma)
        entries = [entry.strip() for entry in text.split("," if {*text} & {*",="} else None)]
        pairs = [entry.partition("=") for entry in entries]
        roles = [role_of(role) or "_" for role, _, _ in pairs]
        for role in roles:
            if role != "_" and roles.count(role) > 1:
                raise ValueError(f"{option} names {role} twice")
        if entries and "=" not in text and not any(role.isdecimal() for role in roles):
            return cls(option, tuple(roles), {}, decimal_comma)
        if not entries or not all(role and heading for role, _, heading in pairs):
            raise ValueError(
                f"{option} takes names in the file's order, as in _,x,y,z,q, or assignments of "
                f"headings or numbers, as in q=weight,x=2; got {text!r}"
            )
        assigned = {role: pair[2].strip() for role, pair in zip(roles, pairs, strict=True)}
        return cls(option, (), assigned, decimal_comma)

    @property
    def headings(self) -> set[str]:
        """The headings that the user expects the file to have."""
        return {role_of(heading) for heading in self.assigned.values() if not heading.isdecimal()}


class Columns:
    """A table whose columns have roles. With no header, those in `usual` that are as many."""

    def __init__(self, table: Table, choice: ColumnChoice, usual: Sequence[Sequence[str]]) -> None:
        self.table, self._choice = table, choice
        self._example = ",".join(usual[-1])  # for messages
        if len(choice.in_order) > table.width:
            cause = f"{choice.option} lists {len(choice.in_order)} columns, but there are only "
            raise FileError(table.path, cause + str(table.width))
        if choice.in_order:
            self._roles = list(choice.in_order)
        elif table.names is not None:
            self._roles = [role_of(name) for name in table.names]
        else:
            self._roles = next((list(roles) for roles in usual if len(roles) == table.width), [])
        self._roles += ["_"] * (table.width - len(self._roles))
        self._assign()

    def _assign(self) -> None:
        chosen = {role: self._find(heading) for role, heading in self._choice.assigned.items()}
        self._roles = ["_" if role in chosen else role for role in self._roles]
        for role, column in chosen.items():
            if list(chosen.values()).count(column) > 1:
                cause = f"{self._choice.option} gives {self.table.describe(column)} two roles"
                raise FileError(self.table.path, cause)
            self._roles[column] = role

    def _find(self, heading: str) -> int:
        if heading.isdecimal() and 1 <= int(heading) <= self.table.width:
            return int(heading) - 1
        names = self.table.names or []
        for spelling in (str.strip, fold, lambda name: name_and_unit(name)[0]):
            matches = [i for i, name in enumerate(names) if spelling(name) == spelling(heading)]
            if len(matches) == 1:
                return matches[0]
        cause = f"{self._choice.option} asks for {heading!r}, which singles out no column; "
        raise FileError(self.table.path, cause + self._inventory())

    def has_any(self, roles: Sequence[str]) -> bool:
        return any(role in self._roles for role in roles)

    def check_all_used(self, used: Sequence[str]) -> None:
        """A name that nothing reads may be a slip, such as dx for dipole_x."""
        choice = self._choice
        named = [*choice.assigned, *choice.in_order]
        unused = ", ".join(name for name in named if name not in (*used, "_") and not is_role(name))
        if unused and choice.assigned:
            raise ValueError(f"{choice.option} assigns {unused}, which nothing uses")
        if unused:
            warn(self.table.path, f"{choice.option} lists {unused}, which nothing uses")

    def index(self, role: str, otherwise: str = "") -> int:
        """The one column that plays `role`. `otherwise` is another cure for its absence."""
        table, option = self.table, self._choice.option
        matches = [column for column, candidate in enumerate(self._roles) if candidate == role]
        if len(matches) > 1:
            first, second = matches[:2]
            raise FileError(
                table.path,
                f"both {table.describe(first)} and {table.describe(second)} could be {role}; "
                f"choose by number, as in {option} {role}={first + 1}",
            )
        if not matches:
            what = "charge or mass" if role == "q" else role
            example = f"{role}=NUMBER" if any(map(is_role, self._roles)) else self._example
            raise FileError(
                table.path,
                f"found no column for {what}; {self._inventory()}. "
                f"Say which is which, as in {option} {example}{otherwise}",
            )
        return matches[0]

    def read(self, roles: Sequence[str], finite: bool = True) -> dict[str, np.ndarray]:
        """The columns for `roles`, in one pass over the file."""
        columns = [self.index(role) for role in roles]
        values = self.table.numbers(columns)
        if finite and not np.isfinite(values).all():
            row, index = np.argwhere(~np.isfinite(values))[0]
            cause = f"{self.table.describe(columns[index])} is {values[row, index]}, not finite"
            raise self.table.error_at(int(row), cause)
        return dict(zip(roles, values.T, strict=True))

    def check_same_unit(self, roles: Sequence[str]) -> None:
        if self.table.names is None or self._choice.in_order:
            return
        headings = [self.table.names[self.index(role)] for role in roles]
        if len({name_and_unit(heading)[1] for heading in headings} - {""}) > 1:
            cause = f"{', '.join(map(excerpt, headings))} differ in their units; convert them"
            raise FileError(self.table.path, cause)

    def _inventory(self) -> str:
        width, names = self.table.width, self.table.names
        if names is None:
            return f"the file has {width} column{'s' * (width != 1)} and no header"
        shown = ", ".join(excerpt(name, 24) if name else "(unnamed)" for name in names[:16])
        return f"the columns are {shown}{', ...' * (width > 16)}"
