"""The smooth part of Ewald's sums.

Each function takes sources (3, N), one set of their strengths (1 or 4, N) and targets (3, M). It
adds to their field (components, M) and to the virial (3, 3), under a strain that also stretches
the dipoles.
"""

import math
from collections.abc import Iterator

import numpy as np

from dafmm._base.tasks import slices
from dafmm._periodic.cell import Cell
from dafmm._periodic.radial import COMPONENT_AXES, STRENGTH_AXES, energy_and_force, line

REACH = 6.5  # Both sums stop where their Gaussian has fallen to exp(-REACH**2), or 4e-19.
BLOCK = 2**16  # Pairs, or points times waves in a plane, that are held at once.

_Array = np.ndarray


def fourier_series(
    cell: Cell,
    alpha: float,
    wire: bool,
    sources: _Array,
    strengths: _Array,
    targets: _Array,
    field: _Array,
    virial: _Array,
) -> None:
    """Without the constant wave, or for a `wire` any that is constant along the first vector."""
    # A wave and its opposite are conjugate, so take half of them and count those twice.
    nx, ny, nz = np.floor(REACH * alpha * np.linalg.norm(cell.vectors, axis=1) / np.pi)
    if wire and not nx:
        return
    numbers = [np.arange(wire, nx + 1), np.arange(-ny, ny + 1), np.arange(-nz, nz + 1)]
    grid = np.array(np.meshgrid(*numbers, indexing="ij"))
    k = 2 * np.pi * np.tensordot(cell.dual, grid, (0, 0))
    k2 = (k * k).sum(axis=0)
    k2[k2 == 0] = np.inf
    weight = np.where(grid[0], 8, 4) * np.pi / cell.measure * np.exp(-k2 / (2 * alpha) ** 2) / k2

    origin = sources[:, :1]  # A slab may lie far from the true one.
    structure = np.zeros(k2.shape, complex)
    for block, in_plane, along_z in _waves(cell.dual @ (origin - sources), numbers):
        for strength, axes in zip(strengths[:, block], STRENGTH_AXES, strict=False):
            transform = (in_plane @ (strength * along_z).T).reshape(k2.shape)
            structure += math.prod(-1j * k[a] for a in axes) * transform
    energy = weight * np.abs(structure) ** 2 / 2
    pulls = (k * energy * (2 / k2 + 0.5 / alpha**2)).reshape(3, -1) @ k.reshape(3, -1).T
    virial += energy.sum() * np.eye(3) - pulls
    structure *= weight

    for block, in_plane, along_z in _waves(cell.dual @ (targets - origin), numbers):
        for c, axes in enumerate(COMPONENT_AXES[: len(field)]):
            series = (math.prod(1j * k[a] for a in axes) * structure).reshape(len(in_plane), -1)
            field[c, block] += ((series.T @ in_plane) * along_z).sum(axis=0).real


def background(
    cell: Cell,
    alpha: float,
    sources: _Array,
    strengths: _Array,
    targets: _Array,
    field: _Array,
    virial: _Array,
) -> None:
    """Take the mean of the short-range part away, so that the whole has none."""
    charge = strengths[0].sum()
    potential = -np.pi / (alpha**2 * cell.measure) * charge
    field[0] += potential
    virial += charge * potential / 2 * np.eye(3)


def sheets(
    padded: Cell, sources: _Array, strengths: _Array, targets: _Array, field: _Array, virial: _Array
) -> None:
    """From a stack of slabs, H apart, to one: add the kernel -(2 pi / V) (z**2 + H**2 / 6)."""
    normal, spacing, factor = padded.axes[2], padded.sides[2], -2 * np.pi / padded.measure
    middle = sources.mean(axis=1, keepdims=True)
    s, t = normal @ (sources - middle), normal @ (targets - middle)
    q, v = strengths[0], normal @ strengths[1:] if len(strengths) > 1 else 0
    charge, dipole, second = q.sum(), (q * s + v).sum(), (s * (q * s + 2 * v)).sum()
    second += charge * spacing**2 / 6
    along_normal = [(charge * t - 2 * dipole) * t + second, 2 * (charge * t - dipole), 2 * charge]
    for row, axes in zip(field, COMPONENT_AXES, strict=False):
        row += factor * normal[list(axes)].prod() * along_normal[len(axes)]
    # The kernel is a height over an area.
    energy = factor * (charge * (second - charge * spacing**2 / 12) - dipole**2)
    virial += energy * (np.eye(3) - 2 * np.outer(normal, normal))


def lines(
    wire: Cell,
    alpha: float,
    sources: _Array,
    strengths: _Array,
    targets: _Array,
    field: _Array,
    virial: _Array,
) -> None:
    """The waves that are constant along a wire, pair by pair."""
    length, across, charge = wire.measure, wire.open_axes, strengths[0].sum()
    projection, along = across.T @ across, np.outer(wire.axes[0], wire.axes[0])
    # This makes the potential tend to -(2 / L) ln(rho / L).
    on_axis = np.euler_gamma + 2 * math.log(alpha * length)
    for rows in slices(targets.shape[1], BLOCK // 8 // sources.shape[1]):
        offset = np.tensordot(projection, targets[:, rows, None] - sources[:, None], 1)
        kernel = line(offset.reshape(3, -1), projection, alpha, (len(field), len(strengths)))
        terms = np.einsum(
            "csmn,sn->cmn", kernel.reshape(*kernel.shape[:2], *offset.shape[1:]), strengths
        )
        terms[0] += on_axis * strengths[0]
        field[:, rows] += terms.sum(axis=2) / length
        if has_forces(sources, strengths, targets, field):
            energy, force = energy_and_force(strengths[:, rows, None] / (2 * length), terms)
            virial += energy.sum() * along + np.tensordot(offset, force, ([1, 2], [1, 2]))
            if len(strengths) > 1:
                virial -= projection @ strengths[1:, rows] @ terms[1:4].sum(axis=2).T / length
    virial -= charge**2 / length * along


def has_forces(sources: _Array, strengths: _Array, targets: _Array, field: _Array) -> bool:
    """Whether the field is at the sources, with a gradient for charges or a Hessian for dipoles."""
    return targets is sources and len(field) > len(strengths)


def _waves(fractions: _Array, numbers: list[_Array]) -> Iterator[tuple[slice, _Array, _Array]]:
    """exp(i k . x) for blocks of points, in two factors: (kx and ky, points) and (kz, points)."""
    plane = len(numbers[0]) * len(numbers[1])
    for block in slices(fractions.shape[1], max(64, BLOCK // max(plane, len(numbers[2])))):
        turns = [np.outer(n, x[block]) for n, x in zip(numbers, fractions, strict=True)]
        x, y, z = (np.exp(2j * np.pi * (t - np.round(t))) for t in turns)
        yield block, (x[:, None] * y).reshape(plane, -1), z
