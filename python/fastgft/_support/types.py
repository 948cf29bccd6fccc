"""Type aliases."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[Any]
type Floats = NDArray[np.float64]
type Ints = NDArray[np.integer[Any]]
type Names = tuple[str, ...] | None
type Sparse = Any  # scipy.sparse.csr_array; SciPy ships no annotations


class Mirrored(NamedTuple):
    """A sparse matrix that was built from one triangle, so that its symmetry needs no test."""

    matrix: Sparse
