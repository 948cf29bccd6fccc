"""Chebyshev series, as functions of the frequency.

A series is Σ cₖ Tₖ(1 − 2q), where the *position* q runs from 0 at the lowest frequency to 1 at the
highest. With u the frequency's share of that way,

    q = u (1 + r) / (1 + r u).

At the *stiffness* r = 0 the series is a polynomial in λ. Otherwise it is one in 1 / (λ + σ), where
r = (high − low) / (low + σ), and the low frequencies get more of its resolution.
"""

from typing import NamedTuple

import numpy as np

from .._support.types import Array, Floats


class Domain(NamedTuple):
    low: float
    high: float
    stiffness: float = 0.0

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def shift(self) -> float:
        """σ, if there is a stiffness."""
        return self.width / self.stiffness - self.low

    def frequencies(self, positions: Floats) -> Floats:
        shares = positions / (1 + self.stiffness * (1 - positions))
        return np.minimum(self.low + self.width * shares, self.high)

    def positions(self, frequencies: Floats) -> Floats:
        shares = (frequencies - self.low) / (self.width or 1)
        return shares * (1 + self.stiffness) / (1 + self.stiffness * shares)


def at_angles(angles: Floats) -> Floats:
    """The positions at which Tₖ is cos(k · angle)."""
    return np.sin(angles / 2) ** 2


def evaluate(coefficients: Array, positions: Floats) -> Array:
    """A row of values for each row of coefficients.

    This is Reinsch's form of Clenshaw's recurrence, which keeps the digits of a small position.
    """
    sums = np.zeros((len(coefficients), len(positions)), coefficients.dtype)
    differences, factors = np.zeros_like(sums), -4 * positions
    for column in coefficients.T[:0:-1, :, None]:
        differences += factors * sums
        differences += column
        sums += differences
    return coefficients[:, :1] + differences - 2 * positions * sums
