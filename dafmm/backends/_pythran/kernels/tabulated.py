"""The inner loop of P2P for any sources and outputs.

It adds to sums[target, set, component] and, if mutual, to the block's rows of reactions.
"""

import numpy as np

from .block import BLOCK, TINY

GROUP = 8

# Each target's table has the kernel's 1 + 3 + 6 + 10 derivatives, then what they are made from.
UNIT = 20
DISTANCE = 23
RADIAL = 24
TABLE_ROWS = 27
MEMBER = TABLE_ROWS * BLOCK


def general_on_group(
    targets: tuple,
    i: int,
    first: int,
    last: int,
    mutual: bool,
    shape: tuple,
    table_rows: np.ndarray,
    strengths: np.ndarray,
    block: np.ndarray,
    size: int,
    sums: np.ndarray,
) -> None:
    """Any sources and outputs at GROUP targets: tabulate the kernel, then weigh it for each set.

    table_rows[component, row of strength] says which derivative links the two.
    """
    sets, rows, components = shape
    points, softening = targets[0], targets[1]
    n = len(points) // 3
    reactions: int = 4 + sets * rows
    tables: int = (reactions + sets * components) * BLOCK
    own: int = tables + GROUP * MEMBER
    highest = table_rows[len(table_rows) - 1]
    for member in range(GROUP):
        at: int = min(i + member, last - 1)
        table: int = tables + member * MEMBER
        h: float = softening[at] if len(softening) else 0.0
        target = (points[at], points[n + at], points[2 * n + at], h)
        close: float = tabulate(target, block, size, table)
        if highest > 3:
            radial_factors(target, block, size, table)
        if close > 0:
            soften(target, block, size, table)
        if highest > 3:
            higher_derivatives(block, size, table, highest > 9)

    for component in range(components):
        for row in range(rows):
            derivative: int = table_rows[component * rows + row]
            # A dipole differentiates at the source, and a reaction reverses the separation.
            sign: float = -1.0 if row else 1.0
            reverse: float = (
                -sign if (derivative > 0) & (derivative < 4) | (derivative > 9) else sign
            )
            for k in range(sets):
                first_own: int = (k * rows + row) * n + i
                for member in range(GROUP):
                    reacts = mutual & (i + member < last)
                    block[own + member] = reverse * strengths[first_own + member] if reacts else 0.0
                found = weigh(
                    block,
                    size,
                    tables + derivative * BLOCK,
                    (4 + k * rows + row) * BLOCK,
                    (reactions + k * components + component) * BLOCK,
                    own,
                )
                for member in range(GROUP):
                    output = ((i + member - first) * sets + k) * components + component
                    sums[output] += sign * found[member]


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


def weigh(
    block: np.ndarray, size: int, table: int, strength: int, reaction: int, own: int
) -> tuple:
    """One derivative times one row of strengths, for the group's eight and back from them."""
    a, b, c, d = block[own], block[own + 1], block[own + 2], block[own + 3]
    e, f, g, h = block[own + 4], block[own + 5], block[own + 6], block[own + 7]
    sum_a = sum_b = sum_c = sum_d = sum_e = sum_f = sum_g = sum_h = 0.0
    for j in range(size):
        q: float = block[strength + j]
        t_a: float = block[table + j]
        t_b: float = block[table + MEMBER + j]
        t_c: float = block[table + 2 * MEMBER + j]
        t_d: float = block[table + 3 * MEMBER + j]
        t_e: float = block[table + 4 * MEMBER + j]
        t_f: float = block[table + 5 * MEMBER + j]
        t_g: float = block[table + 6 * MEMBER + j]
        t_h: float = block[table + 7 * MEMBER + j]
        # With the store between its two uses, the compiler keeps each entry in a register.
        back: float = block[reaction + j] + a * t_a + b * t_b + c * t_c + d * t_d
        block[reaction + j] = back + e * t_e + f * t_f + g * t_g + h * t_h
        sum_a += q * t_a
        sum_b += q * t_b
        sum_c += q * t_c
        sum_d += q * t_d
        sum_e += q * t_e
        sum_f += q * t_f
        sum_g += q * t_g
        sum_h += q * t_h
    return sum_a, sum_b, sum_c, sum_d, sum_e, sum_f, sum_g, sum_h
