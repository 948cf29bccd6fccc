"""The undirected, weighted graph."""

import sys
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from ._arrays.diagonals import reject_ambiguous_diagonal, reject_laplacian
from ._arrays.labels import labelled_matrix
from ._arrays.matrices import describe_node, symmetric_parts
from ._arrays.tensors import from_tensor, refuse_edge_index
from ._support.checks import boolean
from ._support.optional import is_instance
from ._support.rounding import rounding
from ._support.types import Floats, Names, Sparse


class Graph:
    """An immutable undirected graph, with self-loops and negative weights allowed.

    `adjacency` is a weighted adjacency matrix (array-like, SciPy sparse, or a dense or sparse
    PyTorch tensor), a NetworkX graph or a PyGSP graph, which is taken by its own `L`.

    The Laplacian is L = D − W + S, so a self-loop of weight s adds s to the diagonal. SciPy,
    NetworkX and PyGSP ignore self-loops. `self_loops=True` keeps the diagonal as self-loops, and
    False drops it. None keeps it too, but raises a ValueError if more than half of two or more
    nodes have a diagonal entry, as in a kernel or A + I, or if a NetworkX graph has a self-loop.

    >>> Graph([[2, 1], [1, 0]]).laplacian().toarray()
    array([[ 3., -1.],
           [-1.,  1.]])
    >>> Graph([[1, 0.5], [0.5, 1]], self_loops=False).laplacian().toarray()
    array([[ 0.5, -0.5],
           [-0.5,  0.5]])
    """

    __slots__ = ("_degrees", "_loops", "_names", "_weights")
    _weights: Sparse  # without the diagonal
    _loops: Floats
    _degrees: Floats  # the diagonal of L, kept so that from_laplacian loses no digits
    _names: Names

    def __init__(
        self,
        adjacency: Any,
        *,
        names: Iterable[object] | None = None,
        self_loops: bool | None = None,
    ) -> None:
        self_loops = None if self_loops is None else boolean(self_loops, "self_loops")
        node_names = _checked_names(names)
        if is_instance(adjacency, "pygsp.graphs", "Graph"):
            if self_loops is None or not adjacency.W.diagonal().any():
                adjacency, self_loops = from_pygsp(adjacency, adjacency.lap_type), None
            else:
                adjacency = _get_pygsp_weights(adjacency)
        if isinstance(adjacency, Graph):
            if node_names is not None and len(node_names) != adjacency.n:
                raise ValueError(f"got {len(node_names)} names for {adjacency.n} nodes")
            node_names = node_names or adjacency.names
            weights, loops, degrees = adjacency._weights, adjacency._loops, adjacency._degrees
        else:
            loops, weights, node_names = _split_adjacency(adjacency, node_names, self_loops)
            degrees = loops + _row_sums(weights)
        if self_loops is False:
            loops, degrees = np.zeros(len(loops)), _row_sums(weights)
        self._set(weights, loops, degrees, node_names)

    @classmethod
    def from_laplacian(cls, L: Any, *, names: Iterable[object] | None = None) -> Graph:
        """The graph of any real symmetric matrix: w_ij = −l_ij, and s_i = Σ_j l_ij.

        In float32, there are no self-loops if all rows sum to 0 within rounding.

        >>> Graph.from_laplacian([[3, -1], [-1, 1]]).adjacency.toarray()
        array([[2., 1.],
               [1., 0.]])
        """
        L, own_names = labelled_matrix(from_tensor(L), _checked_names(names))
        degrees, weights = symmetric_parts(L, "Laplacian", own_names)
        weights.data *= -1
        if getattr(L, "dtype", None) == np.float32:
            # As self-loops, the rounding errors of the row sums would move the frequency 0.
            row_sums, tolerances = _row_sums(weights), rounding(L) * _row_sums(abs(weights))
            degrees = row_sums if (abs(degrees - row_sums) <= tolerances).all() else degrees
        graph = cls.__new__(cls)
        graph._set(weights, degrees - _row_sums(weights), degrees, own_names)
        return graph

    @property
    def n(self) -> int:
        """The number of nodes."""
        return len(self._degrees)

    @property
    def names(self) -> tuple[str, ...] | None:
        """The names of the nodes, if they have any."""
        return self._names

    @property
    def adjacency(self) -> Sparse:
        """W as a new CSR array, with the self-loops on its diagonal."""
        return with_diagonal(self._weights, self._loops)

    def laplacian(self, kind: str = "combinatorial") -> Sparse:
        """A new CSR array: L, the "normalized" D^(−1/2) L D^(−1/2), or the "random-walk" D⁻¹L."""
        diagonal, off_diagonal = laplacian_parts(self, kind)
        return with_diagonal(off_diagonal, diagonal)

    def __repr__(self) -> str:
        return f"<fastgft.Graph with {self.n} nodes and {self._weights.nnz // 2} edges>"

    def _set(self, weights: Sparse, loops: Floats, degrees: Floats, names: Names) -> None:
        if not (np.isfinite(loops).all() and abs(degrees).max() < 1e300):
            raise ValueError("the weights are so large that their sums overflow; scale them down")
        self._weights, self._loops, self._degrees, self._names = weights, loops, degrees, names


