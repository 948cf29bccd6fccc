"""The methods that know the eigenvectors, and so take any response: the transform, and a matrix."""

import numpy as np

from ..._plan import Plan
from ..._program.encoding import encode
from ..._program.filters import Kind, Summary, channels
from ..._support.gains import require_finite
from .. import cost
from .job import Job
from .limits import UnfitError
from .null_space import NullSpaceEstimate
from .weighing import Estimate, Offer

# The most entries in the matrices of all channels. A plan holds about three copies.
_MOST_ENTRIES = 2**25
# Beyond this multiple of the other gains, that of the null space costs them too many digits.
_MAX_NULL_GAIN_RATIO = 1e4


def offer_matrix(job: Job) -> Offer:
    n = job.n
    if job.channels * n * n > _MOST_ENTRIES:
        raise UnfitError(f"it would have {job.channels * n * n:,} entries")
    per_signal = job.channels * cost.matrix_filter(n)
    yield Estimate(cost.eigenvectors(n) + n * per_signal, per_signal, drawback=_find_drawback(job))
    plan = job.transform.plan_without_search()
    summary = _summary(job, plan, Kind.MATRICES, f"one dense {n}×{n} matrix")
    roots, basis = job.problem.mass_roots, plan.basis()
    coefficients = basis.T
    if roots is not None:
        coefficients = job.problem.times_overlap(basis * roots[:, None]).T * roots
    matrices = [(basis * gains) @ coefficients for gains in channels(summary.values)]
    return summary, matrices


def offer_transform(job: Job) -> Offer:
    n, transform = job.n, job.transform
    drawback = _find_drawback(job)
    hoped = job.channels * cost.transform_filter(n, cost.fourier_floor(n))
    if search := transform.estimate_search_cost():
        yield Estimate(0, hoped, search, "if a search found a fast one", drawback)
    per_signal = job.channels * cost.transform_filter(n, transform.find_best_tree().total_cost())
    yield Estimate(transform.estimate_planning_cost(), per_signal, drawback=drawback)
    plan = transform.plan_with_structure()
    outline = f"the exact transform, with {plan.ops.mults:,} multiplications each way"
    return _summary(job, plan, Kind.SPECTRAL, outline), encode(plan._program)


def _find_drawback(job: Job) -> str:
    """Eigenvectors spread rounding errors over all nodes, whereas those of a series are local."""
    if job.operators.has_graded_masses:
        return "the lightest nodes would lose digits"
    return "small values in the result would lose digits" if job.max_error == 0 else ""


def _summary(job: Job, plan: Plan, kind: Kind, outline: str) -> Summary:
    frequencies = np.array(plan.frequencies)
    gains = job.response(frequencies)
    require_finite(gains, frequencies)
    summary = Summary(kind, job.n, job.response.is_bank, 0.0, gains, None, frequencies, outline)
    null_vectors, max_frequency = job.spectrum.null_vectors, job.spectrum.resolution
    if null_vectors:
        max_frequency += abs(null_vectors.frequencies).max()
    is_null = abs(frequencies) <= max_frequency
    null_gains, other_gains = (
        abs(gains[:, mask]).max(axis=1, initial=0) for mask in (is_null, ~is_null)
    )
    if is_null.all() or (null_gains / _MAX_NULL_GAIN_RATIO <= other_gains).all():
        return summary
    # A series has none if the matrix is indefinite, which does not matter here.
    null_vectors = null_vectors or NullSpaceEstimate(job.operators.banded).select_vectors(0)[0]
    if len(null_vectors.frequencies) != is_null.sum():
        return summary
    gains[:, is_null] = 0
    return job.add_null_space(summary, null_vectors, job.problem.mass_roots)
