"""A calculator for the Atomic Simulation Environment. See docs/molecules.md."""

from collections.abc import Sequence
from inspect import signature
from typing import Any

from numpy.typing import ArrayLike

from dafmm._api.plan import Plan
from dafmm._api.self_calibrating import SelfCalibratingPlan

try:
    from ase import Atoms, units
    from ase.calculators.calculator import (
        Calculator,
        PropertyNotImplementedError,
        all_changes,
    )
    from ase.stress import full_3x3_to_voigt_6_stress
except ImportError as error:
    raise ImportError("dafmm.ase needs ASE: pip install 'dafmm[ase]'") from error

__all__ = ["Coulomb"]

# The energy of two elementary charges at one angstrom, in eV.
COULOMB = units.Hartree * units.Bohr

_FROM_THE_ATOMS = ("sources", "targets", "period", "gradient", "virial")
_OF_A_PLAN = tuple(signature(Plan).parameters)


class Coulomb(Calculator):
    """The energy, forces and stress of the atoms' initial charges, in eV and angstrom.

    The sum is periodic along the vectors of `atoms.cell` for which `atoms.pbc` is set. The keywords
    are those of `dafmm.Plan`, such as `tol`. One plan serves from step to step, and calibrates
    itself.
    """

    implemented_properties = ["energy", "free_energy", "energies", "forces", "stress"]  # noqa: RUF012

    def __init__(
        self,
        exclusions: ArrayLike | None = None,
        exclusion_scale: ArrayLike = 0.0,
        **keywords: Any,
    ) -> None:
        self._plan: SelfCalibratingPlan | None = None
        self._planned_for: tuple[int, bool, bool] = (0, False, False)
        self._keywords: dict[str, Any] = {}
        super().__init__(atoms=keywords.pop("atoms", None))
        self.set(exclusions=exclusions, exclusion_scale=exclusion_scale, **keywords)

    def set(self, **keywords: Any) -> dict[str, Any]:
        """Change some of the keywords. The next calculation builds a new plan."""
        for name in keywords:
            if name not in _OF_A_PLAN:
                raise TypeError(f"Coulomb has no keyword {name!r}: it takes those of dafmm.Plan")
            if name in _FROM_THE_ATOMS:
                raise TypeError(f"Coulomb takes no {name}: the atoms and what ASE asks decide it")
        if keywords.get("wavenumber") is not None:
            raise TypeError(
                "Coulomb takes no wavenumber: an energy is real. It does take screening"
            )
        if keywords.get("comm") is not None:
            raise TypeError(
                "Coulomb takes no comm: every rank of ASE holds all the atoms, and would add them "
                "again. Use dafmm.Plan with each rank's own atoms"
            )
        self._keywords.update(keywords)
        # ASE writes its parameters into trajectories, so only plain ones go there.
        plain = {k: v for k, v in self._keywords.items() if isinstance(v, str | int | float)}
        self.parameters.clear()
        self.parameters.update(plain)
        self._plan = None
        self.reset()
        return keywords

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] = ("energy",),
        system_changes: Sequence[str] = tuple(all_changes),
    ) -> None:
        super().calculate(atoms, properties, system_changes)
        atoms = self.atoms
        assert atoms is not None
        if len(atoms) and not atoms.has("initial_charges"):
            raise ValueError("the atoms have no charges: call atoms.set_initial_charges first")
        if "stress" in properties and not atoms.cell.volume:
            raise PropertyNotImplementedError("a stress needs a cell with a volume")
        charges = atoms.get_initial_charges()
        result = self._plan_for(atoms).step(charges)
        assert result.gradient is not None
        energies = COULOMB / 2 * charges * result.potential
        self.results = {
            "energy": float(energies.sum()),
            "free_energy": float(energies.sum()),
            "energies": energies,
            "forces": -COULOMB * charges[:, None] * result.gradient,
        }
        if result.virial is not None:
            stress = -COULOMB * result.virial / atoms.cell.volume
            self.results["stress"] = full_3x3_to_voigt_6_stress(stress)

    def _plan_for(self, atoms: Atoms) -> SelfCalibratingPlan:
        period = atoms.cell[atoms.pbc] if atoms.pbc.any() else None
        # The virial adds little, and a stress that is asked for later would otherwise double it.
        kind = (len(atoms), period is not None, bool(atoms.cell.volume))
        if self._plan is not None and kind == self._planned_for:
            self._plan.move(atoms.positions, period=period)
        else:
            self._plan = SelfCalibratingPlan(
                atoms.positions, period=period, virial=kind[2], **self._keywords
            )
            self._planned_for = kind
        return self._plan