def _split_adjacency(
    source: Any, names: Names, self_loops: bool | None
) -> tuple[Floats, Sparse, Names]:
    """Return the validated diagonal, the off-diagonal weights and the node names."""
    if is_networkx := is_instance(source, "networkx", "Graph"):
        source, labels = _from_networkx(source)
        names = labels if names is None else names
    refuse_edge_index(source)
    source, names = labelled_matrix(from_tensor(source), names)
    diagonal, weights = symmetric_parts(
        source, "adjacency matrix", names, check_diagonal=self_loops is not False
    )
    reject_laplacian(diagonal, weights, self_loops)
    if self_loops is None:
        reject_ambiguous_diagonal(diagonal, names, is_networkx=is_networkx)
    return diagonal, weights, names


def _get_pygsp_weights(source: Any) -> Sparse:
    """Return W, averaged with its transpose if it is directed, as in PyGSP's Laplacians."""
    weights = sparse.csr_array(source.W, dtype=np.float64)
    return (weights + weights.T) / 2 if source.is_directed() else weights


def from_pygsp(source: Any, kind: str) -> Graph:
    """The graph whose D − W + S is PyGSP's Laplacian of that kind."""
    loops, weights = symmetric_parts(_get_pygsp_weights(source), "adjacency matrix", None)
    if kind == source.lap_type and source.W.dtype.itemsize == 8:
        return Graph.from_laplacian(source.L)
    # Computed again, since in single precision PyGSP's own is not even symmetric.
    degrees = _row_sums(weights)
    if kind == "combinatorial":
        return Graph.from_laplacian(with_diagonal(-weights, degrees))
    isolated = degrees + loops == 0
    totals = np.where(isolated, 1, degrees + loops)
    scaling = sparse.diags_array(totals**-0.5)
    diagonal = np.where(isolated, source.L.diagonal(), degrees / totals)
    return Graph.from_laplacian(with_diagonal(-(scaling @ weights @ scaling), diagonal))


def laplacian_parts(graph: Graph, kind: str) -> tuple[Floats, Sparse]:
    """The Laplacian's diagonal, and the rest. They may share memory with the graph."""
    weights, degrees = graph._weights, graph._degrees
    if not isinstance(kind, str):
        raise TypeError(
            f"the Laplacian is chosen by name, not by a {type(kind).__name__}; "
            "to use a matrix of your own, pass Graph.from_laplacian(L) as the graph"
        )
    if kind == "combinatorial":
        diagonal, values = degrees, -weights.data
    elif kind in ("normalized", "random-walk"):
        neighbours = np.diff(weights.indptr)
        isolated = (neighbours == 0) & (degrees == 0)
        bad = np.flatnonzero((degrees <= 0) & ~isolated)
        if bad.size:
            raise ValueError(
                f"node {describe_node(bad[0], graph.names)} has degree {degrees[bad[0]]}, but the "
                "normalized and random-walk Laplacians need positive degrees; "
                "use laplacian='combinatorial'"
            )
        roots = np.sqrt(degrees)
        diagonal = np.where(isolated, 0.0, 1.0)
        if kind == "normalized":
            values = -weights.data / (np.repeat(roots, neighbours) * roots[weights.indices])
        else:
            values = -weights.data / np.repeat(degrees, neighbours)
    else:
        raise ValueError(
            f"the Laplacian must be 'combinatorial', 'normalized' or 'random-walk', not {kind!r}"
        )
    return diagonal, sparse.csr_array((values, weights.indices, weights.indptr), weights.shape)


def with_diagonal(off_diagonal: Sparse, diagonal: Floats) -> Sparse:
    return sparse.csr_array(off_diagonal + sparse.diags_array(diagonal, format="csr"))


def _row_sums(matrix: Sparse) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        return matrix.sum(axis=1)


def _checked_names(names: Iterable[object] | None) -> Names:
    if names is None:
        return None
    if isinstance(names, set | frozenset | dict):
        raise TypeError(f"names must be a list in the nodes' order, not a {type(names).__name__}")
    texts = tuple(str(name) for name in names)
    if len(set(texts)) < len(texts):
        repeated = Counter(texts).most_common(1)[0][0]
        raise ValueError(f"node names must be distinct, but {repeated!r} is repeated")
    return texts


def _from_networkx(graph: Any) -> tuple[Any, Names]:
    """Nodes keep NetworkX's order, and parallel edges add up."""
    nodes = list(graph)
    if not nodes:
        return np.zeros((0, 0)), None
    for u, v, weight in graph.edges(data="weight", default=1):
        if np.ndim(weight) != 0 or np.asarray(weight).dtype.kind not in "biuf":
            raise TypeError(f"edge ({u!r}, {v!r}) has the weight {weight!r}, not a real number")
    matrix = sys.modules["networkx"].to_scipy_sparse_array(graph, dtype=float, format="coo")
    names = tuple(map(str, nodes))
    meaningful = nodes != list(range(len(nodes))) and len(set(names)) == len(names)
    return matrix, names if meaningful else None
