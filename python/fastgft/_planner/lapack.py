"""LAPACK's eigensolver, and the sizes that it can take."""

import numpy as np
import scipy.linalg

from .._structure.matrix import Matrix
from .._support.types import Floats
from .interruption import QUICK_SIZE, interruptible
from .overlap import Overlap

# Whether NumPy's LAPACK has 64-bit integers. That of its wheels does; those of conda and of Linux
# distributions mostly do not.
_WIDE_INTEGERS = getattr(getattr(np.linalg, "_umath_linalg", None), "_ilp64", False)


def check_workspace(size: int, workspace: int) -> None:
    """Refuses a workspace of 2³¹ entries or more, which a 32-bit LAPACK would overrun."""
    if workspace >= 2**31 and not _WIDE_INTEGERS:
        raise ValueError(
            f"a dense {size}×{size} block is too large for the 32-bit LAPACK of this NumPy, "
            "whatever max_block is; install NumPy from its own wheels, or pass layers=10, say, "
            "for an approximate transform"
        )


def eigh(matrix: Matrix, overlap: Overlap | None = None) -> tuple[Floats, Floats]:
    """The eigenvalues, ascending, and the eigenvectors in columns.

    SciPy makes fewer copies than NumPy but does not release the GIL, so it gets the small blocks.
    """
    n = matrix.n
    check_workspace(n, 2 * n * n + 6 * n + 1)
    dense = matrix.to_dense().T
    if overlap is not None:
        metric = overlap.to_dense().T
        return interruptible(lambda: _generalized_eigh(dense, metric), n)
    if n > QUICK_SIZE:
        return interruptible(lambda: np.linalg.eigh(dense), n)
    return scipy.linalg.eigh(dense, driver="evd", overwrite_a=True, check_finite=False)


def _generalized_eigh(matrix: Floats, metric: Floats) -> tuple[Floats, Floats]:
    """In steps, so that NumPy takes the longest. It overwrites both."""
    root = scipy.linalg.cholesky(metric, lower=True, overwrite_a=True, check_finite=False)
    reduced = scipy.linalg.lapack.dsygst(matrix, root, lower=True, overwrite_a=True)[0]
    values, vectors = np.linalg.eigh(reduced)
    return values, scipy.linalg.solve_triangular(root, vectors, "T", True, check_finite=False)
