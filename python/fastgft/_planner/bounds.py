"""Bounds on the two ends of a spectrum, from a few sparse products."""

import numpy as np
from scipy import sparse

from .._structure.tolerance import ULP
from .._support.types import Floats, Sparse
from .overlap import Overlap

_POWER_STEPS = 8


def first_bounds(
    diagonal: Floats, links: Sparse, smoothest: Floats, overlap: Overlap | None = None
) -> tuple[list[float], list[float]]:
    """The inner ones, which are Rayleigh quotients, and the outer ones.

    For any positive v, the eigenvalues lie within (|E| v)ᵢ / vᵢ of some diagonal entry i, where E
    holds the other entries. The smoothest vector suits the low end, and power steps the high one.
    """
    sizes = sparse.csr_array((abs(links.data), links.indices, links.indptr), links.shape)
    smoothest = np.maximum(smoothest / smoothest.max(), 1e-150)
    radii = sizes @ smoothest / smoothest
    rounding = ULP * (8 + np.diff(links.indptr) / 2) * (abs(diagonal) + radii)
    lows, high = diagonal - radii, (diagonal + radii).max()
    low = np.where(abs(lows) <= rounding, 0, lows).min()
    if low >= 0 and links.data.max(initial=0) <= 0:
        high = min(high, 2 * diagonal.max())  # as in `Problem.tidied`, so that 2 is exactly 2
    vector, images, noise = smoothest.copy(), radii * smoothest, rounding.max()
    shifted = diagonal - diagonal.min() + radii.max() / 16  # so that the steps do not oscillate
    for _ in range(_POWER_STEPS if links.nnz else 0):
        vector *= shifted
        vector += images
        vector /= vector.max()
        images = sizes @ np.maximum(vector, 1e-100, out=vector)
        bound = (images / vector + diagonal).max()
        high = bound if bound < high - noise else high

    squares = smoothest * smoothest
    quotient = (diagonal * squares + smoothest * (links @ smoothest)).sum() / squares.sum()
    quotient = 0 if abs(quotient) <= (rounding * squares).sum() / squares.sum() else quotient
    if overlap is not None:
        quotient *= squares.sum() / (smoothest * overlap.times(smoothest)).sum()
        low = min(low / overlap.floor, low / overlap.ceiling)
        high = max(high / overlap.floor, high / overlap.ceiling)
    inner = np.clip([min(quotient, diagonal.min()), max(quotient, diagonal.max())], low, high)
    return inner.tolist(), [float(low), float(high)]
