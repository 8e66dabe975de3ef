"""What a source gives a target, in either precision.

A pair is (1/r, the vector from the target to the source, the softening length), and strengths are
(charge, dipole). A term returns its rows of strength and of field, then the potential and gradient.
"""

from .spline import first_derivative, in_units, potential


def charge_potential(pair: tuple, strengths: tuple) -> tuple:
    over, _, _ = pair
    charge, _ = strengths
    nothing = type(over)(0)
    return (1, 1), (charge * over, nothing, nothing, nothing)


def charge_field(pair: tuple, strengths: tuple) -> tuple:
    over, (dx, dy, dz), _ = pair
    charge, _ = strengths
    pull = charge * (over * over * over)
    return (1, 4), (charge * over, pull * dx, pull * dy, pull * dz)


def softened_field(pair: tuple, strengths: tuple) -> tuple:
    over, (dx, dy, dz), length = pair
    charge, _ = strengths
    r: float = (dx * dx + dy * dy + dz * dz) * over
    v, w, g = in_units(r, over, length)
    value: float = potential(v, w) * g
    slope: float = -first_derivative(v, w) * (g * g * g)
    pull: float = charge * (slope if r < length else over * over * over)
    return (1, 4), (charge * (value if r < length else over), pull * dx, pull * dy, pull * dz)


def dipole_field(pair: tuple, strengths: tuple) -> tuple:
    over, (dx, dy, dz), _ = pair
    charge, (px, py, pz) = strengths
    x, y, z = dx * over, dy * over, dz * over
    square = over * over
    cube = square * over
    along = (px * x + py * y + pz * z) * over
    pull = (charge - 3 * along) * square
    u = (charge - along) * over
    return (4, 4), (u, pull * x + cube * px, pull * y + cube * py, pull * z + cube * pz)
