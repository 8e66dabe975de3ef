"""Write the straight-line pieces of the translation kernel, which keep their rows in registers.

square
    For i, j < side: row(to, i) += weights[first + i * width + j] * row(of, j). Row i of a run
    lies `i * step + curve * i * i` rows from its start.
tilt
    The rotation about x of one degree, in place, with the swap's entries as literals.
"""

from collections.abc import Callable

import numpy as np

LANES = 8
# Beyond these the code outgrows the registers, and takes longer to compile than it is worth.
LARGEST_SQUARE = 12
LARGEST_TILT = 12

SQUARE_ARGUMENTS = "work, to, to_step, of, of_step, curve, weights, first, width"
TILT_ARGUMENTS = "work, at, cosines, sines, stride"


def source(swap: Callable[[int], np.ndarray]) -> str:
    constants = f"{LANES=}\n{LARGEST_SQUARE=}\n{LARGEST_TILT=}\n"
    squares = [square(side) for side in range(1, LARGEST_SQUARE + 1)]
    tilts = [tilt(swap(n)) for n in range(1, LARGEST_TILT + 1)]
    return (
        constants
        + family("square", SQUARE_ARGUMENTS, squares)
        + family("tilt", TILT_ARGUMENTS, tilts)
    )


def family(name: str, arguments: str, bodies: list[list[str]]) -> str:
    """A loop over lanes for each body, and a function that picks one by its number from 1."""
    lines, choices = [], []
    for number, body in enumerate(bodies, 1):
        lines += [f"def {name}_{number}({arguments}):", "    # omp simd"]
        lines += [f"    for lane in range({LANES}):", *(f"        {line}" for line in body)]
        choices += [f"    {'el' * (number > 1)}if number == {number}:"]
        choices += [f"        {name}_{number}({arguments})"]
    return "\n".join([*lines, f"def {name}(number, {arguments}):", *choices, ""])


def square(side: int) -> list[str]:
    def row(run: str, i: int) -> str:
        return f"work[{run} + {run}_step * {i * LANES} + curve * {i * i * LANES} + lane]"

    lines = [f"x{j}: float = {row('of', j)}" for j in range(side)]
    for i in range(side):
        products = (f"weights[first + width * {i} + {j}] * x{j}" for j in range(side))
        lines.append(f"{row('to', i)} = {row('to', i)} + {' + '.join(products)}")
    return lines


def tilt(swap: np.ndarray) -> list[str]:
    def swapped(name: str, i: int) -> str:
        return " + ".join(f"{w!r} * {name}{j}" for j, w in enumerate(swap[i].tolist()) if w)

    n, rows = len(swap) // 2, range(len(swap))
    lines = [f"x{i}: float = work[at + {i * LANES} + lane]" for i in rows]
    lines.append(f"y{n}: float = {swapped('x', n)}")
    for m in range(1, n + 1):
        lines += [
            f"even{m}: float = {swapped('x', n + m)}",
            f"odd{m}: float = {swapped('x', n - m)}",
            f"cos{m}: float = work[cosines + stride * {m} + lane]",
            f"sin{m}: float = work[sines + stride * {m} + lane]",
            f"y{n + m}: float = cos{m} * even{m} - sin{m} * odd{m}",
            f"y{n - m}: float = sin{m} * even{m} + cos{m} * odd{m}",
        ]
    return lines + [f"work[at + {i * LANES} + lane] = {swapped('y', i)}" for i in rows]
