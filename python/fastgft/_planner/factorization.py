"""Sparse factors of A − shift·N, to solve with and to count eigenvalues by.

Elimination without pivoting gives A − shift·N = L D Lᵀ, and by Sylvester's law of inertia D has a
negative entry for each eigenvalue below the shift. Rounding makes those the factors of a matrix
that is off by some E. If (L D Lᵀ)⁻¹E is a contraction, no matrix on the way between the two is
singular, so the count is right. That is tested, since nothing else bounds E.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._core import (
    Elimination,
    Factor,
    combine,
    dissection_order,
    fill_and_work,
    inner_products,
    minimum_degree_order,
)
from .._support import memory
from .._support.types import Floats, Ints, Sparse
from . import cost
from .interruption import checkpoint
from .pencil import LANES, Pencil, lower_triangle

# The estimated norm of (L D Lᵀ)⁻¹E below which a count is trusted. It is well under 1, since a few
# steps of the power method may underestimate it.
_TRUSTED_CONTRACTION = 0.1
# The probes have a share of about 1/√n along any direction. That it is less by this factor, so that
# a step could miss a direction which does not contract, has a probability under 10⁻¹⁵.
_CLEAR_CONTRACTION = 1e-3
# The memory for an entry of L. A factor is often computed while another is in use.
_BYTES_PER_ENTRY = 2 * 8
# The nodes up to which even dense factors fit.
_SURELY_FITS = 4096
# The multiplications of all factorizations, for each entry of the matrix's triangle, from which
# nested dissection saves more time than it takes.
_WORK_WORTH_DISSECTING = 40_000
# About the share of the fill of minimum degree that it leaves, in a volume that fills the memory.
_DISSECTED_FILL = 0.4
# The work of an eigensolver, with its solves, is at least that of so many factorizations.
MANY_USES = 8


class TooMuchFillError(Exception):
    """The factors cannot fit in memory."""


def no_room_for_factors(n: int) -> ValueError:
    return ValueError(
        f"a mass matrix that is not diagonal needs sparse factors, and those of these {n:,} nodes "
        f"would not fit in the {memory.memory_limit() / 1e9:,.1f} GB of memory; to lump it, pass "
        "the sums of its rows"
    )


class Factors(NamedTuple):
    shift: float
    below: int  # the eigenvalues below the shift
    solve: Callable[[Floats], None]  # on panels, in place


class _Arrangement(NamedTuple):
    pencil: Pencil
    fill: int  # the entries of L below its diagonal
    work: float  # the multiplications of a factorization


class Factorizer:
    """For any shift, on any thread.

    Unless an order is given, it finds one of little fill, with more effort for more `uses`.
    """

    def __init__(
        self,
        diagonal: Floats,
        off_diagonal: Sparse,
        overlap: Sparse | None = None,
        order: Ints | None = None,
        bytes_per_entry: int = _BYTES_PER_ENTRY,
        uses: int = 1,
    ) -> None:
        most = (
            math.inf if len(diagonal) <= _SURELY_FITS else memory.memory_limit() / bytes_per_entry
        )

        def arranged(order: Ints) -> _Arrangement:
            checkpoint()
            pencil = Pencil(diagonal, off_diagonal, overlap, order)
            return _Arrangement(pencil, *fill_and_work(pencil.triangle))

        if order is not None:
            best = arranged(order)
        else:
            pattern = lower_triangle(joint_pattern(off_diagonal, overlap))
            best = arranged(minimum_degree_order(pattern))
            is_costly = uses * best.work > _WORK_WORTH_DISSECTING * (pattern.nnz + len(diagonal))
            if (is_costly or best.fill > most) and _DISSECTED_FILL * best.fill <= most:
                best = min(best, arranged(dissection_order(pattern)), key=lambda own: own.fill)
        self.pencil, self.fill, self.work = best
        if self.fill > most:
            raise TooMuchFillError
        self._elimination = Elimination(self.pencil.triangle)

    def counting(
        self, shift: float, clearance: float = 0, on_step: Callable[[float], None] | None = None
    ) -> Factors | None:
        """None if rounding leaves the count in doubt, or an eigenvalue is within the clearance.

        `on_step` is told the share of the factorization that each step has done.
        """
        pencil, factor = self.pencil, self._factored(shift, on_step)
        rest, image = pencil.empty(1), pencil.empty(1)
        rest[:], identity = self._probes, np.eye(LANES)
        moved = shift + clearance * _TRUSTED_CONTRACTION  # as if that were a part of E
        for _ in range(3):  # the power method
            combine(pencil.times_overlap(rest, image), moved * identity, image, False)
            factor.solve(pencil.times_matrix(rest, image, less_out=True))
            combine(image, -identity, rest, True)
            size = math.hypot(*np.sqrt(inner_products(rest, rest, True).diagonal()))
            if not size < math.inf:
                return None
            if size < _CLEAR_CONTRACTION / math.sqrt(pencil.n):
                break
            combine(rest, identity / size, rest, False)
        if size >= _TRUSTED_CONTRACTION:
            return None
        return Factors(shift, int(np.count_nonzero(factor.pivots() < 0)), factor.solve)

    def pivots(self, shift: float, on_step: Callable[[float], None] | None = None) -> Floats:
        """D. The matrix is positive definite if and only if all of them are positive."""
        return self._factored(shift, on_step).pivots()

    def definite(self, shift: float) -> tuple[Sparse, Floats] | None:
        """L below its diagonal, and D. None unless the matrix is positive definite."""
        factor = self._factored(shift)
        if not (factor.pivots() > 0).all():
            return None
        entries, rows, starts = factor.triangle()
        parts = entries, rows.view(np.int32), starts.astype(np.int64)
        return sparse.csc_array(parts, self.pencil.triangle.shape), factor.pivots()

    def order_by_levels(self) -> Ints:
        """Of the columns, with the same fill: the leaves of their tree first, and so on up.

        Neighbours then do not wait for each other. Those that share their rows stay together.
        """
        _, rows, starts = self._factored(0).triangle()
        lengths = np.diff(starts).tolist()
        levels = [0] * len(lengths)
        for column, length in enumerate(lengths):
            if length:
                parent = rows[starts[column]]
                continues = parent == column + 1 and lengths[parent] == length - 1
                levels[parent] = max(levels[parent], levels[column] + (not continues))
        return np.argsort(levels, kind="stable")

    def _factored(self, shift: float, on_step: Callable[[float], None] | None = None) -> Factor:
        pencil, done = self.pencil, 0.0
        entries = pencil.triangle.data
        if pencil.overlap is not None:
            entries = entries - shift * pencil.overlap.data
        factor = Factor(self._elimination, pencil.diagonal - shift, entries)
        while done < 1:
            checkpoint()
            before, done = done, factor.advance()
            if on_step:
                on_step(done - before)
        return factor

    @cached_property
    def _probes(self) -> Floats:
        """Of norm 1 together."""
        probes = self.pencil.randomize(self.pencil.empty(1), np.random.default_rng(0))
        return probes / math.sqrt(inner_products(probes, probes, True).trace())


def joint_pattern(off_diagonal: Sparse, overlap: Sparse | None) -> Sparse:
    return off_diagonal if overlap is None else sparse.csr_array(abs(off_diagonal) + abs(overlap))


def may_fit(pattern: Sparse, separator: int | None = None) -> bool:
    """False if a quick estimate shows that the factors cannot. Ordering the nodes takes longer."""
    n = pattern.shape[0]
    if n <= _SURELY_FITS or memory.fits_in_memory(_BYTES_PER_ENTRY * n * n / 2):
        return True
    separator = separator_size(banded_order(pattern)[1]) if separator is None else separator
    return memory.fits_in_memory(_BYTES_PER_ENTRY * cost.least_fill(pattern.nnz, separator))


def banded_order(links: Sparse) -> tuple[Ints, Sparse]:
    """An order that keeps neighbours close, and the matrix in it. Its rows are left unsorted."""
    if links.nnz < 2**31:  # short indices halve the cache misses below
        indices = (own.astype(np.int32, copy=False) for own in (links.indices, links.indptr))
        links = sparse.csr_array((links.data, *indices), links.shape)
    order = csgraph.reverse_cuthill_mckee(links, True)
    places, rows = np.empty_like(order), links[order]
    places[order] = np.arange(len(order), dtype=order.dtype)
    return order, sparse.csr_array((rows.data, places.take(rows.indices), rows.indptr), rows.shape)


def separator_size(matrix: Sparse) -> int:
    """A quick estimate of the largest dense block in the factors, for a matrix in a banded order.

    It is the widest of a few borders between the first nodes and the largest piece of the rest. A
    tree has wide bands, but no wide border.
    """
    n, widest = matrix.shape[0], 0
    for share in (1 / 2, 1 / 8, 1 / 32):
        # A reversed breadth-first order ends in the nodes that were reached first.
        border = n - max(int(share * n), 1)
        if border == 0:
            break
        count, labels = csgraph.connected_components(matrix[:border, :border], connection="strong")
        links = matrix[border:, :border].tocoo()
        # Each piece borders on so many nodes, with so many of its own.
        pairs = sparse.csr_array((np.ones(links.nnz), (links.row, labels[links.col])), links.shape)
        outside = np.bincount(pairs.indices, minlength=count)
        inside = np.bincount(labels[np.flatnonzero(np.bincount(links.col))], minlength=count)
        widest = max(widest, int(np.minimum(outside, inside).max()))
    return widest
