"""What the user says about a file's columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from .names import role_of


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
