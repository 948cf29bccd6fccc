"""Finds the blocks that a matrix falls into, whatever the order of its rows and columns."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .types import Array, Ints


def independent_blocks(orthogonal: Array) -> list[tuple[Ints, Ints]]:
    """The rows and the columns of each. Only the pattern of the non-zero entries matters."""
    links = sparse.csr_array(orthogonal)
    _, labels = csgraph.connected_components(sparse.block_array([[None, links], [links.T, None]]))
    return list(zip(*map(_groups, np.split(labels, 2)), strict=True))


def _groups(labels: Ints) -> list[Ints]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
