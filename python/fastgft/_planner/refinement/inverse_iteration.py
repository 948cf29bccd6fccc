"""Refines the lowest eigenvectors of a sparse problem, with solves at a shift below its spectrum.

Elimination without pivoting is invariant under the scaling by the masses. So a solve damps the
error at a light node relative to that node's own size.
"""

import numpy as np
import scipy.linalg

from ..._support.types import Floats
from ..factorization import MANY_USES, Factorizer, Factors, TooMuchFillError, joint_pattern, may_fit
from ..lowest.slicing import SlicingSolver
from ..lowest.solver import Progress
from ..masses import ErrorMeter
from ..pencil import LANES, Pencil, panels_for
from .newton import Eigenpairs, refine_eigenpairs

# The first distance of the shift from the spectrum: a fraction of the frequencies' range, and at
# least a multiple of their rounding.
_SHIFT_FRACTION, _MIN_SHIFT = 1e-2, 1e-14
# The limit on the shifts that are tried, each 16 times as far.
_MAX_SHIFTS = 16
# The relative error within which frequencies count as equal to those of the sparse solver.
_FREQUENCY_TOLERANCE = 1e-13
_RESTART_SOLVES = 8


def refine_lowest(count: int, block_size: int, meter: ErrorMeter) -> Eigenpairs | None:
    """Returns the lowest `count` pairs, from `block_size` vectors, or None if that fails."""
    problem = meter.problem
    # With graded masses, the median row that the solver expects is far above the low frequencies.
    unit = max(meter.min_scale, float(np.partition(meter.rates, block_size)[block_size]))
    overlap = problem.overlap and problem.overlap.links
    if not may_fit(joint_pattern(problem.off_diagonal, overlap)):
        return None
    try:
        with np.errstate(over="raise"):
            parts = problem.diagonal / unit, problem.off_diagonal / unit
            factorizer = Factorizer(*parts, overlap, uses=MANY_USES)
            solver = SlicingSolver(factorizer, 0.0, Progress(lambda fraction: None))
            solver.extend(block_size)
    except TooMuchFillError, ArithmeticError, np.linalg.LinAlgError:
        return None
    values, vectors = solver.values[:block_size], solver.vectors(block_size).T
    distance = max(_SHIFT_FRACTION * np.ptp(values), _MIN_SHIFT)
    shifts = values[0] - distance * 16.0 ** np.arange(_MAX_SHIFTS)
    attempts = (factorizer.counting(shift) for shift in shifts)
    factors = next((factors for factors in attempts if factors and not factors.below), None)
    if factors is None:
        return None

    def correct_span(vectors: Floats) -> Floats:
        images, weighted = meter.multiply(vectors) / unit, problem.times_overlap(vectors)
        quotients = (vectors * images).sum(axis=0) / (vectors * weighted).sum(axis=0)
        return vectors - _solve(factors, factorizer.pencil, images - quotients * weighted)

    if np.ptp(values) <= _FREQUENCY_TOLERANCE:
        # They are arbitrary vectors of a larger eigenspace, and mix its light and heavy modes.
        # Random signals, scaled by the masses, select the heavy ones.
        vectors = meter.roots[:, None] * np.random.default_rng(0).standard_normal(vectors.shape)
        for _ in range(_RESTART_SOLVES):
            vectors = _solve(factors, factorizer.pencil, problem.times_overlap(vectors))
            vectors = _orthonormalize_graded(vectors, meter)
    pairs = refine_eigenpairs(vectors, count, meter, correct_span)
    # The solver has counted the eigenvalues, so a higher frequency means that one was lost.
    limits = unit * values[:count] + _FREQUENCY_TOLERANCE * meter.rates.max()
    return pairs if pairs and (pairs.frequencies <= limits).all() else None


def _solve(factors: Factors, pencil: Pencil, columns: Floats) -> Floats:
    n, count = columns.shape
    panels = pencil.empty(panels_for(count))
    padded = np.pad(columns[pencil.order], ((0, pencil.rows - n), (0, -count % LANES)))
    panels[:] = padded.reshape(pencil.rows, -1, LANES).swapaxes(0, 1)
    factors.solve(panels)
    return np.hstack(list(panels))[np.argsort(pencil.order), :count]


def _orthonormalize_graded(vectors: Floats, meter: ErrorMeter) -> Floats:
    """Householder QR with pivoting, on rows sorted by size, is accurate in each row."""
    order = np.argsort(-meter.roots, kind="stable")
    basis = scipy.linalg.qr(vectors[order], mode="economic", pivoting=True, check_finite=False)[0]
    return basis[np.argsort(order)]
