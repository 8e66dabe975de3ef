"""What a periodic box's distant images add to the field in it.

With R half the box's diagonal and V its volume, the Ewald potential of a unit charge at offset d is

    sum(1 / |d - n| for the lattice vectors n shorter than 3 R) + H(d) + (2 pi / 3 V) |d|**2.

The first part is the tree's work, on `near_images`. H is harmonic, and `far_images` applies it to
the box's multipole expansion. The last part, the neutralising background's, is not harmonic; it
needs only five moments of the sources.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from dafmm._base.harmonics import degrees, irregular, order_of, regular, terms

# Lengths here are in units of R, and Ewald's splitting parameter is 1 / R.
NEAR = 3.0  # From here on, R / (d - R) is at most 1/2.
IMAGE_CUTOFF = 7.0  # Past these two, terms of every degree are below rounding.
WAVE_CUTOFF = 15.0
HIGHEST_DEGREE = 64  # Higher ones would add a part in 2**65.

Shape = tuple[float, ...]  # The sides, over the longest.


def near_images(period: np.ndarray) -> np.ndarray:
    """The lattice vectors shorter than 3 R, as (I, 3), shortest first: the first is zero."""
    sides = _sides(_shape(period))
    steps = _steps_within(NEAR, sides)
    return steps[:, np.argsort(_squared_length(steps, sides), kind="stable")].T * period


def far_images(multipoles: np.ndarray, period: np.ndarray) -> np.ndarray:
    """The local expansions due to all other images of the multipole expansions (K, terms).

    Both are about the box's centre c and scaled by R: M = sum(q * regular((y - c) / R)), and the
    potential at x is sum(L * regular((x - c) / R)).
    """
    local = np.zeros_like(multipoles)
    for members, block in _operator(_shape(period), min(order_of(multipoles), HIGHEST_DEGREE)):
        local[:, members] = multipoles[:, members] @ block
    return local / (np.linalg.norm(period) / 2)


def background_moments(
    sources: np.ndarray, strengths: np.ndarray, centre: np.ndarray
) -> np.ndarray:
    """The net charge, dipole moment and second moment about `centre`, as (K, 5).

    Sources are (3, N) and strengths (K, 1 or 4, N). The moments of several sets of sources add.
    """
    y = sources - centre[:, None]
    charges, dipoles = strengths[:, 0], strengths[:, 1:]
    # These sums cancel against the near images', so they use `sum`, which adds pairwise.
    weights = [1, *y, (y * y).sum(axis=0)]
    moments = np.stack([(charges * weight).sum(axis=1) for weight in weights], axis=1)
    if dipoles.size:
        moments[:, 1:4] += dipoles.sum(axis=2)
        moments[:, 4] += 2 * (dipoles * y).sum(axis=(1, 2))
    return moments


def background_field(
    moments: np.ndarray,
    targets: np.ndarray,
    centre: np.ndarray,
    period: np.ndarray,
    components: int,
) -> np.ndarray:
    """The field of the kernel (2 pi / 3 V) |x - y|**2 at targets (3, M), as (K, components, M)."""
    x = targets - centre[:, None]
    charge, dipole, second = np.split(2 * np.pi / (3 * period.prod()) * moments, [1, 4], axis=1)
    field = np.zeros((len(moments), components, x.shape[1]))
    field[:, 0] = charge * (x * x).sum(axis=0) - 2 * dipole @ x + second
    if components > 1:
        field[:, 1:4] = 2 * (charge[:, :, None] * x - dipole[:, :, None])
    if components > 4:
        field[:, [4, 7, 9]] = 2 * charge[:, :, None]
    return field


@lru_cache(maxsize=8)
def _operator(shape: Shape, order: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """The symmetric matrix T of H(x - y) = regular(x) @ T @ regular(y), as (indices, block)s.

    The lattice is its own mirror image along each axis, so T couples only harmonics that change
    sign under the same mirrors: it has eight blocks.
    """
    # Complex harmonics of degree n and order m, divided by norm(n, m), add with unit weights:
    # (n, m) at x times (k, j) at y is a term of (n + k, m + j) at x + y.
    root_factorial = np.cumprod(np.sqrt([1, *range(1, 4 * order + 1)]))

    def norm(n: np.ndarray, m: np.ndarray) -> np.ndarray:
        return root_factorial[n + m] * root_factorial[n - m]

    sums = _lattice_sums(_sides(shape), 2 * order)

    def complex_sum(n: np.ndarray, m: np.ndarray) -> np.ndarray:
        return sums[n * n + n + m] * norm(n, m) * np.where(m == 0, 1, 0.5**0.5)

    all_n, all_m = _degrees_and_orders(order)
    symmetry = 4 * (all_m < 0) + 2 * (all_m % 2) + all_n % 2
    blocks = []
    for kind in np.unique(symmetry):
        members = np.flatnonzero(symmetry == kind)[::-1]  # Small terms are best added first.
        n, m = all_n[members], np.abs(all_m[members])
        # A real harmonic is made of the complex ones of orders m and -m.
        alike = complex_sum(n[:, None] + n, m[:, None] + m) * np.where(all_m[members] < 0, -1, 1)
        opposed = complex_sum(n[:, None] + n, np.abs(m[:, None] - m)) * (-1) ** m
        scale = np.where(m == 0, 0.5**0.5, 1) / norm(n, m)
        blocks.append((members, (alike + opposed) * scale[:, None] * scale * (-1) ** n))
    return blocks


def _lattice_sums(sides: np.ndarray, order: int) -> np.ndarray:
    """The coefficients of H(d) = sum(coefficients * regular(d)).

    Formally they are the sum of `irregular` over the far images, which converges slowly, and below
    degree 3 only conditionally. So expand each term of the Ewald sum, less the near images.
    """
    n, m = _degrees_and_orders(order)
    # The mirrors cancel all other harmonics, and leave these the same in every octant.
    even = np.flatnonzero((n % 2 == 0) & (m % 2 == 0) & (m >= 0))
    n = n[even]
    volume = sides.prod()
    block = max(1, 2**20 // terms(order))

    over_images = np.zeros(len(even))
    for images, r2, copies in _octant(IMAGE_CUTOFF, sides, block):
        weights = copies * _screening(r2, order)[n]
        over_images += (weights * irregular(images, order)[even]).sum(axis=1)

    over_waves = np.zeros(len(even))
    for waves, k2, copies in _octant(WAVE_CUTOFF, 2 * np.pi / sides, block):
        over_waves += regular(waves, order)[even] @ (copies * np.exp(-k2 / 4) / k2)
    double_factorial = np.cumprod(np.abs(2.0 * np.arange(order + 1) - 1))
    over_waves *= 4 * np.pi / volume * (-1) ** (n // 2) / double_factorial[n]

    sums = np.zeros(terms(order))
    sums[even] = over_images + over_waves
    sums[0] -= 2 / math.sqrt(math.pi) + math.pi / volume  # The box itself, and the zero mean.
    return sums


def _screening(r2: np.ndarray, order: int) -> np.ndarray:
    """The weight of each degree n of each image, (order + 1, images): an incomplete gamma ratio.

    A far image gives erfc(r) / r, whose weight is Q(n + 1/2, r**2). A near one has its 1 / r taken
    away, which leaves Q - 1 = -P. Both are sums of one series' positive terms, so neither cancels.
    """
    r = np.sqrt(r2)
    ratios = r2 / (np.arange(1, order + 50)[:, None] + 0.5)
    series = np.cumprod(np.vstack([2 / math.sqrt(math.pi) * r * np.exp(-r2), ratios]), axis=0)
    upper = np.cumsum(np.vstack([np.vectorize(math.erfc)(r), series[:order]]), axis=0)
    lower = np.cumsum(series[::-1], axis=0)[::-1][: order + 1]
    return np.where(r2 < NEAR**2, -lower, upper)


def _octant(
    radius: float, spacing: np.ndarray, block: int
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """One octant of a lattice, without zero, in blocks: vectors, squared lengths, mirror copies."""
    steps = _steps_within(radius, spacing)
    steps = steps[:, (steps >= 0).all(axis=0) & steps.any(axis=0)]
    for first in range(0, steps.shape[1], block):
        some = steps[:, first : first + block]
        copies = 2.0 ** np.count_nonzero(some, axis=0)
        yield some * spacing[:, None], _squared_length(some, spacing), copies


def _steps_within(radius: float, spacing: np.ndarray) -> np.ndarray:
    """The integer coordinates, (3, I), of a lattice's vectors that are shorter than `radius`."""
    most = np.ceil(radius / spacing).astype(int)
    steps = np.indices(2 * most + 1).reshape(3, -1) - most[:, None]
    return steps[:, _squared_length(steps, spacing) < radius**2]


def _squared_length(steps: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """Always rounded alike, so that an image at exactly 3 R is near or far, but never both."""
    x, y, z = steps * spacing[:, None]
    return x * x + y * y + z * z


def _shape(period: np.ndarray) -> Shape:
    return tuple((period / period.max()).tolist())


def _sides(shape: Shape) -> np.ndarray:
    return 2 * np.array(shape) / math.hypot(*shape)


def _degrees_and_orders(order: int) -> tuple[np.ndarray, np.ndarray]:
    n = degrees(order)
    return n, np.arange(terms(order)) - n * n - n
