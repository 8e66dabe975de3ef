"""The periodic direct sum, by Ewald's method. It shares nothing with the multipole path.

1/r is split into erfc(alpha r) / r, which is summed over nearby images, and a smooth rest, which is
summed as a Fourier series. Leaving out the constant wave, and taking the mean of the first part
away, gives the conducting boundary, the neutralising background and zero mean potential.

Every output is a derivative of one kernel, named by its axes: (0, 2) is d2/dx dz. A dipole along an
axis adds that axis and changes the sign.

A radial function f(r) is held as four pure numbers, r**(2n + 1) (1/r d/dr)**n f for n from 0 to 3,
so that no high power of a length is ever formed.
"""

import math
from collections.abc import Iterator

import numpy as np

COMPONENT_AXES = [(), (0,), (1,), (2,), (0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)]
STRENGTH_AXES = COMPONENT_AXES[:4]

REACH = 6.5  # Both sums stop where their Gaussian has fallen to exp(-REACH**2), or 4e-19.
BLOCK = 2**16  # Pairs, or points times waves in a plane, that are held at once.

# Kernels as polynomials in r / length, over that length. Keys are powers.
COULOMB = {-1: 1.0}
SPLINE_INNER = {0: 14 / 5, 2: -16 / 3, 4: 48 / 5, 5: -32 / 5}
SPLINE_OUTER = {-1: -1 / 15, 0: 16 / 5, 2: -32 / 3, 3: 16, 4: -48 / 5, 5: 32 / 15}
ERF_SERIES = {
    2 * j: (-1) ** j * 2 / (math.sqrt(math.pi) * math.factorial(j) * (2 * j + 1)) for j in range(22)
}


def ewald(
    sources: np.ndarray,
    strengths: np.ndarray,
    targets: np.ndarray,
    period: np.ndarray,
    source_softening: np.ndarray,
    target_softening: np.ndarray,
    components: int,
) -> np.ndarray:
    """The field of the sources and all their images, as (K, components, M).

    Sources (3, N) and targets (3, M) lie in [0, period). Strengths are (K, 1, N) for charges, or
    (K, 4, N) with dipoles. The components are the first 1, 4 or 10 of COMPONENT_AXES. A pair is
    softened by the larger of its two radii. One at distance zero is left out, but not its images.
    """
    field = np.zeros((len(strengths), components, targets.shape[1]))
    if not sources.size or not targets.size:
        return field
    alpha = _splitting(sources.shape[1], targets.shape[1], period, source_softening.min())

    for target, source, offset, softening in _close_pairs(
        sources, targets, period, source_softening, target_softening, REACH / alpha
    ):
        kernel = _short_range_kernel(offset, softening, alpha, components, strengths.shape[1])
        starts = np.flatnonzero(np.diff(target, prepend=-1))
        for one_field, one_set in zip(field, strengths, strict=True):
            terms = np.einsum("csp,sp->cp", kernel, one_set.take(source, axis=1))
            one_field[:, target[starts]] += np.add.reduceat(terms, starts, axis=1)

    for one_field, one_set in zip(field, strengths, strict=True):
        one_field += _long_range(sources, one_set, targets, period, alpha, components)

    field[:, 0] -= np.pi / (alpha**2 * period.prod()) * strengths[:, 0].sum(axis=1, keepdims=True)
    return field


def _splitting(sources: int, targets: int, period: np.ndarray, least_softening: float) -> float:
    """Alpha. The first sum costs N M / (alpha**3 V), and the second (N + M) alpha**3 V."""
    balanced = 150 * math.sqrt(sources * targets / (sources + targets))
    # A Gaussian much narrower than the gaps between sources makes large terms that cancel.
    accurate = 20 + 4 * sources
    alpha = np.cbrt(min(balanced, accurate, 1e5) / period.prod())
    # Pairs within the softening radius have to be visited anyway.
    return REACH / max(REACH / alpha, least_softening)


