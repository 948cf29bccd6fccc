"""From whatever the caller holds to a checked mass for each node, and the rest of their matrix."""

from typing import Any

import numpy as np
from scipy import sparse

from .._support.checks import unmasked
from .._support.types import Floats, Names, Sparse
from .labels import in_node_order, match_matrix_labels
from .matrices import MASS_MATRIX, describe_node, symmetric_parts
from .tensors import from_tensor


def checked_mass(mass: Any, n: int, names: Names) -> tuple[Floats, Sparse | None]:
    """From n numbers or a symmetric matrix: the diagonal, and the other entries if it has any."""
    mass, rest = from_tensor(mass), None
    if getattr(mass, "shape", None) == (n, n):
        mass = match_matrix_labels(mass, names, "the masses")
    elif not isinstance(mass, list | tuple):
        axis = 1 if getattr(mass, "shape", None) == (1, n) else 0
        mass = in_node_order(mass, axis, names, "the masses")[0]
    mass = mass if sparse.issparse(mass) else unmasked(mass, "the mass")
    if mass.dtype.kind not in "iuf":
        raise TypeError(f"the mass must be real numbers, one for each node, not {mass.dtype}")
    if mass.shape == (n, n):
        mass, rest = _parts(mass, names)
    elif sparse.issparse(mass) and np.prod(mass.shape) == n:
        mass = mass.toarray()
    if mass.shape not in ((n,), (n, 1), (1, n)):
        short = mass.ndim == 1 and mass.shape[0] < n
        raise ValueError(
            f"the mass must have one entry for each of the {n} nodes, not the shape {mass.shape}"
            + (f"; node {describe_node(len(mass), names)} is the first without" if short else "")
        )
    values = mass.astype(float).ravel()
    bad = np.flatnonzero(~((values > 0) & (values < np.inf)))
    if len(bad):
        raise ValueError(
            f"node {describe_node(bad[0], names)} has the mass {values[bad[0]]}, but every mass "
            "must be positive and finite"
            + "; in a mesh, graphs.clean_mesh removes the vertices of no face or of flat ones only"
            * bool(values[bad[0]] == 0)
        )
    return values, rest


def _parts(matrix: Any, names: Names) -> tuple[Floats, Sparse | None]:
    entries = sparse.coo_array(matrix)
    if not ((entries.row != entries.col) & (entries.data != 0)).any():
        return entries.astype(float).diagonal(), None
    diagonal, rest = symmetric_parts(matrix, MASS_MATRIX, names)
    return diagonal, rest if rest.nnz else None
