"""N-body snapshots through pynbody, in the file's own units and order."""

import glob
import os
import re
import struct
from functools import partial
from typing import Any

import numpy as np

from ..cells import cell_of
from ..names import POSITION, is_role
from ..table import About, FileError, warn
from . import foreign
from .arrays import ArrayTable, Column
from .libraries import library

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"


def snapshot_kind(head: bytes) -> str | None:
    """The format that a file's first bytes announce. This needs no pynbody."""
    if head.startswith(_HDF5_MAGIC):
        return "Gadget HDF5"
    for order in "<>" if len(head) >= 32 else "":
        _, total, dimensions, *families = struct.unpack_from(order + "d5i", head)
        if dimensions == 3 and total == sum(families):
            return "tipsy"
        if struct.unpack_from(order + "i", head)[0] in (8, 256):  # the first record's length
            return "Gadget"
    return None


def first_piece(path: str) -> str | None:
    """The first file of a snapshot that is split over several, given their common stem."""
    return next(filter(os.path.isfile, (path + ".0", path + ".0.hdf5")), None)


def read_snapshot(path: str, kind: str) -> ArrayTable:
    if kind == "Gadget HDF5":
        _refuse_plain_hdf5(path)
    with library("snapshots", path, kind) as pynbody:
        snapshot = pynbody.load(path)
        order: np.ndarray | slice = slice(None)
        is_piece = False
        if kind == "tipsy":
            _check_tipsy_size(path, snapshot)
            box = _tipsy_box(snapshot)
        elif kind == "Gadget":
            _place_gadget_masses(path, snapshot)
            order = _gadget_order(snapshot, pynbody.config_parser)
            is_piece = os.path.exists(path) and snapshot.header.num_files > 1
            box = snapshot.header.BoxSize
        else:
            is_piece, box = _check_hdf5_header(path, snapshot)
        others = sorted(set(snapshot.loadable_keys()) - {"pos", "vel"})
    if is_piece:
        cause = "this is one file of a snapshot that has several; name their stem to read them all"
        warn(path, cause)

    def column(name: str) -> np.ndarray:
        with library("snapshots", path, kind):
            values = np.asarray(snapshot[name])[order]
        if values.ndim != 1:
            raise FileError(path, f"{name!r} has shape {values.shape}, not one value a particle")
        return values

    # Other arrays are there to be named by the user, such as eps for the softening.
    names = [*POSITION, "mass", *(name for name in others if not is_role(name))]
    columns: list[Column] = [partial(column, name) for name in names]
    return ArrayTable(path, About(kind, cell_of(box)), columns, names)


def _tipsy_box(snapshot: Any) -> list[float]:
    """Only the .param file beside a snapshot tells."""
    parameters = getattr(snapshot, "_paramfile", {})
    if not int(parameters.get("bPeriodic", 0)):
        return []
    side = parameters.get("dPeriod", 1)
    return [float(parameters.get(f"d{axis}Period", side)) for axis in POSITION]


def _check_tipsy_size(path: str, snapshot: Any) -> None:
    """The header does not say whether numbers are doubles, and a wrong guess reads nonsense."""
    floats = 12 * len(snapshot.gas) + 9 * len(snapshot.dm) + 11 * len(snapshot.star)
    parameters = getattr(snapshot, "_paramfile", {})
    doubled = sum(3 for flag in ("bDoublePos", "bDoubleVel") if parameters.get(flag))
    expected, size = 32 + 4 * (floats + doubled * len(snapshot)), os.path.getsize(path)
    if size != expected:
        raise FileError(
            path,
            f"a tipsy file of {len(snapshot)} particles has {expected} bytes, but this has {size}; "
            "it is damaged, or holds doubles and lacks the .param file that says so",
        )


def _place_gadget_masses(path: str, snapshot: Any) -> None:
    """The mass block covers the types that have no mass in the header.

    pynbody guesses the types and the precision from the block's length, which goes wrong when
    types are equally numerous, and it has no public way to be told.
    """
    for piece in snapshot._files:
        block, header = piece.blocks[b"MASS"], piece.header
        block.p_types = (header.npart > 0) & (header.mass == 0)
        if count := int(header.npart[block.p_types].sum()):
            if block.length not in (4 * count, 8 * count):
                cause = (
                    f"{count} particles need a mass, but the mass block has {block.length} bytes"
                )
                raise FileError(path, cause)
            block.partlen = block.length // count
            block.data_type = np.float32 if block.partlen == 4 else np.float64
    snapshot._block_list["mass"] = snapshot.families()


def _gadget_order(snapshot: Any, configuration: Any) -> np.ndarray:
    """pynbody groups Gadget's six particle types into families; this undoes that."""
    types = [
        int(number)
        for _, numbers in configuration.items("gadget-type-mapping")
        for number in numbers.split(",")
    ]
    counts = snapshot.header.npart[types].astype(np.int64)
    return np.argsort(np.repeat(types, counts), kind="stable")


def _open_hdf5(path: str) -> Any:
    import h5py

    return h5py.File(path if os.path.exists(path) else first_piece(path))


def _refuse_plain_hdf5(path: str) -> None:
    try:
        with _open_hdf5(path) as file:
            is_snapshot = "Header" in file and any(name.startswith("PartType") for name in file)
    except ImportError:  # h5py comes with pynbody. Without it, a snapshot's names still show.
        with open(first_piece(path) or path, "rb") as stream:
            is_snapshot = b"Header" in stream.read(2**20)
    except (OSError, RuntimeError) as error:
        raise FileError(path, f"the HDF5 file is damaged or cut short ({error})") from None
    if not is_snapshot:
        raise foreign.HDF5.refusal(path)


def _check_hdf5_header(path: str, snapshot: Any) -> tuple[bool, Any]:
    """Whether the file is one of several, and its box. pynbody passes over types without ids."""
    is_one_file = os.path.exists(path)
    with _open_hdf5(path) as file:
        header = dict(file["Header"].attrs)
    total = np.atleast_1d(header.get("NumPart_Total", 0))
    counts = np.atleast_1d(header.get("NumPart_ThisFile", 0)) if is_one_file else total
    tracers = _tracer_types(path)
    expected = sum(int(count) for kind, count in enumerate(counts) if kind not in tracers)
    if len(snapshot) < expected:
        cause = (
            f"the header announces {expected} particles, but pynbody finds {len(snapshot)}; "
            "each type needs Coordinates and ParticleIDs"
        )
        raise FileError(path, cause)
    return bool(total.sum() > counts.sum()), header.get("BoxSize", [])


def _tracer_types(path: str) -> set[int]:
    """Arepo's tracers have neither mass nor place, but only the id of the cell that they ride."""
    pieces = [path] if os.path.exists(path) else glob.glob(glob.escape(path) + ".*.hdf5")
    types = set()
    for piece in pieces:
        with _open_hdf5(piece) as file:
            for name in filter(re.compile(r"PartType\d+").fullmatch, file):
                if {"TracerID", "ParentID"} & set(file[name]) and "Masses" not in file[name]:
                    types.add(int(name.removeprefix("PartType")))
    return types
