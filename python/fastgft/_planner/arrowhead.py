"""The eigenvectors of an arrowhead matrix A = [[α, zᵀ], [z, diag(d)]], entry by entry.

α is its *corner* and z its *border*. A coordinate with a negligible z is an eigenvector already,
and a Givens rotation gives one of two equal d such a z. After this *deflation* the eigenvalues λ
interlace the d, and eigenvector j is (1, z/(λ_j − d)), normalized.

For a shift σ below the spectrum, A − σI has the eigenvalues of diag(s²) + wwᵀ, where s₀ = 0,
s_i = √(d_i − σ), w_i = z_i/s_i and ‖w‖² = α − σ. LAPACK finds each as its distance from the nearest
pole, so no λ − d loses digits. The w are then computed anew, as those for which the eigenvalues
found are exact. That makes the vectors orthogonal however close their eigenvalues are (Gu and
Eisenstat, SIAM J. Matrix Anal. Appl. 16, 1995).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dlasd4

from .._structure.tolerance import ULP
from .._support.types import Floats, Ints

# The entries of the eigenvectors that are computed at once, so that they stay in the cache.
_CHUNK_ENTRIES = 1 << 15


class Givens(NamedTuple):
    """Givens rotations of disjoint pairs. Each moves all of its pair's z into `second`."""

    first: Ints
    second: Ints
    cosines: Floats
    sines: Floats


class Deflation(NamedTuple):
    rotations: list[Givens]
    diagonal: Floats
    border: Floats
    coupled: Ints  # the coordinates that are left, by ascending diagonal


def deflate(corner: float, diagonal: Floats, border: Floats, noise: float) -> Deflation:
    """Decouples each coordinate whose border entry is negligible, or whose d repeats.

    An entry is negligible up to the share `noise` of the border's norm. Equal d are merged in
    disjoint pairs, so that many of them take few rounds.
    """
    diagonal, border = diagonal.copy(), border.copy()
    rotations: list[Givens] = []
    length = np.hypot.reduce(border)
    # Measured against each d and the shift, so that one heavy node blurs no light ones.
    rounding = 32 * ULP * (abs(diagonal) + abs(min(corner, diagonal.min())) + length)
    coupled = np.argsort(diagonal, kind="stable")
    coupled = coupled[abs(border[coupled]) > noise * length]
    while True:  # each pass removes an index from `coupled`, or is the last
        first, second = coupled[:-1], coupled[1:]
        lengths = np.hypot(border[first], border[second])
        cosines, sines = border[second] / lengths, border[first] / lengths
        gaps = diagonal[second] - diagonal[first]
        close = abs(gaps * cosines * sines) <= rounding[second]
        if not close.any():
            return Deflation(rotations, diagonal, border, coupled)
        places = np.arange(len(close))
        run_starts = np.maximum.accumulate(np.where(close, 0, places + 1))
        pairs = np.flatnonzero(close & ((places - run_starts) % 2 == 0))
        givens = Givens(first[pairs], second[pairs], cosines[pairs], sines[pairs])
        shifts = gaps[pairs] * givens.sines**2
        diagonal[givens.first] += shifts
        diagonal[givens.second] -= shifts
        border[givens.second] = lengths[pairs]
        coupled = np.delete(coupled, pairs)
        rotations.append(givens)


class Arrowhead:
    """The eigendecomposition of a deflated arrowhead matrix, without storing its vectors.

    Column 0 is the corner's, and the rows ascend in `eigenvalues`.
    """

    def __init__(self, corner: float, diagonal: Floats, border: Floats) -> None:
        self.size = len(diagonal) + 1
        unit = 2.0 ** np.frexp(max(abs(corner), abs(diagonal).max(), abs(border).max()))[1]
        corner, diagonal, border = corner / unit, diagonal / unit, border / unit
        shift = min(corner, diagonal[0]) - 2 * np.linalg.norm(border)
        self._poles = np.sqrt(np.concatenate([[0], diagonal - shift]))
        weights = border / self._poles[1:]
        weights = np.concatenate([[np.sqrt(corner - shift - weights @ weights)], weights])
        self._origins, self._offsets = _roots(self._poles, weights)
        self.eigenvalues = unit * (np.append(shift, diagonal)[self._origins] + self._offsets)

        self._border = np.copysign(self._poles * self._exact_weights(), weights)
        self._scales = np.ones(self.size)
        for rows in self._chunks():
            vectors = self.entries(rows, self._all)
            self._scales[rows] = np.square(vectors, out=vectors).sum(axis=1) ** -0.5

    def entries(self, rows: Ints, columns: Ints) -> Floats:
        """A submatrix of the orthogonal matrix that has the eigenvectors in its rows."""
        values = self._gaps(rows, columns)
        np.divide(self._border[columns], values, out=values)
        values[:, columns == 0] = 1
        values *= self._scales[rows, None]
        return values

    @property
    def _all(self) -> Ints:
        return np.arange(self.size)

    def _chunks(self) -> Iterator[Ints]:
        step = max(1, _CHUNK_ENTRIES // self.size)
        for start in range(0, self.size, step):
            yield np.arange(start, min(start + step, self.size))

    def _gaps(self, rows: Ints, columns: Ints) -> Floats:
        """λ_j − d_i."""
        gaps = _differences_of_squares(self._poles[self._origins[rows]], self._poles[columns])
        gaps += self._offsets[rows, None]
        return gaps

    def _exact_weights(self) -> Floats:
        """The |w| for which the computed eigenvalues are exact, by Löwner's formula.

        Each eigenvalue is set against the pole next to it, so that the product stays in range.
        """
        columns, last = self._all, self.size - 1
        squares = self._gaps(columns[last:], columns)[0]
        for chunk in self._chunks():
            rows, first = chunk[chunk < last], chunk[0]
            spans = _differences_of_squares(self._poles[first : first + len(rows) + 1], self._poles)
            ratios = spans[self._origins[rows] - first]
            ratios += self._offsets[rows, None]
            ratios /= np.where(rows[:, None] < columns, spans[:-1], spans[1:])
            squares *= ratios.prod(axis=0)
        if not (squares > 0).all():
            raise ArithmeticError("the eigenvalues do not interlace")
        return np.sqrt(squares)


def _differences_of_squares(a: Floats, b: Floats) -> Floats:
    differences = a[:, None] - b
    differences *= a[:, None] + b
    return differences


def _roots(poles: Floats, weights: Floats) -> tuple[Ints, Floats]:
    """Each eigenvalue of diag(poles²) + weights·weightsᵀ as poles[origin]² + offset."""
    if not (np.diff(poles) > 0).all():
        raise ArithmeticError("two poles coincide")
    length = np.linalg.norm(weights)
    direction, last = weights / length, len(poles) - 1
    origins, offsets = np.empty(len(poles), int), np.empty(len(poles))
    for j in range(len(poles)):
        differences, _, sums, failed = dlasd4(j, poles, direction, length**2)
        if failed:
            raise ArithmeticError("an eigenvalue did not converge")
        origins[j] = origin = j + (j < last and differences[j + 1] < -differences[j])
        offsets[j] = -differences[origin] * sums[origin]
    return origins, offsets
