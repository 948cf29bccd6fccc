"""Applies an orthogonal matrix whose blocks away from the diagonal have low rank.

Take a group of neighbouring indices. Seen from all other rows, its columns are combinations of a
few of them, its *skeleton*: so the other inputs x_r are added to the skeleton's, x̂ = x_s + S x_r.
Likewise its outputs are y_r = T y_s + t, where t depends on the group's own inputs alone. What
remains, from all x̂ to all y_s, is a submatrix. Its groups are merged in pairs, and so on until it
is small. Removing e indices beside a skeleton of r costs e + 4r multiplications for each.

The skeletons come from pivoted QR of random sketches, so the matrix is never held whole
(Martinsson and Rokhlin, J. Comput. Phys. 205, 2005).
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from .._program.builder import Builder, Wires
from .._support.types import Floats, Ints

type Entries = Callable[[Ints, Ints], Floats]

# The error allowed in interpolating a row or a column, which have the norm 1. It sets the ranks.
TOLERANCE = 3e-14
# About how many indices a group has at the first level.
_FIRST_GROUP = 32
# The fewest indices that a group removes, if any. Thinner stages would cost more than they save.
_FEWEST_REMOVED = 8
# The columns that a random sketch has beyond the size of a group, so that it misses no direction.
_OVERSAMPLING = 8
# The bound on the entries of an interpolation matrix. It is above 1 so that the swaps end soon.
_LARGEST_ENTRY = 1.02
_MAX_SWAPS_PER_INDEX = 64


class _Side(NamedTuple):
    """The rows or the columns that remain."""

    indices: Ints
    weights: Floats  # how much an error in one grows in all those that it stands for

    def where(self, by_index: np.ndarray) -> _Side:
        chosen = by_index[self.indices]
        return _Side(self.indices[chosen], self.weights[chosen])


class _Interpolation(NamedTuple):
    """The rows `removed` of a group are `matrix` times its rows `skeleton`."""

    skeleton: Ints
    removed: Ints
    matrix: Floats


class _Removal(NamedTuple):
    """What one group does, with the indices of the whole matrix."""

    reach: int  # where the indices that it stands for end
    rows: _Interpolation
    columns: _Interpolation


def multiply(builder: Builder, wires: Wires, entries: Entries) -> Wires:
    """Writes the stages for one copy. `entries` gives any submatrix, from its rows and columns."""
    removals, last_rows, last_columns = _removals(entries, wires.slots.size)
    # Each group right after its halves, whose values are then still in the cache.
    removals.sort(key=lambda removal: removal.reach)
    outputs, to_skeletons = wires[:, np.arange(wires.slots.size)], []
    for _, rows, columns in removals:
        own, rank = np.append(columns.skeleton, columns.removed), len(rows.skeleton)
        block = entries(np.append(rows.skeleton, rows.removed), own)
        block[:, rank:] -= block[:, :rank] @ columns.matrix.T
        block[rank:] -= rows.matrix @ block[:rank]
        skeleton = wires[:, columns.skeleton]
        builder.map(wires[:, columns.removed], columns.matrix.T, onto=skeleton, keep=True)
        outputs[:, rows.removed] = builder.map(wires[:, own], block[rank:], keep=True)
        to_skeletons.append(block[:rank, rank:])
    outputs[:, last_rows] = builder.map(wires[:, last_columns], entries(last_rows, last_columns))
    for (_, rows, columns), block in zip(removals[::-1], to_skeletons[::-1], strict=True):
        skeleton = builder.map(wires[:, columns.removed], block, onto=outputs[:, rows.skeleton])
        builder.map(skeleton, rows.matrix, onto=outputs[:, rows.removed], keep=True)
    return outputs


def _removals(entries: Entries, size: int) -> tuple[list[_Removal], Ints, Ints]:
    """What each group removes, level by level, and the rows and the columns that are left."""
    sides = [_Side(np.arange(size), np.ones(size)) for _ in range(2)]
    reaches = np.linspace(0, size, max(1, round(size / _FIRST_GROUP)) + 1).astype(int)[1:]
    generator, removals = np.random.default_rng(0), []
    while len(reaches) > 1:
        bounds = np.append(0, np.searchsorted(sides[0].indices, reaches))
        sketches = _sketches(entries, sides[0], sides[1], bounds, generator)
        remaining, left = np.ones((2, size), bool), int(bounds[-1])
        for reach, (start, stop) in zip(reaches, pairwise(bounds), strict=True):
            factors = [qr(own[start:stop].T, mode="r", pivoting=True) for own in sketches]
            rank = max(1, *(int((abs(r.diagonal()) > TOLERANCE).sum()) for r, _ in factors))
            count = stop - start - rank
            # In the last block, they would cost their rows and their columns.
            if count >= _FEWEST_REMOVED and count + 4 * rank < 2 * left - count:
                rows, columns = (
                    _interpolation(side, triangle, start + pivots, rank)
                    for side, (triangle, pivots) in zip(sides, factors, strict=True)
                )
                removals.append(_Removal(reach, rows, columns))
                remaining[0, rows.removed] = remaining[1, columns.removed] = False
                left -= count
        sides = [side.where(stay) for side, stay in zip(sides, remaining, strict=True)]
        reaches = np.append(reaches[1:-1:2], size)
    return removals, sides[0].indices, sides[1].indices


def _sketches(
    entries: Entries, rows: _Side, columns: _Side, bounds: Ints, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    """Random combinations of each row's entries outside its group, and of each column's."""
    shape = bounds[-1], np.diff(bounds).max() + _OVERSAMPLING
    probes = generator.standard_normal(shape) / np.sqrt(shape[1])
    row_probes, column_probes = (probes * side.weights[:, None] for side in (rows, columns))
    of_rows, of_columns = np.empty(shape), np.zeros(shape)
    for start, stop in pairwise(bounds.tolist()):
        band = entries(rows.indices[start:stop], columns.indices)
        band[:, start:stop] = 0
        of_rows[start:stop] = band @ column_probes
        of_columns += band.T @ row_probes[start:stop]
    return of_rows * rows.weights[:, None], of_columns * columns.weights[:, None]


def _interpolation(side: _Side, triangle: Floats, order: Ints, rank: int) -> _Interpolation:
    """The interpolative decomposition of a group, from the pivoted QR of its sketch.

    It also raises the weights of the skeleton, by those that it now stands for.
    """
    skeleton, removed, weights = order[:rank], order[rank:], side.weights
    # Not SciPy's triangular solver, whose threads would fight with those of NumPy's own BLAS.
    weighted = np.linalg.solve(triangle[:rank, :rank], triangle[:rank, rank:]).T
    matrix = weighted * weights[skeleton] / weights[removed, None]
    _swap_out_large_entries(matrix, skeleton, removed)
    weights[skeleton] = np.sqrt(weights[skeleton] ** 2 + weights[removed] ** 2 @ matrix**2)
    return _Interpolation(side.indices[skeleton], side.indices[removed], matrix)


def _swap_out_large_entries(matrix: Floats, skeleton: Ints, removed: Ints) -> None:
    """Swaps indices into the skeleton, in place, until no entry is above `_LARGEST_ENTRY`.

    Large entries would magnify rounding errors at every level, which shows in single precision.
    Each swap multiplies the skeleton's volume by its entry, so there are few. If they reach the
    limit, the interpolation is still valid.
    """
    for _ in range(_MAX_SWAPS_PER_INDEX * len(skeleton)):
        i, j = divmod(int(abs(matrix).argmax()), len(skeleton))
        pivot = matrix[i, j]
        if not _LARGEST_ENTRY < abs(pivot) < np.inf:
            return
        row, column = -matrix[i] / pivot, matrix[:, j].copy()
        row[j], matrix[:, j] = 1 / pivot, 0
        matrix += np.outer(column, row)
        matrix[i] = row
        skeleton[j], removed[i] = removed[i], skeleton[j]
