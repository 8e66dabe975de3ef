"""A Plummer sphere under its own gravity, with G, its mass and its scale radius all 1.

Usage: python leapfrog.py [BODIES] [STEPS]
"""

import sys

import numpy as np

import dafmm

STEP = 0.02
SOFTENING = 0.2


def plummer_sphere(count, seed=0):
    """Positions and velocities in equilibrium."""
    positions = dafmm.distributions.plummer(count, seed)
    escape_speed = (4 / (1 + (positions**2).sum(axis=1))) ** 0.25
    speed = escape_speed * np.sqrt(np.random.default_rng([seed, 1]).beta(1.5, 4.5, count))
    return positions, speed[:, None] * dafmm.distributions.shell(count, seed + 2**32)


def energy(mass, velocities, potential):
    return mass / 2 * ((velocities**2).sum() - potential.sum())


def check(first, last, count):
    print(f"energy {first:.6f} -> {last:.6f}; in theory {-3 * np.pi / 64:.6f}")
    assert abs(first + 3 * np.pi / 64) < 0.002 + 0.6 / np.sqrt(count), "not a Plummer sphere"
    assert abs(last / first - 1) < 1e-4, "energy is not conserved"


def main(count=20_000, steps=50):
    positions, velocities = plummer_sphere(count)
    mass = 1 / count

    plan = dafmm.Plan(positions, softening=SOFTENING, tol=1e-5, autotune=True)
    field = plan.evaluate(mass)
    first = energy(mass, velocities, field.potential)
    for _ in range(steps):
        velocities += STEP / 2 * field.gradient  # the acceleration is +G * gradient
        positions += STEP * velocities
        plan.move(positions)
        field = plan.evaluate(mass)
        velocities += STEP / 2 * field.gradient

    print(plan)
    check(first, energy(mass, velocities, field.potential), count)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
