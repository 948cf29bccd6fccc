"""Symmetries of a graph, and the decomposition of Lu and Ortega's paper step by step.

An involution φ is an integer array with φ[φ[i]] == i. `fastgft.plan` needs none of these
functions from you; they are for following the paper, and for inspecting a graph.
"""

import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ._graph import Graph, laplacian_parts, with_diagonal
from ._structure.involution import as_involution, flaw, require_symmetry
from ._structure.matrix import Matrix
from ._structure.search import every_involution
from ._support.checks import integer, non_negative, unmasked
from ._support.types import Array, Floats, Ints, Sparse

__all__ = [
    "Partition",
    "decompose",
    "even_odd",
    "grid_involution",
    "haar_matrix",
    "involutions",
    "is_symmetric",
    "partition",
]

# Pickles of version 0.1 name this module.
sys.modules[f"{__name__}._paper"] = sys.modules[__name__]


class Partition(NamedTuple):
    """The two sides of a symmetry, with y[k] the partner of x[k], and the nodes on its axis."""

    x: Ints
    y: Ints
    z: Ints


def involutions(graph: Any, *, tol: float = 1e-12) -> Iterator[Ints]:
    """Lazily, every involution of the graph but the identity. There can be exponentially many.

    >>> from fastgft import graphs
    >>> [phi.tolist() for phi in involutions(graphs.path(4))]
    [[3, 2, 1, 0]]
    """
    return (found.image for found in every_involution(_laplacian(Graph(graph), tol)))


def is_symmetric(graph: Any, phi: ArrayLike, *, tol: float = 1e-12) -> bool:
    """Whether w[i, j] == w[φ(i), φ(j)] for all i and j, self-loops included.

    >>> from fastgft import graphs
    >>> is_symmetric(graphs.path(3), [2, 1, 0]), is_symmetric(graphs.path(3), [1, 0, 2])
    (True, False)
    """
    matrix = _laplacian(Graph(graph), tol)
    return flaw(matrix, as_involution(phi, matrix.n), np.ones(matrix.n)) is None


def partition(phi: ArrayLike) -> Partition:
    """The sets X, Y and Z. The lower node of each pair goes to X.

    >>> partition([3, 1, 2, 0])
    Partition(x=array([0]), y=array([3]), z=array([1, 2]))
    """
    image = as_involution(phi)
    nodes = np.arange(len(image))
    return Partition(nodes[nodes < image], image[nodes < image], nodes[nodes == image])


def haar_matrix(phi: ArrayLike) -> Sparse:
    """B_φ, the symmetric orthogonal stage of Haar units. Sums land in X, and differences in Y.

    >>> (haar_matrix([1, 0]).toarray() * 2**0.5).round(12)
    array([[ 1.,  1.],
           [ 1., -1.]])
    """
    x, y, z = partition(phi)
    values = np.repeat([0.5**0.5, -(0.5**0.5), 1.0], [3 * len(x), len(y), len(z)])
    positions = np.concatenate([x, x, y, y, z]), np.concatenate([x, y, x, y, z])
    return sparse.csr_array((values, positions), shape=(2 * len(x) + len(z),) * 2)


def decompose(graph: Any, phi: ArrayLike, *, tol: float = 1e-12) -> tuple[Graph, Graph]:
    """G⁺ on the nodes X then Z, and G⁻ on the nodes Y: the two diagonal blocks of BᵀLB.

    ========  ====================================  =====================================
    nodes     edges                                 self-loops
    ========  ====================================  =====================================
    G⁺, X     w[i, j] + w[i, φ(j)]; to Z, √2 w      s[i] − (√2 − 1) Σ_Z w[i, j]
    G⁺, Z     w[i, j]                               s[i] + (2 − √2) Σ_X w[i, j]
    G⁻, Y     w[i, j] − w[i, φ(j)]                  s[i] + 2 Σ_X w[i, j] + Σ_Z w[i, j]
    ========  ====================================  =====================================

    >>> from fastgft import graphs
    >>> plus, minus = decompose(graphs.path(4), [3, 2, 1, 0])
    >>> minus.adjacency.toarray()
    array([[0., 1.],
           [1., 2.]])
    """
    graph = Graph(graph)
    x, y, z = partition(require_symmetry(_laplacian(graph, tol), phi, graph.names).image)
    if not len(x):
        raise ValueError("the identity pairs no nodes, so G⁻ would be empty")
    adjacency = graph.adjacency
    s = adjacency.diagonal()
    root2 = np.sqrt(2)

    def w(rows: Ints, columns: Ints) -> Sparse:
        return adjacency[rows][:, columns]

    def total(rows: Ints, columns: Ints) -> Floats:
        return w(rows, columns) @ np.ones(len(columns))

    plus = sparse.block_array([[w(x, x) + w(x, y), root2 * w(x, z)], [root2 * w(z, x), w(z, z)]])
    plus_loops = [s[x] - (root2 - 1) * total(x, z), s[z] + (2 - root2) * total(z, x)]
    minus = w(y, y) - w(y, x)
    minus_loops = s[y] + 2 * total(y, x) + total(y, z)
    return (
        _subgraph(graph, np.concatenate([x, z]), plus, np.concatenate(plus_loops)),
        _subgraph(graph, y, minus, minus_loops),
    )


def even_odd(signal: ArrayLike, phi: ArrayLike) -> tuple[Array, Array]:
    """The parts of a signal (nodes on the last axis) that φ keeps and negates. They sum to it.

    >>> even_odd([1, 5, 3], [2, 1, 0])
    (array([2., 5., 2.]), array([-1.,  0.,  1.]))
    """
    half = np.atleast_1d(unmasked(signal, "the signal")) / 2
    mirrored = half[..., as_involution(phi, half.shape[-1])]
    return half + mirrored, half - mirrored


def grid_involution(kind: str, rows: int, cols: int | None = None) -> Ints:
    """A symmetry of a grid that is numbered row by row.

    `kind` is "up-down", "left-right", "central" (the half turn), or on a square grid "diagonal"
    or "antidiagonal".

    >>> grid_involution("diagonal", 2)
    array([0, 2, 1, 3])
    """
    shape = integer(rows, "rows", 1), integer(rows if cols is None else cols, "cols", 1)
    at = np.arange(shape[0] * shape[1]).reshape(shape)
    images = {"up-down": at[::-1], "left-right": at[:, ::-1], "central": at[::-1, ::-1]}
    if shape[0] == shape[1]:
        images |= {"diagonal": at.T, "antidiagonal": at[::-1, ::-1].T}
    if kind not in images:
        raise ValueError(
            f"a {shape[0]}×{shape[1]} grid has the symmetries {', '.join(images)}, not {kind!r}"
        )
    return images[kind].flatten()


def _laplacian(graph: Graph, tol: float) -> Matrix:
    return Matrix.from_parts(*laplacian_parts(graph, "combinatorial"), non_negative(tol, "tol"))


def _subgraph(graph: Graph, nodes: Ints, weights: Sparse, loops: Floats) -> Graph:
    edges = sparse.csr_array(sparse.triu(weights, 1))
    edges = edges + edges.T
    names = None if graph.names is None else [graph.names[node] for node in nodes]
    laplacian = with_diagonal(-edges, loops + edges @ np.ones(len(nodes)))
    return Graph.from_laplacian(laplacian, names=names)
