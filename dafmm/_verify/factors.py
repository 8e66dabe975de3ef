"""The constant factors by which codes differ: conventions and units."""

import numpy as np

KNOWN_FACTORS = {
    "4 pi": 4 * np.pi,
    "2 pi": 2 * np.pi,
    "2, as when pairs are counted twice or energies halved": 2.0,
    "Coulomb's constant in SI units": 8.98755179e9,
    "Coulomb's constant in kJ/mol, angstroms and e": 1389.354576,
    "Coulomb's constant in kJ/mol, nm and e": 138.9354576,
    "Coulomb's constant in kcal/mol, angstroms and e": 332.063713,
    "Coulomb's constant in eV, angstroms and e": 14.3996455,
    "the Bohr radius in angstroms": 0.529177211,
    "G in SI units": 6.6743e-11,
    "G in cgs units": 6.6743e-8,
    "G in pc, km/s and solar masses": 4.30092e-3,
    "G in kpc, km/s and solar masses": 4.30092e-6,
    "G in kpc, km/s and 1e10 solar masses": 4.30092e4,
    "G in au, years and solar masses": 4 * np.pi**2,
}


def factor_name(factor: float, uncertainty: float = 0.0) -> str:
    """The closest known factor or its reciprocal, if it is close enough."""
    candidates = [
        (abs(abs(factor) / value - 1), text)
        for name, known in KNOWN_FACTORS.items()
        for text, value in [(name, known), (_reciprocal(name), 1 / known)]
    ]
    gap, text = min(candidates)
    return text if gap <= max(uncertainty, 1e-3) else ""  # constants are often given to 3 digits


def _reciprocal(name: str) -> str:
    return f"1/({name})" if name.endswith(" pi") else f"the reciprocal of {name}"
