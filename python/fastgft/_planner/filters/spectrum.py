"""Where the spectrum ends. A series explodes outside its domain, so that must hold all of it.

Each end lies between an *inner* bound, a Rayleigh quotient, and an *outer* one. The first outer
bounds are Gershgorin's, with the nodes scaled. They are loose where weights are negative, and at
the top of most graphs. Probes and factorizations narrow them, as far as a response needs it.

A *deflated* spectrum leaves out the null space, so its low end is that of the spectral gap.
"""

import copy
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.linalg

from ..._graph import with_diagonal
from ..._program.chebyshev import Domain
from ..._program.filters import Kind
from ..._structure.tolerance import ULP
from ..._support.types import Floats
from .. import cost
from ..bounds import first_bounds
from ..problem import Problem
from .null_space import NullVectors
from .operators import Operators, apply_series

LOW, HIGH = ENDS = 0, 1
# The nodes up to which all the eigenvalues are computed, in a few milliseconds.
_FEW_NODES = 256
# The components of this many Gaussian probes along a given vector have a norm below `_LEAST_SHARE`
# with a probability under 10⁻¹⁵, by the χ² distribution.
PROBES, _LEAST_SHARE = 8, 0.025
_LARGEST_GROWTH = 300  # of a probe, as a logarithm. Its square does not overflow.
# The share of the spectrum's width by which a factorization can tell a shift from an eigenvalue.
_RESOLUTION = 2.0**-45
_MOST_COUNTS = 24
_MAX_PROBE_DEGREE = 2**14
# The number of factorizations that narrowing an end usually takes.
_USUAL_COUNTS = 3


def compute_dense_eigenvalues(problem: Problem) -> Floats:
    matrix = with_diagonal(problem.off_diagonal, problem.diagonal).toarray()
    overlap = problem.overlap and problem.overlap.to_dense()
    return problem.tidied(scipy.linalg.eigvalsh(matrix, overlap))


