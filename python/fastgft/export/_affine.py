"""Affine arithmetic: bounds on the values of a network that hold for all its inputs at once.

A *form* f says that a value is Σ fᵢ εᵢ, for some unknowns εᵢ in [−1, 1] that all values share. Each
input brings an unknown, and so does each rounding. Sums of forms cancel as the values do, so the
bound Σ |fᵢ| stays tight however deep the network is. A short form goes on with zeros.

The forms of integers are exact too. Their entries are multiples of `_GRID` and add up to less than
2³³, so a sum without a shift loses no bit of float64. What a sum with a shift loses is added to
the unknown of its rounding.

No BLAS is used, and no sum whose order NumPy may choose, so all machines get the same bits.
"""

import math
from collections.abc import Sequence

import numpy as np

from fastgft._support.types import Floats
from fastgft.export._network import Network, Sum

_GRID = 2.0**-20


def bound(form: Floats) -> float:
    return float(abs(form).cumsum()[-1])


def distance(form: Floats, other: Floats) -> float:
    """The most that two values can differ. `other` is not the longer."""
    difference = form.copy()
    difference[: len(other)] -= other
    return bound(difference)


def independent(count: int, reach: float) -> list[Floats]:
    """The forms of inputs that each lie anywhere in [−reach, reach]."""
    return list(reach * np.eye(count))


class Forms:
    """Follows the sums of a network, or their counterparts in fixed point, in their order."""

    def __init__(self, network: Network, inputs: Sequence[Floats]) -> None:
        self._forms = dict(enumerate(inputs))
        self._unknowns = max(map(len, inputs))
        self._last_uses = network.last_uses()
        self._outputs = network.outputs

    def add(self, value: int, own: Sum) -> Floats:
        self._unknowns += own.shift > 0
        form = np.zeros(self._unknowns)
        for weight, other in own.terms:
            form[: len(self._forms[other])] += math.ldexp(weight, -own.shift) * self._forms[other]
        if own.shift:
            form = np.rint(form / _GRID) * _GRID
            # Half a unit; the grid; and the roundings above, of terms that add up to under 2³².
            form[-1] = 0.5 + _GRID * (self._unknowns + len(own.terms))
        self._forms[value] = form
        for _, other in own.terms:
            if self._last_uses[other] == value:
                self._forms.pop(other, None)
        return form

    def outputs(self) -> list[Floats]:
        return [self._forms[value] for value in self._outputs]


def follow(network: Network, inputs: Sequence[Floats]) -> list[Floats]:
    forms = Forms(network, inputs)
    for value, own in network.sums.items():
        forms.add(value, own)
    return forms.outputs()
