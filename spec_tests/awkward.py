"""Inputs on which other FMM codes have failed. Each maker gives (sources, targets or None)."""

from functools import cache

import numpy as np

from spec_tests.oracles import exact


def _cube(count, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (count, 3))


def _grid(count):
    side = round(count ** (1 / 3)) // 2 * 2 + 1  # odd, so that points lie on the central planes
    return np.indices((side,) * 3).reshape(3, -1).T / (side - 1)


def _on_centres_and_faces(count):
    """The corners, face centres and centres of an octree's cells, some of them many times."""
    return np.round(_cube(count) * 8) / 8


def _on_the_root_s_faces(count):
    points = _cube(count)
    return points / abs(points).max(axis=1, keepdims=True)


def _half_coincident(count):
    points = _cube(count)
    points[::2] = points[0]
    return points


CASES = {
    "half coincident": lambda n: (_half_coincident(n), None),
    "two piles": lambda n: (_cube(2)[np.arange(n) % 2], None),
    "a pile of targets": lambda n: (_cube(n), np.tile(_cube(1), (n, 1))),
    "targets on sources": lambda n: (_cube(n), _cube(n)[::-1]),
    "plane": lambda n: (_cube(n) * [1, 0, 1], None),
    "line along z": lambda n: (_cube(n) * [0, 0, 1], None),
    "diagonal line": lambda n: (_cube(n)[:, [0, 0, 0]], None),
    "grid": lambda n: (_grid(n), None),
    "centres and faces": lambda n: (_on_centres_and_faces(n), None),
    "the root's faces": lambda n: (_on_the_root_s_faces(n), None),
    "offset by 1e8": lambda n: (_cube(n) + np.array([2e8, -2e8, 1e8]), None),
    "scaled by 1e-20": lambda n: (_cube(n) * 1e-20, None),
    "scaled by 1e20": lambda n: (_cube(n) * 1e20, None),
    "far targets": lambda n: (_cube(n), _cube(n, 1) + 1e8),
}
ORDINARY = {"cube": lambda n: (_cube(n), None)}


@cache
def problem(case, count):
    """Sources, signed charges and targets; some rows; and the true results at those rows."""
    sources, targets = (CASES | ORDINARY)[case](count)
    rng = np.random.default_rng(2)
    charges = rng.normal(size=len(sources))
    rows = rng.permutation(len(sources))[: 100_000 // count]
    return (sources, charges, targets), rows, exact(sources, charges, targets, rows=rows)


def sampled_error(got, rows, truth):
    """The relative 2-norm error of all of `got`, estimated from its errors at `rows`."""
    assert np.isfinite(got).all()
    error = np.sqrt(np.mean(abs(got[rows] - truth) ** 2))
    return float(error / np.sqrt(np.mean(abs(got.astype(truth.dtype)) ** 2)))


def must_be_right(result, rows, truth, tol):
    assert sampled_error(result.potential, rows, truth[0]) <= tol
    assert sampled_error(result.gradient, rows, truth[1]) <= tol
