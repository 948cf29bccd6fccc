"""What both eigensolvers do with panels of vectors. All inner products are taken with N.

No large product goes through a BLAS, whose rounding would depend on its number of threads.
"""

import math

import numpy as np

from ..._core import combine, eigh, inner_products, weighted_squares
from ..._structure.tolerance import ULP
from ..._support.types import Floats, Ints
from ..pencil import LANES, Pencil

# The relative residual at which a vector is accepted, about 100 ulps. Not every matrix allows that,
# so the second will do once it no longer falls.
RESIDUAL, WORST_RESIDUAL = 2e-14, 3e-13
# The square of the most by which normalizing may magnify what rounding left of a projection, and
# the same where that may be rough.
_MOST_MAGNIFICATION, _ROUGH_MAGNIFICATION = 64, 1e4
_MOST_PASSES = 12
# The least eigenvalue of a matrix of cosines that its rounding leaves clearly positive.
_INDEPENDENT = 1e-13


class Subspace:
    """The work space of one thread."""

    def __init__(self, pencil: Pencil, weights: Floats, seed: tuple[int, ...]) -> None:
        """`weights` are those of `row_weights`."""
        self.pencil, self.generator = pencil, np.random.default_rng(seed)
        self._weights, self._inverse_weights = weights, 1 / weights
        self._spare = pencil.empty(1)

    def random(self, panels: Floats) -> Floats:
        return self.pencil.randomize(panels, self.generator)

    def orthonormalize(self, basis: Floats, roughly: bool = False) -> tuple[Floats, Floats, Floats]:
        """Replaces the last panel W by Q, orthonormal and orthogonal to the others, P.

        Returns C, the triangular R and NQ, where W = PC + QR. What W lacks in rank is random in Q.
        """
        count, own = len(basis) - 1, basis[-1:]
        most = _ROUGH_MAGNIFICATION if roughly else _MOST_MAGNIFICATION
        along, triangle = np.zeros((count * LANES, LANES)), np.eye(LANES)
        image = self.pencil.times_overlap(own, self._spare)
        for _ in range(_MOST_PASSES):
            shares = np.zeros((0, LANES))
            if count:
                shares = inner_products(basis[:-1], image, False)
                combine(basis[:-1], -shares, own, True)
                along += np.einsum("ij,jk->ik", shares, triangle)
                image = self.pencil.times_overlap(own, self._spare)
            gram = inner_products(own, image, True)
            squares = np.maximum(gram.diagonal(), 1e-280)
            lengths = np.sqrt(squares)
            cosines = gram / np.outer(lengths, lengths)
            if not np.isfinite(cosines).all():
                raise ArithmeticError("its vectors overflowed")
            least = np.linalg.eigvalsh(cosines)[0]
            factor = np.linalg.cholesky(cosines + max(_INDEPENDENT - least, 0) * np.eye(LANES)).T
            inverse = np.linalg.inv(factor) / lengths[:, None]
            triangle = (factor * lengths) @ triangle
            combine(own, inverse, own, False)
            if least < _INDEPENDENT:  # rounding alone leaves nothing of a vector of zeros
                own += 1e-17 * self.random(self._spare)
                image = self.pencil.times_overlap(own, self._spare)
            elif image is not own:
                combine(image, inverse, image, False)
            before = squares + np.square(shares).sum(axis=0)
            if (before <= most * least * squares).all():
                return along, triangle, image
        raise ArithmeticError(f"orthonormalization did not converge in {_MOST_PASSES} passes")

    def rayleigh_ritz(self, vectors: Floats, work: Floats) -> Floats:
        """Replaces the vectors by the Ritz vectors of their span, and returns the values."""
        pencil, work = self.pencil, work[: len(vectors)]
        gram = inner_products(vectors, pencil.times_overlap(vectors, work), True)
        lengths = np.sqrt(gram.diagonal())
        if not (lengths.all() and (abs(gram) / np.outer(lengths, lengths)).sum(axis=0).max() < 1.5):
            for count in range(1, len(vectors) + 1):
                self.orthonormalize(vectors[:count])
            gram = np.eye(len(gram))
        projected = inner_products(vectors, pencil.times_matrix(vectors, work), True)
        if (solution := eigh(projected, gram)) is None:
            raise ArithmeticError("a small eigenproblem did not converge")
        combine(vectors, solution[1], vectors, False)
        return solution[0]

    def residual(self, panel: Floats, values: Floats) -> Floats:
        """AV − NVΛ, until the next call."""
        combine(self.pencil.times_overlap(panel, self._spare), np.diag(values), self._spare, False)
        return self.pencil.times_matrix(panel, self._spare, less_out=True)

    def errors(self, vectors: Floats, values: Floats) -> Floats:
        """The residuals, each row of them beside the size of its own rounding."""
        errors = []
        for panel, own in zip(vectors[:, None], values.reshape(-1, LANES), strict=True):
            residuals = weighted_squares(self.residual(panel, own), self._inverse_weights)
            sizes = weighted_squares(panel, self._weights)
            sizes += own * own * weighted_squares(panel, self._inverse_weights)
            errors.append(np.sqrt(residuals / sizes))
        return np.concatenate(errors)

    def tolerable_error(self, vectors: Floats, lanes: Ints) -> float:
        """What will do of `errors` once they no longer fall.

        Vectors that do not vanish at a heavy edge get its rounding from their Rayleigh quotients.
        """
        return max(
            WORST_RESIDUAL,
            8 * ULP * math.sqrt(weighted_squares(vectors, self._weights)[lanes].max()),
        )


def row_weights(pencil: Pencil) -> Floats:
    """W, at least 1, such that W^(−1/2) A W^(−1/2) has rows of a size near 1 or below.

    Rounding then leaves ‖W^(−1/2) Av‖ off by some ulps of ‖W^(1/2) v‖. So a few huge entries, at
    which the low eigenvectors vanish, cost those no digits.
    """
    n, triangle, diagonal = pencil.n, pencil.triangle, abs(pencil.diagonal)
    ends = triangle.indices, np.repeat(np.arange(n), np.diff(triangle.indptr))
    sizes = abs(triangle.data)
    rows = np.maximum(diagonal + sum(np.bincount(own, sizes, n) for own in ends), 1)
    weights = np.ones(pencil.rows)
    weights[:n] = diagonal + sum(
        np.bincount(own, sizes * (sizes / rows[other]), n) for own, other in (ends, ends[::-1])
    )
    return np.maximum(weights, 1)
