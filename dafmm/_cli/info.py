"""Show the version, the backends and the optional parts, and why any is missing."""

import argparse
import platform
from importlib import metadata

import numpy as np

import dafmm
from dafmm import _files, backends

from .console import Status, print_fields, print_json
from .ranks import import_mpi

EXTRAS = {"plot": "matplotlib", **_files.EXTRAS}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none of its own."""


def run(arguments: argparse.Namespace) -> int:
    versions = {
        "version": dafmm.__version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
    }
    engines = backends.status()
    parts = {"mpi": _mpi_status(), **{extra: _extra_status(extra) for extra in EXTRAS}}
    if arguments.json:
        print_json({**versions, "backends": _records(engines), **_records(parts)})
        return Status.DONE
    fields = {"dafmm": "{version} (Python {python}, NumPy {numpy})".format(**versions)}
    statuses = {f"backend {name}": status for name, status in engines.items()} | parts
    for name, (available, detail) in statuses.items():
        fields[name] = f"{'available' if available else 'missing'}: {detail}".removesuffix(": ")
    print_fields(fields)
    return Status.DONE


def _records(statuses: dict[str, tuple[bool, str]]) -> dict[str, dict[str, bool | str]]:
    return {
        name: {"available": available, "detail": detail}
        for name, (available, detail) in statuses.items()
    }


def _mpi_status() -> tuple[bool, str]:
    try:
        # Not started, because on a cluster's login node that can abort the process.
        library = import_mpi(start=False).Get_library_version()
    except ImportError as error:
        return False, str(error)
    import mpi4py

    first_line = library.strip("\0").splitlines()[0].partition(",")[0]
    return True, f"mpi4py {mpi4py.__version__}, {' '.join(first_line.split())}"


def _extra_status(extra: str) -> tuple[bool, str]:
    package = EXTRAS[extra]
    try:
        return True, f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:
        return False, f"{package} is not installed; install dafmm's '{extra}' extra"
