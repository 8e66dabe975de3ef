"""The periodic direct sum, by Ewald's method. It shares nothing with the multipole path.

1/r is split into erfc(alpha r) / r, which is summed over nearby images, and a smooth rest, which is
summed as a Fourier series. Slabs and wires are padded with vacuum into cells: only the waves that
are constant along their lattice reach across it, and those are put right in closed form.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dafmm._base.tasks import chunks, slices
from dafmm._periodic.cell import Cell
from dafmm._periodic.ewald_smooth import (
    BLOCK,
    REACH,
    background,
    fourier_series,
    has_forces,
    lines,
    sheets,
)
from dafmm._periodic.radial import energy_and_force, short_range

# Across this many periods of vacuum, every other wave has fallen by exp(-2 pi VACUUM), or 2e-18.
VACUUM = 6.5


@dataclass(frozen=True)
class Sites:
    """Wrapped points (3, N). A pair is softened by the larger of its two lengths."""

    points: np.ndarray
    softening: np.ndarray


def ewald(
    cell: Cell,
    sources: Sites,
    strengths: np.ndarray,
    targets: Sites,
    components: int,
    excluded: tuple[np.ndarray, np.ndarray] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The field of the sources and all their images, (K, components, M), and the virial (K, 3, 3).

    Strengths are (K, 1, N) for charges, or (K, 4, N) with dipoles. A pair at distance zero is left
    out, but not its images. `excluded` holds (2, P) pairs of sources and the share of each that
    stays. The virial means something only if the targets are the sources, and the field has the
    derivatives that give their forces. Only its symmetric part counts.
    """
    x, y = targets.points, sources.points
    field = np.zeros((len(strengths), components, x.shape[1]))
    virial = np.zeros((len(strengths), 3, 3))
    if not x.size or not y.size:
        return field, virial
    padded = _padded(cell, np.hstack([x, y]))
    alpha = _splitting(y.shape[1], x.shape[1], padded, sources.softening.min())
    if cell.dimensions == 1:
        # Under so wide a Gaussian a wire has no waves left, and a wider one gains nothing.
        alpha = max(alpha, 0.99 * math.pi / (REACH * cell.measure))

    summed = padded if cell.dimensions == 2 else cell
    blocks = _close_pairs(summed, sources, targets, REACH / alpha)
    for target, source, offset, share in _with_exclusions(cell, y, blocks, excluded):
        softening = np.maximum(targets.softening[target], sources.softening[source])
        kernel = short_range(offset, softening, share, alpha, (components, strengths.shape[1]))
        starts = np.flatnonzero(np.diff(target, prepend=-1))
        for k, one_set in enumerate(strengths):
            terms = np.einsum("csp,sp->cp", kernel, one_set.take(source, axis=1))
            field[k][:, target[starts]] += np.add.reduceat(terms, starts, axis=1)
            if has_forces(y, one_set, x, terms):
                virial[k] += offset @ energy_and_force(one_set[:, target], terms)[1].T / 2

    for k, one_set in enumerate(strengths):
        smooth = np.zeros_like(field[k])
        sums = (y, one_set, x, smooth, virial[k])
        fourier_series(padded, alpha, cell.dimensions == 1, *sums)
        if cell.dimensions == 1:
            lines(cell, alpha, *sums)
        else:
            background(padded, alpha, *sums)
        if cell.dimensions == 2:
            sheets(padded, *sums)
        field[k] += smooth
        if len(one_set) > 1 and has_forces(y, one_set, x, smooth):
            virial[k] += one_set[1:] @ smooth[1:4].T  # The strain leaves the dipoles as they are.
    return field, virial


def _padded(cell: Cell, points: np.ndarray) -> Cell:
    lengths = np.ptp(cell.open_axes @ points, axis=1) + VACUUM * cell.longest
    return Cell(cell.rows + tuple(map(tuple, lengths[:, None] * cell.open_axes)))


def _splitting(sources: int, targets: int, cell: Cell, least_softening: float) -> float:
    """Alpha. The first sum costs N M / (alpha**3 V), and the second (N + M) alpha**3 V."""
    balanced = 150 * math.sqrt(sources * targets / (sources + targets))
    # A Gaussian much narrower than the gaps between sources makes large terms that cancel.
    accurate = 20 + 4 * sources
    alpha = np.cbrt(min(balanced, accurate, 1e5) / cell.measure)
    # Pairs within the softening radius have to be visited anyway.
    return REACH / max(REACH / alpha, least_softening)


def _close_pairs(cell: Cell, sources: Sites, targets: Sites, cutoff: float) -> Iterator[tuple]:
    """Each (target, image of a source) within the cutoff or the softening radius, in blocks.

    Yields the targets' indices, ascending; the sources'; and target less image, (3, pairs).
    """
    shifts = _shifts(cell, max(cutoff, sources.softening.max(), targets.softening.max()))
    width = min(len(sources.softening), max(1, BLOCK // shifts.shape[1]))
    for rows in chunks(len(targets.softening), BLOCK // (shifts.shape[1] * width)):
        for columns in slices(len(sources.softening), width):
            x, y = targets.points[:, rows, None], sources.points[:, None, columns]
            offset = cell.apart(x, y, cell.steps(x - y))[:, :, None, :] + shifts[:, None, :, None]
            softening = np.maximum(targets.softening[rows, None], sources.softening[columns])
            close = (offset**2).sum(axis=0) < np.maximum(softening, cutoff)[:, None] ** 2
            row, _, column = close.nonzero()
            offset = offset.reshape(3, -1).compress(close.ravel(), axis=1)
            yield rows.start + row, columns.start + column, offset


def _shifts(cell: Cell, distance: float) -> np.ndarray:
    """The lattice vectors, (3, I), that take a point of the central brick within `distance`."""
    half, _ = cell.half_within(distance + float(np.linalg.norm(cell.sides)) / 2)
    gap = np.maximum(np.abs(cell.axes[: cell.dimensions] @ half) - cell.sides[:, None] / 2, 0)
    half = half[:, (gap**2).sum(axis=0) < distance**2]
    return np.hstack([np.zeros((3, 1)), half, -half])


def _with_exclusions(
    cell: Cell, points: np.ndarray, blocks: Iterator[tuple], excluded: tuple | None
) -> Iterator[tuple]:
    """The blocks, each with the share that stays. Excluded pairs come last, in or out of reach."""
    if excluded is None or not excluded[1].size:
        yield from ((*block, np.ones(len(block[0]))) for block in blocks)
        return
    (i, j), share = excluded
    x, y = points[:, i], points[:, j]
    apart = cell.apart(x, y, cell.nearest_steps(x - y))
    keys = np.r_[i, j] * points.shape[1] + np.r_[j, i]
    order = np.argsort(keys)
    keys, nearest = keys[order], np.hstack([apart, -apart])[:, order]
    for target, source, offset in blocks:
        key = target * points.shape[1] + source
        at = np.searchsorted(keys[:-1], key)
        other_image = np.linalg.norm(offset - nearest[:, at], axis=0) > cell.shortest / 2
        kept = (keys[at] != key) | other_image
        yield target[kept], source[kept], offset[:, kept], np.ones(kept.sum())
    yield *np.divmod(keys, points.shape[1]), nearest, np.tile(share, 2)[order]
