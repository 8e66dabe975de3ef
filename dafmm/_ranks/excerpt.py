"""The part of a rank's tree that it has revealed to one other rank, as a table of doubles.

Both ranks keep the same table, so both derive the same halo and no request is ever sent.
"""

import numpy as np

from dafmm._base.structures import HIDDEN, LEAF, Boxes, Tree, ranges

# The columns of a row.
LOWER, UPPER, CENTRE = slice(0, 3), slice(3, 6), slice(6, 9)
RADIUS, REACH, COUNT = 9, 10, 11
HEIGHT = 12  # how many more times the box can be refined
PARENT = 13  # the row that it was revealed from, or -1
BOX, IMAGE = 14, 15  # which box of the owner's tree it is, and under which periodic shift
COLUMNS = 16


class Excerpt:
    """A forest with one root for each shift. It grows by one of the paper's levels at a time."""

    def __init__(self, shifts: np.ndarray, fanout: int) -> None:
        self.shifts, self.fanout = shifts, fanout
        self.table = np.empty((0, COLUMNS))
        # The rows whose descendants are to be revealed next; None before the roots.
        self.wanted: np.ndarray | None = None
        self._steps = 3 if fanout == 2 else 1

    def rows_due(self) -> int:
        if self.wanted is None:
            return len(self.shifts)
        steps = np.minimum(self.table[self.wanted, HEIGHT], self._steps)
        return int(((self.fanout**steps - 1) * self.fanout // (self.fanout - 1)).sum())

    def rows_from(self, tree: Tree) -> np.ndarray:
        """The rows that are due. Only the tree's owner can make them."""
        if self.wanted is None:
            image = np.arange(len(self.shifts))
            return self._rows(tree, np.zeros_like(image), image, -1)
        parent, known, revealed = self.wanted, len(self.table), []
        box, image = self.table[parent][:, [BOX, IMAGE]].astype(np.int64).T
        for _ in range(self._steps):
            box, family = ranges(tree.child[box], self.fanout * (tree.child[box] != LEAF))
            image = image[family]
            revealed.append(self._rows(tree, box, image, parent[family]))
            parent = known + np.arange(len(box))
            known += len(box)
        return np.vstack(revealed)

    def _rows(
        self, tree: Tree, box: np.ndarray, image: np.ndarray, parent: np.ndarray | int
    ) -> np.ndarray:
        rows = np.empty((len(box), COLUMNS))
        shifts = self.shifts[image]
        for columns, places in [(LOWER, tree.lower), (UPPER, tree.upper), (CENTRE, tree.centre)]:
            rows[:, columns] = places.take(box, axis=0) + shifts
        rows[:, RADIUS], rows[:, REACH] = tree.radius[box], tree.reach[box]
        rows[:, COUNT] = tree.count[box]
        generations_left = tree.depth + 1 - np.frexp(box + 1)[1]
        rows[:, HEIGHT] = generations_left * self._steps // 3
        rows[:, PARENT], rows[:, BOX], rows[:, IMAGE] = parent, box, image
        return rows

    def extend(self, rows: np.ndarray) -> None:
        self.table = np.vstack([self.table, rows.reshape(-1, COLUMNS)])

    def column(self, column: int, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        return self.table[rows, column].astype(np.int64)

    def forest(self) -> Boxes:
        """All the rows, to be connected. They know how many points they hold, but not which."""
        child = np.where(self.table[:, HEIGHT] == 0, LEAF, HIDDEN)
        first_born = np.arange(len(self.shifts), len(self.table), self.fanout)
        child[self.column(PARENT, first_born)] = first_born
        count = self.column(COUNT)
        return self._boxes(self.table, np.zeros_like(count), count, child)

    def select(self, rows: np.ndarray, with_points: np.ndarray) -> Boxes:
        """Some rows as loose boxes. Those `with_points` have room for theirs, end to end."""
        count = self.column(COUNT, rows) * with_points
        stop = np.cumsum(count)
        return self._boxes(self.table[rows], stop - count, stop, np.full(len(rows), LEAF))

    def _boxes(
        self, table: np.ndarray, start: np.ndarray, stop: np.ndarray, child: np.ndarray
    ) -> Boxes:
        lower, upper, centre, radius, reach = (
            table[:, columns].copy() for columns in (LOWER, UPPER, CENTRE, RADIUS, REACH)
        )
        nothing = np.empty((3, 0)), np.empty(0)
        return Boxes(lower, upper, centre, radius, reach, start, stop, child, self.fanout, *nothing)
