"""A sparse symmetric matrix that knows when two of its entries count as equal.

Its entries off the diagonal are of two kinds. `edges` are the graph that the searches see. The
`negligible` entries equal zero within the `tolerance`, so no symmetry has to keep them; but they
are carried into the blocks, whose eigenvectors are the better for it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._support.types import Floats, Ints, Sparse
from .tolerance import Tolerance, agree, labels, tolerances

# Up to so many positions, making a SciPy matrix takes longer than looking them up without it.
_FEW_LOOKUPS = 4096


class Entries(NamedTuple):
    """Off-diagonal entries, both (i, j) and (j, i), sorted by row and then column."""

    rows: Ints
    columns: Ints
    values: Floats

    def select(self, which: np.ndarray | slice) -> Entries:
        return Entries(self.rows[which], self.columns[which], self.values[which])

    def split(self, which: np.ndarray) -> tuple[Entries, Entries]:
        """Those entries, and the others."""
        if which.all():
            return self, self.select(slice(0))
        return self.select(which), self.select(~which)


@dataclass(frozen=True, eq=False)
class Matrix:
    diagonal: Floats
    diagonal_atol: Floats  # the absolute tolerance of each diagonal entry
    edges: Entries
    negligible: Entries
    tolerance: Tolerance

    @staticmethod
    def from_parts(diagonal: Floats, off_diagonal: Sparse, tol: float) -> Matrix:
        tolerance, atol = tolerances(diagonal, off_diagonal, tol)
        values = off_diagonal.data
        nodes = np.arange(len(diagonal), dtype=np.int32)
        rows = np.repeat(nodes, np.diff(off_diagonal.indptr))
        columns = off_diagonal.indices.astype(np.int32, copy=False)
        entries = Entries(rows, columns, values)
        is_edge = ~tolerance.equal_zero(values)
        if not is_edge.all():
            # A weak edge that holds the graph together shapes its lowest frequencies.
            strong = Matrix(diagonal, atol, *entries.split(is_edge), tolerance)
            components = csgraph.connected_components(strong.pattern, directed=False)[1]
            is_edge |= (components[rows] != components[columns]) & ~tolerance.are_noise(values)
        return Matrix(diagonal, atol, *entries.split(is_edge), tolerance)

    @property
    def n(self) -> int:
        return len(self.diagonal)

    @cached_property
    def findings(self) -> dict[str, Any]:
        """What searches have found, for the next one that asks."""
        return {}

    @cached_property
    def starts(self) -> Ints:
        """Where each row begins in `edges`."""
        return np.append(0, np.bincount(self.edges.rows, minlength=self.n).cumsum())

    @cached_property
    def degrees(self) -> Ints:
        return np.diff(self.starts)

    @cached_property
    def node_labels(self) -> Ints:
        return labels(self.diagonal, self.diagonal_atol)

    @cached_property
    def has_equal_nodes(self) -> bool:
        """If not, there is no symmetry, and no edge needs to be looked at."""
        return bool(self.node_labels.max() + 1 < self.n)

    @cached_property
    def has_both_signs(self) -> bool:
        """If so, the magnitudes may have far more symmetries than any choice of signs allows."""
        return bool(self.edges.values.min() < 0 < self.edges.values.max())

    @cached_property
    def magnitude_labels(self) -> Ints:
        sizes = abs(self.edges.values)
        distinct = np.unique(sizes)
        return labels(distinct, self.tolerance.atol(distinct))[np.searchsorted(distinct, sizes)]

    @cached_property
    def signed_labels(self) -> Ints:
        return 2 * self.magnitude_labels + (self.edges.values > 0)

    @cached_property
    def pattern(self) -> Sparse:
        return self.with_values(np.ones(len(self.edges.values)))

    @cached_property
    def _keys(self) -> Ints:
        return self.edges.rows.astype(np.int64) * self.n + self.edges.columns

    def with_values(self, values: np.ndarray) -> Sparse:
        indices = self.edges.columns.astype(np.int32, copy=False)
        return sparse.csr_array((values, indices, self.starts.astype(np.int32)), (self.n, self.n))

    def same_diagonal(self, nodes: Ints | slice, axis: tuple[int, ...] | None = None) -> bool:
        return agree(self.diagonal[nodes], self.diagonal_atol[nodes], axis)

    def neighbours(self, node: int) -> Ints:
        return self.edges.columns[self.starts[node] : self.starts[node + 1]]

    def weights(self, rows: Ints, columns: Ints) -> Floats:
        """The entries of `edges` at these positions, of one shape, or 0 where there is none."""
        values = self.edges.values
        if max(len(values) / 8, _FEW_LOOKUPS) < rows.size <= self.n**2 / 8:
            # For so many, SciPy bisects each row alone. For fewer, it would scan the row of a hub.
            entries = self.with_values(values)[rows.ravel(), columns.ravel()]
            return np.asarray(entries).reshape(rows.shape)
        keys = rows.astype(np.int64) * self.n + columns
        if not len(values):
            return np.zeros(keys.shape)
        if keys.size > self.n**2 / 8:
            return self.with_values(values).toarray().ravel()[keys]
        found = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[found] == keys, values[found], 0.0)

    def distances(self, sources: Ints | int, avoided: np.ndarray | None = None) -> Ints:
        """Hops to the nearest source, through no `avoided` node; n where none can be reached."""
        lengths = self.pattern
        if avoided is not None and avoided.any():
            lengths = self.with_values(np.where(avoided[self.edges.columns], float(self.n), 1.0))
        hops = csgraph.dijkstra(lengths, indices=sources, min_only=True)
        return np.minimum(hops, self.n).astype(np.int64)

    def all_entries(self) -> Entries:
        """`edges` and `negligible` together, not sorted."""
        if not len(self.negligible.values):
            return self.edges
        return Entries._make(map(np.concatenate, zip(self.edges, self.negligible, strict=True)))

    def to_sparse(self) -> Sparse:
        nodes = np.arange(self.n)
        parts = zip((nodes, nodes, self.diagonal), self.all_entries(), strict=True)
        rows, columns, values = map(np.concatenate, parts)
        return sparse.csr_array((values, (rows, columns)), (self.n, self.n))

    def to_dense(self) -> Floats:
        dense = self.with_values(self.edges.values).toarray()
        dense[self.negligible.rows, self.negligible.columns] = self.negligible.values
        np.fill_diagonal(dense, self.diagonal)
        return dense

    def diagonal_block(self, start: int, stop: int) -> Matrix:
        """Rows and columns start:stop, which `edges` must not join to any other."""

        def cut(entries: Entries) -> Entries:
            rows, columns, values = entries.select(
                slice(*np.searchsorted(entries.rows, [start, stop]))
            )
            inside = (start <= columns) & (columns < stop)
            return Entries(rows - start, columns - start, values).select(inside)

        diagonal, atol = self.diagonal[start:stop], self.diagonal_atol[start:stop]
        return Matrix(diagonal, atol, cut(self.edges), cut(self.negligible), self.tolerance)
