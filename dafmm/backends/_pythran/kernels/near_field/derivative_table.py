"""The derivatives of the kernel, plain or softened, between one target and a block of sources."""

import numpy as np

from .block import BLOCK, TINY

# Each target's table has the kernel's 1 + 3 + 6 + 10 derivatives, then what they are made from.
UNIT = 20
DISTANCE = 23
RADIAL = 24
TABLE_ROWS = 27


def tabulate(target: tuple, block: np.ndarray, size: int, table: int) -> float:
    """1/r and its gradient. Returns how many sources are within a softening length."""
    x, y, z, h = target
    close = 0.0
    # omp simd
    for j in range(size):
        dx: float = x - block[j]
        dy: float = y - block[BLOCK + j]
        dz: float = z - block[2 * BLOCK + j]
        square: float = TINY + dx * dx + dy * dy + dz * dz
        over: float = 1 / np.sqrt(square) if square > TINY else 0.0
        slope = -over * over * over
        block[table + j] = over
        block[table + BLOCK + j] = slope * dx
        block[table + 2 * BLOCK + j] = slope * dy
        block[table + 3 * BLOCK + j] = slope * dz
    for j in range(size):
        close += 1.0 if block[table + j] * max(h, block[3 * BLOCK + j]) > 1 else 0.0
    return close


def radial_factors(target: tuple, block: np.ndarray, size: int, table: int) -> None:
    """With D = 1/r d/dr: the unit vector, and D f, r D^2 f and r^3 D^3 f of the kernel f."""
    x, y, z, _ = target
    # omp simd
    for j in range(size):
        dx: float = x - block[j]
        dy: float = y - block[BLOCK + j]
        dz: float = z - block[2 * BLOCK + j]
        over: float = block[table + j]
        cube: float = over * over * over
        block[table + UNIT * BLOCK + j] = dx * over
        block[table + (UNIT + 1) * BLOCK + j] = dy * over
        block[table + (UNIT + 2) * BLOCK + j] = dz * over
        block[table + DISTANCE * BLOCK + j] = (dx * dx + dy * dy + dz * dz) * over
        block[table + RADIAL * BLOCK + j] = -cube
        block[table + (RADIAL + 1) * BLOCK + j] = 3 * cube * over
        block[table + (RADIAL + 2) * BLOCK + j] = -15 * cube * over


def soften(target: tuple, block: np.ndarray, size: int, table: int) -> None:
    """Within the softening length h, put the spline in v = r / h in the place of 1/r."""
    x, y, z, own_length = target
    # omp simd
    for j in range(size):
        dx: float = x - block[j]
        dy: float = y - block[BLOCK + j]
        dz: float = z - block[2 * BLOCK + j]
        over: float = block[table + j]
        r: float = (dx * dx + dy * dy + dz * dz) * over
        h: float = max(max(own_length, block[3 * BLOCK + j]), r + TINY)
        g: float = 1 / h if over > 0 else 0.0
        v: float = r * g
        w: float = h * over if v >= 0.5 else 0.0
        f_in: float = 14 / 5 + v * v * (-16 / 3 + v * v * (48 / 5 - 32 / 5 * v))
        f_out: float = (
            16 / 5 - w * (1 / 15) + v * v * (v * (16 + v * (32 / 15 * v - 48 / 5)) - 32 / 3)
        )
        first_in: float = -32 / 3 + v * v * (192 / 5 - 32 * v)
        first_out: float = w * w * w * (1 / 15) - 64 / 3 + v * (48 + v * (32 / 3 * v - 192 / 5))
        second_in: float = v * (384 / 5 - 96 * v)
        second_out: float = 48 - w * w * w * w * (1 / 5) + v * (32 * v - 384 / 5)
        third_in: float = -96 * v * v
        third_out: float = w * w * w * w - 48 + 32 * v * v

        cube: float = over * over * over
        f: float = piece(v, h > r, f_in, f_out, g, over)
        first: float = piece(v, h > r, first_in, first_out, g * g * g, -cube)
        second: float = piece(v, h > r, second_in, second_out, g * g * g * g, 3 * cube * over)
        third: float = piece(v, h > r, third_in, third_out, g * g * g * g, -15 * cube * over)
        block[table + j] = f
        block[table + BLOCK + j] = first * dx
        block[table + 2 * BLOCK + j] = first * dy
        block[table + 3 * BLOCK + j] = first * dz
        block[table + RADIAL * BLOCK + j] = first
        block[table + (RADIAL + 1) * BLOCK + j] = second
        block[table + (RADIAL + 2) * BLOCK + j] = third


def piece(v: float, within: bool, inner: float, outer: float, unit: float, plain: float) -> float:
    spline: float = (inner if v < 0.5 else outer) * unit
    return spline if within else plain


def higher_derivatives(block: np.ndarray, size: int, table: int, third: bool) -> None:
    """The second derivatives, and if asked the third, with their axes in ascending order."""
    unit, radial = table + UNIT * BLOCK, table + RADIAL * BLOCK
    row_2, row_3 = table + 4 * BLOCK, table + 10 * BLOCK
    for a in range(3):
        for b in range(a, 3):
            ab = float(a == b)
            # omp simd
            for j in range(size):
                outer = block[unit + a * BLOCK + j] * block[unit + b * BLOCK + j]
                along = block[radial + BLOCK + j] * block[table + DISTANCE * BLOCK + j]
                block[row_2 + j] = along * outer + ab * block[radial + j]
            row_2 += BLOCK
            for c in range(b, 3 if third else 0):
                ac, bc = float(a == c), float(b == c)
                # omp simd
                for j in range(size):
                    ua = block[unit + a * BLOCK + j]
                    ub = block[unit + b * BLOCK + j]
                    uc = block[unit + c * BLOCK + j]
                    crossed = (ab * uc + ac * ub + bc * ua) * block[radial + BLOCK + j]
                    block[row_3 + j] = block[radial + 2 * BLOCK + j] * ua * ub * uc + crossed
                row_3 += BLOCK
