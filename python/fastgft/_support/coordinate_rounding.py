"""Estimating the rounding error of mesh coordinates from their dtype and their digits."""

from typing import NamedTuple

import numpy as np

from .rounding import ROUNDING_ULPS
from .types import Array, Floats

ULP = float(np.finfo(float).eps)
SINGLE_ULP = float(np.finfo(np.float32).eps)

_MIN_DIGITS, _MAX_DIGITS = 4, 14
_SAMPLE_STEP = 101
# Text with up to this many significant digits may have been computed in float32.
_SINGLE_DIGITS = 9
# Integer coordinates below this are exact.
_MAX_EXACT_INTEGER = 2**31


class DecimalRounding(NamedTuple):
    digit_count: int  # significant digits
    unit: float  # of the last digit of the largest values


def get_ulp(dtype: np.dtype) -> float:
    """Return the relative spacing of `dtype`, which is 0 for integers."""
    return float(np.finfo(dtype).eps) if dtype.kind == "f" else 0.0


def fits_float32(values: Floats) -> bool:
    with np.errstate(over="ignore"):
        return bool((values == values.astype(np.float32)).all())


def estimate_tolerance(coordinates: Floats, ulp: float) -> float:
    """Return the largest difference in a coordinate that rounding explains between two copies.

    `coordinates` is 3 × n and finite, and `ulp` is that of its original dtype. The tolerance is
    absolute, because a computed coordinate such as sin(2π) has the error of the largest ones.
    """
    values = abs(coordinates)
    magnitude, radius = values.max(), np.ptp(coordinates / 2, axis=1).max()
    if fits_float32(values) and not _are_exact_integers(values):
        # Short binary fractions, as on a grid, fit float32 without having been rounded to it.
        significands = np.ldexp(np.frexp(values)[0], 16)
        if (significands != np.rint(significands)).any():
            ulp = max(ulp, SINGLE_ULP)
    tolerance: float = max(ROUNDING_ULPS * ULP * magnitude, 2 * ulp * magnitude + 16 * ulp * radius)
    if decimal_rounding := detect_decimal_rounding(values, ulp):
        computed_ulp = SINGLE_ULP if decimal_rounding.digit_count <= _SINGLE_DIGITS else ULP
        tolerance = max(tolerance, 1.5 * decimal_rounding.unit + 16 * computed_ulp * radius)
    return float(tolerance)


def detect_decimal_rounding(coordinates: Floats, ulp: float) -> DecimalRounding | None:
    """Return the precision with which finite `coordinates` were printed.

    Return None if they have full precision, or are exact decimals such as 0.25 and 1.000001.
    """
    values = abs(coordinates[abs(coordinates) >= np.finfo(float).tiny])
    if _are_exact_integers(values):
        return None
    decades = 10.0 ** np.floor(np.log10(values))
    significands, relative_error = values / decades, max(4 * ULP, ulp / 2)

    def needs_more_digits(sample: Floats, digit_count: int) -> Array:
        scaled = sample * 10.0 ** (digit_count - 1)
        return abs(scaled - np.rint(scaled)) > relative_error * scaled

    max_digits = min(_MAX_DIGITS, int(np.log10(0.1 / relative_error)))
    samples = significands[::_SAMPLE_STEP], significands  # the first rules out most counts quickly
    for digit_count in range(1, max_digits + 1):
        if not any(needs_more_digits(sample, digit_count).any() for sample in samples):
            break
    else:
        return None
    if digit_count < _MIN_DIGITS:
        return None
    uses_all_digits = needs_more_digits(significands, digit_count - 1)
    last_digits = (
        np.rint(significands[uses_all_digits] * 10.0 ** (digit_count - 1)).astype(int) % 10
    )
    # Rounding leaves arbitrary last digits. A binary fraction gives 5, an offset d or 10 − d.
    if len(np.unique(abs(last_digits[last_digits != 5] - 5))) < 2:
        return None
    unit = decades[uses_all_digits].max() / 10.0 ** (digit_count - 1)
    return DecimalRounding(digit_count, float(unit))


def _are_exact_integers(values: Floats) -> bool:
    return bool(((values == np.rint(values)) & (values < _MAX_EXACT_INTEGER)).all())
