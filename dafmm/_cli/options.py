"""The options that several commands share. Their ranges are for the API to check."""

import argparse
import math
import sys
from typing import Any, NoReturn

from .console import Status, complain
from .ranks import launched_rank

# Each has a flag of the same name, and goes to dafmm.solve only if that flag is given.
METHOD_KEYWORDS = (
    *("tol", "backend", "threads"),
    *("scheme", "theta", "eta", "levels", "leaf_size", "order"),
)


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation would break as soon as another option came to share it.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        if launched_rank() == 0:
            complain(f"error: {message}; see '{self.prog} --help'")
            sys.exit(Status.BAD_INPUT)
        # mpiexec may end the job at the first failure, before rank 0 has spoken.
        sys.exit(Status.DONE if "--mpi" in sys.argv else Status.BAD_INPUT)


def add_input_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="the sources: a table of text, PQR, XYZ, .npy, .npz, or a tipsy or Gadget snapshot",
    )
    group = parser.add_argument_group("input")
    group.add_argument("--targets", metavar="FILE", help="evaluate here, not at the sources")
    group.add_argument(
        "--columns",
        metavar="LIST",
        help="FILE's columns in order, as in _,x,y,z,q, or by heading or number, as in "
        "q=weight,x=2; dipoles are dipole_x, dipole_y and dipole_z",
    )
    group.add_argument("--target-columns", metavar="LIST", help="the same for the targets")
    group.add_argument(
        "--charge",
        type=charge,
        metavar="Q",
        help="one charge or mass for all points, or one an element, as in H=0.42,O=-0.84",
    )
    group.add_argument(
        "--decimal-comma", action="store_true", help="read 1,234 as 1.234 where it is ambiguous"
    )
    group.add_argument(
        "--period", type=period, metavar="L", help="a periodic box: one length, or LX,LY,LZ"
    )
    return group


def add_method_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("method (chosen for the data unless given)")
    add = group.add_argument
    add("--tol", type=number, metavar="T", help="relative error, 1e-1 to 1e-15 (default: 1e-6)")
    add("--backend", metavar="NAME", help="auto, numpy, pythran or a plug-in (default: auto)")
    add("--threads", type=count, metavar="N", help="default: the available cores; 1 under MPI")
    add("--scheme", metavar="NAME", help="tight or classic (default: tight)")
    add("--theta", type=number, help="the separation criterion, between 0 and 1")
    add("--eta", type=number, help="split boxes at the middle (0), the median (1) or between")
    add("--levels", type=count, metavar="L", help="8**L leaves on each rank")
    add("--leaf-size", type=count, metavar="N", help="points in a leaf, instead of --levels")
    add("--order", type=count, metavar="P", help="one expansion order, instead of --tol")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="a bar on stderr during long work (default: if stderr is a terminal)",
    )


def method_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    keywords = {name: getattr(arguments, name) for name in METHOD_KEYWORDS}
    wants_bar = sys.stderr.isatty() if arguments.progress is None else arguments.progress
    keywords["progress"] = wants_bar or None
    return {name: value for name, value in keywords.items() if value is not None}


def number(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a finite number, not {text!r}")


def count(text: str) -> int:
    """A whole number, which may be written as 1e6."""
    value = number(text)
    if value < 0 or not value.is_integer():
        raise argparse.ArgumentTypeError(f"expected a whole number from 0 up, not {text!r}")
    return int(value)


def period(text: str) -> float | list[float]:
    lengths = [number(part) for part in text.split(",")]
    if len(lengths) not in (1, 3):
        raise argparse.ArgumentTypeError(f"expected one length or three, not {text!r}")
    return lengths if len(lengths) == 3 else lengths[0]


def charge(text: str) -> float | dict[str, float]:
    if "=" not in text:
        return number(text)
    pairs = [part.partition("=") for part in text.split(",")]
    names = {name.strip() for name, equals, _ in pairs if equals and name.strip()}
    if len(names) < len(pairs):
        cause = f"expected each element once, as in H=0.42,O=-0.84, not {text!r}"
        raise argparse.ArgumentTypeError(cause)
    return {name.strip(): number(value) for name, _, value in pairs}


def softening(text: str) -> tuple[float, str | None]:
    """A factor, and the column that it multiplies if any: from "0.1", "h" or "2.8*eps"."""
    factor, _, column = text.rpartition("*")
    if not factor and not column.strip()[:1].isalpha():
        return number(text), None
    return number(factor or "1"), column
