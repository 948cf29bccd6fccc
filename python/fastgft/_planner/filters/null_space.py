"""Finds the null vector of each connected component, so that a series can exclude it.

All arrays are in the node order of `Operators.banded`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._structure.scales import component_labels, find_component_maxima
from ..._structure.tolerance import ULP
from ..._support.types import Array, Floats, Ints, Sparse
from ..factorization import joint_pattern
from ..problem import Problem

# Inverse iteration gains λ₁/λ₀ in each step, and matters only where that ratio is large.
_MAX_INVERSE_ITERATIONS = 24


class NullVectors(NamedTuple):
    """At most one eigenvector u in each component, and its dual v = Nu / uᵀNu."""

    vector_indices: Ints  # for each node; 0 where `basis` and `dual` are 0
    basis: Floats
    dual: Floats
    frequencies: Floats  # of each vector: 0, or near 0 if the component has self-loops


class NullSpaceEstimate:
    """An approximation of the lowest eigenvector of each component.

    It starts from `Problem.smoothest`, which is exact in a component without self-loops.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        pattern = joint_pattern(
            _drop_weak_edges(problem), problem.overlap and problem.overlap.links
        )
        self._labels = component_labels(pattern)
        self._row_rounding = ULP * (8 + np.diff(problem.off_diagonal.indptr) / 2)
        self._set_vector(problem.smoothest)

    def refine(self, solve: Callable[[Floats], Floats]) -> None:
        """Run inverse iteration on the components that have not converged."""
        for _ in range(_MAX_INVERSE_ITERATIONS):
            if self.is_converged.all():
                break
            self._set_vector(
                np.where(self.is_converged[self._labels], self._vector, solve(self._vector))
            )

    def bound_second_frequency(self) -> float:
        """Return an upper bound on the lowest frequency besides each component's lowest.

        It is the least Rayleigh quotient of a ramp along the banded order, or infinity without
        edges.
        """
        ramp = np.arange(len(self._vector)) * self._vector
        ramp -= self._vector * self._sum_by_component(self._dual * ramp)[self._labels]
        norms = self._sum_by_component(ramp * self._problem.times_overlap(ramp))
        # What rounding leaves of a ramp is not orthogonal to the null vector.
        is_valid = norms > 1e-8 * self._norms
        energies = self._sum_by_component(ramp * self._problem.multiply(ramp))
        return float((energies[is_valid] / norms[is_valid]).min(initial=np.inf))

    def select_vectors(self, max_frequency: float) -> tuple[NullVectors, float]:
        """Return the converged vectors up to `max_frequency`, and an upper bound on the lowest
        frequency that they leave."""
        is_selected = self.is_converged & (abs(self._frequencies) <= max_frequency)
        is_included = is_selected[self._labels]
        vectors = NullVectors(
            (is_selected.cumsum() - 1)[self._labels] * is_included,
            self._vector * is_included,
            self._dual * is_included,
            self._frequencies[is_selected],
        )
        bound = self._frequencies[~is_selected].min(initial=self.bound_second_frequency())
        return vectors, float(bound)

    def _set_vector(self, vector: Floats) -> None:
        largest = find_component_maxima(self._labels, abs(vector))
        self._vector = vector = vector / largest[self._labels]
        image, weighted = self._problem.multiply(vector), self._problem.times_overlap(vector)
        self._norms = self._sum_by_component(vector * weighted)
        self._dual = weighted / self._norms[self._labels]

        # Each row counts relative to its diagonal entry, so that no light node sets the scale.
        diagonal = abs(self._problem.diagonal)
        terms = diagonal * vector * vector
        energies = self._sum_by_component(vector * image)
        is_zero = abs(energies) <= 2 * self._sum_by_component(self._row_rounding * terms)
        self._frequencies = np.where(is_zero, 0, energies / self._norms)
        residuals = (image - self._frequencies[self._labels] * weighted) / self._row_rounding
        with np.errstate(all="ignore"):
            squares = np.where(residuals == 0, 0, residuals / diagonal * residuals)
        self.is_converged: Array = self._sum_by_component(squares - 16 * terms) <= 0

    def _sum_by_component(self, values: Floats) -> Floats:
        return np.bincount(self._labels, values).astype(float, copy=False)


def _drop_weak_edges(problem: Problem) -> Sparse:
    """Return the off-diagonal part without the entries that rounding hides in both their rows."""
    edges, vector = problem.off_diagonal, problem.smoothest / problem.smoothest.max()
    row_rounding = ULP * abs(problem.diagonal) * vector * vector
    if abs(edges.data).min(initial=np.inf) * vector.min() ** 2 > row_rounding.max():
        return edges
    entries = edges.tocoo(copy=True)
    rows, columns = entries.coords
    terms = abs(entries.data) * vector[rows] * vector[columns]
    entries.data[terms < np.minimum(row_rounding[rows], row_rounding[columns])] = 0
    entries.eliminate_zeros()
    return entries.tocsr()
