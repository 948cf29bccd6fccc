"""Builders for common graphs. They return plain graphs: the planner finds the structure itself."""

from functools import reduce
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ._arrays.meshes import checked_mesh, prepare_elements
from ._arrays.meshes.cleaning import cleaned_faces
from ._graph import Graph, with_diagonal
from ._support.checks import boolean, integer, unmasked
from ._support.mesh_checks import stray_vertices
from ._support.types import Array, Floats, Ints, Mirrored, Sparse
from ._support.warn import warn

__all__ = [
    "bidiagonal_grid",
    "clean_mesh",
    "complete",
    "cycle",
    "grid",
    "mesh",
    "mesh_mass",
    "path",
    "product",
    "skeleton15",
    "skeleton25",
    "skeleton_coco",
    "star",
    "z_grid",
]


def path(n: int, weights: ArrayLike = 1.0, self_loops: ArrayLike = 0.0) -> Graph:
    """A line of n nodes, with one weight or n − 1, and one self-loop weight or n.

    With the defaults its transform is the DCT-II; a self-loop of 2 at one end makes it a
    DCT-IV or DST-IV.

    >>> path(3, weights=[1, 2]).laplacian().diagonal()
    array([1., 3., 2.])
    """
    nodes = np.arange(integer(n, "n", 1))
    edges = _edges(n, nodes[:-1], nodes[1:], _spread(weights, (n - 1,), "weights"))
    return _graph(edges, _spread(self_loops, (n,), "self_loops"))


def cycle(n: int) -> Graph:
    """A ring of n ≥ 3 nodes."""
    nodes = np.arange(integer(n, "n", 3))
    return Graph(_edges(n, nodes, np.roll(nodes, -1), 1.0))


def star(n: int) -> Graph:
    """Node 0 joined to each of the other n − 1."""
    leaves = np.arange(1, integer(n, "n", 1))
    return Graph(_edges(n, np.zeros_like(leaves), leaves, 1.0))


def complete(n: int) -> Graph:
    """Every pair of n nodes joined."""
    return Graph(1 - np.eye(integer(n, "n", 1)))


def grid(
    rows: int,
    cols: int | None = None,
    *,
    vertical: ArrayLike = 1.0,
    horizontal: ArrayLike = 1.0,
    diagonal: ArrayLike = 0.0,
    antidiagonal: ArrayLike = 0.0,
) -> Graph:
    """A grid numbered row by row; square unless `cols` is given.

    Diagonal edges join (r, c) and (r+1, c+1); anti-diagonal ones (r+1, c) and (r, c+1). Each
    weight is a number, or an array with an entry for each such edge. 0 leaves the edge out.

    >>> grid(2, 3)
    <fastgft.Graph with 6 nodes and 7 edges>
    """
    shape = integer(rows, "rows", 1), integer(rows if cols is None else cols, "cols", 1)
    at = np.arange(shape[0] * shape[1]).reshape(shape)
    directions = [
        (at[:-1], at[1:], vertical, "vertical"),
        (at[:, :-1], at[:, 1:], horizontal, "horizontal"),
        (at[:-1, :-1], at[1:, 1:], diagonal, "diagonal"),
        (at[1:, :-1], at[:-1, 1:], antidiagonal, "antidiagonal"),
    ]
    return Graph(
        sum(_edges(at.size, a, b, _spread(w, a.shape, name)) for a, b, w, name in directions)
    )


def bidiagonal_grid(size: int, *, weight: float = 0.5) -> Graph:
    """The paper's square grid with diagonal edges, symmetric about both of its diagonals."""
    return grid(size, diagonal=weight)


def z_grid(size: int, *, weight: float = 2.0) -> Graph:
    """The paper's square grid with horizontal and anti-diagonal edges only."""
    return grid(size, vertical=0.0, antidiagonal=weight)


def product(*graphs: Any) -> Graph:
    """The Cartesian product, numbered like a C-ordered array with one axis for each factor.

    >>> product(path(10), skeleton15()).n  # 10 frames of 15 joints
    150
    """
    if not graphs:
        raise ValueError("a product needs at least one graph")
    laplacians = [Graph(graph).laplacian() for graph in graphs]
    return Graph.from_laplacian(reduce(lambda a, b: sparse.kronsum(b, a, "csr"), laplacians))


