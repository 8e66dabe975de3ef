"""Choose a file's reader: by its content where that tells, else by its name."""

import gzip
import os
import zlib
from pathlib import PurePath

from . import molecules
from .arrays import read_npy, read_npz
from .columns import ColumnChoice
from .delimited import read_delimited
from .snapshots import first_piece, read_snapshot, snapshot_kind
from .table import FileError, Table
from .text import decode_lines, looks_like_text

HEAD_BYTES = 4096


def open_table(path: str, choice: ColumnChoice) -> Table:
    piece = None if os.path.exists(path) else first_piece(path)
    try:
        # Opened and read only once, because it may be a pipe.
        with open(piece or path, "rb") as stream:
            head = stream.read(HEAD_BYTES)
            kind = snapshot_kind(head)
            content = b"" if kind else head + stream.read()
    except OSError as error:
        raise FileError(path, f"cannot be read ({error.strerror})") from None
    if kind:
        return read_snapshot(path, kind)
    if piece:
        raise FileError(path, "cannot be read (No such file or directory)")
    return _from_content(path, _unpacked(path, content), choice)


def _unpacked(path: str, content: bytes) -> bytes:
    try:
        return gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except (OSError, EOFError, zlib.error) as error:
        raise FileError(path, f"the gzip archive is damaged or cut short ({error})") from None


def _from_content(path: str, content: bytes, choice: ColumnChoice) -> Table:
    if content.startswith(b"\x93NUMPY"):
        return read_npy(path, content)
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return read_npz(path, content)
    if snapshot_kind(content[:HEAD_BYTES]):
        raise FileError(path, "a compressed snapshot; unpack it first")
    if not looks_like_text(content[:HEAD_BYTES]):
        raise FileError(path, "a binary file, but not .npy, .npz, or a tipsy or Gadget snapshot")

    lines = decode_lines(path, content)
    suffix = PurePath(path.lower().removesuffix(".gz")).suffix
    if suffix == ".pqr" or molecules.has_atom_records(lines):
        return molecules.read_pqr(path, lines, named_pqr=suffix == ".pqr")
    if suffix == ".vert":
        return molecules.read_vertices(path, lines)
    if suffix in (".xyz", ".extxyz") and molecules.has_xyz_layout(lines):
        return molecules.read_xyz(path, lines)
    return read_delimited(path, lines, choice)
