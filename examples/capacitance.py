"""The capacitance of a sphere, by boundary elements and GMRES. In these units it is the radius.

Usage: python capacitance.py [PATCHES]
"""

import sys

import numpy as np
from scipy.sparse import identity
from scipy.sparse.linalg import aslinearoperator, gmres

import dafmm

RADIUS = 2.0


def even_directions(count):
    """A Fibonacci spiral: unit vectors that stand for equal areas."""
    z = 1 - (2 * np.arange(count) + 1) / count
    around = np.sqrt(1 - z * z) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(count))
    return np.column_stack([around.real, around.imag, z])


def main(count=20_000):
    plan = dafmm.Plan(RADIUS * even_directions(count), gradient=False, tol=1e-6)
    # The sum leaves out a patch's effect on itself. Take that of a charged disc of the same area.
    disc_radius = 2 * RADIUS / np.sqrt(count)
    matrix = plan.as_linear_operator() + aslinearoperator(2 / disc_radius * identity(count))

    # The charges that bring every patch to potential 1.
    charges, failed = gmres(matrix, np.ones(count), rtol=1e-6, restart=100)
    assert not failed, "GMRES did not converge"
    print(f"capacitance {charges.sum():.6f}; in theory {RADIUS}")
    assert abs(charges.sum() / RADIUS - 1) < 0.15 / np.sqrt(count), "more than the patches' error"

    # A conductor screens its inside.
    inside = plan.with_targets(RADIUS / 2 * even_directions(100)).evaluate(charges).potential
    assert np.ptp(inside) < 0.01 / np.sqrt(count), "the potential inside is not constant"


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
