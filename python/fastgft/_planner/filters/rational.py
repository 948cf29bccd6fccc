"""A Chebyshev series in (L + σ)⁻¹: two sparse triangular solves for each degree.

Its degree does not grow with the highest frequency, so it suits stiff matrices, whose responses
vary only on a small part of the spectrum. A response with a single real pole of order m, such as
a + b / (λ + σ), is a series of degree m.
"""

import math
from operator import itemgetter

import numpy as np

from ..._program.chebyshev import Domain, at_angles
from ..._program.filters import Kind, Summary
from ..._support.progress import report
from ..._support.types import Floats
from .. import cost
from .fitting import fit, largest_gains, quick_degree
from .job import Job
from .limits import UnfitError
from .operators import is_zero_shift
from .spectrum import HIGH, LOW
from .weighing import Estimate, Offer

# The highest order of a pole that is located: usually, and for max_error=0.
_MAX_POLE_ORDER, _MAX_EXACT_POLE_ORDER = 4, 8
_MIN_STIFFNESS = 1e-4  # that is used for a pole
# The error at which stiffnesses are compared for max_error=0.
_SEARCH_ERROR = 1e-10
# The least positive σ beside a null space, in multiples of the spectrum's resolution.
_MIN_DEFLATED_SHIFT = 16
# The most degrees of the first and the second try.
_LIMITS = (64, 2048)
# The margin that is left at the low end, as a share of low + σ.
_MARGIN = 1 / 64


def offer(job: Job) -> Offer:
    spectrum, operators = job.spectrum, job.operators

    def estimate(degree: int, fill: float, planning: float) -> Estimate:
        product = cost.sparse_term(job.n, job.entries, 0) if job.problem.overlap else 0
        terms = (degree + 0.5) * (cost.solve_term(job.n, fill, job.channels) + product)
        return Estimate(planning, terms, remark=f"at degree {degree:,}")

    def before_ordering(degree: int, separator: int) -> Estimate:
        fill = cost.least_fill(job.entries, separator)
        planning = cost.ordering(job.n, separator) + cost.factoring(job.n, fill)
        return estimate(degree, fill, planning)._replace(remark="or more")

    # Each of these estimates takes longer to get than the one before, and is seldom lower.
    yield before_ordering(1, 0)
    domain, degree = _best_domain(job, spectrum.inner[LOW])
    yield before_ordering(degree, 0)
    yield before_ordering(degree, operators.separator)
    report("ordering the nodes")
    factoring = cost.factoring(job.n, operators.fill)
    yield estimate(degree, operators.fill, factoring * (2 if spectrum.gap(LOW) else 1))

    report("factoring the matrix")
    if spectrum.gap(LOW):
        spectrum.settle(LOW, _MARGIN * (domain.low + domain.shift))
    if domain.low != spectrum.outer[LOW]:  # another method may have moved the bounds too
        domain = _best_domain(job, spectrum.outer[LOW])[0]
    coefficients, error = yield from fit(
        job, domain, lambda own: estimate(own, operators.fill, factoring), 2 * _LIMITS[-1]
    )
    degree = coefficients.shape[1] - 1
    operator = job.make_operator(domain)
    shifted = f"L + s{'I' if job.problem.mass_roots is None else 'M'}"
    solves = "one sparse solve" if degree == 1 else f"a series of {degree} sparse solves"
    outline = (
        f"{solves} with {shifted}, where s = {0 if is_zero_shift(domain) else domain.shift:.4g}; "
        f"the factor has {operator.triangle.nnz:,} entries"
    )
    summary = Summary(
        Kind.SOLVES, job.n, job.response.is_bank, error, coefficients, domain, outline=outline
    )
    return job.add_null_space(summary, spectrum.null_vectors), operator


def _best_domain(job: Job, low: float) -> tuple[Domain, int]:
    """The stiffness that needs the lowest degree, and that degree."""
    spectrum = job.spectrum
    high, scales = spectrum.outer[HIGH], largest_gains(job, *spectrum.inner)
    if not (high > low and scales.any()):
        raise UnfitError("the response is constant or 0 on the frequencies that are known")
    # Beyond this, rounding leaves nothing of the shift.
    max_stiffness = min((high - low) / (2 * spectrum.resolution), 1e300)
    tolerance = job.max_error or _SEARCH_ERROR

    def make_domain(stiffness: float) -> Domain:
        domain = Domain(low, high, float(min(stiffness, max_stiffness)))
        min_shift = _MIN_DEFLATED_SHIFT * spectrum.resolution
        if spectrum.null_vectors and low > 0 and domain.shift < min_shift:
            return Domain(low, high, (high - low) / low)
        return domain

    def select_best(domains: list[Domain], max_degree: float) -> tuple[float, Domain]:
        """Of equal degrees, the first is selected."""
        best = math.inf, domains[0]
        for domain in dict.fromkeys(domains):
            degree = quick_degree(job, domain, scales, min(max_degree, best[0]), tolerance)
            best = (degree, domain) if degree < best[0] else best
        return best

    def refine(start: Domain, order: int) -> tuple[float, Domain]:
        stiffness = _locate_pole(job, start, scales, order)
        if not stiffness >= _MIN_STIFFNESS:
            return math.inf, start
        return select_best([make_domain(stiffness)], _LIMITS[0])

    # Below a stiffness of 4 a polynomial does as well, unless the result has to be exact.
    powers = 4.0 ** np.arange(1 if job.max_error else -4, max(math.log(max_stiffness, 4), 1) + 1)
    for max_degree in _LIMITS:
        degree, domain = select_best([*map(make_domain, powers)], max_degree)
        if degree < math.inf:
            break
    else:
        raise UnfitError("the response is too sharp")
    nearby = [make_domain(domain.stiffness * factor) for factor in (0.5, 2)]
    degree, domain = select_best([domain, *nearby], degree)
    max_order = _MAX_POLE_ORDER if job.max_error else _MAX_EXACT_POLE_ORDER
    for order in range(1, min(int(degree), max_order) + 1):
        pole_degree, pole = refine(domain, order)
        if pole_degree <= degree:
            # A second pass removes the rounding errors of a distant start.
            degree, domain = min(refine(pole, order), (pole_degree, pole), key=itemgetter(0))
        if degree <= order:
            break
    if job.max_error == 0 and quick_degree(job, domain, scales) == math.inf:
        raise UnfitError("max_error=0 needs a response that is a polynomial in one 1 / (λ + s)")
    return domain, max(int(degree), 1)


def _locate_pole(job: Job, domain: Domain, scales: Floats, order: int) -> float:
    """Return the stiffness at which a pole of that order would end the series, or NaN.

    In the position q, such a response is a polynomial of degree `order` over (1 + aq)^order. So the
    next Chebyshev coefficient of h·(1 + aq)^order is 0, which is a polynomial equation for a.
    """
    positions = at_angles(np.linspace(0, np.pi, order + 2))
    weights = (-1.0) ** np.arange(order + 2) * np.r_[0.5, np.ones(order), 0.5]
    # The filters of a bank share the pole with any combination of them.
    mixture = 1 / np.where(scales > 0, scales, 1) / np.arange(1, len(scales) + 1)
    terms = weights * (mixture @ job.gains(domain.frequencies(positions)))
    equation = [math.comb(order, k) * (terms * positions**k).sum() for k in range(order, -1, -1)]
    if not np.isfinite(equation).all():
        return math.nan
    root = min(np.roots(equation).tolist(), key=abs, default=math.nan).real
    return float(domain.stiffness + root * (1 + domain.stiffness))
