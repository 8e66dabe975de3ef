"""The generators, against the closed forms of the laws that they draw from."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial import KDTree

from dafmm import distributions

N = 20_000

each_generator = pytest.mark.parametrize(
    "generate", [getattr(distributions, name) for name in distributions.NAMES]
)


def assert_uniform(*samples):
    for sample in samples:
        assert sample.min() >= 0
        assert sample.max() <= 1
        assert stats.kstest(sample, "uniform").pvalue > 1e-4


def turn(points):
    return np.arctan2(points[:, 1], points[:, 0]) / (2 * np.pi) % 1


def assert_isotropic(points):
    assert_uniform(turn(points), (1 + points[:, 2] / np.linalg.norm(points, axis=1)) / 2)


@each_generator
@pytest.mark.parametrize("n", [0, 1, np.int64(7), 10_001])
def test_shape_and_type(generate, n):
    points = generate(n)
    assert points.shape == (n, 3)
    assert points.dtype == np.float64
    assert points.flags.c_contiguous
    assert np.isfinite(points).all()


@each_generator
def test_the_seed_decides_the_points(generate):
    assert np.array_equal(generate(50), generate(50, seed=0))
    assert not np.isin(generate(50, seed=1), generate(50)).any()


@each_generator
def test_rows_are_in_random_order(generate):
    """No row resembles the one a fixed number of places on, for any such number."""
    ranks = stats.rankdata(generate(N), axis=0) - (N + 1) / 2
    correlation = np.fft.irfft(np.abs(np.fft.rfft(ranks, axis=0)) ** 2, axis=0)
    assert np.abs(correlation[1:] / correlation[0]).max() < 7 / N**0.5


@each_generator
@pytest.mark.parametrize(
    ("value", "error"), [(-1, ValueError), (1e3, TypeError), (True, TypeError), (None, TypeError)]
)
def test_bad_arguments_are_named(generate, value, error):
    with pytest.raises(error, match=r"^n must"):
        generate(value)
    with pytest.raises(error, match=r"^seed must"):
        generate(5, seed=value)


def test_cube():
    points = distributions.cube(N)
    assert_uniform(*points.T, points.max(axis=1) ** 3)


def test_gaussian():
    points = distributions.gaussian(N)
    assert_isotropic(points)
    assert_uniform(stats.chi2(3).cdf((points**2).sum(axis=1)))


def test_shell():
    points = distributions.shell(N)
    assert_isotropic(points)
    assert np.abs(np.linalg.norm(points, axis=1) - 1).max() < 1e-15


def test_helix():
    x, y, z = distributions.helix(N).T
    assert_uniform(z / 4)
    assert np.abs(x + 1j * y - np.exp(2j * np.pi * z)).max() < 1e-14


def test_plummer():
    points = distributions.plummer(N)
    r = np.linalg.norm(points, axis=1)
    assert_isotropic(points)
    assert_uniform(r**3 / (1 + r * r) ** 1.5)
    assert r.max() > 50  # Twelve points are expected beyond that.


def test_disc():
    points = distributions.disc(N)
    assert_uniform((points[:, :2] ** 2).sum(axis=1), turn(points), points[:, 2] / 0.01 + 0.5)


def test_clumps_span_four_decades():
    points = distributions.clumps(17 * 200)
    # The distance to the 100th neighbour, half a clump, is about twice the clump's deviation.
    reach = KDTree(points).query(points, [100])[0]
    smallest, largest = np.quantile(reach, [1 / 34, 33 / 34])
    assert 1e-5 < smallest < 3e-5
    assert 0.1 < largest < 0.3


def test_galaxy_starts_as_a_ring_with_two_arms():
    x, y, z = distributions.galaxy(10_000).T
    radius = np.hypot(x, y)
    assert 1 / 3 < radius.min() < radius.max() < 1
    assert np.abs(z).max() <= 0.05
    # A normal blur of deviation s leaves exp(-2 s**2) of the second Fourier mode.
    second_mode = np.exp(2j * (np.arctan2(y, x) - 4 * np.log(radius))).mean()
    assert second_mode == pytest.approx(np.exp(-0.5), abs=0.03)


@pytest.mark.parametrize(
    ("before", "after", "radius"), [(10_000, 30_000, 1 / 20), (100_000, 100_001, 1 / 30)]
)
def test_galaxy_grows_within_flat_spheroids(before, after, radius):
    semi_axes = radius * np.array([1, 1, 0.1])
    parents, children = (distributions.galaxy(n) / semi_axes for n in (before, after))
    distance = KDTree(parents).query(children)[0]
    assert distance.min() > 0
    assert 0.9 < distance.max() <= 1
