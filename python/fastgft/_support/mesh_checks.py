"""Checks on the connectivity of a mesh, which `graphs` and `io` share."""

import numpy as np

from .coincident_vertices import find_representatives
from .polygons import Polygons, count_equal_rows, label_rows, make_tokens
from .types import Array, Floats, Ints, Sparse

# From this many faces on, a mesh without any shared vertex is taken for an unmerged one.
_MIN_SOUP_FACES = 20


def check_seams(coordinates: Floats, faces: Polygons, *, ulp: float, volume: bool) -> None:
    """Raise if boundary facets of two faces coincide within rounding.

    `coordinates` is 3 × n, and `faces` has no duplicates. Only boundary vertices are compared.
    """
    facets, owners = faces.get_facets(volume)
    is_boundary = find_boundary(facets)
    facets, owners = facets[is_boundary], owners[is_boundary]
    candidates = np.bincount(facets.ravel(), minlength=coordinates.shape[1]) > 0
    representatives = find_representatives(coordinates, faces, candidates, ulp=ulp, volume=volume)
    merged_facets = np.sort(representatives[facets])
    indices = np.flatnonzero(np.diff(merged_facets).all(axis=1))
    labels = label_rows(merged_facets[indices])
    first_indices = indices[np.unique(labels, return_index=True)[1][labels]]
    if len(seams := np.flatnonzero(owners[indices] != owners[first_indices])):
        first, second = (facets[own[seams[0]]].tolist() for own in (first_indices, indices))
        facet_name = "triangle" if volume else "edge"
        raise ValueError(
            f"the mesh has unmerged vertices: the boundary {facet_name}s {first} and {second} "
            "(vertices counted from 0) coincide"
            + f", like {len(seams) - 1:,} more"
            * (len(seams) > 1)
            + ", so their faces are not connected; merge the vertices with "
            "graphs.clean_mesh(..., merge=True), or pass allow_seams=True if the cut is intended"
        )
    if len(faces.sizes) >= _MIN_SOUP_FACES and np.bincount(faces.corners).max() == 1:
        raise ValueError(
            f"no two of the {len(faces.sizes):,} faces share a vertex, and the vertices differ by "
            "more than rounding; round the coordinates, as with .astype(np.float32), and call "
            "graphs.clean_mesh(..., merge=True), or pass allow_seams=True if that is intended"
        )


def find_boundary(facets: Ints) -> Array:
    """Return whether each row of `facets` is the only one with its vertices."""
    # The hash of a facet that occurs twice cancels, so only rows near the boundary are sorted.
    hashes = np.prod(make_tokens(np.ascontiguousarray(facets.T)) | np.uint64(1), axis=0)
    checksums = np.zeros(facets.max(initial=0) + 1, np.uint64)
    for column in facets.T:
        np.bitwise_xor.at(checksums, column, hashes)
    is_boundary = np.logical_and.reduce([(checksums != 0)[column] for column in facets.T])
    is_boundary[is_boundary] = count_equal_rows(np.sort(facets[is_boundary])) == 1
    return is_boundary


def resembles_tetrahedra(faces: Polygons) -> bool:
    """Return whether most faces share three of four corners with another, as quads rarely do."""
    if not len(faces.sizes) or (faces.sizes != 4).any():
        return False
    faces = faces.take(~faces.repeated())
    return 2 * _count_shared_triangles(faces) >= len(faces.sizes)


def resembles_quads(faces: Polygons) -> bool:
    """Return whether rows of four share their sides, but almost no diagonal or triangle."""
    faces = faces.take(~faces.repeated())
    face_count, rows = len(faces.sizes), faces.corners.reshape(-1, 4)
    if face_count < 3 or 20 * _count_shared_triangles(faces) > face_count:
        return False
    edges = np.sort(rows[:, [[0, 1], [1, 2], [2, 3], [3, 0], [0, 2], [1, 3]]]).reshape(-1, 2)
    is_shared = count_equal_rows(edges).reshape(-1, 6) > 1
    return bool(is_shared[:, :4].sum() > face_count >= 5 * is_shared[:, 4:].sum())


def _count_shared_triangles(tetrahedra: Polygons) -> int:
    tokens = make_tokens(tetrahedra.corners).reshape(-1, 4)
    triples = np.sort(tokens.sum(axis=1, keepdims=True) - tokens, axis=None)
    return int(np.count_nonzero(triples[1:] == triples[:-1]))


def stray_vertices(adjacency: Sparse) -> str | None:
    """A warning about the vertices of a mesh that no edge reaches, if there are any."""
    stray = np.flatnonzero(abs(adjacency).sum(axis=1) == 0)
    if not len(stray):
        return None
    return (
        f"vertex {stray[0]} (counted from 0) is in no face"
        + f", like {len(stray) - 1:,} more" * (len(stray) > 1)
        + "; such a stray vertex is an isolated node, which adds a frequency of 0 whose mode is a "
        "spike; unless that is meant, graphs.clean_mesh removes it"
    )
