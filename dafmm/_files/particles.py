"""Sources, targets and results, from a file of any format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .columns import ColumnChoice, Columns
from .formats import open_table
from .names import DIPOLE, GRADIENT, POSITION, TARGET, fold, role_of
from .table import FileError, excerpt, warn

_POINTS_WITHOUT_HEADER = [POSITION, (*POSITION, "q")]
_RESULTS_WITHOUT_HEADER = [("potential",), ("potential", *GRADIENT)]


@dataclass(frozen=True)
class Sources:
    points: np.ndarray  # (N, 3)
    charges: np.ndarray | None  # (N,); None only where there are dipoles
    dipoles: np.ndarray | None  # (N, 3)
    softening: np.ndarray | None  # (N,)


@dataclass(frozen=True)
class Results:
    potential: np.ndarray  # (M,)
    gradient: np.ndarray | None  # (M, 3)
    points: np.ndarray | None  # (M, 3)


def read_sources(
    path: str,
    choice: ColumnChoice | None = None,
    charge: float | Mapping[str, float] | None = None,
    softening_column: str | None = None,
) -> Sources:
    """`charge`, for all points or for each element, takes the place of the file's charges."""
    columns = _open(path, choice, _POINTS_WITHOUT_HEADER)
    columns.check_same_unit(POSITION)
    roles = list(POSITION)
    if columns.has_any(DIPOLE):
        roles += DIPOLE
    if charge is None and (columns.has_any(["q"]) or not columns.has_any(DIPOLE)):
        roles.append("q")
    softening = None if softening_column is None else role_of(softening_column)
    if softening is not None:
        roles.append(softening)
    columns.check_all_used(roles)
    for role in roles:
        columns.index(role, _other_cure(columns, role))

    values = columns.read(roles)
    points, charges = _vectors(values, POSITION), values.get("q")
    if isinstance(charge, Mapping):
        charges = _charges_by_element(columns, charge, len(points))
    elif charge is not None:
        charges = np.full(len(points), charge)
    if softening is not None and (values[softening] < 0).any():
        row = int(np.argmax(values[softening] < 0))
        raise columns.table.error_at(row, f"the softening {values[softening][row]} is negative")
    return Sources(
        points,
        charges,
        _vectors(values, DIPOLE) if DIPOLE[0] in values else None,
        None if softening is None else values[softening],
    )


def read_targets(path: str, choice: ColumnChoice | None = None) -> np.ndarray:
    columns = _open(path, choice, _POINTS_WITHOUT_HEADER[::-1])
    # One .npz may hold both `sources` and `targets`.
    chosen = choice is not None and set(choice.assigned) & set(POSITION)
    roles = TARGET if columns.has_any(TARGET) and not chosen else POSITION
    columns.check_all_used(roles)
    columns.check_same_unit(roles)
    return _vectors(columns.read(roles), roles)


def read_results(path: str, choice: ColumnChoice | None = None) -> Results:
    """Values that are not finite are kept: they are for the check to judge."""
    columns = _open(path, choice, _RESULTS_WITHOUT_HEADER)
    has_gradient = columns.has_any(GRADIENT)
    has_points = all(columns.has_any([axis]) for axis in POSITION)
    roles = ["potential", *GRADIENT * has_gradient]
    columns.check_all_used(roles)
    try:
        values = columns.read([*roles, *POSITION * has_points], finite=False)
    except FileError:  # the points are a courtesy, and in an .npz they may be the sources
        values, has_points = columns.read(roles, finite=False), False
    return Results(
        values["potential"],
        _vectors(values, GRADIENT) if has_gradient else None,
        _vectors(values, POSITION) if has_points else None,
    )


def _open(path: str, choice: ColumnChoice | None, usual: Sequence[Sequence[str]]) -> Columns:
    choice = choice or ColumnChoice()
    table = open_table(path, choice)
    if (
        choice.in_order
        and table.names
        and not any(role_of(n) in choice.in_order for n in table.names)
    ):
        warn(path, f"took {excerpt(' '.join(table.names))} for the header, and not for a row")
    return Columns(table, choice, usual)


def _vectors(values: Mapping[str, np.ndarray], roles: Sequence[str]) -> np.ndarray:
    return np.stack([values[role] for role in roles], axis=1)


def _other_cure(columns: Columns, role: str) -> str:
    if role != "q":
        return ""
    if not columns.has_any(["element"]):
        return ", or give all points one charge, as in --charge 1"
    elements = list(dict.fromkeys(columns.table.labels(columns.index("element"))))
    example = ",".join(f"{element}=..." for element in elements[:6])
    return f", or give each element its charge with --charge {example}"


def _charges_by_element(columns: Columns, charges: Mapping[str, float], count: int) -> np.ndarray:
    elements = columns.table.labels(columns.index("element"))
    # Case is ignored only where it does not tell the user's own names apart, as in CA and Ca.
    folded = {fold(element): charge for element, charge in charges.items()}
    if len(folded) < len(charges):
        folded = {}
    known = {name: charges.get(name, folded.get(fold(name))) for name in dict.fromkeys(elements)}
    for name, charge in known.items():
        if charge is None:
            cause = f"--charge gives no charge for {excerpt(name)}"
            raise columns.table.error_at(elements.index(name), cause)
    if len(elements) != count:
        raise FileError(columns.table.path, "the elements and the points differ in number")
    return np.array([known[element] for element in elements], float)
