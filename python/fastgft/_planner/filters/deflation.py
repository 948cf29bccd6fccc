"""Decides whether a series excludes the null space.

A series' tolerance is relative to the largest gain. If the gain at or near frequency 0 is far
larger than all others, as in (λ + ε)⁻² or a pseudo-inverse, the others would be lost in it. The
series is then fitted above the spectral gap, and the null space gets its gain by a projection.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..._support.types import Array, Floats
from .limits import UnfitError
from .null_space import NullSpaceEstimate
from .operators import Operators
from .spectrum import HIGH, LOW, Spectrum

# The factor by which a gain in the spectral gap may exceed all others without deflation.
_MAX_GAIN_RATIO = 100
# An unknown null vector costs a factorization. It is computed only for a response that falls by
# `_MAX_GAIN_RATIO` within this fraction of the gap, as one with a pole near 0 does. An
# eigenvalue within this fraction counts as part of the null space.
_POLE_WIDTH = 0.01
_SCREENED_NODES = 4096


def deflate_if_dominant(
    spectrum: Spectrum, operators: Operators, compute_gains: Callable[[Floats], Array]
) -> Spectrum:
    """Return the spectrum without the null space if its gain dominates, or else `spectrum`."""

    def is_dominant(gap_end: float) -> bool:
        start, high = max(spectrum.outer[LOW], 0), max(spectrum.inner[HIGH], gap_end)
        if not max(start, spectrum.resolution) < gap_end < np.inf:
            return False
        # Below the resolution, so that a pole at 0 dominates even the least gap.
        smallest = max(start, spectrum.resolution / _MAX_GAIN_RATIO**2, np.finfo(float).tiny)
        within = np.r_[start, np.geomspace(smallest, gap_end, 128)]
        above = np.r_[np.geomspace(gap_end, high, 128), np.linspace(gap_end, high, 128)]
        within_gains, above_gains = (
            np.fmax.reduce(abs(compute_gains(frequencies)), axis=1)
            for frequencies in (within, above)
        )
        return bool((within_gains / _MAX_GAIN_RATIO > above_gains).any())

    if operators.n > 2 * _SCREENED_NODES and operators.banded.overlap is None:
        # By interlacing, a principal submatrix gives a looser bound, which often suffices.
        part = operators.banded.restricted(np.arange(operators.n - _SCREENED_NODES, operators.n))
        gap_end = NullSpaceEstimate(part).bound_second_frequency()
        if gap_end < np.inf and not is_dominant(gap_end):
            return spectrum
    estimate = NullSpaceEstimate(operators.banded)
    gap_end = estimate.bound_second_frequency()
    if not is_dominant(gap_end):
        return spectrum
    with suppress(UnfitError):  # without factors, only the known vectors are excluded
        while not estimate.is_converged.all() and is_dominant(_POLE_WIDTH * gap_end):
            if not (spectrum.gap(LOW) and spectrum.is_probe_cheaper_than_factors(LOW)):
                estimate.refine(operators.make_banded_solver(spectrum.resolution))
                break
            spectrum.probe(LOW)
    null_vectors, gap_end = estimate.select_vectors(_POLE_WIDTH * gap_end)
    if not len(null_vectors.frequencies):
        return spectrum

    deflated = spectrum.deflate(null_vectors, gap_end)
    with suppress(UnfitError):  # the series then has to span the gap, at the stricter tolerance
        deflated.find_gap(is_dominant)
    if not is_dominant(deflated.inner[LOW]):
        return spectrum
    deflated.close_gap()
    return deflated
