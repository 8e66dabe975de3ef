"""A periodic cell: one, two or three lattice vectors, in any orientation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

# A vector counts as shorter than another only by this factor, so that rounding breaks no tie.
SHORTER = 1 - 1e-12


@dataclass(frozen=True)
class Cell:
    """A lattice, by a basis whose vectors are as short as can be, the shortest first.

    Its points are kept in a brick, which tiles space as the basis's parallelepiped does but is
    rounder. The brick has a corner at the origin, and its edges lie along the first `axes`.
    """

    rows: tuple[tuple[float, ...], ...]

    @classmethod
    def spanned_by(cls, vectors: np.ndarray) -> "Cell":
        """From any (d, 3) independent vectors, by Minkowski's reduction."""
        while len(vectors) > 1:
            vectors = vectors[np.argsort(np.linalg.norm(vectors, axis=1), kind="stable")]
            face = cls.spanned_by(vectors[:-1])
            last = vectors[-1] - face.shift(face.nearest_steps(vectors[-1, :, None]))[:, 0]
            vectors = np.vstack([face.vectors, last])
            if np.linalg.norm(last) >= SHORTER * face.longest:
                break
        return cls(tuple(map(tuple, vectors.tolist())))

    def __repr__(self) -> str:
        if self.is_box:
            return " x ".join(str(side).removesuffix(".0") for side in self._box_sides.tolist())
        return ", ".join(map(str, self.rows))

    @cached_property
    def vectors(self) -> np.ndarray:
        return np.array(self.rows)

    @property
    def dimensions(self) -> int:
        return len(self.rows)

    @property
    def shortest(self) -> float:
        return float(np.linalg.norm(self.vectors[0]))

    @property
    def longest(self) -> float:
        return float(np.linalg.norm(self.vectors[-1]))

    @property
    def is_box(self) -> bool:
        """Whether there are three vectors, along the coordinate axes."""
        return self.dimensions == np.count_nonzero(self.vectors) == 3

    @property
    def _box_sides(self) -> np.ndarray:
        return np.abs(self.vectors).sum(axis=0)

    @cached_property
    def axes(self) -> np.ndarray:
        """Three orthonormal rows: the vectors after Gram and Schmidt, then the open directions."""
        axes = np.empty((0, 3))
        for k in range(3):
            spare = np.eye(3)[(axes * axes).sum(axis=0).argmin()]
            vector = self.vectors[k] if k < self.dimensions else spare
            vector = vector - axes @ vector @ axes
            axes = np.vstack([axes, vector / np.linalg.norm(vector)])
        return axes

    @property
    def open_axes(self) -> np.ndarray:
        return self.axes[self.dimensions :]

    @cached_property
    def sides(self) -> np.ndarray:
        """The brick's."""
        return (self.vectors * self.axes[: self.dimensions]).sum(axis=1)

    @property
    def measure(self) -> float:
        """The volume of a cell, the area of a slab's or the length of a wire's."""
        return float(self.sides.prod())

    @cached_property
    def dual(self) -> np.ndarray:
        """(d, 3): `dual @ x` counts the lattice vectors in x."""
        return np.linalg.solve(self.vectors @ self.vectors.T, self.vectors)

    def shift(self, steps: np.ndarray) -> np.ndarray:
        """The lattice vectors (3, ...) with these (d, ...) coordinates, always rounded alike."""
        shift = np.zeros((3, *steps.shape[1:]))
        for k, axis in np.argwhere(self.vectors):
            shift[axis] += self.vectors[k, axis] * steps[k]
        return shift

    def steps(self, points: np.ndarray, whole: Callable = np.round) -> np.ndarray:
        """The (d, ...) steps to the bricks that hold (3, ...) points.

        With `np.round` a brick has its centre at a lattice vector, and with `np.floor` its corner.
        """
        steps = np.empty((self.dimensions, *points.shape[1:]))
        for k in reversed(range(self.dimensions)):
            # No matrix product, which may round two equal points differently.
            height = sum(points[axis] * self.axes[k, axis] for axis in np.flatnonzero(self.axes[k]))
            for later in range(k + 1, self.dimensions):
                height -= steps[later] * (self.vectors[later] @ self.axes[k])
            steps[k] = whole(height / self.sides[k])
        return steps

    def wrap(self, points: np.ndarray) -> np.ndarray:
        """Move (3, N) points into the brick, in place. Those that are in it keep every bit."""
        if self.is_box:
            for x, side in zip(points, self._box_sides, strict=True):
                outside = (x < 0) | (x >= side)
                # The second remainder catches a tiny negative that the first rounded up to `side`.
                x[outside] = x[outside] % side % side
            return points
        outside = np.arange(points.shape[1])
        # One pass settles fifteen digits of a coordinate, and it may have ninety.
        for _ in range(8):
            steps = self.steps(points[:, outside], np.floor)
            points[:, outside] -= self.shift(steps)
            outside = outside[(np.abs(steps) > 1e6).any(axis=0)]
        return points

    def centre(self) -> np.ndarray:
        """The brick's."""
        return self._box_sides / 2 if self.is_box else self.sides / 2 @ self.axes[: self.dimensions]

    def nearest_steps(self, offsets: np.ndarray) -> np.ndarray:
        """The (d, P) coordinates of the lattice vectors that are nearest to (3, P) offsets."""
        steps = self.steps(offsets)
        left = offsets - self.shift(steps)
        doubtful = np.flatnonzero(4 * (left * left).sum(axis=0) > self.shortest**2)
        # In a reduced basis, a vector that none of its neighbours beats is the nearest.
        moves = np.array(list(product([0, -1, 1], repeat=self.dimensions))).T
        neighbours = self.shift(moves)
        while len(doubtful):
            gains = 2 * SHORTER * left[:, doubtful].T @ neighbours - (neighbours**2).sum(axis=0)
            best = gains.argmax(axis=1)
            doubtful, best = doubtful[best > 0], best[best > 0]
            steps[:, doubtful] += moves[:, best]
            left[:, doubtful] -= neighbours[:, best]
        return steps

    def apart(self, x: np.ndarray, y: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """x less the image of y that is so many steps on.

        Each point is moved only down, which in a box is exact: a close pair that straddles a wall
        loses no digits.
        """
        return (x - self.shift(np.maximum(steps, 0))) - (y - self.shift(np.maximum(-steps, 0)))

    def half_within(self, radius: float) -> tuple[np.ndarray, np.ndarray]:
        """One of each two opposite lattice vectors shorter than `radius`: (3, I), and lengths."""
        most = np.ceil(radius * np.linalg.norm(self.dual, axis=1)).astype(int)
        steps = np.indices(2 * most + 1).reshape(self.dimensions, -1) - most[:, None]
        x, y, z = vectors = self.shift(steps[:, steps.shape[1] // 2 + 1 :])
        lengths = np.sqrt(x * x + y * y + z * z)
        return vectors[:, lengths < radius], lengths[lengths < radius]
