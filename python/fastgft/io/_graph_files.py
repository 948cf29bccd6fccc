"""Reading a graph: the choice of a reader for each format."""

from typing import Literal

from scipy import sparse

from fastgft import Graph
from fastgft._support.coordinate_rounding import ULP
from fastgft._support.mesh_checks import check_seams, stray_vertices
from fastgft.io import _detection as formats
from fastgft.io._formats.array_files import is_array_file, read_array
from fastgft.io._formats.gml import parse_gml
from fastgft.io._formats.graphml import parse_graphml
from fastgft.io._formats.matrix_market import read_matrix_market
from fastgft.io._formats.meshes import Mesh
from fastgft.io._formats.networks import network_matrix
from fastgft.io._formats.pajek import parse_pajek
from fastgft.io._matrices import make_graph, matrix_graph, refuse_edge_options
from fastgft.io._mesh_files import PARSERS, infer_volume
from fastgft.io._options import Options
from fastgft.io._reporting import FilePath, note, reading
from fastgft.io._tables import konect
from fastgft.io._tables.edge_list import expand_networkx_data, read_edge_list
from fastgft.io._tables.matrix_table import find_matrix, read_square
from fastgft.io._tables.table import split_table

_NETWORKS = {formats.GRAPHML: parse_graphml, formats.GML: parse_gml, formats.PAJEK: parse_pajek}


def read_graph(
    path: FilePath,
    *,
    holds: Literal["edges", "adjacency", "laplacian"] | None = None,
    ends: tuple[str | int, str | int] | None = None,
    weight: str | bool = True,
    self_loops: bool | None = None,
    duplicates: Literal["sum", "mean", "max", "first", "last"] | None = None,
    numbering: Literal["from0", "from1", "labels"] | None = None,
    variable: str | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> Graph:
    """Read a graph from a table, a mesh, or a .mtx, .npy, .npz, .mat, GraphML, GML or Pajek file.

    A mesh is any that `read_mesh` takes, and its edges weigh 1. An open seam is an error.
    A table is an edge list or a square matrix. Named nodes are numbered in order of first
    appearance and kept in ``Graph.names``. Each option is detected when left out. One that the
    file's format cannot honour is refused.

    Parameters
    ----------
    holds
        What the file holds. A Laplacian is never assumed.
    ends
        The two columns that hold an edge's nodes: their titles, or their places from 0.
    weight
        The column or attribute that holds the edge weights, or False for weights of 1.
    self_loops
        As for `Graph`: True keeps the diagonal as self-loops, and False drops it. One of them is
        required if more than half of the nodes have a diagonal entry.
    duplicates
        How to combine all the listings of an edge, in either direction. Without it they must
        agree, and count once.
    numbering
        For numbered nodes: count from 0 or from 1, with unused numbers as isolated nodes, or
        treat the numbers as labels.
    variable
        The array to take from a .mat or .npz file.
    header
        Whether the table starts with a row of names.
    delimiter, decimal, encoding
        The character between cells (a space for any blanks), the decimal mark, and the code page.

    Raises
    ------
    ValueError
        If the file is damaged or ambiguous, or does not hold an undirected graph.
    """
    options = Options(**{name: value for name, value in locals().items() if name != "path"})
    with reading(path):
        if is_array_file(path):
            return _from_array(path, options)
        file = formats.open_text(path, encoding)
        if file.format in formats.ON_VERTICES:
            raise ValueError(f"this is {file.format}, which has no edges; give its surface instead")
        options.refuse(file.format, "variable")
        if file.format == formats.TABLE:
            return _from_table(file, options)
        options.refuse_table_options(file.format)
        if file.format == formats.MATRIX_MARKET:
            return read_matrix_market(file.text, file.origin, options)
        if file.format in PARSERS:
            options.refuse(file.format, "holds", "edges", "adjacency")
            counted = "from1" if file.format == formats.OBJ else "from0"
            refuse_edge_options(file.format, options, counted)
            return _make_mesh_graph(PARSERS[file.format](file.text), options)
        options.refuse(file.format, "ends", ("source", "target"))
        return make_graph(*network_matrix(_NETWORKS[file.format](file.text), options), options)


def _make_mesh_graph(mesh: Mesh, options: Options) -> Graph:
    volume = infer_volume(mesh)
    faces = mesh.faces if volume else mesh.faces.without_repeats()
    faces = faces.take(~faces.repeated())
    try:
        check_seams(mesh.vertices.T, faces, ulp=ULP, volume=volume)
    except ValueError as error:
        raise ValueError(f"{error} (for both, use io.read_mesh and graphs.mesh)") from None
    if options.duplicates == "sum":
        faces = mesh.faces
    adjacency = mesh._replace(faces=faces, is_volume=volume).edges().adjacency(options.duplicates)
    if stray := stray_vertices(adjacency):
        note(stray)
    return make_graph(adjacency, None, options)


def _from_array(path: FilePath, options: Options) -> Graph:
    refuse_edge_options("an array", options)
    matrix = read_array(path, options, square=True)
    if not sparse.issparse(matrix):
        options.refuse("a dense array", "holds", "adjacency", "laplacian")
    return matrix_graph(matrix, None, options)


def _from_table(file: formats.TextFile, options: Options) -> Graph:
    text = expand_networkx_data(file.text, options.weight)
    untouched = text == file.text
    origin = file.origin if untouched else None
    table = split_table(text, options.delimiter, options.decimal, origin)
    if banner := konect.BANNER.match(text):
        return make_graph(*konect.read_konect(banner, table, options), options)
    says_edges = options.holds == "edges" or (options.ends and not options.holds) or not untouched
    if not says_edges and (square := find_matrix(table, options)):
        return matrix_graph(*read_square(square, options), options)
    return make_graph(*read_edge_list(table, options), options)
