"""The search for the narrowest arithmetic that provably meets the bounds of fixed point.

As in `_quantization`, no choice here may change.
"""

import math
from functools import cache
from itertools import product
from typing import NamedTuple

from fastgft.export import _affine
from fastgft.export._network import Network
from fastgft.export._quantization import (
    NARROW,
    WIDE,
    Arithmetic,
    Quantized,
    ideal,
    quantized,
)

MOST_ERROR = 0.5
# A finer shift leaves more of the bound to the other roundings, but the inverse fewer bits.
_SHIFTS_TRIED = 4


class Precision(NamedTuple):
    shift: int
    forward: Quantized
    inverse: Quantized


def choose(forward: Network, inverse: Network, bits: int) -> Precision:
    """With 32-bit sums if it can, first of all in the inverse; and then with the least shift."""
    real_forward, real_inverse = ideal(forward), ideal(inverse)
    # The coefficients' roundings can add up in one node, and must stay below half a unit there.
    least_shift = max(math.frexp(real_inverse.gain)[1], 0)
    needed = bits + least_shift + math.frexp(real_forward.gain)[1]
    if needed > 32:
        raise ValueError(
            f"with bits={bits} the coefficients need {needed} bits, and int32 has 32: "
            f"{needed - least_shift} for their size, and {least_shift} below the point for an "
            "exact inverse; use fewer bits, a smaller graph, or masses nearer to 1"
        )
    reach = 2 ** (bits - 1)

    @cache
    def best_forward(shift: int, choices: tuple[Arithmetic, ...]) -> Quantized | None:
        tried = (
            quantized(real_forward, own, -reach, reach - 1, exponent_in=0, exponent_out=shift)
            for own in choices
        )
        fitting = (own for own in tried if own and own.error <= MOST_ERROR)
        return min(fitting, key=lambda own: own.error, default=None)

    @cache
    def inverse_within(limit: int, shift: int, own: Arithmetic) -> Quantized | None:
        return quantized(real_inverse, own, -limit, limit, exponent_in=shift, exponent_out=0)

    shifts = range(least_shift, least_shift + _SHIFTS_TRIED)
    # The inverse has the larger inputs, so it needs no trying where the forward cannot be narrow.
    kinds = [NARROW, (WIDE,)] if best_forward(shifts[-1], NARROW) else [(WIDE,)]
    for of_inverse, of_forward, shift in product(kinds, kinds, shifts):
        if there := best_forward(shift, of_forward):
            for own in of_inverse:
                back = inverse_within(there.reach, shift, own)
                if back and _is_lossless(there, back):
                    return Precision(shift, there, back)
    raise ValueError(
        f"with bits={bits}, values of 32 bits are too coarse to prove an error of at most "
        f"{MOST_ERROR} and an exact inverse for this plan; use fewer bits"
    )


def _is_lossless(forward: Quantized, inverse: Quantized) -> bool:
    """Two integers that differ by less than 1 are equal."""
    signal = _affine.independent(forward.network.inputs, -forward.low)
    restored = _affine.follow(inverse.network, forward.outputs)
    return max(map(_affine.distance, restored, signal, strict=True)) < 1
