"""Units of length. They are compared and reported, and never converted."""

from .names import fold

ANGSTROM = "Å"

_SPELLINGS = {
    ANGSTROM: "å a aa ang angstrom angstroms ångström ångstrom angstroem",
    "nm": "nanometre nanometer nanometres nanometers",
    "μm": "um micron microns micrometre micrometer",
    "mm": "millimetre millimeter millimetres millimeters",
    "cm": "centimetre centimeter centimetres centimeters",
    "m": "metre meter metres meters",
    "km": "kilometre kilometer kilometres kilometers",
    "bohr": "a0 bohrs",
    "pc": "parsec parsecs",
    "ly": "lyr",
    "ft": "foot feet",
    "inch": "inches",
    **dict.fromkeys(["fm", "pm", "au", "kpc", "Mpc", "Gpc", "ckpc", "cMpc"], ""),
    **dict.fromkeys(["pc/h", "kpc/h", "Mpc/h", "ckpc/h", "cMpc/h"], ""),
}
_LENGTHS = {
    fold(word): unit for unit, words in _SPELLINGS.items() for word in (unit, *words.split())
}


def length_unit(text: str) -> str:
    """The usual symbol for `text`, or "" if it is no known unit of length."""
    return _LENGTHS.get(fold(text).strip("()[]{}").replace(" ", ""), "")
