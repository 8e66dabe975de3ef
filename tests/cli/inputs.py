"""The points that the commands are given, and their files."""

import numpy as np

RANDOM = np.random.default_rng(7)
POINTS, DIPOLES = RANDOM.random((2, 300, 3))
CHARGES, LENGTHS = RANDOM.uniform(-1, 1, 300), RANDOM.uniform(0, 0.1, 300)
TARGETS = RANDOM.uniform(-1, 2, (40, 3))


def write_inputs(folder):
    np.savetxt(folder / "in.txt", np.column_stack([POINTS, CHARGES]))
    np.savetxt(folder / "targets.txt", TARGETS)
    columns = np.column_stack([POINTS, CHARGES, DIPOLES, LENGTHS])
    np.savetxt(folder / "full.txt", columns, header="x y z q dipole_x dipole_y dipole_z h")
