"""`plan_filter()`: graph and response → the cheapest method that keeps the error → executor."""

from typing import Any

from numpy.typing import ArrayLike

from ..._filter_plan import FilterPlan
from ..._program.filters import encode
from ..._support.checks import integer, non_negative
from ..._support.gains import Response
from ..._support.progress import report
from ..problem import Problem
from . import exact, polynomial, rational
from .fitting import MOST_DEGREE
from .job import Job
from .weighing import Method, weigh

_DEFAULT_ERROR = 1e-10
_METHODS = (
    Method("a Chebyshev series in L", polynomial.offer),
    Method("a series of sparse solves", rational.offer),
    Method("one dense matrix", exact.offer_matrix),
    Method("the exact transform", exact.offer_transform),
)


def plan_filter(
    graph: Any,
    response: Any,
    *,
    laplacian: str | None = None,
    mass: ArrayLike | None = None,
    max_error: float = _DEFAULT_ERROR,
    degree: int | None = None,
    signals: int = 1000,
) -> FilterPlan:
    """Plans the filter h(L), or h(M⁻¹L) with a mass. Most responses need no eigenvectors.

    graph, laplacian, mass
        As for `fastgft.plan`.
    response
        h: a function from an array of frequencies to their real or complex gains. Or a list of
        such functions, or a PyGSP filter or bank.
    max_error
        The most that `FilterPlan.error` may be. If no method reaches it, a `ValueError` says which
        error can be reached. 0 selects an exact method: a matrix, the transform, or for a
        polynomial in λ or in one 1 / (λ + σ), as many sparse products or solves as its degree.
    degree
        Uses a polynomial in L of this degree, whatever its error, in place of `max_error`.
    signals
        How many signals you expect to filter in all. Many repay a method that is slow to plan.

    >>> import fastgft, numpy as np
    >>> heat = plan_filter(fastgft.graphs.cycle(5000), lambda f: np.exp(-3 * f))
    >>> heat.error <= 1e-10, float(heat.apply(np.ones(5000))[0].round(8))
    (True, 1.0)
    """
    max_error, signals = non_negative(max_error, "max_error"), integer(signals, "signals", 1)
    if degree is not None:
        if max_error != _DEFAULT_ERROR:
            raise ValueError("pass either degree or max_error, not both")
        degree = integer(degree, "degree", 0)
        if degree > MOST_DEGREE:
            raise ValueError(f"degree must be at most {MOST_DEGREE}, not {degree}")
    response = Response(response)
    report("bounding the frequencies")
    job = Job(Problem.of(graph, laplacian, mass), response, max_error, degree, signals)
    summary, body = weigh(_METHODS if degree is None else _METHODS[:1], job)
    summary = summary._replace(laplacian=job.problem.kind, names=job.problem.names)
    del job
    report("assembling the plan")
    return FilterPlan.from_bytes(encode(summary, body))
