"""Makes the vectors of a slice orthogonal to those of the slices before it.

Two computed eigenvectors overlap by up to their residuals over the gap between their values. So
taking that out leaves the residuals as small. Random sums show where it is needed.
"""

import numpy as np

from ..._core import combine, eigh, inner_products
from ..._support.types import Floats
from ..pencil import LANES, Pencil
from .solver import Eigenpairs

# The inner product above which it is taken out.
_ORTHOGONAL = 1e-13


def orthogonalize(new: Eigenpairs, earlier: list[Eigenpairs], pencil: Pencil, work: Floats) -> None:
    """`work` has as many panels as the new vectors."""
    image, sums = pencil.times_overlap(new.panels, work), pencil.empty(1)
    mixture = np.zeros((len(image) * LANES, LANES))
    mixture[new.lanes] = np.random.default_rng(0).standard_normal((len(new.lanes), LANES))
    combine(image, mixture, sums, False)
    projections = []
    for _, panels, lanes in earlier:
        squares = np.square(inner_products(panels, sums, False)[lanes]).mean(axis=1)
        if len(close := lanes[squares > _ORTHOGONAL**2]):
            first, stop = close[0] // LANES, close[-1] // LANES + 1
            shares = inner_products(panels[first:stop], image, False)
            coefficients, kept = np.zeros(shares.shape), np.ix_(close - first * LANES, new.lanes)
            coefficients[kept] = -shares[kept]
            projections.append((panels[first:stop], coefficients))
    for panels, coefficients in projections:
        combine(panels, coefficients, new.panels, True)
    # The new vectors' own inner products have changed by the square of that.
    if sum(np.square(own).sum() for _, own in projections) > _ORTHOGONAL / 8:
        _restore(new, inner_products(new.panels, pencil.times_overlap(new.panels, work), True))


def _restore(pairs: Eigenpairs, gram: Floats) -> None:
    """To the nearest orthonormal vectors."""
    kept, inverse_root = np.ix_(pairs.lanes, pairs.lanes), np.eye(len(gram))
    solution = eigh(gram[kept], None)
    if solution is None or solution[0][0] < 0.5:
        raise ArithmeticError("it found an eigenvector twice")
    squares, axes = solution
    inverse_root[kept] = np.einsum("ik,jk->ij", axes / np.sqrt(squares), axes)
    combine(pairs.panels, inverse_root, pairs.panels, False)
