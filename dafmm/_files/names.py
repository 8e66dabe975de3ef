"""From the names that people give columns to the roles that columns can play."""

import re
import unicodedata

POSITION = ("x", "y", "z")
DIPOLE = ("dipole_x", "dipole_y", "dipole_z")
GRADIENT = ("gradient_x", "gradient_y", "gradient_z")
TARGET = ("target_x", "target_y", "target_z")

# Letters such as p, v, f, a and e are left out on purpose: px may be a momentum, vx a velocity,
# and a force or a field differs from the gradient by a sign or a factor.
_VECTOR_STEMS = {
    POSITION: "pos position positions point points coord coords coordinate coordinates "
    "source sources xyz",
    TARGET: "target targets",
    DIPOLE: "dipole dipoles mu",
    GRADIENT: "gradient gradients grad g",
}
_SCALAR_SPELLINGS = {
    "q": "q charge charges m mass masses strength strengths partialcharge initialcharges",
    "potential": "potential potentials pot phi",
    "element": "element species symbol type atomname atomtype atomicnumber",
}

# Keys are without separators, so that "pos_x", "Pos X" and "posX" are one spelling.
_ROLES = {
    **{axis: axis for axis in POSITION},
    **{word: role for role, words in _SCALAR_SPELLINGS.items() for word in words.split()},
    **{
        spelling: role
        for roles, stems in _VECTOR_STEMS.items()
        for axis, role in zip(POSITION, roles, strict=True)
        for stem in stems.split()
        for spelling in (stem + axis, axis + stem)
    },
}

# After a bracket or a slash anything is a unit. After a space or an underscore only these are,
# because "x_err" and "mass fraction" are other quantities.
_BARE_UNITS = (
    "m km cm mm um μm nm pm å ang angstrom angstroms bohr au pc kpc mpc e c kg g msun msol v"
)
_UNIT = re.compile(
    r"(?P<name>.+?)(?:\s*[(\[{](?P<bracketed>.*)[)\]}]|\s*/\s*(?P<slashed>.+)"
    rf"|(?:\s+in\s+|[\s_]+)(?P<bare>{_BARE_UNITS.replace(' ', '|')}))"
)


def fold(name: str) -> str:
    """`name` without differences of case, width or padding."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def name_and_unit(heading: str) -> tuple[str, str]:
    """ "Charge [e]" gives ("charge", "e"). The unit is "" where there is none."""
    match = _UNIT.fullmatch(fold(heading))
    if match is None:
        return fold(heading), ""
    return match["name"], (match["bracketed"] or match["slashed"] or match["bare"] or "").strip()


def role_of(heading: str) -> str:
    """The role that a heading stands for; any other heading stands for its own name."""
    name, _ = name_and_unit(heading)
    return _ROLES.get(re.sub(r"[\s_.:-]", "", name), name)


def parts_of(role: str) -> tuple[str, str]:
    """The two columns that hold a complex quantity in a table of text."""
    return f"{role}_re", f"{role}_im"


def is_mass(heading: str) -> bool:
    return name_and_unit(heading)[0] in ("m", "mass", "masses")


def is_role(heading: str) -> bool:
    return role_of(heading) in _ROLES.values()
