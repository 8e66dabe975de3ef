"""Periodic cells as files record them. A cell is a (d, 3) array whose rows are lattice vectors."""

import re

import numpy as np
from numpy.typing import ArrayLike

from .numerals import NUMBER, parse_numbers

_LABELLED = re.compile(
    rf"\b(?P<label>cell(?:\(abcABC\))?|box(?:[ _]?size)?|lattice)[\s:=\"'\[(]+"
    rf"(?P<numbers>{NUMBER}(?:(?:\s*[,x]\s*|\s+){NUMBER})*)",
    re.IGNORECASE,
)


def cell_of(numbers: ArrayLike) -> np.ndarray | None:
    """From one side, three sides, three sides and their angles in degrees, or three vectors.

    None where they make no cell, as with the zeros that programs write for want of one.
    """
    values = np.asarray(numbers, float).ravel()
    if len(values) not in (1, 3, 6, 9) or not np.isfinite(values).all():
        return None
    if len(values) == 9:
        return values.reshape(3, 3) if np.linalg.det(values.reshape(3, 3)) else None
    if (values <= 0).any():
        return None
    return np.eye(3) * values if len(values) < 6 else _from_angles(values[:3], values[3:])


def _from_angles(sides: np.ndarray, angles: np.ndarray) -> np.ndarray | None:
    """In the crystallographers' orientation: a along x, and b in the xy plane."""
    alpha, beta, gamma = np.where(angles == 90, 0, np.cos(np.radians(angles)))
    products = np.array([[1, gamma, beta], [gamma, 1, alpha], [beta, alpha, 1]])
    try:
        return sides[:, None] * np.linalg.cholesky(products)
    except np.linalg.LinAlgError:
        return None


def cell_in_comment(comment: str) -> np.ndarray | None:
    """From words such as "cell: 20 20 20" or "BoxSize = 100"."""
    if (match := _LABELLED.search(comment)) is None:
        return None
    numbers = parse_numbers(re.findall(NUMBER, match["numbers"]))
    is_serial_number = len(numbers) == 1 and not match["label"].lower().startswith("box")
    return None if is_serial_number else cell_of(numbers)
