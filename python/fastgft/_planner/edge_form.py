"""Products with a problem's matrix, as sums of differences along its edges.

A diagonal entry is a rounded sum of weights, and its error of one ulp can exceed a low frequency.
The differences do not use it, so their rounding errors are proportional to the signal's variation.
"""

import numpy as np
from scipy import sparse

from .._structure.tolerance import ULP
from .._support.types import Floats, Ints
from .problem import Problem

# The number of differences that are held at once, which bounds the memory.
_CHUNK_ENTRIES = 1 << 22
# The relative rounding error in an entry of an eigenvector, and of a sum of many.
_ENTRY_ROUNDING, _SUM_ROUNDING = 4 * ULP, 1024 * ULP


class EdgeForm:
    """A = Z⁻¹BᵀWBZ⁻¹ + S, where B is the incidence matrix and Z holds the null vector."""

    def __init__(self, problem: Problem) -> None:
        upper = sparse.triu(problem.off_diagonal, format="coo")
        first, second = upper.coords
        null_vector, edges = problem.smoothest, np.arange(upper.nnz)
        self._incidence = sparse.csr_array(
            (np.repeat([1.0, -1.0], upper.nnz), (np.tile(edges, 2), np.append(first, second))),
            (upper.nnz, len(null_vector)),
        )
        self._first_nodes: Ints = first
        self._weights = -(upper.data * null_vector[first] * null_vector[second])[:, None]
        self._null_vector = null_vector[:, None]
        self._self_loops = problem.compute_self_loops()[:, None]

    def multiply(self, columns: Floats) -> Floats:
        """Returns AV."""
        product = self._self_loops * columns
        step = max(_CHUNK_ENTRIES // max(len(self._weights), 1), 1)
        for start in range(0, columns.shape[1], step):
            chunk = slice(start, start + step)
            flows = self._weights * self._compute_differences(
                columns[:, chunk], _ENTRY_ROUNDING * abs(columns[:, chunk])
            )
            product[:, chunk] += self._incidence.T @ flows / self._null_vector
        return product

    def compute_energies(self, columns: Floats) -> Floats:
        """Returns the terms of vᵀAv, summed by node, for a few random sums of eigenvectors."""
        rounding = _SUM_ROUNDING * abs(columns).max(axis=1, keepdims=True)
        differences = self._compute_differences(columns, rounding)
        energies = self._self_loops * columns * columns
        np.add.at(energies, self._first_nodes, self._weights * differences * differences)
        return energies

    def _compute_differences(self, columns: Floats, rounding: Floats) -> Floats:
        """Returns 0 for those within `rounding`, which a huge weight would turn into an energy."""
        differences = self._incidence @ (columns / self._null_vector)
        differences *= abs(differences) > (rounding / self._null_vector)[self._first_nodes]
        return differences
