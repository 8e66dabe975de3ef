"""The derivatives of an expansion, as expansions. `tables.py` lays out the matrices D."""

import numpy as np


def differentiate(
    axis: int,
    order: int,
    raising: bool,
    factor: float,
    derivatives: tuple,
    work: np.ndarray,
    given: int,
    result: int,
) -> None:
    """Add factor * D @ given to degrees 0..order of the result, or D.T @ given to those below."""
    columns, weights = derivatives
    first: int = (3 * int(raising) + axis) * (len(weights) // 6)
    for i in range((order + 1) * (order + 1) if raising else order * order):
        at: int = first + 2 * i
        one: float = weights[at] * work[given + columns[at]]
        work[result + i] += factor * (one + weights[at + 1] * work[given + columns[at + 1]])


def derive(
    components: int,
    order: int,
    outer: bool,
    factor: float,
    derivatives: tuple,
    work: np.ndarray,
    series: int,
) -> None:
    """Follow a potential's series with those of its gradient and Hessian."""
    size = (order + 1) * (order + 1)
    result = series + size
    for axis in range(3 if components > 1 else 0):
        differentiate(axis, order, outer, factor, derivatives, work, series, result)
        result += size
    for one in range(3 if components > 4 else 0):
        for axis in range(one, 3):
            given = series + (1 + one) * size
            differentiate(axis, order, outer, factor, derivatives, work, given, result)
            result += size
