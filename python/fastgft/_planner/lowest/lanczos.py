"""Block Lanczos on (A − σN)⁻¹N, whose eigenvalues 1 / (λ − σ) are largest for the λ nearest σ.

The basis Q grows by a panel for each solve. In it the operator is a band matrix T, and an
eigenvector y of T gives the *Ritz vector* Qy. Its residual shows in the last entries of y alone.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvals_banded, lapack

from ..._core import combine, inner_products
from ..._support.types import Floats
from ..factorization import Factors
from ..pencil import LANES, panels_for
from .subspace import RESIDUAL, Subspace

# The digits that a step gains at best, by which the next look at T is scheduled.
_DIGITS_PER_STEP = 1.0
# The outermost Ritz values that are looked at first, since they converge last.
_SAMPLED = 4
# The most by which the next panel may be off orthogonal, by a bound that is seldom reached.
_MOST_LOSS = 3e-5
# A projection up to this size leaves the length as it is.
_UNNOTICED_LOSS = 1e-7
_ROWS, _COLUMNS = np.indices((LANES + 1, LANES))


def usual_steps(wanted: int) -> int:
    return panels_for(2.4 * wanted + 110)


def most_steps(wanted: int, n: int) -> int:
    return min(panels_for(3 * wanted + 240), n // LANES - 1)


def ritz_pairs(
    space: Subspace,
    factors: Factors,
    ends: tuple[float, float],
    wanted: int,
    basis: Floats,
    on_step: Callable[[], None],
) -> tuple[Floats, Floats]:
    """Values, and panels of vectors, among them the `wanted` between the ends if all went well.

    `basis` has room for `most_steps` and one more panel. It finds no more copies of an eigenvalue
    than there are lanes, so random vectors stand for any that are missing.
    """
    shift, most = factors.shift, len(basis) - 1
    recurrence = _Recurrence(space, factors, basis)
    # The step at which T is next looked at. A few eigenvalues far from all others converge at once.
    due, found = min(3 if wanted <= LANES else usual_steps(wanted) * 3 // 4, most), -1
    for steps in range(1, most + 1):
        on_step()
        recurrence.step()
        if steps < due:
            continue
        projection = _Projection(
            recurrence.band[:, : steps * LANES], recurrence.link, shift, ends, space.generator
        )
        before, found = found, min(projection.inside, wanted)
        worst = projection.worst_error(max(found - _SAMPLED, 0), found)
        if worst <= RESIDUAL / 2 and found in (wanted, before):
            worst = projection.worst_error(0, found)
            if worst <= RESIDUAL / 2:
                break
        # Copies count as missing only if two further steps bring no more.
        wait = int(math.log10(worst / RESIDUAL + 1) / _DIGITS_PER_STEP)
        due = min(steps + max(wait, 1 if found == wanted else 2), most)

    vectors = space.pencil.empty(min(panels_for(wanted) + (found < wanted), most))
    width = len(vectors) * LANES
    taken = min(width if found == wanted else found, steps * LANES)
    coordinates, values = np.zeros((steps * LANES, width)), np.full(width, ends[1])
    coordinates[:, :taken] = projection.vectors(0, taken).T
    values[:taken] = shift + 1 / projection.values[:taken]
    combine(basis[:steps], coordinates, vectors, False)
    for panel in range(taken // LANES, len(vectors)):
        lanes = slice(max(taken - panel * LANES, 0), None)
        vectors[panel, :, lanes] = space.random(basis[:1])[0, :, lanes]
    return values, vectors


class _Recurrence:
    """Each new panel is made orthogonal to the last two, and to all only when that is due.

    Rounding brings back the vectors that have converged. T is off by only the square of their share
    (Simon), and a random sum of the basis measures that share.
    """

    def __init__(self, space: Subspace, factors: Factors, basis: Floats) -> None:
        self._space, self._factors, self._basis = space, factors, basis
        self.band = np.zeros((LANES + 1, (len(basis) - 1) * LANES))  # T's diagonal, and those below
        self.link = np.eye(LANES)  # from the last panel of T to the next
        self._steps, self._norm = 0, 0.0
        self._sum, self._pair = space.pencil.empty(1), space.pencil.empty(2)
        self._image = space.orthonormalize(space.random(basis[:1]))[2]

    def step(self) -> None:
        space, last = self._space, self._steps
        basis, self._steps = self._basis[: last + 2], last + 1
        mixture = space.generator.standard_normal((LANES, LANES))
        combine(basis[-2:-1], mixture, self._sum, last > 0)
        basis[-1] = self._image[0]
        self._factors.solve(basis[-1:])
        along, link, self._image = space.orthonormalize(basis[-3:], roughly=True)
        own = (along[-LANES:] + along[-LANES:].T) / 2
        self._norm = max(self._norm, abs(own).sum(axis=0).max(), abs(link).max())
        loss = abs(inner_products(self._sum, self._image, False)).max()
        growth = self._norm / link.diagonal().min()  # of that loss, in the next step
        if last and loss * growth > _MOST_LOSS:
            # The last panel has lost nearly as much, and would hand that on.
            images = space.pencil.times_overlap(basis[-2:], self._pair)
            shares = inner_products(basis[:-2], images, False)
            combine(basis[:-2], -shares, basis[-2:], True)
            self._image = space.pencil.times_overlap(basis[-1:], self._pair[:1])
            if loss > _UNNOTICED_LOSS:
                against = basis[-1:] if loss < _MOST_LOSS else basis
                _, triangle, self._image = space.orthonormalize(against)
                link = triangle @ link
        self.link = link
        columns = np.vstack([own, link])
        self.band[:, last * LANES : (last + 1) * LANES] = columns[_ROWS + _COLUMNS, _COLUMNS]


class _Projection:
    """The eigenpairs of T, from the innermost outwards. A vector is computed when it is needed."""

    def __init__(
        self,
        band: Floats,
        link: Floats,
        shift: float,
        ends: tuple[float, float],
        generator: np.random.Generator,
    ) -> None:
        values = eigvals_banded(band, lower=True, check_finite=False)
        depths = np.maximum(*(values * (end - shift) for end in ends))
        self.values = values[np.argsort(-depths, kind="stable")]
        self.inside = int(np.count_nonzero(depths > 1))
        self._link, self._shift, self._generator = link, shift, generator
        self._vectors: dict[int, Floats] = {}
        # LAPACK's form of the whole band, with room for pivoting.
        self._band = np.zeros((3 * LANES + 1, len(values)), order="F")
        self._band[2 * LANES :] = band
        for distance in range(1, LANES + 1):
            self._band[2 * LANES - distance, distance:] = band[distance, :-distance]

    def vectors(self, start: int, stop: int) -> Floats:
        """In rows. Those of equal values are independent, but not orthogonal."""
        for index in range(start, stop):
            if index not in self._vectors:
                self._vectors[index] = self._inverse_iteration(self.values[index])
        rows = [self._vectors[index] for index in range(start, stop)]
        return np.reshape(rows, (-1, len(self.values)))

    def worst_error(self, start: int, stop: int) -> float:
        """The relative residual that is left after one more solve."""
        images = np.einsum("ij,kj->ki", self._link, self.vectors(start, stop)[:, -LANES:])
        distances = 1 / self.values[start:stop]
        errors = np.sqrt(np.square(images).sum(axis=1)) * distances**2
        return float((errors / np.maximum(abs(self._shift + distances), 1)).max(initial=0))

    def _inverse_iteration(self, value: float) -> Floats:
        band = self._band.copy(order="F")
        # So far off that it takes values which differ by rounding for equal.
        band[2 * LANES] -= value * (1 + 1e-12)
        band, pivots, _ = lapack.dgbtrf(band, LANES, LANES, overwrite_ab=True)
        band[2 * LANES, band[2 * LANES] == 0] = 1e-16 * value
        vector = self._generator.random(len(self.values)) - 0.5
        for _ in range(2):
            vector = lapack.dgbtrs(band, LANES, LANES, vector, pivots, overwrite_b=True)[0]
            vector /= math.sqrt(np.square(vector).sum())
        return vector
