"""Hot rock salt through ASE: dafmm's Coulomb sum beside a short-range repulsion.

Usage: python salt.py [CELLS ALONG AN EDGE] [STEPS]

The supercell is made of primitive cells, whose vectors meet at 60 degrees.
"""

import sys

import numpy as np
from ase import units
from ase.build import bulk
from ase.calculators.lj import LennardJones
from ase.calculators.mixing import SumCalculator
from ase.md.verlet import VelocityVerlet

from dafmm.ase import Coulomb


def main(cells=5, steps=100):
    atoms = bulk("NaCl", "rocksalt", a=5.64).repeat(cells)
    atoms.set_initial_charges(np.where(atoms.symbols == "Na", 1.0, -1.0))
    repulsion = LennardJones(sigma=2.9, epsilon=0.04, rc=5.0, smooth=True)
    atoms.calc = SumCalculator([Coulomb(tol=1e-5), repulsion])
    thermal = np.sqrt(atoms.get_masses()[:, None] * units.kB * 1500)
    atoms.set_momenta(thermal * np.random.default_rng(0).normal(size=(len(atoms), 3)))

    dynamics, total, kinetic = VelocityVerlet(atoms, timestep=1 * units.fs), [], []
    dynamics.attach(lambda: total.append(atoms.get_total_energy()))
    dynamics.attach(lambda: kinetic.append(atoms.get_kinetic_energy()))
    dynamics.run(steps)

    pressure = -atoms.get_stress(include_ideal_gas=True)[:3].mean() / units.GPa
    print(
        f"{len(atoms):,} ions after {steps} fs: {atoms.get_temperature():.0f} K, {pressure:.2f} GPa"
    )
    print(f"energy {total[0]:.4f} -> {total[-1]:.4f} eV")
    print(f"the kinetic energy ranged over {np.ptp(kinetic):.4f} eV, the total {np.ptp(total):.4f}")
    assert np.ptp(total) < 0.01 * np.ptp(kinetic), "energy is not conserved"


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
