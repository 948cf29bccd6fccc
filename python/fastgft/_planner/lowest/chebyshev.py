"""The lowest eigenvectors without factors, by subspace iteration with a Chebyshev filter.

The filter is small from a cutoff to the top of the spectrum, and grows ever faster below that. So
of a random start, a missed eigenvector would have grown more than any that was found. The subspace
is wider than what is wanted, so that holds for all copies of an eigenvalue too. Nothing is counted.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._core import SlicedMatrix, thread_count
from ..._support.types import Floats
from ..interruption import in_order
from ..pencil import LANES, Pencil, panels_for
from .solver import Eigenpairs, Progress, Solver, require_room
from .subspace import RESIDUAL, WORST_RESIDUAL, Subspace

# As logarithms: the most by which one filter may let the lowest vector grow, and the last wanted
# one. The first bounds the digits that orthogonalization loses, the second the wait for a cutoff.
_MOST_GROWTH, _MOST_GAIN = 23, 9
_FIRST_DEGREE, _MOST_DEGREE, _MOST_TOTAL_DEGREE = 12, 2000, 300_000
_FEWEST_ROUNDS = 8  # of a filter and a projection
_MOST_STALLS = 3  # in a row, before the subspace is widened


class TooSlowError(ArithmeticError):
    """Factors should be tried instead, if they fit."""


class ChebyshevSolver(Solver):
    remark = ", found without factors or a count"

    def __init__(
        self,
        pencil: Pencil,
        ends: tuple[float, float],
        most_seconds: Callable[[int], float],
        progress: Progress,
    ) -> None:
        """The `ends` enclose the spectrum. It gives up beyond the nominal seconds for a count."""
        super().__init__(pencil, progress)
        self._ends, self._most_seconds = ends, most_seconds
        self._product_seconds = 3e-6 + 2e-9 * pencil.n + 2e-9 * pencil.triangle.nnz

    def extend(self, wanted: int) -> None:
        space = Subspace(self._pencil, self._weights, (wanted,))
        vectors = self._widened(space, self._found.pop().panels if self._found else None, wanted)
        self._expect(0, _FEWEST_ROUNDS, len(vectors), wanted)
        work = self._pencil.empty(len(vectors))
        values = space.rayleigh_ritz(vectors, work)
        errors, gap, total, stalls = space.errors(vectors, values)[:wanted], 0.0, 0, 0
        while errors.max() > (WORST_RESIDUAL if stalls else RESIDUAL):
            # In a repeated eigenvalue the last Ritz value closes in on the wanted ones.
            gap = max(values[-1] - values[wanted - 1], gap / 4 if total > _FIRST_DEGREE else 0)
            cutoff = min(values[wanted - 1] + gap, (values[wanted - 1] + self._ends[1]) / 2)
            lowest = values[0] if total else self._ends[0]
            fastest, rate = (self._rate(own, cutoff) for own in (lowest, values[wanted - 1]))
            needed = math.log(4 * errors.max() / RESIDUAL) / rate
            degree = min(_MOST_GROWTH / fastest, _MOST_GAIN / rate, _FIRST_DEGREE + 2 * total)
            degree = math.ceil(min(needed / math.ceil(needed / degree), _MOST_DEGREE))
            active = vectors[np.argmax(errors > RESIDUAL) // LANES :]
            if total > _MOST_TOTAL_DEGREE:
                raise TooSlowError(
                    f"subspace iteration did not converge by degree {_MOST_TOTAL_DEGREE:,}"
                )
            self._expect(needed * len(active), needed / degree, len(vectors), wanted)
            self._progress.advance(self._round_seconds(len(vectors)))
            self._filter(active, work, cutoff, degree)
            values, total = space.rayleigh_ritz(vectors, work), total + degree
            before, errors = errors.max(), space.errors(vectors, values)[:wanted]
            stalls = stalls + 1 if errors.max() > before * math.exp(-rate * degree / 4) else 0
            if stalls >= _MOST_STALLS and errors.max() > WORST_RESIDUAL:
                vectors = self._widened(space, vectors, len(values))
                work, stalls = self._pencil.empty(len(vectors)), 0
        self._found.append(Eigenpairs(values[:wanted], vectors, np.arange(wanted)))

    def count_below(self, limit: float) -> int:
        values = self.values
        return len(values) if limit <= values[-1] + WORST_RESIDUAL else 2 * len(values)

    def _widened(self, space: Subspace, known: Floats | None, wanted: int) -> Floats:
        n, count = self._pencil.n, panels_for(1.25 * wanted + LANES)
        if count * LANES > n:
            raise TooSlowError("the eigenvalues are too close together")
        require_room(2 * 8 * n * count * LANES, wanted, n)
        vectors = space.random(self._pencil.empty(count))
        if known is not None:
            vectors[: min(len(known), count - 1)] = known[: count - 1]
        return vectors

    def _rate(self, value: float, cutoff: float) -> float:
        """By which the logarithm of the filter grows with each degree, at that eigenvalue."""
        depth = max(cutoff - value, 0) / (self._ends[1] - cutoff)
        return max(2 * math.asinh(math.sqrt(depth)), 1e-9)

    def _round_seconds(self, panels: int) -> float:
        """Nominal, apart from the filter."""
        width = panels * LANES
        dense = 1e-10 * self._pencil.n * width**2 + 1e-9 * width**3
        return 3 * panels * self._product_seconds + dense

    def _expect(self, products: float, rounds: float, panels: int, wanted: int) -> None:
        progress, allowed = self._progress, self._most_seconds(wanted)
        left = products * self._product_seconds
        left += min(rounds, _FEWEST_ROUNDS) * self._round_seconds(panels)
        progress.expected = progress.done + left
        # The products that are left are overestimated while the cutoff still moves.
        if (progress.done if products else left) > allowed:
            raise TooSlowError("factors would be faster")

    def _filter(self, vectors: Floats, work: Floats, cutoff: float, degree: int) -> None:
        """The polynomial of the second kind, whose recurrence has no special first step."""
        pencil, top = self._pencil, self._ends[1]
        factor = -4 / (top - cutoff)
        step = SlicedMatrix(
            factor * (pencil.diagonal - (top + cutoff) / 2), factor * pencil.triangle
        )

        def run(panel: Floats, older: Floats) -> None:
            older[:] = 0
            terms = panel, older
            for _ in range(degree):
                step.multiply(*terms, True)
                terms = terms[::-1]
                self._progress.advance(self._product_seconds)
            panel[:] = terms[0]

        threads = thread_count(len(vectors), 1e8 * degree * len(vectors) * self._product_seconds)
        pairs = zip(vectors[:, None], work[:, None], strict=False)
        list(in_order(lambda pair: run(*pair), pairs, threads))
