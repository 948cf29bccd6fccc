"""A network of real weights as one of integers.

An integer stands for a real value times 2^exponent. A sum scales its weights up as far as its
accumulator allows, rounds them to integers, and then shifts its result down to the exponent that is
wanted for it.

Every choice here decides the bits of users' streams, so none may change. Each follows from integers
and from correctly rounded operations alone, so that all machines make the same one.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fastgft._support.types import Floats
from fastgft.export import _affine
from fastgft.export._network import Network, Sum, Term

INT32_MAX = 2**31 - 1
# Covers the float64 in which the real network is followed, with a wide margin.
_REAL_ROUNDING = 2.0**-36


class Arithmetic(NamedTuple):
    accumulator_bits: int
    largest_value: int  # of the values between sums, with room for their errors
    largest_factor: int  # of those that are multiplied: the weights get the remaining bits


WIDE = Arithmetic(64, 15 << 27, 15 << 27)
# Which share of the bits is best depends on the plan.
NARROW = tuple(Arithmetic(32, 15 << 22, 3 << bits) for bits in (15, 16, 17))


class Ideal(NamedTuple):
    """A network in real arithmetic, on inputs within ±1."""

    network: Network
    outputs: list[Floats]  # as forms
    bounds: dict[int, float]  # by value

    @property
    def gain(self) -> float:
        """The most that an output can be."""
        return max(self.bounds[value] for value in self.network.outputs)


class Quantized(NamedTuple):
    network: Network
    low: int  # the inputs are clamped to low..high
    high: int
    reach: int  # the outputs lie within ±reach
    error: float  # of the real values that they stand for
    outputs: list[Floats]  # as forms


def ideal(network: Network) -> Ideal:
    forms = _affine.Forms(network, _affine.independent(network.inputs, 1))
    bounds = dict.fromkeys(range(network.inputs), 1.0)
    bounds |= {value: _affine.bound(forms.add(value, own)) for value, own in network.sums.items()}
    return Ideal(network, forms.outputs(), bounds)


def quantized(
    real: Ideal, arithmetic: Arithmetic, low: int, high: int, *, exponent_in: int, exponent_out: int
) -> Quantized | None:
    """For integers from low to high ≤ −low. None if a value might not fit in 32 bits."""
    network, real_reach = real.network, math.ldexp(-low, -exponent_in)
    outputs = dict.fromkeys(network.outputs, exponent_out)
    wanted = _wanted_exponents(real, real_reach, arithmetic) | outputs
    forms = _affine.Forms(network, _affine.independent(network.inputs, -low))
    bounds = dict.fromkeys(range(network.inputs), -low)
    exponents = dict.fromkeys(range(network.inputs), exponent_in)
    sums = {}
    for value, own in network.sums.items():
        terms, exponent = _finest(own, bounds, exponents, arithmetic, wanted[value])
        # Common factors of two go, so that a Haar unit stays a sum and a difference.
        while not any(weight % 2 for weight, _ in terms) and (
            exponent > wanted[value] or (terms and value not in outputs)
        ):
            terms, exponent = [Term(weight // 2, other) for weight, other in terms], exponent - 1
        own = Sum(tuple(terms), own.layer, shift=max(exponent - wanted[value], 0))
        most = _most(terms, bounds) + own.half
        if most >> own.shift > INT32_MAX or exponent < outputs.get(value, exponent):
            return None
        sums[value] = own._replace(is_wide=most > INT32_MAX)
        bounds[value] = max(math.ceil(_affine.bound(forms.add(value, own))), 1)
        exponents[value] = exponent - own.shift

    error = max(
        _affine.distance(np.ldexp(form, -exponent_out), real_reach * exact)
        for form, exact in zip(forms.outputs(), real.outputs, strict=True)
    )
    error += _REAL_ROUNDING * real_reach * real.gain
    reach = min(max(map(bounds.__getitem__, outputs)), INT32_MAX)
    return Quantized(network._replace(sums=sums).pruned(), low, high, reach, error, forms.outputs())


def _wanted_exponents(real: Ideal, reach: float, arithmetic: Arithmetic) -> dict[int, int]:
    """A value keeps as many fraction bits as the sums and the products that it leads to can take.

    The two values of a Haar unit lead to the same ones, so they need no aligning.
    """
    sums = real.network.sums
    exponents = {
        value: _headroom(reach * _real_most(own.terms, real.bounds), arithmetic.largest_value)
        for value, own in sums.items()
    }
    for value, own in reversed(sums.items()):
        largest = max((real.bounds[other] for _, other in own.terms), default=0)
        as_factor = _headroom(reach * largest, arithmetic.largest_factor)
        powers = [_power_of_two(weight) for weight, _ in own.terms]
        for power, (_, other) in zip(powers, own.terms, strict=True):
            if other in sums:
                most = as_factor if power is None or None in powers else exponents[value] + power
                exponents[other] = min(exponents[other], most)
    return exponents


def _finest(
    own: Sum,
    bounds: Mapping[int, int],
    exponents: Mapping[int, int],
    arithmetic: Arithmetic,
    wanted: int,
) -> tuple[list[Term], int]:
    """Integer weights, and the largest exponent at which no partial sum can overflow."""
    terms = [Term(math.ldexp(weight, -exponents[value]), value) for weight, value in own.terms]
    limit = 2 ** (arithmetic.accumulator_bits - 1) - 1
    # Products of two int32 are the fastest. Only a term that is coarser than another gets a
    # weight beyond that.
    largest_weight = max((abs(weight) for weight, _ in own.terms), default=0)
    finest_term = max((exponents[value] for _, value in own.terms), default=wanted)
    exponent = min(
        _headroom(_real_most(terms, bounds), limit),
        _headroom(largest_weight, INT32_MAX) + finest_term,
        wanted + arithmetic.accumulator_bits - 2,
    )
    while True:
        rounded = [Term(round(math.ldexp(weight, exponent)), value) for weight, value in terms]
        if _most(rounded, bounds) + 2 ** max(exponent - wanted - 1, 0) <= limit:
            return [term for term in rounded if term.weight], exponent
        exponent -= 1


def _most(terms: Sequence[Term], bounds: Mapping[int, int]) -> int:
    """A bound on every product and partial sum, in any order."""
    return sum(abs(weight) * bounds[value] for weight, value in terms)


def _real_most(terms: Sequence[Term], bounds: Mapping[int, float]) -> float:
    """The same for real weights. How `sum` rounds depends on the version of Python."""
    return math.fsum(abs(weight) * bounds[value] for weight, value in terms)


def _headroom(size: float, limit: int) -> int:
    """How often a size can be doubled and stay below the limit."""
    return -math.frexp(size / limit)[1]


def _power_of_two(weight: float) -> int | None:
    """k, if the weight is ±2^k, or if rounding has left it just beside that, as it does √½ √½."""
    fraction, exponent = math.frexp(abs(weight) * (1 + 2.0**-40))
    return exponent - 1 if fraction < 0.5 + 2.0**-40 else None
