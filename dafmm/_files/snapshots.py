"""N-body snapshots through pynbody, in the file's own units and order."""

import os
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from .arrays import ArrayTable, Column
from .names import POSITION, is_role
from .table import FileError, warn

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"


def snapshot_kind(head: bytes) -> str | None:
    """The format that a file's first bytes announce. This needs no pynbody."""
    if head.startswith(_HDF5_MAGIC):
        return "HDF5"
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
    try:
        import pynbody
    except ImportError as error:
        raise FileError(
            path,
            f"this is a snapshot ({kind}), and reading it needs pynbody, which could not be "
            f"imported ({error}); install dafmm's 'snapshots' extra, or run: pip install pynbody",
        ) from None

    with _reported(path, kind):
        snapshot = pynbody.load(path)
        order: np.ndarray | slice = slice(None)
        is_piece = False
        if kind == "tipsy":
            _check_tipsy_size(path, snapshot)
        elif kind == "Gadget":
            _place_gadget_masses(path, snapshot)
            order = _gadget_order(snapshot, pynbody.config_parser)
            is_piece = os.path.exists(path) and snapshot.header.num_files > 1
        else:
            is_piece = _hdf5_total(path, snapshot) > len(snapshot)
        others = sorted(set(snapshot.loadable_keys()) - {"pos", "vel"})
    if is_piece:
        cause = "this is one file of a snapshot that has several; name their stem to read them all"
        warn(path, cause)

    def column(name: str) -> np.ndarray:
        with _reported(path, kind):
            values = np.asarray(snapshot[name])[order]
        if values.ndim != 1:
            raise FileError(path, f"{name!r} has shape {values.shape}, not one value a particle")
        return values

    # Other arrays are there to be named by the user, such as eps for the softening.
    names = [*POSITION, "mass", *(name for name in others if not is_role(name))]
    columns: list[Column] = [partial(column, name) for name in names]
    return ArrayTable(path, columns, names)


@contextmanager
def _reported(path: str, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about units and cosmology, neither of which is used
            yield
    except FileError:
        raise
    except Exception as error:  # pynbody has no error class of its own for a damaged file
        cause = f"pynbody cannot read it as a snapshot ({kind}; {type(error).__name__}: {error})"
        raise FileError(path, cause) from None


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


def _hdf5_total(path: str, snapshot: Any) -> int:
    """The particles of the whole snapshot. pynbody passes over types that it cannot size."""
    import h5py  # type: ignore[import-untyped]

    is_one_file = os.path.exists(path)
    with h5py.File(path if is_one_file else first_piece(path)) as file:
        header = file["Header"].attrs
        total = int(np.sum(header.get("NumPart_Total", 0)))
        expected = int(np.sum(header.get("NumPart_ThisFile", 0))) if is_one_file else total
    if len(snapshot) < expected:
        cause = (
            f"the header announces {expected} particles, but pynbody finds {len(snapshot)}; "
            "each type needs Coordinates and ParticleIDs"
        )
        raise FileError(path, cause)
    return total