def mesh(
    vertices: ArrayLike,
    faces: Any,
    *,
    weights: str = "uniform",
    volume: bool | None = None,
    allow_seams: bool = False,
) -> Graph:
    """The edges of a mesh, with a node for each vertex. An unused one gets a warning.

    `faces` has a row of vertex numbers for each polygon: an array, or lists of any lengths. With
    `volume`, rows of four are tetrahedra. "uniform" weights are 1. "cotangent" ones need triangles
    or tetrahedra, and make the Laplacian the stiffness matrix of linear finite elements. On a
    surface they are (cot α + cot β)/2 for the angles opposite an edge, which may be negative.

    A duplicate face counts once. Boundary edges that coincide, as along a seam or in a triangle
    soup, raise a ValueError: merge them with `clean_mesh`, or keep the cut with `allow_seams`.

    >>> mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]], weights="cotangent").laplacian().diagonal()
    array([1. , 0.5, 0.5])
    """
    if not isinstance(weights, str) or weights not in ("uniform", "cotangent"):
        raise ValueError(f"weights must be 'uniform' or 'cotangent', not {weights!r}")
    elements = prepare_elements(vertices, faces, volume, allow_seams)
    n, (starts, ends) = elements.coordinates.shape[1], elements.edges()
    if weights == "uniform":
        edges = _edges(n, starts, ends, 1.0 * (starts != ends)).sign()
    else:
        elements.require_simplices("cotangent weights need", "weights='uniform'")
        edges = _edges(n, starts, ends, elements.stiffness())
    if stray := stray_vertices(edges):
        warn(stray)
    return Graph(Mirrored(edges))


@overload
def mesh_mass(
    vertices: ArrayLike,
    faces: Any,
    *,
    lumped: Literal[True] = True,
    volume: bool | None = None,
    allow_seams: bool = False,
) -> Floats: ...
@overload
def mesh_mass(
    vertices: ArrayLike,
    faces: Any,
    *,
    lumped: bool,
    volume: bool | None = None,
    allow_seams: bool = False,
) -> Sparse: ...
def mesh_mass(
    vertices: ArrayLike,
    faces: Any,
    *,
    lumped: bool = True,
    volume: bool | None = None,
    allow_seams: bool = False,
) -> Floats | Sparse:
    """The area of each vertex, for `plan(graph, mass=...)`: each face's, shared by its corners.

    With `volume`, rows of four are tetrahedra, which share their volumes. `lumped=False` gives the
    full mass matrix of linear finite elements, ∫ φᵢφⱼ, as a CSR array. It needs triangles or
    tetrahedra, and its rows sum to the lumped masses. Duplicate faces and seams are treated as in
    `mesh`.

    >>> mesh_mass([[0, 0], [2, 0], [2, 1], [0, 1]], [[0, 1, 2, 3]])
    array([0.5, 0.5, 0.5, 0.5])
    >>> mesh_mass([[0, 0], [6, 0], [0, 4]], [[0, 1, 2]], lumped=False).toarray()
    array([[2., 1., 1.],
           [1., 2., 1.],
           [1., 1., 2.]])
    """
    elements = prepare_elements(vertices, faces, volume, allow_seams)
    if not boolean(lumped, "lumped"):
        elements.require_simplices("the full mass matrix needs", "lumped=True")
    n, (corners, sizes) = elements.coordinates.shape[1], elements.faces
    measures = elements.measures()[0]
    shares = (measures / np.maximum(sizes, 1)).repeat(sizes)
    masses = np.bincount(corners, shares, n).astype(float)
    if lumped:
        return masses
    edges = _edges(n, *elements.edges(), elements.edge_shares(measures))
    return with_diagonal(edges, masses * (2 / 5 if volume else 1 / 2))