class Spectrum:
    def __init__(self, operators: Operators) -> None:
        self._operators, problem = operators, operators.banded
        self.eigenvalues: Floats | None = None
        self.null_vectors: NullVectors | None = None
        self._probe_degrees = [0, 0]
        if operators.n <= _FEW_NODES:
            self.eigenvalues = compute_dense_eigenvalues(problem)
        # Among graded masses, the rounding of the highest eigenvalue may exceed the lowest ones.
        self.has_accurate_eigenvalues = not (
            self.eigenvalues is None or operators.has_graded_masses
        )
        if self.eigenvalues is not None and self.has_accurate_eigenvalues:
            self.inner: list[float] = self.eigenvalues[[0, -1]].tolist()
            self.outer = list(self.inner)
        else:
            self.inner, self.outer = first_bounds(
                problem.diagonal, problem.off_diagonal, problem.smoothest, problem.overlap
            )
        scale = self.width
        if operators.has_graded_masses:  # rounding follows the rows that a low eigenvector reaches
            weights = np.square(problem.smoothest / problem.smoothest.max())
            scale = min(scale, 4 * np.average(abs(problem.diagonal), weights=weights) or scale)
        self.resolution = _RESOLUTION * float(scale)  # of frequencies near the low end

    @property
    def width(self) -> float:
        return self.outer[HIGH] - self.outer[LOW]

    def gap(self, end: int) -> float:
        return abs(self.outer[end] - self.inner[end])

    def probe_degree(self, end: int) -> int:
        """Of the next call of `probe`."""
        return max(24, 2 * self._probe_degrees[end])

    def probe(self, end: int) -> None:
        """Narrows an end, by a Chebyshev polynomial T that is small up to its inner bound.

        For the eigenvector u at that end and random signals Z, ‖T(L) Z‖ ≥ |T(λ)| ‖uᵀZ‖, which
        bounds λ. If λ lies far out, T(L) Z is close to u, and its Rayleigh quotient to λ.
        """
        degree = self._probe_degrees[end] = self.probe_degree(end)
        sign, far = (-1, 1)[end], self.outer[1 - end]
        width = max(abs(self.inner[end] - far), self.width / 1024)
        near = far + sign * width
        worst = math.acosh(max(1 + 2 * sign * (self.outer[end] - near) / width, 1))
        degree = min(degree, int(_LARGEST_GROWTH / worst)) if worst else degree
        problem = self._operators.banded
        operator = self._operators.products(Domain(min(near, far), max(near, far)))
        operator = self._operators.on_banded(operator)
        series = np.eye(1, degree + 1, degree)
        (images,) = apply_series(Kind.PRODUCTS, series, operator, self._probes, self.null_vectors)
        squares = np.einsum("ij,ij->j", images, problem.times_overlap(images))
        least = _LEAST_SHARE * math.sqrt(problem.overlap.floor if problem.overlap else 1)
        angle = math.acosh(max(math.sqrt(squares.sum()) / least, 1)) / degree
        best = images[:, squares.argmax()] / math.sqrt(squares.max() or 1)
        quotient = (best * problem.multiply(best)).sum()
        inner = quotient if squares.any() else self.inner[end]
        self._narrow(end, float(inner), near + sign * width * math.sinh(angle / 2) ** 2)

    def settle(self, end: int, gap: float) -> None:
        """Narrows an end to that gap, or to rounding error, by counting eigenvalues beyond it."""
        sign, finest = (-1, 1)[end], (self.resolution, _RESOLUTION * self.width)[end]
        gap, step = max(gap, finest), finest  # the inner bound is often the end itself
        for _ in range(_MOST_COUNTS):
            if self.gap(end) <= 1.001 * gap:
                break
            trial = self.inner[end] + sign * min(step, self.gap(end) / 2)
            beyond = self._count_beyond(trial, sign)
            if beyond == 0:
                self._narrow(end, self.inner[end], trial)
            elif beyond is not None:
                self._narrow(end, trial, self.outer[end])
            step = max(16 * step, gap)
        if self.gap(end) <= 1.01 * finest:
            self.outer[end] = self.inner[end]

    def is_probe_cheaper_than_factors(self, end: int) -> bool:
        operators, degree = self._operators, self.probe_degree(end)
        if not self._probe_degrees[end] or degree > _MAX_PROBE_DEGREE:
            return degree <= _MAX_PROBE_DEGREE
        factoring = cost.factoring(
            operators.n, cost.least_fill(operators.entries, operators.separator)
        )
        # All probes so far have cost as much as the next.
        probing = 2 * cost.probing(operators.n, operators.entries, PROBES * degree)
        return probing < cost.ordering(operators.n, operators.separator) + _USUAL_COUNTS * factoring

    def deflate(self, null_vectors: NullVectors, upper_bound: float) -> Spectrum:
        """Return a copy without `null_vectors`, whose lowest frequency is at most `upper_bound`."""
        deflated = copy.copy(self)
        deflated.null_vectors, deflated._probe_degrees = (
            null_vectors,
            [0, self._probe_degrees[HIGH]],
        )
        upper_bound = min(upper_bound, self.outer[HIGH])
        deflated.inner = [upper_bound, max(upper_bound, self.inner[HIGH])]
        deflated.outer = list(self.outer)
        if self.eigenvalues is not None and self.has_accurate_eigenvalues:
            excluded = np.sort(null_vectors.frequencies)
            is_other = abs(self.eigenvalues[: len(excluded)] - excluded) > self.resolution
            index = min(int(np.append(is_other, True).argmax()), len(self.eigenvalues) - 1)
            deflated.inner[LOW] = deflated.outer[LOW] = float(self.eigenvalues[index])
        return deflated

    def find_gap(self, is_needed: Callable[[float], bool]) -> None:
        """Bound a deflated low end within a factor of 2, or until `is_needed(inner)` is false."""
        divisor = 1.99
        for _ in range(2 * _MOST_COUNTS):
            inner, outer = self.inner[LOW], self.outer[LOW]
            if self._is_gap_known() or not is_needed(inner):
                return
            if self.is_probe_cheaper_than_factors(LOW):
                self.probe(LOW)
                continue
            trial = max(
                inner / divisor, math.sqrt(inner) * math.sqrt(max(outer, self.resolution / 4))
            )
            if self._count_beyond(trial, -1) == 0:
                self.outer[LOW] = trial
            else:  # an eigenvalue is below the trial, or within rounding of it
                self.inner[LOW], divisor = trial, min(divisor * divisor, 1e8)

    def close_gap(self) -> None:
        """After `find_gap`, take the lower bound as the low end, so that its gain counts."""
        if self._is_gap_known():
            self.inner[LOW] = self.outer[LOW]

    def _is_gap_known(self) -> bool:
        return 0 < self.inner[LOW] <= 2 * self.outer[LOW]

    def _count_beyond(self, shift: float, sign: int) -> int | None:
        count = self._operators.count_beyond(shift, sign)
        if count is None or self.null_vectors is None:
            return count
        return count - int(np.count_nonzero(sign * (self.null_vectors.frequencies - shift) > 0))

    def _narrow(self, end: int, inner: float, outer: float) -> None:
        outwards, inwards = (min, max) if end == LOW else (max, min)
        self.outer[end] = inwards(self.outer[end], outer)
        # A quotient within rounding of the last one is no news, and would spoil an exact 0.
        if abs(inner - self.inner[end]) > 64 * ULP * self.resolution / _RESOLUTION:
            self.inner[end] = outwards(self.inner[end], inner)
        self.inner[end] = inwards(self.inner[end], self.outer[end])

    @cached_property
    def _probes(self) -> Floats:
        return np.random.default_rng(0).standard_normal((self._operators.n, PROBES))
