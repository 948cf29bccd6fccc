"""What the options for edges mean for a file that holds a matrix, and making the Graph."""

import numpy as np
from scipy import sparse

from fastgft import Graph
from fastgft._support.errors import DirectedError
from fastgft._support.rounding import rounding
from fastgft._support.types import Mirrored
from fastgft.io._edges import Edges, Matrix, directions_error
from fastgft.io._numbering import FIRST_NUMBER
from fastgft.io._options import Options
from fastgft.io._reporting import note


def refuse_edge_options(what: str, options: Options, *numberings: str) -> None:
    """`numberings` are those that are true of the matrix."""
    options.refuse(what, "ends")
    options.refuse(what, "weight", True, False)
    options.refuse(what, "numbering", *(numberings or FIRST_NUMBER))


def entries_as_edges(matrix: Matrix) -> Edges:
    """Each entry other than 0 is one listing of an edge."""
    entries = sparse.coo_array(matrix if sparse.issparse(matrix) else matrix.astype(np.float64))
    present = slice(None) if entries.data.all() else entries.data != 0
    rows, columns = entries.row[present].astype(np.int64), entries.col[present].astype(np.int64)
    weights = entries.data[present].astype(np.float64)

    def describe(edge: int) -> str:
        return f"entry ({rows[edge] + 1}, {columns[edge] + 1})"

    return Edges(matrix.shape[0], rows, columns, weights, describe)


def matrix_graph(matrix: Matrix, names: list[str] | None, options: Options) -> Graph:
    """The graph of a matrix as a file has it: perhaps directed, perhaps with weights to drop."""
    if matrix.dtype.kind == "c" or matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1]:
        return Graph(matrix)  # which says what is wrong
    if options.holds == "laplacian":
        if options.duplicates and not _is_symmetric(matrix):
            options.refuse("a Laplacian that is not symmetric", "duplicates")
        if sparse.issparse(matrix) and matrix.format == "coo" and matrix.tocsr().nnz < matrix.nnz:
            options.refuse("a Laplacian, whose repeated entries add up", "duplicates", "sum")
        return make_graph(matrix, names, options)
    if options.weight is False or options.duplicates:
        _reject_laplacian(matrix, options)
    if options.weight is False:
        matrix = sparse.csr_array(matrix.astype(np.float64))
        matrix.data = np.sign(abs(matrix.data))  # which keeps a NaN for Graph to refuse
    if options.duplicates == "sum" and _is_symmetric(matrix):
        note("the matrix is symmetric, so duplicates='sum' did not add its two triangles")
    elif options.duplicates:
        matrix = entries_as_edges(matrix).adjacency(options.duplicates)
    try:
        return make_graph(matrix, names, options, mirrored=False)
    except DirectedError as error:
        raise directions_error(error.problem) from error


def _laplacian_graph(matrix: Matrix, names: list[str] | None, options: Options) -> Graph:
    graph = Graph.from_laplacian(matrix, names=names)
    if options.weight is not False:
        return Graph(graph, self_loops=options.self_loops)
    edges = Graph(graph, self_loops=False).adjacency != 0
    has_loop = abs(graph.adjacency.diagonal()) > rounding(matrix) * abs(matrix.diagonal())
    pattern = edges + sparse.diags_array(has_loop, dtype=bool)
    return Graph(pattern, names=names, self_loops=options.self_loops is not False)


def make_graph(
    matrix: Matrix, names: list[str] | None, options: Options, *, mirrored: bool = True
) -> Graph:
    """A matrix from `Edges.adjacency` is `mirrored`, so that its symmetry needs no test."""
    if options.holds == "laplacian":
        return _laplacian_graph(matrix, names, options)
    source = Mirrored(matrix) if mirrored else matrix
    return Graph(source, names=names, self_loops=options.self_loops)


def _is_symmetric(matrix: Matrix) -> bool:
    own = matrix.astype(np.float64)
    own = sparse.csr_array(own) if sparse.issparse(own) else own
    return bool(abs(own - own.T).max() <= rounding(matrix) * abs(own).max())


def _reject_laplacian(matrix: Matrix, options: Options) -> None:
    """Let Graph detect a Laplacian, before `weight` or `duplicates` changes its entries."""
    if matrix.diagonal().any() and matrix.min() < 0 and _is_symmetric(matrix):
        Graph(matrix, self_loops=options.self_loops)