def clean_mesh(
    vertices: ArrayLike,
    faces: Any,
    *,
    keep: ArrayLike | None = None,
    merge: bool = False,
    volume: bool | None = None,
) -> tuple[Array, Ints | list[list[int]], Ints]:
    """`(vertices, faces, index)` without repeated or flat faces and stray vertices.

    `keep` is a mask of the vertices: only faces with all their corners in it stay. `merge` joins
    vertices that coincide within the rounding of their coordinates. With `volume`, rows of four
    are tetrahedra. What stays keeps its order, and `index` has the old number of each vertex.

    A flat face leaves no slit: its corners that coincide are joined, or the faces around it are
    retriangulated. Where that fails, a ValueError is raised.

    >>> square = [[0, 0], [1, 0], [1, 1], [0, 1]]
    >>> _, faces, index = clean_mesh(square, [[0, 1, 2], [0, 2, 3]], keep=[1, 0, 1, 1])
    >>> faces.tolist(), index.tolist()
    ([[0, 1, 2]], [0, 2, 3])
    """
    elements = checked_mesh(vertices, faces, volume)
    cleaned = cleaned_faces(elements, keep, boolean(merge, "merge"))
    is_used = cleaned.uses(elements.coordinates.shape[1])
    index = np.flatnonzero(is_used)
    return np.asarray(vertices)[index], cleaned.renumbered(is_used.cumsum() - 1).as_rows(), index


def skeleton15() -> Graph:
    """Head, neck, torso, two arms and two legs, as in the paper."""
    names = ["head", "neck", "torso"]
    names += _both_sides("shoulder", "elbow", "hand") + _both_sides("hip", "knee", "foot")
    return _skeleton(
        names, [[0, 1, 2], [1, 3, 4, 5], [1, 6, 7, 8], [2, 9, 10, 11], [2, 12, 13, 14]]
    )


def skeleton25() -> Graph:
    """The NTU RGB+D (Kinect v2) skeleton, in that data set's joint order."""
    names = ["spine_base", "spine_mid", "neck", "head"]
    names += _both_sides("shoulder", "elbow", "wrist", "hand")
    names += _both_sides("hip", "knee", "ankle", "foot")
    names += ["spine_shoulder", *_both_sides("hand_tip", "thumb")]
    arms = [[20, 4, 5, 6, 7, 22, 21], [20, 8, 9, 10, 11, 24, 23]]
    legs = [[0, 12, 13, 14, 15], [0, 16, 17, 18, 19]]
    return _skeleton(names, [[0, 1, 20, 2, 3], *arms, *legs])


def skeleton_coco() -> Graph:
    """The 17 COCO keypoints in that data set's order, with its 19 limbs."""
    parts = ["eye", "ear", "shoulder", "elbow", "wrist", "hip", "knee", "ankle"]
    names = ["nose", *(name for part in parts for name in _both_sides(part))]
    left, right = [[0, 1, 3, 5, 7, 9], [5, 11, 13, 15]], [[0, 2, 4, 6, 8, 10], [6, 12, 14, 16]]
    return _skeleton(names, [*left, *right, [1, 2], [5, 6], [11, 12]])


def _both_sides(*joints: str) -> list[str]:
    return [f"{side}_{joint}" for side in ("left", "right") for joint in joints]


def _skeleton(names: list[str], chains: list[list[int]]) -> Graph:
    starts = np.concatenate([chain[:-1] for chain in chains])
    ends = np.concatenate([chain[1:] for chain in chains])
    return Graph(_edges(len(names), starts, ends, 1.0), names=names)


def _spread(values: ArrayLike, shape: tuple[int, ...], name: str) -> Array:
    array = unmasked(values, name)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be real numbers, not {array.dtype}")
    if array.shape not in ((), shape):
        raise ValueError(f"{name} must be one number or have shape {shape}, not {array.shape}")
    return np.broadcast_to(array.astype(float), shape)


def _edges(n: int, starts: Array, ends: Array, weights: ArrayLike) -> Sparse:
    values = np.broadcast_to(weights, starts.shape).ravel()
    one_way = sparse.csr_array((values, (starts.ravel(), ends.ravel())), shape=(n, n))
    return one_way + one_way.T


def _graph(edges: Sparse, loops: Array) -> Graph:
    # Through the Laplacian, since negative edges with self-loops would be mistaken for one.
    degrees = edges.sum(axis=1) + loops
    return Graph.from_laplacian(sparse.diags_array(degrees) - edges)
