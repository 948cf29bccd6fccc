"""Fits a Chebyshev series to a response, and bounds its error.

For a symmetric matrix, the error of p(L) is at most the largest |h − p| on the spectrum. A response
is known only where it is sampled, so that is taken on a grid far finer than any series, at further
frequencies where users put narrow features, and ever closer to each jump or cusp that shows.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Generator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import dct

from ..._program.chebyshev import Domain, at_angles, evaluate
from ..._structure.tolerance import ULP
from ..._support.types import Array, Floats
from .. import cost
from .checks import compute_eigenvalues, describe_node_error
from .job import Job
from .limits import UnfitError
from .weighing import Estimate

_INTERVALS = 2**17  # of the fine grid
MOST_DEGREE = _INTERVALS // 8
# The sizes of the quick grids. Each can tell a degree up to a quarter of it.
_QUICK_INTERVALS = (2**8, 2**10, 2**13, 4 * MOST_DEGREE)
# Between two samples the residual can exceed them, at a cusp by so many second differences.
_CUSP = 1.5
_SAFETY = 1.02
# So many suspect places of each filter are sampled again, each time on an eighth of the width.
_SUSPECTS, _ZOOMS, _ZOOM_SAMPLES = 32, 9, 17
# For max_error=0, a series must terminate: its last coefficient above the first fraction of the
# largest gain exceeds all later ones by the second factor. Its residual must be within the third.
_SIGNIFICANT_COEFFICIENT, _TERMINATION_RATIO, _MAX_EXACT_RESIDUAL = 1e-10, 1e4, 1e-12


class Fit(NamedTuple):
    coefficients: Array  # a row for each filter
    error: float


@cache
def _grid(intervals: int) -> Floats:
    """The positions of the extrema of the Chebyshev polynomial of that degree."""
    return at_angles(np.linspace(0, np.pi, intervals + 1))


def _coefficients(values: Array) -> Array:
    coefficients = dct(values / (values.shape[1] - 1), 1)
    coefficients[:, [0, -1]] /= 2
    return coefficients


def _relative(sizes: Floats, scales: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.where(sizes == 0, 0, sizes / scales)


def _degree_by_sum(coefficients: Array, allowed: Floats) -> int:
    """The least degree at which the terms that are left out sum to no more than is allowed."""
    tails = abs(coefficients[:, :0:-1]).cumsum(axis=1)
    return int(np.count_nonzero(tails > allowed[:, None], axis=1).max())


def _find_terminating_degree(coefficients: Array, scales: Floats) -> float:
    """Return the degree of the last term above rounding, or infinity unless all rows terminate."""
    sizes = _relative(abs(coefficients), scales[:, None])
    for row in sizes:
        last = np.flatnonzero(row > _SIGNIFICANT_COEFFICIENT).max(initial=0)
        if row[last] < _TERMINATION_RATIO * row[last + 1 :].max(initial=0):
            return math.inf
    return int(np.flatnonzero((sizes > 16 * ULP).any(axis=0)).max(initial=0))


def _make_geometric_grid(start: float, stop: float, points_per_octave: int) -> Floats:
    return np.geomspace(start, stop, math.ceil(points_per_octave * math.log2(stop / start)) + 1)


def largest_gains(job: Job, low: float, high: float) -> Floats:
    """Of each filter, roughly. NaN if some gain is."""
    smallest = min(job.spectrum.resolution / (high - low or 1) / 32, 2.0**-50) or 2.0**-50
    shares = np.r_[_grid(2**10), _make_geometric_grid(smallest, 2.0**-10, 2)]
    return abs(job.gains(Domain(low, high).frequencies(shares))).max(axis=1)


def quick_degree(
    job: Job, domain: Domain, scales: Floats, most: float = MOST_DEGREE, tolerance: float = 0
) -> float:
    """About the degree that a series needs, or infinity if that is above `most`.

    A positive `tolerance` replaces the job's `max_error`.
    """
    tolerance = tolerance or job.max_error
    for intervals in _QUICK_INTERVALS:
        values = job.gains(domain.frequencies(_grid(intervals)))
        if not (np.isfinite(values).all() and np.isfinite(scales).all()):
            break
        if tolerance:
            degree: float = _degree_by_sum(_coefficients(values), tolerance * scales)
        else:
            degree = _find_terminating_degree(_coefficients(values), scales)
        if (abs(values).max(axis=1) < scales / 2).any():  # a peak lies between the grid's points
            degree = math.inf
        if degree <= min(intervals / 4, most):
            return degree
        if most <= intervals / 4 or not tolerance:
            break
    return math.inf


def fit(
    job: Job, domain: Domain, estimate: Callable[[int], Estimate], most: int = MOST_DEGREE
) -> Generator[Estimate, None, Fit]:
    """The series of the job's degree, or else about the shortest that keeps its error.

    Before it checks a degree, it yields the method's `estimate` with the work of that check.
    """
    low, high = job.spectrum.outer
    assert domain.low <= low <= high <= domain.high, "the domain must enclose the spectrum"
    samples = yield from _sample_response(job, domain, estimate(0))
    if job.degree is not None:
        series = samples.series(job.degree)
        if message := samples.check_nodes(series):
            raise UnfitError(message)
        return series
    if job.max_error == 0 and (exact := quick_degree(job, domain, samples.scales)) < math.inf:
        series = samples.series(int(exact))
        if series.error <= _MAX_EXACT_RESIDUAL and not samples.check_nodes(series):
            return series._replace(error=0.0)
    first, reachable = samples.least_degree(job.max_error / _SAFETY), math.inf
    # The grid alone may not show the whole error.
    tries = {min(math.ceil(first * factor), most) for factor in (1, 1.03, 1.15, 1.5, 3)}
    message = None
    for degree in sorted(tries | {most}):
        if message and degree == most:  # further terms only amplify rounding at a light node
            raise UnfitError(message)
        own, checking = estimate(degree), cost.checking(degree, job.channels, samples.count)
        yield own._replace(planning=own.planning + checking)
        series = samples.series(degree)
        if series.error <= job.max_error and not (message := samples.check_nodes(series)):
            return series
        reachable = series.error
    if message:
        raise UnfitError(message)
    raise UnfitError(f"its error is still {reachable:.2g} at degree {most:,}", reachable)


def _sample_response(
    job: Job, domain: Domain, estimate: Estimate
) -> Generator[Estimate, None, _Samples]:
    """A filter that is constant on all samples may have a notch or a peak between them."""
    samples, spectrum = _Samples(job, domain), job.spectrum
    if spectrum.has_accurate_eigenvalues or not samples.is_constant.any():
        return samples
    eigenvalues = yield from compute_eigenvalues(job, estimate)
    if eigenvalues is not None:
        spectrum.eigenvalues = eigenvalues
        return _Samples(job, domain)
    is_zero = samples.is_constant & (samples.scales == 0)
    if spectrum.null_vectors:
        is_zero &= ~job.response(spectrum.null_vectors.frequencies).any(axis=1)
    if is_zero.any():
        subject = f"filter {is_zero.argmax()}" if job.response.is_bank else "the response"
        raise UnfitError(
            f"{subject} is 0 on all samples from {domain.low:.4g} to {domain.high:.4g}, which "
            "does not rule out a peak between them; widen the peak, or leave the filter out"
        )
    return samples


class _Samples:
    def __init__(self, job: Job, domain: Domain) -> None:
        self._job, self._domain = job, domain
        on_grid, others = domain.frequencies(_grid(_INTERVALS)), _further_frequencies(job, domain)
        values, self._other_values = self._finite(on_grid), self._finite(others)
        self.count = len(others)  # that are off the grid
        self._other_positions = domain.positions(others)
        self._coefficients = _coefficients(values)
        # The error is relative to the gains on the true range, of which only this part is sure.
        low, high = job.spectrum.inner
        self.scales = np.maximum(
            *(
                abs(gains).max(axis=1, where=(low <= own) & (own <= high), initial=0)
                for own, gains in ((on_grid, values), (others, self._other_values))
            )
        )
        tolerances = max(job.max_error, 64 * ULP) * self.scales
        # A nonzero coefficient spares the pass over all samples.
        self.is_constant = abs(self._coefficients[:, 1:8]).max(axis=1) <= 2 * tolerances
        for row in np.flatnonzero(self.is_constant):
            deviations = abs(np.r_[values[row], self._other_values[row]] - values[row, 0])
            self.is_constant[row] = deviations.max() <= tolerances[row]

    def least_degree(self, error: float) -> int:
        """By the grid alone."""
        allowed = error * self.scales
        enough = min(_degree_by_sum(self._coefficients, allowed), MOST_DEGREE)
        # No residual is below half of its first coefficient.
        too_large = np.flatnonzero((abs(self._coefficients) > 2 * allowed[:, None]).any(axis=0))
        least = min(int(too_large.max(initial=0)), enough)
        if enough - least <= 1 + enough // 16:
            return enough

        def suffices(degree: int) -> bool:
            return bool((abs(self._residuals(degree)).max(axis=1) <= allowed).all())

        return least + bisect_left(range(least, enough), True, key=suffices)

    def series(self, degree: int) -> Fit:
        coefficients = self._coefficients[:, : degree + 1].copy()
        on_grid = [
            self._largest_residual(number, coefficients, row)
            for number, row in enumerate(self._residuals(degree))
        ]
        others = abs(evaluate(coefficients, self._other_positions) - self._other_values).max(axis=1)
        error = float(_relative(_SAFETY * np.maximum(on_grid, others), self.scales).max())
        if not math.isfinite(error):
            raise UnfitError("the response is 0 on all the frequencies that are known")
        return Fit(coefficients, error)

    def check_nodes(self, series: Fit) -> str | None:
        """Return a message if graded masses make `series` inaccurate at some node."""
        if not self._job.operators.has_graded_masses:
            return None
        term_count = series.coefficients.shape[1]
        tail = self._coefficients[:, : term_count + 4 + term_count // 4].copy()
        tail[:, :term_count] = 0
        tail /= np.where(self.scales > 0, self.scales, 1)[:, None]
        return describe_node_error(self._job, self._domain, tail, series.error)

    def _finite(self, frequencies: Floats) -> Array:
        values = self._job.gains(frequencies)
        if not abs(values).max() < 1e300:
            worst = frequencies[np.argmin((abs(values) < 1e300).all(axis=0))]
            raise UnfitError(f"the response is not finite at {worst:.6g}, which may be a frequency")
        return values

    def _residuals(self, degree: int) -> Array:
        tail = self._coefficients / 2
        tail[:, : degree + 1] = 0
        tail[:, -1] *= 2
        return dct(tail, 1, overwrite_x=True)

    def _largest_residual(self, number: int, coefficients: Array, residuals: Array) -> float:
        """Of one filter, also between the points of the grid."""
        sizes = abs(residuals)
        bounds = sizes + _CUSP * abs(np.diff(np.pad(residuals, 1, "reflect"), 2))
        if bounds.max() <= 1.25 * sizes.max() + 1e-14 * self.scales[number]:
            return float(bounds.max())
        suspects = np.argpartition(-bounds, _SUSPECTS)[:_SUSPECTS]
        bounds[suspects] = sizes[suspects]
        largest, reach = bounds.max(), np.pi / _INTERVALS
        centres = suspects * reach
        for _ in range(_ZOOMS):
            angles = centres[:, None] + np.linspace(-reach, reach, _ZOOM_SAMPLES)
            positions = at_angles(angles.ravel())
            wanted = self._finite(self._domain.frequencies(positions))[number]
            found = abs(evaluate(coefficients[[number]], positions)[0] - wanted)
            centres = angles[np.arange(_SUSPECTS), found.reshape(angles.shape).argmax(axis=1)]
            largest, reach = max(largest, found.max()), reach * 2 / (_ZOOM_SAMPLES - 1)
        return float(largest)


def _further_frequencies(job: Job, domain: Domain) -> Floats:
    """Ever closer to 0, round numbers, and the eigenvalues if they are known."""
    spectrum = job.spectrum
    smallest = min(spectrum.resolution / (domain.width or 1) / 128, 2.0**-52) or 2.0**-52
    near_zero = domain.width * _make_geometric_grid(smallest, 2.0**-8, 32)
    origin = min(max(0, spectrum.inner[0]), spectrum.inner[1])
    parts: list[ArrayLike] = [
        spectrum.inner,
        origin + near_zero,
        origin - near_zero,
        np.arange(-1024, 1025) / 4,
    ]
    if spectrum.eigenvalues is not None:
        # Rounding may put the extreme ones just outside.
        distances = abs(spectrum.eigenvalues.clip(domain.low, domain.high) - spectrum.eigenvalues)
        parts.append(
            spectrum.eigenvalues[distances <= spectrum.resolution].clip(domain.low, domain.high)
        )
    if domain.stiffness:  # its own grid is sparse at high frequencies
        parts.append(domain._replace(stiffness=0).frequencies(_grid(_INTERVALS)))
    frequencies = np.concatenate(parts)
    return frequencies[(domain.low <= frequencies) & (frequencies <= domain.high)]
