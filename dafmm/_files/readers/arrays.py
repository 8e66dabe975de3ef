"""NumPy's .npy and .npz, and any other set of named arrays, as a table. Nothing is unpickled."""

import io
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np

from ..cells import cell_of, periodic_vectors, warn_of_obscure_cell
from ..names import POSITION, is_role, role_of
from ..table import WHOLE, About, FileError, Share, Table
from .foreign import SPREADSHEET, THREE_MF

NPY_MAGIC = b"\x93NUMPY"
_CELL_NAMES = ("cell", "lattice", "period", "box", "boxsize", "box_size")

Column = Callable[[], np.ndarray]  # fetched on demand, so that an unused array can do no harm


class ArrayTable(Table):
    def __init__(
        self, path: str, about: About, columns: Sequence[Column], names: list[str] | None
    ) -> None:
        self.path, self.about, self.names, self.width = path, about, names, len(columns)
        self._columns = columns
        self.rows = slice(0, None)  # those that it delivers

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        arrays = [self._columns[column]() for column in columns]
        for column, array in zip(columns, arrays, strict=True):
            if array.dtype.kind not in ("fiuc" if self.may_be_complex else "fiu"):
                cause = f"{self.describe(column)} holds {array.dtype.name}, not real numbers"
                raise FileError(self.path, cause)
            if len(array) != len(arrays[0]):
                cause = (
                    f"{self.describe(column)} has {len(array)} values, but "
                    f"{self.describe(columns[0])} has {len(arrays[0])}"
                )
                raise FileError(self.path, cause)
        if not len(arrays[0]):
            raise FileError(self.path, "the file has no rows")
        dtype = complex if any(map(np.iscomplexobj, arrays)) else float
        with np.errstate(over="ignore"):  # a long double out of range is reported as infinite
            return np.stack([array[self.rows] for array in arrays], axis=1, dtype=dtype)

    def labels(self, column: int) -> list[str]:
        return self._columns[column]()[self.rows].astype(str).tolist()

    def error_at(self, row: int, cause: str) -> FileError:
        return FileError(self.path, f"at index {self.rows.start + row}, {cause}")


def read_npy(path: str, content: bytes) -> ArrayTable:
    with _reported(path):
        array = np.load(io.BytesIO(content), allow_pickle=False)
    return _from_one_array(path, About(".npy"), array)


def map_npy(path: str, share: Share = WHOLE) -> ArrayTable:
    """Only the rows of the share ever come into memory."""
    with _reported(path):
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    table = _from_one_array(path, About(".npy"), array)
    table.rows = share.of(len(array))
    return table


def read_npz(path: str, content: bytes) -> ArrayTable:
    arrays: dict[str, np.ndarray | FileError] = {}
    with _reported(path), zipfile.ZipFile(io.BytesIO(content)) as archive:
        if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()):
            raise SPREADSHEET.refusal(path)
        if any(name.lower().endswith(".model") for name in archive.namelist()):
            raise THREE_MF.refusal(path)
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        for member in members:
            name = member.removesuffix(".npy")
            try:
                with _reported(path, f"array {name!r}"), archive.open(member) as stream:
                    arrays[name] = np.lib.format.read_array(stream, allow_pickle=False)
            except FileError as error:
                arrays[name] = error
    if not arrays:
        raise FileError(path, "a zip archive without NumPy arrays; unpack it first")
    about = About(".npz", _cell_among(path, arrays))
    if len(arrays) == 1:
        ((name, array),) = arrays.items()
        if isinstance(array, FileError):
            raise array
        if not (is_role(name) or (is_role(name + "_x") and array.shape[1:] == (3,))):
            return _from_one_array(path, about, array)
    return from_named_arrays(path, about, arrays)


def _cell_among(path: str, arrays: Mapping[str, np.ndarray | FileError]) -> np.ndarray | None:
    numeric = {
        name.lower(): array
        for name, array in arrays.items()
        if isinstance(array, np.ndarray) and array.dtype.kind in "fiub"
    }
    name = next(filter(numeric.__contains__, _CELL_NAMES), None)
    if name is None or not numeric[name].any():
        return None
    values, flags = numeric[name].astype(float), numeric.get("pbc", np.array(True)).ravel()
    cell = cell_of(values) if values.squeeze().ndim < 2 else None
    # The one or two rows of a box are no vectors, but its sides or its corners.
    if values.squeeze().shape == (3, 3) or (values.shape in [(1, 3), (2, 3)] and "box" not in name):
        cell = values.reshape(-1, 3)
    if cell is None or len(flags) not in (1, len(cell)):
        warn_of_obscure_cell(path, f"the array {name!r}")
        return None
    return periodic_vectors(cell, flags != 0)


@contextmanager
def _reported(path: str, what: str = "the file") -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except Exception as error:  # damage surfaces from zipfile, zlib, ast and NumPy alike
        if "allow_pickle" in str(error) or "Python objects" in str(error):
            cause = f"{what} holds Python objects, which are never unpickled; save plain numbers"
        else:
            cause = f"{what} is damaged or cut short ({error})"
        raise FileError(path, cause) from None


def _from_one_array(path: str, about: About, array: np.ndarray) -> ArrayTable:
    if array.dtype.names and array.ndim == 1:
        return from_named_arrays(path, about, {name: array[name] for name in array.dtype.names})
    if array.ndim not in (1, 2):
        raise FileError(path, f"expected one row a point, but the array has shape {array.shape}")
    if array.ndim == 2 and array.shape[0] in (3, 4) and array.shape[1] > 16:
        cause = f"expected one row a point, but the array has shape {array.shape}; transpose it"
        raise FileError(path, cause)
    columns = array.T if array.ndim == 2 else [array]
    return ArrayTable(path, about, [partial(np.asarray, column) for column in columns], None)


def from_named_arrays(
    path: str, about: About, arrays: Mapping[str, np.ndarray | FileError]
) -> ArrayTable:
    """An (N,) array is a column, and an (N, 3) array `v` is the columns v_x, v_y and v_z."""
    columns: dict[str, Column] = {}
    for name, array in arrays.items():
        shape = () if isinstance(array, FileError) else array.shape
        is_vector = role_of(name + "_x") != role_of(name) + "_x" and not is_role(name)
        if is_vector or (shape[1:] == (3,) and not is_role(name)):
            for index, axis in enumerate(POSITION):
                columns[f"{name}_{axis}"] = partial(_component, path, name, array, index)
        else:
            columns[name] = partial(_component, path, name, array, None)
    return ArrayTable(path, about, list(columns.values()), list(columns))


def _component(path: str, name: str, array: np.ndarray | FileError, axis: int | None) -> np.ndarray:
    if isinstance(array, FileError):
        raise array
    if axis is None and array.ndim and array.shape[1:] in ((), (1,)):
        return array.reshape(-1)
    if axis is not None and array.shape[1:] == (3,):
        return array[:, axis]
    cause = f"array {name!r} has shape {array.shape}, not {'(N,)' if axis is None else '(N, 3)'}"
    if axis is not None and array.ndim == 2 and len(array) == 3:
        cause += "; transpose it"
    raise FileError(path, cause)
