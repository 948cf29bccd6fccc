"""The symmetries of a matrix as a group, and its large commuting subgroups."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._support.types import Ints
from .automorphisms import Generators, find_generators
from .budget import Budget
from .lattice import Lattice
from .matrix import Matrix
from .permutations import cycle_counts, identity, moved, orbit_labels

# The bounds on how many elements of a group are listed, if it has that many.
_MOST_ELEMENTS, _FEWEST_ELEMENTS = 256, 24
# The bound on elements × nodes, which sets that number between them and so limits the memory.
_MOST_POINTS = 4_000_000
# The most elements from which a commuting subgroup is grown.
_MOST_STARTS = 12
# The most generators of a commuting subgroup. Each is an axis of its lattice.
_MOST_AXES = 4
# The most candidates that are tried for each new axis.
_MOST_TRIES = 4


class Commuting(NamedTuple):
    lattice: Lattice
    mirror: Ints | None  # an involution that reverses every axis


class Group:
    """`elements` is the whole of a small group, and short products of the generators otherwise."""

    def __init__(self, generators: Generators) -> None:
        self.generators = np.array(generators.permutations)
        self._base = 2 * np.array(generators.base)
        self.n = self.generators.shape[1]
        self.elements, self.complete = self._enumerate()

    @staticmethod
    def of(matrix: Matrix, budget: Budget) -> Group | None:
        """None if the search finds no symmetry but involutions."""
        if "group" not in matrix.findings:
            hopeful = matrix.has_equal_nodes and not budget.exhausted
            found = find_generators(matrix, budget) if hopeful else None
            group = Group(found) if found and found.permutations else None
            if group is not None:
                budget.charge(microseconds=2000, nanoseconds=100 * group.elements.size)
            matrix.findings["group"] = group if group and group.has_rotations else None
        known: Group | None = matrix.findings["group"]
        return known

    @cached_property
    def orbits(self) -> Ints:
        return orbit_labels(self.generators >> 1)

    @cached_property
    def has_rotations(self) -> bool:
        return bool((self._base >> 1 != self._products.diagonal().T >> 1).any())

    @cached_property
    def subgroups(self) -> list[Commuting]:
        """A few of the largest, unlike each other. The first holds the longest cycles."""
        cycles = cycle_counts(self.elements >> 1)
        order = np.argsort(cycles, kind="stable")[:-1]
        commute = (self._products == self._products.swapaxes(0, 1)).all(axis=2)
        families: dict[bytes, Ints] = {}
        for start in order[np.unique(cycles[order], return_index=True)[1]][:_MOST_STARTS]:
            members, allowed = [], commute[start].copy()
            for element in order.tolist():
                if allowed[element]:
                    members.append(element)
                    allowed &= commute[element]
            families.setdefault(cycles[members].tobytes(), np.array(members))
        first, *others = families.values()
        others.sort(key=len, reverse=True)
        flat = [members for members in others if self._is_involution[members].all()]
        rotating = [members for members in others if not self._is_involution[members].all()]
        return [self._laid_out(members) for members in [first, *rotating[:2], *flat[:1]]]

    @cached_property
    def _products(self) -> Ints:
        """[g, h] is where gh takes the base, which tells it from every other element."""
        return moved(self.elements, moved(self.elements, self._base))

    @cached_property
    def _is_involution(self) -> np.ndarray:
        return np.equal(self._base, self._products.diagonal().T).all(axis=1)

    def _enumerate(self) -> tuple[Ints, bool]:
        most = np.clip(_MOST_POINTS // self.n, _FEWEST_ELEMENTS, _MOST_ELEMENTS)
        elements = [identity(self.n)]
        seen = {(self._base >> 1).astype(np.int32).tobytes()}
        for element in elements:
            images = moved(self.generators, moved(element, self._base)) >> 1
            for generator, image in zip(self.generators, images.astype(np.int32), strict=True):
                if image.tobytes() not in seen:
                    if len(elements) == most:
                        return np.array(elements), False
                    seen.add(image.tobytes())
                    elements.append(moved(generator, element))
        return np.array(elements), True

    def _laid_out(self, members: Ints) -> Commuting:
        """Adds axes while they shrink the blocks. Without a mirror, those are twice as wide."""
        lattice, candidates = Lattice.trivial(self.n), self.elements[members]
        mirrors, width = self.elements[self._is_involution], self.n
        while len(lattice.axes) < _MOST_AXES:
            counts = cycle_counts(lattice.on_orbits(candidates))
            for choice in np.argsort(counts, kind="stable")[:_MOST_TRIES]:
                larger = (
                    lattice.extended(candidates[choice]) if counts[choice] < lattice.count else None
                )
                if larger is not None:
                    break
            if larger is None:
                break
            reversing = self._reversing(mirrors, larger.axes[-1])
            new_width = larger.count * (1 if len(reversing) else 2)
            if lattice.axes and new_width > width:
                break
            lattice, mirrors, width = larger, reversing, new_width
        # A mirror through the nodes leaves the cheapest transforms.
        fixed = (mirrors >> 1 == np.arange(self.n)).sum(axis=1)
        return Commuting(lattice, mirrors[fixed.argmax()] if len(mirrors) else None)

    def _reversing(self, involutions: Ints, axis: Ints) -> Ints:
        points: Ints = np.broadcast_to(self._base, (len(involutions), len(self._base)))
        for _ in range(2):
            points = moved(axis, points)
            points = np.take_along_axis(involutions, points >> 1, axis=1) ^ (points & 1)
        return involutions[(points == self._base).all(axis=1)]
