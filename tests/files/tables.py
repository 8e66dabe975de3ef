"""One small table, and the means to spell it in other ways."""

import numpy as np

from dafmm._files import ColumnChoice, read_sources

ROWS = "1.5,-2.25,3,0.5\n1234.5,0.125,-6,-1\n0,8,0.001,2\n"
CLEAN = "x,y,z,q\n" + ROWS
EXPECTED = [[1.5, -2.25, 3, 0.5], [1234.5, 0.125, -6, -1], [0, 8, 0.001, 2]]
SPACED = ROWS.replace(",", " ")
TABBED = ROWS.replace(",", "\t")


def each_row(text, template):
    return "".join(template.format(*line.split(",")) + "\n" for line in text.splitlines())


def read(path, columns=None, **options):
    sources = read_sources(path, ColumnChoice.parse("--columns", columns, **options))
    return np.column_stack([sources.points, sources.charges]).tolist()
