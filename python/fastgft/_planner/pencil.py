"""A − λN in some order of the nodes, and the vectors that its sparse kernels take.

N is the *overlap* of a mass matrix, or else I. Vectors lie in *panels*: an array of the shape
(count, rows, LANES), with a vector in each lane, and zeros in the rows beyond the last node.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from .._core import SlicedMatrix
from .._support.memory import returnable_floats
from .._support.types import Floats, Ints, Sparse

LANES = 8


def panels_for(vectors: float) -> int:
    return int(-(-vectors // LANES))


class Pencil:
    def __init__(
        self, diagonal: Floats, off_diagonal: Sparse, overlap: Sparse | None, order: Ints
    ) -> None:
        """`overlap` is the part of N off its diagonal of ones."""
        self.n, self.order, self.diagonal = len(diagonal), order, diagonal[order]
        # Both parts get one pattern, as the two parts of a complex matrix.
        both = lower_triangle(
            off_diagonal if overlap is None else off_diagonal + 1j * overlap, order
        )
        self.triangle = _with_entries(both, both.data.real)
        self.overlap = None if overlap is None else _with_entries(both, both.data.imag)
        # An odd multiple, or the same row of each panel would compete for one set of the cache.
        self.rows = LANES * ((panels_for(self.n) + 1) | 1)

    def empty(self, count: int) -> Floats:
        """Panels that start at a cache line. Even their last rows are undefined."""
        memory = returnable_floats((count * self.rows + 1) * LANES)
        start = -(memory.ctypes.data // memory.itemsize) % LANES
        return memory[start : start + len(memory) - LANES].reshape(count, self.rows, LANES)

    def randomize(self, panels: Floats, generator: np.random.Generator) -> Floats:
        generator.random(out=panels)
        panels -= 0.5
        panels[:, self.n :] = 0
        return panels

    def times_matrix(self, vectors: Floats, out: Floats, *, less_out: bool = False) -> Floats:
        self._matrix.multiply(vectors, out, less_out)
        return out

    def times_overlap(self, vectors: Floats, out: Floats) -> Floats:
        """In `out`; or if N is I, the vectors themselves."""
        if self.overlap is None:
            return vectors
        self._overlap.multiply(vectors, out, False)
        return out

    @cached_property
    def _matrix(self) -> SlicedMatrix:
        return SlicedMatrix(self.diagonal, self.triangle)

    @cached_property
    def _overlap(self) -> SlicedMatrix:
        return SlicedMatrix(np.ones(self.n), self.overlap)


def lower_triangle(symmetric: Sparse, order: Ints | None = None) -> Sparse:
    """The entries below the diagonal, by columns with ascending rows, after reordering."""
    links = sparse.csr_array(symmetric)
    rows = np.repeat(np.arange(links.shape[0], dtype=links.indices.dtype), np.diff(links.indptr))
    columns = links.indices
    if order is not None:
        places = np.empty(len(order), rows.dtype)
        places[order] = np.arange(len(order))
        rows, columns = places.take(rows), places.take(columns)
    below = np.flatnonzero(rows > columns)
    triangle = sparse.csc_array((links.data[below], (rows[below], columns[below])), links.shape)
    triangle.sort_indices()
    return triangle


def _with_entries(triangle: Sparse, entries: Floats) -> Sparse:
    parts = np.ascontiguousarray(entries), triangle.indices, triangle.indptr
    return sparse.csc_array(parts, triangle.shape)
