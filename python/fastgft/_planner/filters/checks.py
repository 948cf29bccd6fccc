"""Checks on a series for the errors that samples of the response cannot show."""

import math
from collections.abc import Generator
from contextlib import suppress
from functools import partial

import numpy as np

from ..._arrays.matrices import describe_node
from ..._program.chebyshev import Domain
from ..._program.filters import Kind, channels
from ..._support.types import Array, Floats
from .. import cost
from ..interruption import interruptible
from ..masses import MAX_NODE_ERROR, make_probes
from .job import Job
from .limits import UnfitError
from .operators import apply_series
from .spectrum import compute_dense_eigenvalues
from .weighing import Estimate

# The estimated time that may be spent on the eigenvalues: a dense block of about 4,500 nodes.
_MAX_EIGENVALUE_SECONDS = 4
# The multiple of the stated error that is accepted at a node, if that exceeds `MAX_NODE_ERROR`.
_MAX_NODE_ERROR_RATIO = 100


def compute_eigenvalues(job: Job, estimate: Estimate) -> Generator[Estimate, None, Floats | None]:
    """Return the eigenvalues, or None if they take more than `_MAX_EIGENVALUE_SECONDS`.

    Before each stage it yields `estimate`, with the cost of that stage added.
    """
    transform, max_cost = job.transform, cost.of_seconds(_MAX_EIGENVALUE_SECONDS)
    # Without eigenvectors, LAPACK takes a third of the time. Graded masses need refined ones.
    dense_cost = math.inf if job.operators.has_graded_masses else cost.eigenvectors(job.n) / 3
    with suppress(UnfitError):
        for estimate_cost in (transform.estimate_search_cost, transform.estimate_planning_cost):
            if (stage_cost := estimate_cost()) > min(dense_cost, max_cost):
                break
            yield estimate._replace(planning=estimate.planning + stage_cost)
        else:
            return np.array(transform.plan_with_structure().frequencies)
    if dense_cost > max_cost:
        return None
    yield estimate._replace(planning=estimate.planning + dense_cost)
    return interruptible(partial(compute_dense_eigenvalues, job.problem), job.n)


def describe_node_error(job: Job, domain: Domain, tail: Array, error: float) -> str | None:
    """Return a message that names the worst node, or None if the series is accurate at all nodes.

    The stated `error` is in the mass's norm, in which a light node hardly counts. So `tail`, the
    first omitted terms divided by each filter's largest gain, is applied to random signals.
    """
    signals = make_probes(job.n)
    kind = Kind.SOLVES if domain.stiffness else Kind.PRODUCTS
    vectors = job.spectrum.null_vectors and job.operators.to_node_order(job.spectrum.null_vectors)
    results = apply_series(kind, channels(tail), job.make_operator(domain), signals, vectors)
    errors = np.nan_to_num(abs(results).max(axis=(0, 2)), nan=np.inf)
    node = errors.argmax()
    if errors[node] <= max(MAX_NODE_ERROR, _MAX_NODE_ERROR_RATIO * error):
        return None
    return (
        f"its result at node {describe_node(node, job.problem.names)} may be off by "
        f"{min(errors[node], 1):.0e} of the signal's size, since that node's mass or degree is "
        "far below its neighbours'"
    )
