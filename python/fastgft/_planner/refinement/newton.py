"""Refines eigenvectors until each node and each frequency is accurate on its own scale.

LAPACK's errors are proportional to the norm. Those of a matrix product are proportional to its own
terms, so a Newton step made of products removes up to 16 more digits of error from the small
entries. Vectors that are too mixed for it are solved for again, on their own scale.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy import sparse

from ..._structure.scales import component_labels
from ..._support.types import Floats
from ..interruption import checkpoint
from ..masses import MAX_NODE_ERROR, ErrorMeter, Transform
from .clusters import QUOTIENT_ROUNDING, diagonalize_cluster

# The limit on all steps. With sparse solves, one may gain less than a digit, of up to 150.
_MAX_STEPS = 512
# The limit on those that need LAPACK. Each resolves about 10 more digits of the spectrum's range.
_MAX_UNRESOLVED_STEPS = 64
# The number of consecutive steps that may fail to halve the error.
_MAX_STALLS = 3
_CONVERGED_ERROR = 1e-13
# The largest rotation between two vectors that a Newton step makes.
_MAX_ANGLE = 1e-3
# The gap between frequencies, relative to their scale, below which they form a cluster.
_CLUSTER_GAP = 1e-10
# The relative coupling above which a cluster is first solved by LAPACK.
_MAX_COUPLING = 1e-11


class Eigenpairs(NamedTuple):
    frequencies: Floats  # ascending
    vectors: Floats  # in columns


@np.errstate(all="ignore")
def refine_eigenpairs(
    vectors: Floats,
    count: int,
    meter: ErrorMeter,
    correct_span: Callable[[Floats], Floats] | None = None,
) -> Eigenpairs | None:
    """Returns the most accurate iterate of the lowest `count` pairs, or None if all diverge.

    Unless `vectors` is square, `correct_span` must damp the other eigenvectors in its columns.
    """
    best, best_error, stall_count, unresolved_count = None, math.inf, 0, 0
    for _ in range(_MAX_STEPS):
        checkpoint()
        try:
            if correct_span is not None:
                vectors = correct_span(vectors)
            vectors, is_resolved = _apply_step(vectors, meter)
        except np.linalg.LinAlgError:
            break
        if not is_resolved:
            unresolved_count += 1
            if unresolved_count == _MAX_UNRESOLVED_STEPS:
                break
            continue
        pairs = _select_lowest(vectors, count, meter)
        transform = Transform(
            pairs.frequencies, pairs.vectors.T.__matmul__, pairs.vectors.__matmul__
        )
        error = meter.measure_node_errors(transform).max()
        stall_count = 0 if error < best_error / 2 else stall_count + 1
        if error < best_error:
            best, best_error = pairs, error
        max_stalls = 1 if best_error <= MAX_NODE_ERROR else _MAX_STALLS
        if best_error <= _CONVERGED_ERROR or stall_count >= max_stalls:
            break
    return best


def _apply_step(vectors: Floats, meter: ErrorMeter) -> tuple[Floats, bool]:
    """Returns the next iterate, and whether no cluster needed LAPACK."""
    matrix, gram = _project(vectors, meter)
    frequencies = matrix.diagonal() / gram.diagonal()
    scales = _compute_scales(frequencies, meter)
    pair_scales = np.outer(np.sqrt(scales), np.sqrt(scales))
    couplings, gaps = matrix - gram * frequencies, frequencies - frequencies[:, None]
    is_mixed = abs(couplings) > _MAX_ANGLE * abs(gaps)
    is_close = is_mixed | (abs(gaps) <= _CLUSTER_GAP * pair_scales)
    is_unresolved = (is_mixed & (abs(couplings) > _MAX_COUPLING * pair_scales)).any(axis=0)
    labels = component_labels(sparse.csr_array(is_close | is_close.T))
    corrections = np.where(
        labels == labels[:, None], (np.eye(len(gram)) - gram) / 2, couplings / gaps
    )
    del matrix, gram, pair_scales, couplings, gaps
    vectors = vectors + vectors @ corrections
    if not np.isfinite(vectors).all():
        raise np.linalg.LinAlgError("the Newton step overflowed")
    for label in np.flatnonzero(np.bincount(labels) > 1):
        cluster = vectors[:, (members := labels == label)]
        if is_unresolved[members].any():
            rotation = scipy.linalg.eigh(*_project(cluster, meter), check_finite=False)[1]
            vectors[:, members] = cluster @ rotation
        else:
            vectors[:, members] = diagonalize_cluster(cluster, meter, scales[members].min())
    return vectors, not is_unresolved.any()


def _project(vectors: Floats, meter: ErrorMeter) -> tuple[Floats, Floats]:
    """Returns VᵀAV and VᵀNV, exactly symmetric so that the corrections keep V orthonormal."""
    matrix = vectors.T @ meter.multiply(vectors)
    gram = vectors.T @ meter.problem.times_overlap(vectors)
    return (matrix + matrix.T) / 2, (gram + gram.T) / 2


def _compute_scales(frequencies: Floats, meter: ErrorMeter) -> Floats:
    """Returns the size to which the rounding error of each Rayleigh quotient is proportional."""
    return np.maximum(abs(frequencies), meter.min_scale)


def _select_lowest(vectors: Floats, count: int, meter: ErrorMeter) -> Eigenpairs:
    frequencies = np.einsum("ij,ij->j", vectors, meter.multiply(vectors))
    rounding = QUOTIENT_ROUNDING * _compute_scales(frequencies, meter)
    frequencies = meter.problem.clip(np.where(abs(frequencies) <= rounding, 0, frequencies))
    order = np.argsort(frequencies, kind="stable")[:count]
    return Eigenpairs(frequencies[order], vectors[:, order])