def _close_pairs(
    sources: np.ndarray,
    targets: np.ndarray,
    period: np.ndarray,
    source_softening: np.ndarray,
    target_softening: np.ndarray,
    cutoff: float,
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
    """Each (target, image of a source) within the cutoff or the softening radius, in blocks.

    Yields the targets' indices, ascending; the sources'; target less image, (3, pairs); the radii.
    """
    shifts = _shifts(period, max(cutoff, source_softening.max(), target_softening.max()))
    width = min(sources.shape[1], max(1, BLOCK // shifts.shape[1]))
    height = max(1, BLOCK // (shifts.shape[1] * width))
    side = period[:, None, None]
    for rows in _blocks(targets.shape[1], height):
        for columns in _blocks(sources.shape[1], width):
            x, y = targets[:, rows, None], sources[:, None, columns]
            # Moving the upper point of a pair down by a period is exact, so a close pair that
            # straddles a face loses no digits.
            apart = x - y
            nearest = (x - side * (apart > side / 2)) - (y - side * (apart < -side / 2))
            offset = nearest[:, :, None, :] + shifts[:, None, :, None]
            softening = np.maximum(target_softening[rows, None], source_softening[columns])
            close = (offset**2).sum(axis=0) < np.maximum(softening, cutoff)[:, None] ** 2
            row, _, column = close.nonzero()
            offset = offset.reshape(3, -1).compress(close.ravel(), axis=1)
            yield rows.start + row, columns.start + column, offset, softening[row, column]


def _shifts(period: np.ndarray, distance: float) -> np.ndarray:
    """The lattice vectors, (3, I), that can take a nearest image to within `distance`."""
    steps = [np.arange(-n, n + 1) for n in np.round(distance / period)]
    shifts = period[:, None] * np.reshape(np.meshgrid(*steps), (3, -1))
    gap = np.maximum(np.abs(shifts) - period[:, None] / 2, 0)
    return shifts[:, (gap**2).sum(axis=0) < distance**2]


def _short_range_kernel(
    offset: np.ndarray, softening: np.ndarray, alpha: float, components: int, kinds: int
) -> np.ndarray:
    """What each kind of unit strength adds to each component, as (components, kinds, pairs)."""
    r = np.sqrt((offset**2).sum(axis=0))
    coincident = r == 0
    r[coincident] = 1 / alpha  # Any length serves: the direction is zero.
    radial = _erfc_over_r(alpha * r)
    soft = np.flatnonzero(r < softening)
    if soft.size:
        # Spline less erf / r is the same as erfc / r + (spline - 1 / r), without the cancellation.
        radial[:, soft] = _spline(r[soft] / softening[soft]) - _erf_over_r(alpha * r[soft])
    # The Fourier series counts a coincident pair's smooth part, so take it away here.
    radial[:2, coincident] = [[-ERF_SERIES[0]], [-2 * ERF_SERIES[2]]]

    direction = offset / r
    kernel = np.empty((components, kinds, len(r)))
    for c, of_output in enumerate(COMPONENT_AXES[:components]):
        for s, of_source in enumerate(STRENGTH_AXES[:kinds]):
            derivative = _derivative(of_output + of_source, radial, direction, r)
            kernel[c, s] = -derivative if of_source else derivative
    return kernel


def _derivative(axes: tuple[int, ...], f: np.ndarray, u: np.ndarray, r: np.ndarray) -> np.ndarray:
    """A Cartesian derivative of the radial function f, at distance r in direction u."""
    match axes:
        case (a,):
            return f[1] * u[a] / r**2
        case (a, b):
            return (f[2] * u[a] * u[b] + (a == b) * f[1]) / (r**2 * r)
        case (a, b, c):
            traces = (b == c) * u[a] + (a == c) * u[b] + (a == b) * u[c]
            return (f[3] * u[a] * u[b] * u[c] + f[2] * traces) / (r**2) ** 2
    return f[0] / r


def _erfc_over_r(s: np.ndarray) -> np.ndarray:
    """The radial function erfc(alpha r) / r, at s = alpha r."""
    radial = np.empty((4, len(s)))
    radial[0] = np.fromiter(map(math.erfc, s.tolist()), float, len(s))
    gaussian = 2 / math.sqrt(math.pi) * s * np.exp(-s * s)
    for n in (1, 2, 3):
        radial[n] = (1 - 2 * n) * radial[n - 1] - gaussian
        gaussian *= -2 * s * s
    return radial


def _erf_over_r(s: np.ndarray) -> np.ndarray:
    """The radial function erf(alpha r) / r, at s = alpha r."""
    radial = _polynomial(COULOMB, s) - _erfc_over_r(s)
    radial[:, s < 1] = _polynomial(ERF_SERIES, s[s < 1])
    return radial


def _spline(u: np.ndarray) -> np.ndarray:
    """The softened kernel as a radial function, at u = r / h below 1."""
    return np.where(u < 0.5, _polynomial(SPLINE_INNER, u), _polynomial(SPLINE_OUTER, u))


def _polynomial(coefficients: dict[int, float], u: np.ndarray) -> np.ndarray:
    """The radial function sum(coefficient * u**power) / length, at u = r / length."""
    radial = np.zeros((4, len(u)))
    for power, coefficient in coefficients.items():
        factors = np.cumprod([coefficient, power, power - 2, power - 4])
        radial += factors[:, None] * u ** (power + 1)
    return radial


def _long_range(
    sources: np.ndarray,
    strengths: np.ndarray,
    targets: np.ndarray,
    period: np.ndarray,
    alpha: float,
    components: int,
) -> np.ndarray:
    """The Fourier series of the smooth part, for one set of strengths, as (components, M)."""
    # A wave and its opposite are conjugate, so take those with kx >= 0 and count kx > 0 twice.
    nx, ny, nz = np.floor(REACH * alpha * period / np.pi)
    numbers = [np.arange(nx + 1), np.arange(-ny, ny + 1), np.arange(-nz, nz + 1)]
    k = np.ix_(*(2 * np.pi * n / side for n, side in zip(numbers, period, strict=True)))
    k2 = k[0] ** 2 + k[1] ** 2 + k[2] ** 2
    k2[k2 == 0] = np.inf  # The background cancels the constant wave.
    weight = np.where(k[0] > 0, 8, 4) * np.pi / period.prod() * np.exp(-k2 / (2 * alpha) ** 2) / k2

    structure = np.zeros(k2.shape, complex)
    for block, in_plane, along_z in _waves(-sources / period[:, None], numbers):
        for strength, axes in zip(strengths[:, block], STRENGTH_AXES, strict=False):
            transform = (in_plane @ (strength * along_z).T).reshape(k2.shape)
            structure += math.prod(-1j * k[a] for a in axes) * transform
    structure *= weight

    field = np.empty((components, targets.shape[1]))
    for block, in_plane, along_z in _waves(targets / period[:, None], numbers):
        for c, axes in enumerate(COMPONENT_AXES[:components]):
            series = (math.prod(1j * k[a] for a in axes) * structure).reshape(len(in_plane), -1)
            field[c, block] = ((series.T @ in_plane) * along_z).sum(axis=0).real
    return field


def _waves(
    fractions: np.ndarray, numbers: list[np.ndarray]
) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """exp(i k . x) for blocks of points, in two factors: (kx and ky, points) and (kz, points)."""
    plane = len(numbers[0]) * len(numbers[1])
    for block in _blocks(fractions.shape[1], max(64, BLOCK // max(plane, len(numbers[2])))):
        turns = [np.outer(n, x[block]) for n, x in zip(numbers, fractions, strict=True)]
        x, y, z = (np.exp(2j * np.pi * (t - np.round(t))) for t in turns)
        yield block, (x[:, None] * y).reshape(plane, -1), z


def _blocks(count: int, size: int) -> Iterator[slice]:
    return (slice(first, first + size) for first in range(0, count, size))
