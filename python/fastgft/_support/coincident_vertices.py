"""Finding the vertices of a mesh that are copies of one point, within rounding."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .coordinate_rounding import estimate_tolerance
from .polygons import Polygons, label_rows
from .types import Array, Floats, Ints

# The largest diameter of a cluster of copies, as a fraction of the shortest edge that leaves it.
_MAX_GAP_RATIO = 1 / 4
# The same if merging would collapse an edge, as at the pole of a UV sphere.
_MAX_COLLAPSE_RATIO = 1 / 16
# Relative to the largest coordinate. It keeps the squares of cell indices finite.
_MIN_CELL_SIZE = 2.0**-400
_PROJECTIONS = np.sqrt([[2, 3, 5], [7, 11, 13], [17, 19, 23]]) * [[1, 1, 1], [1, -1, 1], [1, 1, -1]]


def find_representatives(
    coordinates: Floats, faces: Polygons, candidates: Array, *, ulp: float, volume: bool
) -> Ints:
    """Return for each vertex the first of its copies, preferring those that `faces` use.

    `coordinates` is 3 × n. Only finite vertices in the mask `candidates` are compared. Equal ones
    are copies. So are those of a cluster that is within the rounding tolerance and much smaller
    than the edges that leave it, which the short edges of a graded mesh are not. Other clusters
    are split by halving the search radius. Each radius takes O(n log n) time.
    """
    vertex_count = coordinates.shape[1]
    representatives = np.arange(vertex_count)
    is_used = faces.uses(vertex_count) & np.isfinite(coordinates).all(axis=0)
    if not (is_used & candidates).any():
        return representatives
    tolerance = estimate_tolerance(coordinates[:, is_used], ulp)
    magnitude = abs(coordinates[:, is_used]).max() or 1.0
    exponent = np.frexp(magnitude)[1]
    with np.errstate(over="ignore"):
        points, tolerance = np.ldexp(coordinates.T, -exponent), np.ldexp(tolerance, -exponent)
    vertices: Ints = np.flatnonzero(candidates & (abs(points) < 2).all(axis=1))
    vertices = vertices[np.argsort(~is_used[vertices], kind="stable")]

    def merge_clusters(members: Ints, labels: Ints) -> None:
        _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
        representatives[members] = members[first[inverse]]

    vertices = _select_near_vertices(points, vertices, tolerance)
    merge_clusters(vertices, label_rows(coordinates.T[vertices]))
    radius = tolerance
    while len(vertices) and radius > _MIN_CELL_SIZE:
        labels = _cluster_points(points[vertices], radius)
        is_distinct = representatives[vertices] == vertices
        is_ambiguous = np.bincount(labels[is_distinct])[labels] > 1
        if not is_ambiguous.any():
            break
        vertices, labels = vertices[is_ambiguous], labels[is_ambiguous]
        faces = faces.take(
            faces.count_corners_in(np.bincount(vertices, None, vertex_count) > 0) > 0
        )
        is_copy = _check_clusters(points, faces, vertices, labels, tolerance, volume)[labels]
        merge_clusters(vertices[is_copy], labels[is_copy])
        vertices, radius = vertices[~is_copy], radius / 2
    return representatives


def _select_near_vertices(points: Floats, vertices: Ints, radius: float) -> Ints:
    """Discard vertices that have no other within `radius` in a projection onto a line."""
    for direction in _PROJECTIONS:
        projections = points[vertices] @ direction
        order = np.argsort(projections)
        is_close = np.diff(projections[order]) <= 2 * radius * abs(direction).sum()
        is_near = np.zeros(len(vertices), bool)
        is_near[order[1:][is_close]] = is_near[order[:-1][is_close]] = True
        vertices = vertices[is_near]
    return vertices


def _cluster_points(points: Floats, radius: float) -> Ints:
    """Label the components of occupied grid cells, so that points within `radius` share a label.

    A cell has at most 26 neighbours, however many points coincide.
    """
    from scipy.spatial import KDTree  # slow to import, and not needed for most meshes

    cells = np.floor(points / radius)
    cell_labels = label_rows(cells)
    occupied_cells = cells[np.unique(cell_labels, return_index=True)[1]]
    pairs = KDTree(occupied_cells).query_pairs(1, p=np.inf, output_type="ndarray")
    adjacency = sparse.csr_array((np.ones(len(pairs)), pairs.T), shape=[len(occupied_cells)] * 2)
    return connected_components(adjacency, directed=False)[1][cell_labels]


def _check_clusters(
    points: Floats, faces: Polygons, vertices: Ints, labels: Ints, tolerance: float, volume: bool
) -> Array:
    """Return for each label whether its `vertices` are copies. Distances are in the max norm."""
    cluster_count = labels.max() + 1
    lower, upper = np.full((cluster_count, 3), 2.0), np.full((cluster_count, 3), -2.0)
    np.minimum.at(lower, labels, points[vertices])
    np.maximum.at(upper, labels, points[vertices])
    diameters = (upper - lower).max(axis=1)

    clusters = np.full(len(points), -1)
    clusters[vertices] = labels
    edges = np.array(faces.edges_of_tetrahedra() if volume else faces.sides())
    lengths = np.nan_to_num(abs(points[edges[0]] - points[edges[1]]).max(axis=1), nan=np.inf)
    is_internal = clusters[edges[0]] == clusters[edges[1]]
    shortest_exits = np.full(cluster_count + 1, np.inf)  # the last entry collects label −1
    for endpoints in edges:
        np.minimum.at(shortest_exits, clusters[endpoints[~is_internal]], lengths[~is_internal])
    ratios = np.full(cluster_count + 1, _MAX_GAP_RATIO)
    ratios[clusters[edges[0, is_internal & (lengths > 0)]]] = _MAX_COLLAPSE_RATIO
    is_isolated = np.isfinite(shortest_exits[:-1]) & (diameters <= (ratios * shortest_exits)[:-1])

    # A tiny face near the origin has all its digits, so only its own rounding may collapse it.
    corner_clusters = clusters[faces.corners]
    is_mixed = np.bincount(faces.owners, corner_clusters != corner_clusters[faces.following]) > 0
    contains_face = np.isin(np.arange(cluster_count), corner_clusters[~is_mixed[faces.owners]])
    scales = np.where(contains_face, np.maximum(upper, -lower).max(axis=1), 1)
    return is_isolated & (diameters <= tolerance * scales)
