"""From the input options to arrays."""

import argparse
from dataclasses import dataclass

import numpy as np

from dafmm._files import ColumnChoice, read_sources, read_targets


@dataclass(frozen=True)
class Problem:
    """The arguments of dafmm.solve that say what to compute."""

    sources: np.ndarray
    charges: np.ndarray | None
    targets: np.ndarray | None = None
    dipoles: np.ndarray | None = None
    softening: np.ndarray | float | None = None
    period: list[float] | float | None = None

    @property
    def evaluation_points(self) -> np.ndarray:
        return self.sources if self.targets is None else self.targets


def read_problem(
    arguments: argparse.Namespace, softening: tuple[float, str | None] | None = None
) -> Problem:
    if arguments.target_columns is not None and arguments.targets is None:
        raise ValueError("--target-columns needs --targets")
    comma = arguments.decimal_comma
    source_columns = ColumnChoice.parse("--columns", arguments.columns, comma)
    target_columns = ColumnChoice.parse("--target-columns", arguments.target_columns, comma)
    factor, column = softening or (None, None)

    sources = read_sources(arguments.file, source_columns, arguments.charge, column)
    return Problem(
        sources.points,
        sources.charges,
        None if arguments.targets is None else read_targets(arguments.targets, target_columns),
        sources.dipoles,
        factor if factor is None or sources.softening is None else factor * sources.softening,
        arguments.period,
    )
