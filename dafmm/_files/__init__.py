"""Files in and out. Nothing here knows about the solver.

    path -> formats.open_table -> Table -> columns.Columns -> particles.read_* -> arrays

A reader only exposes a file as named columns. Which column means what is decided in one place,
for every format alike.
"""

from .columns import ColumnChoice
from .output import check_writable, replace_atomically, result_format, write_csv, write_results
from .particles import Results, Sources, read_results, read_sources, read_targets
from .table import FileError, FileWarning

__all__ = [
    "ColumnChoice",
    "FileError",
    "FileWarning",
    "Results",
    "Sources",
    "check_writable",
    "read_results",
    "read_sources",
    "read_targets",
    "replace_atomically",
    "result_format",
    "write_csv",
    "write_results",
]
