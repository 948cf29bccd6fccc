"""Faces with any numbers of corners, in two flat arrays."""

from collections.abc import Sequence
from itertools import chain, combinations, pairwise
from typing import NamedTuple

import numpy as np

from .types import Array, Ints

TETRAHEDRON_EDGES = tuple(combinations(range(4), 2))
# The triangle opposite each corner.
TETRAHEDRON_FACETS = ((1, 2, 3), (0, 2, 3), (0, 1, 3), (0, 1, 2))


class Polygons(NamedTuple):
    corners: Ints  # of one face after another
    sizes: Ints

    @staticmethod
    def of_lists(faces: Sequence[Sequence[int]]) -> Polygons:
        return Polygons(
            np.array([*chain(*faces)], np.int64), np.array([*map(len, faces)], np.int64)
        )

    @staticmethod
    def of_rows(rows: Array) -> Polygons:
        return Polygons(whole_numbers(rows.ravel()), np.full(len(rows), rows.shape[1]))

    @staticmethod
    def joined(*parts: Polygons) -> Polygons:
        return Polygons(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def starts(self) -> Ints:
        """The place of each face's first corner."""
        return np.cumsum(self.sizes) - self.sizes

    @property
    def owners(self) -> Ints:
        """The face of each corner."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @property
    def following(self) -> Ints:
        """The place of the next corner of the same face."""
        places, ends = np.arange(len(self.corners)) + 1, np.cumsum(self.sizes)[self.sizes > 0]
        places[ends - 1] -= self.sizes[self.sizes > 0]
        return places

    def sides(self) -> tuple[Ints, Ints]:
        """From each corner to the next."""
        if len(self.sizes) and self.sizes[0] and (self.sizes == self.sizes[0]).all():
            return self.corners, np.roll(self.corners.reshape(len(self.sizes), -1), -1, 1).ravel()
        return self.corners, self.corners[self.following]

    def edges_of_tetrahedra(self) -> tuple[Ints, Ints]:
        """Six for each face, which must have four corners."""
        rows, (first, second) = self.corners.reshape(-1, 4), np.transpose(TETRAHEDRON_EDGES)
        return rows[:, first].ravel(), rows[:, second].ravel()

    def get_facets(self, volume: bool) -> tuple[Ints, Ints]:
        """Return a row for each side, or each triangle of a tetrahedron; and the face of each.

        Faces with too few distinct corners to have an interior are skipped.
        """
        if not volume:
            is_proper = self.sizes > 2
            faces = self.take(is_proper)
            return np.array(faces.sides()).T, np.flatnonzero(is_proper).repeat(faces.sizes)
        rows = self.corners.reshape(-1, 4)
        indices = np.flatnonzero(
            np.all([rows[:, i] != rows[:, j] for i, j in TETRAHEDRON_EDGES], 0)
        )
        return rows[indices][:, TETRAHEDRON_FACETS].reshape(-1, 3), indices.repeat(4)

    def count_corners_in(self, mask: Array) -> Ints:
        """Return for each face how many of its corners are in a mask of the vertices."""
        return np.bincount(self.owners[mask[self.corners]], minlength=len(self.sizes))

    def take_within(self, mask: Array) -> Polygons:
        """Return the faces with all their corners in a mask of the vertices."""
        return self.take(self.count_corners_in(~mask) == 0)

    def uses(self, vertex_count: int) -> Array:
        """Whether each vertex is a corner."""
        return np.bincount(self.corners, minlength=vertex_count) > 0

    def take(self, chosen: Array) -> Polygons:
        """The faces in a mask, or those with these numbers."""
        if chosen.dtype == bool and chosen.all():
            return self
        sizes = self.sizes[chosen]
        shifts = self.starts[chosen] - (np.cumsum(sizes) - sizes)
        return Polygons(self.corners[shifts.repeat(sizes) + np.arange(sizes.sum())], sizes)

    def renumbered(self, numbers: Ints) -> Polygons:
        return Polygons(numbers[self.corners], self.sizes)

    def repeated(self) -> Array:
        """Whether an earlier face has the same corners, in any order."""
        again = np.zeros(len(self.sizes), bool)
        totals = np.append(np.uint64(0), make_tokens(self.corners).cumsum())
        sums = np.diff(totals[np.cumsum(self.sizes)], prepend=np.uint64(0))
        ordered = np.sort(sums)
        if not len(shared := ordered[1:][ordered[1:] == ordered[:-1]]):
            return again
        suspects = np.isin(sums, shared)
        for size in np.unique(self.sizes[suspects & (self.sizes > 2)]):
            numbers = np.flatnonzero(suspects & (self.sizes == size))
            rows = np.sort(self.take(numbers).corners.reshape(-1, size), axis=1)
            again[np.delete(numbers, np.unique(rows, axis=0, return_index=True)[1])] = True
        return again

    def without_repeats(self) -> Polygons:
        """A corner that equals the next counts once. The faces keep their numbers."""
        if (kept := np.not_equal(*self.sides())).all():
            return self
        return Polygons(
            self.corners[kept], np.bincount(self.owners[kept], minlength=len(self.sizes))
        )

    def check(self, vertex_count: int, advice: str = "") -> None:
        if len(small := np.flatnonzero(self.sizes < 3)):
            raise ValueError(f"face {small[0]} has {self.sizes[small[0]]} corners, but needs 3")
        if len(bad := np.flatnonzero((self.corners < 0) | (self.corners >= vertex_count))):
            raise ValueError(
                f"face {self.owners[bad[0]]} uses vertex {self.corners[bad[0]]}, but the "
                f"{vertex_count} vertices count from 0{advice}"
            )

    def as_rows(self) -> Ints | list[list[int]]:
        if len(self.sizes) and (self.sizes == self.sizes[0]).all():
            return self.corners.reshape(len(self.sizes), -1)
        corners = self.corners.tolist()
        return [corners[a:b] for a, b in pairwise([0, *np.cumsum(self.sizes).tolist()])]


def make_tokens(corners: Ints) -> Array:
    """A random number for each vertex, so that sums tell sets of vertices apart."""
    count = int(corners.max(initial=0)) + 1
    return np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64)[corners]


def whole_numbers(corners: Array) -> Ints:
    with np.errstate(invalid="ignore"):
        numbers = corners.astype(np.int64)
    if len(bad := np.flatnonzero(numbers != corners)):
        raise ValueError(f"{corners[bad[0]]} is not the number of a vertex")
    return numbers


def label_rows(rows: Array) -> Ints:
    """Number the distinct rows from 0. Faster than `np.unique(axis=0)`, and −0 equals 0."""
    order = np.lexsort(rows.T)
    ordered, labels = rows[order], np.zeros(len(rows), np.int64)
    labels[order[1:]] = (ordered[1:] != ordered[:-1]).any(axis=1).cumsum()
    return labels


def count_equal_rows(rows: Array) -> Ints:
    """Return for each row how many rows equal it, including itself."""
    labels = label_rows(rows)
    return np.bincount(labels)[labels]


def vertex_mask(values: Array, count: int | None) -> Array:
    """From booleans, or from zeros and ones, in a row or a column. `count` is that of the mesh."""
    if values.dtype.kind not in "biuf":
        raise TypeError(f"a mask must hold booleans, or zeros and ones, not {values.dtype}")
    if values.size not in values.shape or count not in (None, values.size):
        each = f"each of the {count:,} vertices" if count else "each vertex"
        raise ValueError(f"a mask must have one value for {each}, not the shape {values.shape}")
    if len(bad := np.flatnonzero((values != 0) & (values != 1))):
        raise ValueError(
            f"a mask must hold only 0 and 1, but vertex {bad[0]} has {values.flat[bad[0]]}"
        )
    return values.ravel() == 1
