"""Eigenvectors for a cluster of nearly equal frequencies that do not mix light and heavy nodes.

LAPACK returns any orthonormal basis of a repeated eigenvalue. If a vector has large entries at both
a light node and a heavy one, the rounding of its coefficient swamps the signal at the light node.
"""

import numpy as np
import scipy.linalg

from ..._structure.tolerance import ULP
from ..._support.types import Floats, Ints
from ..masses import ErrorMeter

# Jacobi's method converges quadratically, usually in under 10 sweeps. The caller checks the result.
_MAX_SWEEPS = 16
# The rounding error of a Rayleigh quotient, relative to its scale.
QUOTIENT_ROUNDING = 32 * ULP


def diagonalize_cluster(vectors: Floats, meter: ErrorMeter, scale: float) -> Floats:
    """Returns Ritz vectors of the span, whose Rayleigh quotients have errors relative to `scale`.

    It starts from the projections of single nodes, and makes no rotation on rounding errors alone.
    """
    size = vectors.shape[1]
    pivots = scipy.linalg.qr(vectors.T, mode="r", pivoting=True)[1][:size]
    vectors = vectors @ vectors[pivots].T
    factor = np.linalg.cholesky(vectors.T @ meter.problem.times_overlap(vectors))
    vectors = scipy.linalg.solve_triangular(factor, vectors.T, lower=True).T
    projected = vectors.T @ meter.multiply(vectors) / scale
    coefficient_sizes = (abs(vectors) * meter.roots[:, None]).max(axis=0)
    return vectors @ _run_jacobi((projected + projected.T) / 2, coefficient_sizes)


def _run_jacobi(matrix: Floats, coefficient_sizes: Floats) -> Floats:
    """Returns the eigenvectors of `matrix`, which it overwrites.

    An entry between two vectors counts as 0 below one ulp of the ratio of their coefficient sizes.
    """
    size = len(matrix)
    rotation, indices = np.eye(size), np.arange(size)
    ratios = np.divide.outer(coefficient_sizes, coefficient_sizes)
    thresholds = ULP * np.minimum(ratios, ratios.T)

    def find_active(first: Ints, second: Ints) -> np.ndarray:
        entries = abs(matrix[first, second])
        gaps = abs(matrix[first, first] - matrix[second, second])
        is_significant = np.maximum(entries, gaps) > QUOTIENT_ROUNDING
        return (first < second) & is_significant & (entries > thresholds[first, second])

    for _ in range(_MAX_SWEEPS):
        if not find_active(indices[:, None], indices).any():
            break
        for index_sum in range(size):  # pairs with one sum modulo `size` are disjoint
            partners = (index_sum - indices) % size
            first = np.flatnonzero(find_active(indices, partners))
            if not len(first):
                continue
            second = partners[first]
            gaps = matrix[second, second] - matrix[first, first]
            angles = np.arctan(2 * matrix[first, second] / gaps)[:, None] / 2
            cosines, sines = np.cos(angles), np.sin(angles)
            for rows in (matrix, matrix.T, rotation):
                rows[first], rows[second] = (
                    cosines * rows[first] - sines * rows[second],
                    sines * rows[first] + cosines * rows[second],
                )
            matrix[first, second] = matrix[second, first] = 0
    return rotation.T
