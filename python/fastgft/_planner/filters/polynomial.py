"""A Chebyshev series in L: one sparse product for each degree."""

import math
from contextlib import suppress
from typing import NamedTuple

from ..._program.chebyshev import Domain
from ..._program.filters import Kind, Summary
from ..._support.progress import report
from ..._support.types import Floats
from .. import cost
from .fitting import MOST_DEGREE, fit, largest_gains, quick_degree
from .job import Job
from .limits import UnfitError
from .spectrum import ENDS, PROBES
from .weighing import Estimate, Offer

# How much larger a response may get beyond the known frequencies. It magnifies rounding as much.
_MOST_OVERHANG = 4
# The share of the spectrum's width to which an end is narrowed for the sake of a given degree.
_GAP_FOR_A_DEGREE = 0.03
# The most probes of an end, by their degree: so much, or this multiple of the series' own.
_MOST_PROBE_DEGREE, _MOST_PROBE_MULTIPLE = 384, 4


class _Needs(NamedTuple):
    """Of a series between the inner bounds."""

    scales: Floats  # the largest gain of each filter
    degree: float


def offer(job: Job) -> Offer:
    spectrum = job.spectrum

    def estimate(degree: float, planning: float = 0) -> Estimate:
        remark = f"at degree {degree:,}" if degree < math.inf else "the response is too sharp"
        if job.problem.overlap:  # it needs the factors of that, and so do the probes
            planning += cost.ordering(job.n, 0) + 2 * cost.factoring(job.n, job.operators.fill)
        return Estimate(planning, (degree + 2) * _term(job), remark=remark)

    hoped = _inner_needs(job).degree
    if job.degree is None:
        yield estimate(hoped)
    needs = _inner_needs(job)  # another method may have moved the bounds meanwhile
    while ends := [end for end in ENDS if _needs_probe(job, end, needs)]:
        for end in ends:
            spectrum.probe(end)
        needs = _inner_needs(job)
    for end in ENDS:
        if _margin_degrees(job, end, needs) == math.inf:
            yield estimate(hoped, cost.ordering(job.n, job.operators.separator))
            with suppress(UnfitError):
                spectrum.settle(end, 0)
            needs = _inner_needs(job)

    report("fitting the series")
    domain = Domain(*spectrum.outer)
    coefficients, error = yield from fit(job, domain, estimate)
    degree = coefficients.shape[1] - 1
    outline = (
        f"a Chebyshev series of degree {degree} in {'inv(M) L' if job.problem.overlap else 'L'}, "
        f"for frequencies from {domain.low:.4g} to {domain.high:.4g}"
    )
    summary = Summary(
        Kind.PRODUCTS, job.n, job.response.is_bank, error, coefficients, domain, outline=outline
    )
    return job.add_null_space(summary, spectrum.null_vectors), job.make_operator(domain)


def _term(job: Job) -> float:
    product = cost.sparse_term(job.n, job.entries, job.channels)
    return product + (cost.solve_term(job.n, job.operators.fill, 0) if job.problem.overlap else 0)


def _inner_needs(job: Job) -> _Needs:
    scales = largest_gains(job, *job.spectrum.inner)
    return _Needs(scales, quick_degree(job, Domain(*job.spectrum.inner), scales))


def _margin_degrees(job: Job, end: int, needs: _Needs) -> float:
    """How many degrees the margin between an end's bounds costs; infinite, if it spoils all."""
    spectrum = job.spectrum
    if not spectrum.gap(end):
        return 0
    (scales, degree), ends = needs, list(spectrum.inner)
    ends[end] = spectrum.outer[end]
    if not (largest_gains(job, *ends) <= _MOST_OVERHANG * scales).all():
        return math.inf
    if degree == math.inf:
        return 0
    return quick_degree(job, Domain(*ends), scales, min(8 * degree + 64, MOST_DEGREE)) - degree


def _needs_probe(job: Job, end: int, needs: _Needs) -> bool:
    spectrum = job.spectrum
    degree, saved = spectrum.probe_degree(end), _margin_degrees(job, end, needs)
    useful = _MOST_PROBE_MULTIPLE * min(needs.degree, MOST_DEGREE)
    if degree > max(_MOST_PROBE_DEGREE, useful):
        return False
    if job.degree is not None and saved < math.inf:  # a narrower domain then lowers the error
        is_short = quick_degree(job, Domain(*spectrum.outer), needs.scales, job.degree) == math.inf
        return is_short and spectrum.gap(end) > _GAP_FOR_A_DEGREE * spectrum.width
    # The end lies somewhere in its margin, so a probe wins back only a part of that.
    price = cost.probing(job.n, job.entries, PROBES * degree)
    return saved * job.weighed_signals * _term(job) > 4 * price
