"""The problem's matrix in the forms that a series runs on: in bands, or in sparse factors."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._core import FilterExecutor
from ..._program.chebyshev import Domain
from ..._program.filters import Kind, NullSpace, Operator, Summary, encode
from ..._structure.tolerance import ULP
from ..._support.types import Floats, Ints, Sparse
from .. import cost
from ..factorization import (
    Factorizer,
    TooMuchFillError,
    banded_order,
    joint_pattern,
    separator_size,
)
from ..interruption import interruptible
from ..problem import Problem
from .limits import UnfitError
from .null_space import NullVectors

# The estimated time of the longest factorization that is started.
_MOST_FACTORING_SECONDS = 600
# The nodes up to which the solves stay in the cache in any order.
_CACHED_NODES = 2048
# The memory for an entry of a factor: in the factorization, the plan's bytes and the executor.
_BYTES_PER_ENTRY = 48


def is_zero_shift(domain: Domain) -> bool:
    """Whether σ is 0, within the rounding of its conversion to a stiffness."""
    return abs(domain.shift) <= 8 * ULP * domain.low


def apply_series(
    kind: Kind,
    coefficients: Floats,
    operator: Operator,
    signals: Floats,
    null_vectors: NullVectors | None = None,
) -> Floats:
    """Return the series of each row of `coefficients`, applied to the columns of `signals`.

    `null_vectors`, in the order of `signals`, get the gain 0.
    """
    summary = Summary(kind, len(signals), True, 0, coefficients)
    if null_vectors:
        gains = np.zeros((len(coefficients), len(null_vectors.frequencies)))
        summary = summary._replace(null_space=NullSpace(*null_vectors, gains))
    results = FilterExecutor(encode(summary, operator)).apply(signals, 0, None, 1, None)
    assert results is not None
    return results


class Operators:
    def __init__(self, problem: Problem) -> None:
        self._problem, self.n = problem, len(problem.diagonal)
        self.entries: int = problem.off_diagonal.nnz
        self._weights = np.ones(self.n) if problem.mass_roots is None else problem.mass_roots
        self.has_graded_masses = problem.has_graded_masses
        self._overlap_links = None if problem.overlap is None else problem.overlap.links
        order, links = banded_order(problem.off_diagonal)
        self._order, overlap = order, problem.overlap and problem.overlap.restricted(order)
        diagonal, smoothest = problem.diagonal[order], problem.smoothest[order]
        self.banded = Problem(diagonal, links, problem.kind, None, smoothest, overlap=overlap)

    def products(self, domain: Domain) -> Operator:
        """1 − 2q(L), as a sparse matrix. With an overlap N, L is a product and a solve with N."""
        factor, centre = -2 / domain.width if domain.width else 0, domain.low + domain.width / 2
        if self._overlap_links is None:
            diagonal = factor * (self.banded.diagonal - centre)
            return Operator(self._order, self._weights, 0, diagonal, self._triangle * factor)
        pencil, (triangle, pivots) = self._factorizer.pencil, self._factors_of_overlap
        numerator = factor * self._unit * pencil.diagonal, factor * self._unit * pencil.triangle
        return Operator(
            pencil.order, self._weights, -factor * centre, 1 / pivots, triangle, numerator
        )

    def solves(self, domain: Domain, null_vectors: NullVectors | None = None) -> Operator:
        """1 − 2q(L), as the factors of L + σ; or of L + σN, after a product with N.

        If the series excludes `null_vectors`, σ may be 0.
        """
        factorizer, shift = self._factorizer, domain.shift
        if null_vectors and is_zero_shift(domain):
            factorizer, shift = self._make_grounded_factorizer(null_vectors), 0
        pencil = factorizer.pencil
        triangle, pivots = self._definite(factorizer, -shift / self._unit)
        # In this unit, the inverse has the eigenvalues 1 / (1 + ru).
        pivots /= domain.width / domain.stiffness / self._unit
        gain = 2 + 2 / domain.stiffness
        numerator = None if pencil.overlap is None else (np.ones(self.n), pencil.overlap)
        return Operator(pencil.order, self._weights, 1 - gain, gain / pivots, triangle, numerator)

    def on_banded(self, operator: Operator) -> Operator:
        """The same for signals in the order of `banded`, without the masses."""
        return operator._replace(order=self._banded_rows[operator.order], weights=np.ones(self.n))

    def to_node_order(self, null_vectors: NullVectors) -> NullVectors:
        """Convert from the order of `banded`."""
        indices, basis, dual, frequencies = null_vectors
        rows = self._banded_rows
        return NullVectors(indices[rows], basis[rows], dual[rows], frequencies)

    def make_banded_solver(self, shift: float) -> Callable[[Floats], Floats]:
        """Return x ↦ a multiple of (L + shift·N)⁻¹Nx, for vectors in the order of `banded`."""
        operator = self.on_banded(self.solves(Domain(0, shift, 1)))._replace(offset=0)
        return lambda x: apply_series(Kind.SOLVES, np.eye(1, 2, 1), operator, x)[0]

    def count_beyond(self, shift: float, sign: int) -> int | None:
        """The eigenvalues above the shift, or for the sign −1 below it. None if in doubt."""
        factorizer = self._factorizer
        factors = interruptible(lambda: factorizer.counting(shift / self._unit), self.n)
        if factors is None:
            return None
        return factors.below if sign < 0 else self.n - factors.below

    @cached_property
    def separator(self) -> int:
        if self._overlap_links is None:
            return separator_size(self.banded.off_diagonal)
        return separator_size(banded_order(self._pattern)[1])

    @property
    def fill(self) -> int:
        """The entries of a factor. It takes the time of `cost.ordering` to know them."""
        return self._factorizer.fill

    @cached_property
    def _banded_rows(self) -> Ints:
        """The row of each node in `banded`."""
        rows = np.empty_like(self._order)
        rows[self._order] = np.arange(self.n)
        return rows

    @cached_property
    def _pattern(self) -> Sparse:
        return joint_pattern(self._problem.off_diagonal, self._overlap_links)

    @cached_property
    def _unit(self) -> float:
        """Of the matrix that is factored, so that no square in it overflows."""
        parts = self._problem.diagonal, self._problem.off_diagonal.data
        return 2.0 ** math.frexp(max(abs(own).max(initial=0) for own in parts))[1]

    @cached_property
    def _triangle(self) -> Sparse:
        """The entries of `banded` below the diagonal, by columns."""
        links = self.banded.off_diagonal
        columns = np.repeat(np.arange(self.n, dtype=links.indices.dtype), np.diff(links.indptr))
        below = np.flatnonzero(links.indices > columns)
        starts = np.searchsorted(below, links.indptr).astype(links.indptr.dtype)
        triangle = sparse.csc_array((links.data[below], links.indices[below], starts), links.shape)
        triangle.sort_indices()
        return triangle

    @cached_property
    def _factorizer(self) -> Factorizer:
        fill = cost.least_fill(self.entries, self.separator)
        if cost.factoring(0, fill) > cost.of_seconds(_MOST_FACTORING_SECONDS):
            raise UnfitError("the graph has no small cuts, so its factors would be nearly dense")
        problem = self._problem
        parts = problem.diagonal / self._unit, problem.off_diagonal / self._unit
        order = None if problem.overlap is None else problem.overlap.order_with(self._pattern)
        try:
            own = interruptible(
                lambda: Factorizer(*parts, self._overlap_links, order, _BYTES_PER_ENTRY), self.n
            )
        except TooMuchFillError:
            raise UnfitError("its sparse factors would be too large") from None
        if self.n > _CACHED_NODES:
            return own
        return Factorizer(*parts, self._overlap_links, own.pencil.order[own.order_by_levels()])

    @cached_property
    def _factors_of_overlap(self) -> tuple[Sparse, Floats]:
        order = self._factorizer.pencil.order
        return self._definite(Factorizer(np.ones(self.n), self._overlap_links, None, order), 0)

    def _make_grounded_factorizer(self, null_vectors: NullVectors) -> Factorizer:
        """For L plus a self-loop in each singular component, at its null vector's heaviest term.

        Between two projections onto the complement of the null space, its inverse is L⁺.
        """
        indices, basis, _, frequencies = null_vectors
        by_weight = np.lexsort((-abs(self.banded.diagonal) * basis * basis, basis == 0))
        rows = by_weight[np.unique(indices[by_weight], return_index=True)[1]]
        nodes, diagonal = self._order[rows[frequencies == 0]], self._problem.diagonal / self._unit
        diagonal[nodes] = np.where(diagonal[nodes] > 0, 2 * diagonal[nodes], 1)
        off_diagonal, order = self._problem.off_diagonal / self._unit, self._factorizer.pencil.order
        return Factorizer(diagonal, off_diagonal, self._overlap_links, order)

    def _definite(self, factorizer: Factorizer, shift: float) -> tuple[Sparse, Floats]:
        if factors := interruptible(lambda: factorizer.definite(shift), self.n):
            return factors
        raise UnfitError("rounding makes its matrix singular")
