"""Blocks of a matrix in another basis.

Each new entry is a sum of old ones. It inherits their tolerance and gains its own rounding, and the
size of its terms decides whether it is an edge, a negligible entry or noise.
"""

from typing import NamedTuple

import numpy as np

from .._support.types import Floats, Ints
from .matrix import Entries, Matrix
from .tolerance import ULP, Tolerance

# The share of its terms' total magnitude above which a sum has not cancelled. Terms of one sign
# give 1, and those that cancel nearly 0. Any share between would tell them apart, but a half would
# fall on common ties such as 3 − 1.
_INTACT_SHARE = 0.75


class _Triangle(NamedTuple):
    """The sums above the diagonal. They are mirrored, so a result is symmetric to the last bit."""

    keys: Ints  # row × size + column
    sums: Floats
    magnitudes: Floats  # of each sum's terms, added up
    from_edges: np.ndarray  # whether any of those terms is an edge


def project(matrix: Matrix, targets: Ints, weights: Floats) -> Matrix:
    """PᵀMP, where row i of P holds weights[i] in column targets[i], unless that is −1."""
    size, inside = int(targets.max()) + 1, targets >= 0
    entries = matrix.all_entries()
    rows, columns = targets[entries.rows], targets[entries.columns]
    values = weights[entries.rows] * weights[entries.columns] * entries.values

    folded = (rows == columns) & (rows >= 0)
    places = np.concatenate([targets[inside], rows[folded]])
    terms = np.concatenate([(weights**2 * matrix.diagonal)[inside], values[folded]])
    _, (diagonal, magnitudes) = _sums(places, np.stack([terms, abs(terms)]))
    inherited = np.bincount(targets[inside], (weights**2 * matrix.diagonal_atol)[inside])
    atol = 2 * ULP * magnitudes + inherited

    upper = (rows >= 0) & (rows < columns)
    terms, is_edge = values[upper], np.flatnonzero(upper) < len(matrix.edges.values)
    keys, (sums, magnitudes, edge_counts) = _sums(
        rows[upper].astype(np.int64) * size + columns[upper], np.stack([terms, abs(terms), is_edge])
    )
    triangle = _Triangle(keys, sums, magnitudes, edge_counts > 0)
    return _assembled(diagonal, atol, triangle, matrix.tolerance)


def from_sums(upper: Entries, magnitudes: Floats, atol: Floats, tolerance: Tolerance) -> Matrix:
    """For a caller that has summed the diagonal and what lies above it, and the nodes' `atol`.

    `magnitudes` adds up, for each entry, those of its terms that are edges.
    """
    rows, columns, values = upper
    on, size = rows == columns, len(atol)
    diagonal = np.bincount(rows[on], values[on], size).astype(float)
    atol = atol + 4 * ULP * (abs(diagonal) + np.bincount(rows[on], magnitudes[on], size))
    keys = rows[~on].astype(np.int64) * size + columns[~on]
    triangle = _Triangle(keys, values[~on], magnitudes[~on], magnitudes[~on] > 0)
    return _assembled(diagonal, atol, triangle, tolerance)


def _assembled(diagonal: Floats, atol: Floats, upper: _Triangle, tolerance: Tolerance) -> Matrix:
    """Only what cancellation leaves can become negligible or vanish. A weak edge stays an edge."""
    keys, sums, magnitudes, from_edges = upper
    intact = (magnitudes > 0) & (abs(sums) > _INTACT_SHARE * magnitudes)
    is_edge = (abs(sums) > tolerance.atol(magnitudes)) | (intact & from_edges)
    kept = intact | ~tolerance.are_noise(sums)

    size, keys = len(diagonal), keys[kept]
    keys = np.concatenate([keys, keys % size * size + keys // size])
    order = np.argsort(keys)
    entries = Entries(*np.divmod(keys[order], size), np.tile(sums[kept], 2)[order])
    return Matrix(diagonal, atol, *entries.split(np.tile(is_edge[kept], 2)[order]), tolerance)


def _sums(keys: Ints, terms: Floats) -> tuple[Ints, Floats]:
    """The distinct keys, and for each the sum of its terms, along the last axis.

    `np.bincount` would add them one by one, and lose digits on thousands of twins.
    """
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    return keys[order[starts]], np.add.reduceat(terms[..., order], starts, axis=-1)
