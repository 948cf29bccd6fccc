"""The check that every plan passes before it is returned, whichever rules made it.

For a Gaussian probe z, entry j of UᵀLz − ΛUᵀz is about as large as the residual of basis vector j,
so a single wrong vector stands out among any number of right ones. UUᵀz − z shows in the same way
a vector that is missing, repeated, or of the wrong length. If U is not square, UᵀUc − c does.
"""

import numpy as np

from .._program.evaluation import forward, inverse
from .._program.model import Program
from .._structure.tolerance import ROUNDING_TOL
from .._support.types import Floats, Sparse
from .accuracy import spectral_norm
from .overlap import Overlap

# The number of random signals that a plan is tried on.
_PROBES = 2
# The factor by which a measured error may exceed the tolerance. A probe magnifies an error up to
# about six times, and the errors of several splits add up.
_MARGIN = 16


class FailedCheckError(RuntimeError):
    """The program is not the transform of its matrix."""

    @staticmethod
    def because(symptom: str) -> FailedCheckError:
        return FailedCheckError(
            f"the plan failed its own check, as {symptom}. This is a fault in fastgft: "
            "please report it, with the graph"
        )


def probe(
    program: Program, diagonal: Floats, off_diagonal: Sparse, overlap: Overlap | None = None
) -> tuple[float, float]:
    """How far the basis is from orthogonal, and the worst residual."""
    probes = np.random.default_rng(0).standard_normal((program.n, _PROBES))
    images = diagonal[:, None] * probes + off_diagonal @ probes

    def apply_overlap(columns: Floats) -> Floats:
        return columns if overlap is None else overlap.times(columns)

    coefficients, of_images = np.hsplit(
        forward(program, np.hstack([apply_overlap(probes), images])), 2
    )
    if len(coefficients) == program.n:
        orthogonality_error = abs(inverse(program, coefficients) - probes).max()
    else:
        probes = probes[: len(coefficients)]
        orthogonality_error = abs(
            forward(program, apply_overlap(inverse(program, probes))) - probes
        ).max()
    return orthogonality_error, abs(of_images - program.frequencies[:, None] * coefficients).max()


def verify(
    program: Program,
    diagonal: Floats,
    off_diagonal: Sparse,
    overlap: Overlap | None = None,
    *,
    tol: float,
    residual: float,
) -> None:
    """Raises FailedCheckError unless the program is orthogonal and diagonalizes the matrix.

    `tol` is as in `plan`, and `residual` is what an approximation knowingly leaves.
    """
    orthogonality_error, worst = probe(program, diagonal, off_diagonal, overlap)
    # The vectors are longer by the root of this, and so is the rounding in each of their products.
    rounding = ROUNDING_TOL * (1 if overlap is None else max(1, 0.1 / overlap.floor))
    if not orthogonality_error <= _MARGIN * rounding:
        raise FailedCheckError.because(f"its basis is off orthogonal by {orthogonality_error:.1e}")

    norm = max(spectral_norm(program.frequencies, diagonal, off_diagonal), np.finfo(float).tiny)
    allowed = rounding * norm + residual * (1 if overlap is None else overlap.ceiling**0.5)
    if tol > ROUNDING_TOL:  # then each entry of a row may be off by a share of the largest
        allowed += tol * norm * (1 + np.diff(off_diagonal.indptr).max())
    if not worst <= _MARGIN * allowed < np.inf:
        raise FailedCheckError.because(f"a basis vector has the residual {worst:.1e}")
