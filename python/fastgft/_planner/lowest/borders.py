"""Cuts the spectrum into slices, at *borders* below which the eigenvalues have been counted."""

import bisect
import math
from collections.abc import Callable
from typing import NamedTuple

from ..factorization import Factors
from .subspace import WORST_RESIDUAL

# Where a point is tried between two others. None is a round number, as eigenvalues often are.
_MIDDLES = (0.4931, 0.5413, 0.3719, 0.7027, 0.1871)
# The counts that may miss their aim before a wider miss is accepted, and the widest, in slices.
_STRICT_TRIES, _MOST_SLACK = 3, 2
# The limit on the counts for one border. Bisection to the resolution takes about 45.
_MAX_TRIES = 128
# The limit on the shifts that are tried above a point at which the count is unreliable.
_MAX_OFFSETS = 16
# The limit on the distance from the likely start of the spectrum to a shift below it.
_MAX_DISTANCE = 1e300


class Border(NamedTuple):
    point: float
    below: int


class Slice(NamedTuple):
    low: Border
    high: Border
    is_cluster: bool = False  # rounding allows no count within it

    @property
    def size(self) -> int:
        return self.high.below - self.low.below


# The factors at a point, unless their count is in doubt.
type Counter = Callable[[float], Factors | None]


def resolution(*points: float) -> float:
    """The distance within which eigenvalues count as equal."""
    return WORST_RESIDUAL * max(1, *map(abs, points))


def factors_between(counter: Counter, low: Border, high: Border) -> Factors | None:
    """Near the middle. None if the two enclose a cluster."""
    width = high.point - low.point
    for share in _MIDDLES if width > resolution(low.point, high.point) else ():
        if factors := counter(low.point + share * width):
            if not low.below <= factors.below <= high.below:
                raise ArithmeticError("its counts of the eigenvalues contradict each other")
            return factors
    return None


class Borders:
    """All counts so far. A typical row of the matrix has the size 1."""

    def __init__(self, counter: Counter, n: int, start: float, wanted: int) -> None:
        """The spectrum is likely to begin at `start`."""
        self._counter, self._n, self._origin = counter, n, start
        self._known: list[Border] = []
        self._clusters: set[Border] = set()  # by their lower borders
        distance = 0.0213 * wanted / n  # on a surface, a small share of the wanted range
        while not self._known or self._known[0].below:
            if distance > _MAX_DISTANCE:
                raise ArithmeticError(f"no shift down to {-_MAX_DISTANCE:g} is below the spectrum")
            self._add(counter(start - distance))
            if not self._known or self._known[0].below:
                self._origin = start - 16 * distance
            distance *= 16
        self.floor = self._known[0]

    def slice_from(self, low: Border, wanted: int, size: int) -> Slice:
        """The next of the slices, of about that size, that hold the lowest `wanted` eigenvalues."""
        left = wanted - low.below
        slices = max(round(left / size), 1)
        slack = 4 + left / slices / 8
        aim = min(low.below + left / slices + (slices == 1) * slack / 2, self._n - 0.5)
        for tries in range(_MAX_TRIES):
            if tries > _STRICT_TRIES:
                slack = min(2 * slack, _MOST_SLACK * size)
            fewest = wanted if slices == 1 else max(aim - 2 * slack, low.below + 1)
            most = wanted + slack if slices == 1 else aim + 2 * slack
            later = self._known[self._known.index(low) :]
            if fitting := [own for own in later if fewest <= own.below <= most]:
                return Slice(low, min(fitting, key=lambda own: abs(own.below - aim)))
            lower = max(own for own in later if own.below < fewest)
            upper = min((own for own in later if own.below > most), default=None)
            if upper and lower in self._clusters:
                return Slice(low, upper, True) if lower == low else Slice(low, lower)
            self._narrow(lower, upper, aim, guesses=tries < _STRICT_TRIES or tries % 2 == 1)
        raise ArithmeticError(f"no slice boundary was found in {_MAX_TRIES} inertia counts")

    def above(self, limit: float) -> Border:
        """Just above, where rounding allows a count."""
        for power in range(_MAX_OFFSETS):
            point = limit + 7.0**power * max(1e-7 * (limit - self.floor.point), resolution(limit))
            if border := self._add(self._counter(point)):
                return border
        raise ArithmeticError(f"no inertia count was reliable at {_MAX_OFFSETS} shifts in a row")

    def _narrow(self, lower: Border, upper: Border | None, aim: float, *, guesses: bool) -> None:
        guess = self._guess(aim)
        if upper is None:
            reach = max(lower.point - self._origin, 1 / self._n)
            is_sound = guesses and lower.point < guess
            self.above(min(guess, lower.point + 64 * reach) if is_sound else lower.point + reach)
            return
        if guesses and lower.point < guess < upper.point and self._add(self._counter(guess)):
            return
        if not self._add(factors_between(self._counter, lower, upper)):
            self._clusters.add(lower)

    def _guess(self, aim: float) -> float:
        """By Weyl's law, the count grows as a power of the distance from the spectrum's start."""
        logarithms = [
            (math.log(own.below / aim), math.log(own.point - self._origin))
            for own in self._known
            if own.below and own.point > self._origin
        ]
        if not logarithms:
            return self._origin + 0.9871 * aim / self._n
        logarithms.sort(key=lambda own: (abs(own[0]), own[0] * own[1]))
        miss, distance = logarithms[0]
        # Counts that are too close would give the slope of their noise.
        others = (own for own in logarithms if abs(own[0] - miss) > abs(miss) / 2 + 1e-9)
        other_miss, other_distance = next(others, (miss - 1, distance - 1))
        slope = (distance - other_distance) / (miss - other_miss)
        return self._origin + math.exp(min(distance - slope * miss, 690))

    def _add(self, factors: Factors | None) -> Border | None:
        if factors is None:
            return None
        border = Border(factors.shift, factors.below)
        if border in self._known:
            return None
        bisect.insort(self._known, border)
        counts = [own.below for own in self._known]
        if counts != sorted(counts):
            raise ArithmeticError("its counts of the eigenvalues contradict each other")
        return border
