"""Weighted colour refinement: the paper's pruning by degree, repeated until nothing changes.

A colouring has two columns of 64-bit hashes, and allows φ(i) = j only if
colours[i, 0] == colours[j, 1]. Since φ is its own inverse, each column also learns from the other.
A hash collision can only merge colours, which the final verification catches.
"""

from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from .._support.types import Array, Ints, Sparse
from .budget import Budget
from .matrix import Matrix

type Colours = NDArray[np.uint64]

# The constants of the hash in `scramble`, which is modelled on SplitMix64.
_ODD = [np.uint64(k) for k in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)]
_SHIFT = np.uint64(31)
# The number of nodes above which distances are hashed into the colours. Colours travel one edge in
# a round, and distances get them across a large graph at once.
_FAR = 48
# The most walks that squaring the adjacency matrix may count, which bounds its time and memory.
_MOST_WALKS = 10_000_000


def scramble(values: Array) -> Colours:
    mixed = (values.astype(np.uint64, copy=False) + _ODD[0]) * _ODD[1]
    mixed = (mixed ^ (mixed >> _SHIFT)) * _ODD[2]
    return mixed ^ (mixed >> _SHIFT)


def simplest_image(sources: Colours, targets: Colours) -> Ints:
    """Takes each node to one that has its colour among the `targets`, in order within a colour."""
    image = np.empty(len(sources), np.int64)
    image[np.argsort(sources, kind="stable")] = np.argsort(targets, kind="stable")
    return image


class Refiner:
    """Edges are told apart by their magnitudes, and by their signs too if `signed`."""

    def __init__(self, matrix: Matrix, budget: Budget, *, signed: bool = False) -> None:
        self._matrix, self._budget, self._signed = matrix, budget, signed
        self._from_node = lru_cache(maxsize=4)(matrix.distances)  # a node meets many partners

    @cached_property
    def _edges(self) -> Sparse:
        labels = self._matrix.signed_labels if self._signed else self._matrix.magnitude_labels
        hashes = scramble(np.arange(labels.max(initial=0) + 1)) | np.uint64(1)
        return self._matrix.with_values(hashes[labels])

    @cached_property
    def _likes(self) -> Ints:
        """For each node, how many have its initial colour."""
        _, kinds, sizes = np.unique(self.initial()[:, 0], return_inverse=True, return_counts=True)
        return sizes[kinds]

    def initial(self) -> Colours:
        """The colours that every symmetry keeps."""
        key = f"colours, signed={self._signed}"
        colours = self._matrix.findings.get(key)
        if colours is None:
            colours = self._refine_alike(scramble(self._matrix.node_labels))
            if np.unique(colours, return_counts=True)[1].min() > 16:
                colours = self._refine_alike(colours + self._walk_counts())
            self._matrix.findings[key] = colours
        return np.column_stack([colours, colours])

    def singled_out(self, colours: Colours, node: int) -> Colours:
        """One column of colours, for the symmetries that fix the node."""
        marks: np.ndarray = np.arange(len(colours)) == node
        if self._matrix.n > _FAR:
            # Through a hub, the whole of a ring would be two steps away.
            marks = self.distances(node, 8 * self._likes < self._likes[node])
        return self._refine_alike(scramble(colours) + marks.astype(np.uint64))

    def paired(self, colours: Colours, u: int, v: int) -> Colours | None:
        """The colours once φ swaps u and v (or fixes u, if they are equal); None if it cannot."""
        if self._budget.exhausted:
            return None
        colours = colours.copy()
        colours[u, 0] += _ODD[2] >> _SHIFT
        colours[v, 1] += _ODD[2] >> _SHIFT
        if self._matrix.n > _FAR:
            from_u = self.distances(u)
            hops = np.column_stack([from_u, from_u if u == v else self.distances(v)])
            colours = scramble(colours) + hops.astype(np.uint64)
        count = 0
        while not self._budget.exhausted:
            colours = self._round(colours) + scramble(colours[:, ::-1] * _ODD[1])
            ordered = np.sort(colours.T, axis=1)
            if not np.array_equal(ordered[0], ordered[1]):
                return None
            previous, count = count, 1 + int(np.count_nonzero(ordered[0, 1:] != ordered[0, :-1]))
            if count <= previous or count == self._matrix.n:
                return colours
        return None

    def distances(self, sources: Ints | int, avoided: np.ndarray | None = None) -> Ints:
        self._budget.charge(
            microseconds=100, nanoseconds=100 * self._matrix.n + 4 * self._edges.nnz
        )
        if isinstance(sources, int) and avoided is None:
            return self._from_node(sources)
        return self._matrix.distances(sources, avoided)

    def _round(self, colours: Colours) -> Colours:
        self._budget.charge(microseconds=45, nanoseconds=30 * colours.size + 3 * self._edges.nnz)
        return colours * _ODD[0] + self._edges @ scramble(colours)

    def _refine_alike(self, colours: Colours) -> Colours:
        count = rounds = 0
        while not self._budget.exhausted:
            colours = self._round(colours)
            values, sizes = np.unique(colours, return_counts=True)
            previous, count, rounds = count, len(values), rounds + 1
            if count <= previous or count == self._matrix.n:
                break
            if rounds % 4 == 0 and self._matrix.n > _FAR:
                rarest = np.flatnonzero(colours == values[sizes.argmin()])
                colours = scramble(colours) + self.distances(rarest).astype(np.uint64)
        return colours

    def _walk_counts(self) -> Colours:
        """Tells nodes apart by the short cycles near them, where all degrees are equal."""
        power = self._edges
        for _ in range(2):
            walks = int((np.diff(power.indptr).astype(np.int64) ** 2).sum())
            if walks > min(_MOST_WALKS, 200 * self._matrix.n):
                break
            self._budget.charge(microseconds=200, nanoseconds=10 * walks)
            power = power @ power
        hashed = power.copy()
        hashed.data = scramble(hashed.data)
        return hashed @ np.ones(self._matrix.n, np.uint64)
