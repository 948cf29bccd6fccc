"""Lays out the orbits of commuting symmetries, with one axis for each of them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._support.types import Ints
from .permutations import identity, moved, orbit_labels, power


class Orbits(NamedTuple):
    """Orbits of one kind. One step along an axis is that axis's symmetry."""

    points: Ints  # (orbits, length of each axis)
    twisted: tuple[bool, ...] = ()  # after its length, the symmetry gives the negative
    # An axis of length 1 may act as these many steps along the earlier ones.
    aliases: tuple[tuple[int, ...], ...] = ()
    # The mirror takes position t to −t, or to −t − 1 on a shifted axis, and negates if it is odd.
    shifted: tuple[bool, ...] = ()
    odd: bool = False

    @property
    def lengths(self) -> tuple[int, ...]:
        return self.points.shape[1:]

    def at(self, rows: Ints, starts: Ints, step: int = 1) -> Ints:
        """The points of these orbits, counted from the positions `starts`: (axes, rows)."""
        steps = np.indices(self.lengths)[:, None] * step
        column = (-1, *[1] * len(self.lengths))
        wraps, positions = np.divmod(
            steps + starts.reshape(len(starts), *column), np.reshape(self.lengths, (*column, 1))
        )
        flips = wraps[np.array(self.twisted)].sum(axis=0) % 2
        return self.points[(rows.reshape(column), *positions)] ^ flips.astype(np.int32)


@dataclass(frozen=True, eq=False)
class Lattice:
    """With a mirror, the two points of each of the `pairs` stand for their sum and difference."""

    axes: tuple[Ints, ...]
    kinds: tuple[Orbits, ...]
    mirrored: bool = False
    pairs: tuple[tuple[Ints, Ints], ...] = ()

    @staticmethod
    def trivial(n: int) -> Lattice:
        return Lattice((), (Orbits(identity(n)),))

    @property
    def count(self) -> int:
        return sum(len(kind.points) for kind in self.kinds)

    @property
    def orders(self) -> list[int]:
        """The least common multiple of the lengths of each axis."""
        return [
            math.lcm(*axis) for axis in zip(*(kind.lengths for kind in self.kinds), strict=True)
        ]

    @cached_property
    def points(self) -> Ints:
        """All of them, kind after kind."""
        return np.concatenate([kind.points.ravel() for kind in self.kinds])

    @cached_property
    def places(self) -> Ints:
        """Of each node in `points`."""
        return np.argsort(self.points >> 1)

    @cached_property
    def owners(self) -> Ints:
        """The orbit of each place."""
        sizes = [kind.points[0].size for kind in self.kinds]
        counts = [len(kind.points) for kind in self.kinds]
        return np.repeat(np.arange(self.count), np.repeat(sizes, counts))

    def on_orbits(self, permutations: Ints) -> Ints:
        """How symmetries that commute with the axes permute the orbits."""
        origins = self.points[np.flatnonzero(np.diff(self.owners, prepend=-1))]
        return self.owners[self.places[moved(permutations, origins) >> 1]]

    def extended(self, axis: Ints, *, retry: bool = True) -> Lattice | None:
        """None if the symmetry closes some orbit on a slant, and cannot be straightened."""
        kinds, offset = [], 0
        for kind in self.kinds:
            size, points = kind.points[0].size, kind.points.reshape(len(kind.points), -1)
            following = (self.places[moved(axis, points[:, 0]) >> 1] - offset) // size
            labels = orbit_labels(following[None])
            _, firsts, lengths = np.unique(labels, return_index=True, return_counts=True)
            for length in np.unique(lengths).tolist():
                walks = _walk(axis, kind.points[firsts[lengths == length]], length + 1)
                last_points = walks.reshape(len(walks), size, -1)[:, 0, -1]
                places = self.places[last_points >> 1]
                closings = 2 * ((places - offset) % size) + (last_points != self.points[places])
                for closing in np.unique(closings).tolist():
                    steps = tuple(map(int, np.unravel_index(closing // 2, kind.lengths)))
                    if length > 1 and any(steps):
                        straight = self._straightened(axis, kind, length, steps) if retry else None
                        return None if straight is None else self.extended(straight, retry=False)
                    twisted, aliases = (*kind.twisted, closing % 2 == 1), (*kind.aliases, steps)
                    own = walks[closings == closing][..., :-1]
                    kinds.append(Orbits(own, twisted, aliases, (False,) * len(twisted)))
            offset += points.size
        return Lattice((*self.axes, axis), tuple(kinds))

    def _straightened(
        self, axis: Ints, kind: Orbits, length: int, steps: tuple[int, ...]
    ) -> Ints | None:
        for earlier, period, step in zip(self.axes, kind.lengths, steps, strict=True):
            undoing = np.flatnonzero((length * np.arange(period) + step) % period == 0)
            if not len(undoing):
                return None
            axis = moved(axis, power(earlier, int(undoing[0])))
        return axis

    def with_mirror(self, mirror: Ints) -> Lattice:
        """`mirror` is an involution that reverses every axis."""
        kinds, pairs, offset = [], [], 0
        for kind in self.kinds:
            rows, size = np.arange(len(kind.points)), kind.points[0].size
            images = moved(mirror, kind.points.reshape(len(rows), -1)[:, 0])
            places = self.places[images >> 1]
            partners, position = np.divmod(places - offset, size)
            positions = np.array(np.unravel_index(position, kind.lengths))
            variants = np.vstack([positions % 2, images != self.points[places]]).T
            for variant in np.unique(variants[partners == rows], axis=0):
                own = rows[(partners == rows) & (variants == variant).all(axis=1)]
                *shifted, odd = map(bool, variant)
                centred = kind.at(own, (positions[:, own] + 1) // 2)
                kinds.append(kind._replace(points=centred, shifted=tuple(shifted), odd=odd))
            if len(own := rows[partners > rows]):
                first = kind.points[own]
                second = moved(mirror, kind.at(own, 0 * positions[:, own], -1))
                kinds += [kind._replace(points=first), kind._replace(points=second, odd=True)]
                pairs.append((first.ravel(), second.ravel()))
            offset += kind.points.size
        return replace(self, kinds=tuple(kinds), mirrored=True, pairs=tuple(pairs))


def _walk(permutation: Ints, points: Ints, count: int) -> Ints:
    """The points after 0, 1, ... steps, along a new last axis."""
    walks = points[..., None]
    while walks.shape[-1] < count:
        walks = np.concatenate([walks, moved(permutation, walks)], axis=-1)
        permutation = moved(permutation, permutation)
    return walks[..., :count]
