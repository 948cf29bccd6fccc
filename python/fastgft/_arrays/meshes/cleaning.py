"""Cutting a mesh to a mask, and removing what finite elements cannot use."""

from collections import Counter
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._support.checks import unmasked
from ..._support.coincident_vertices import find_representatives
from ..._support.coordinate_rounding import SINGLE_ULP, ULP, detect_decimal_rounding
from ..._support.polygons import Polygons, vertex_mask
from ..._support.types import Array, Ints
from .elements import SHORT, THIN
from .solid_repair import cancel_flat_pairs, flip_flat_tetrahedra
from .solids import Solid
from .surface_repair import flip_flat_triangles, triangulate_flat_polygons
from .surfaces import Surface


def cleaned_faces(mesh: Surface | Solid, keep: Any, merge: bool) -> Polygons:
    """With the vertices' old numbers."""
    count, volume = mesh.coordinates.shape[1], isinstance(mesh, Solid)
    if keep is not None:
        mask = vertex_mask(unmasked(keep, "keep"), count)
        mesh = replace(mesh, faces=mesh.faces.take_within(mask))
    if merge:
        representatives = find_representatives(
            mesh.coordinates, mesh.faces, mesh.faces.uses(count), ulp=mesh.ulp, volume=volume
        )
        mesh = replace(mesh, faces=_renumber_corners(mesh, representatives))
    if volume:
        mesh.check_finite()
        used_coordinates = mesh.coordinates[:, mesh.faces.uses(count)]
        if decimal_rounding := detect_decimal_rounding(used_coordinates, mesh.ulp):
            mesh = replace(mesh, decimal_unit=decimal_rounding.unit)
    flip_counts: Counter[frozenset[int]] = Counter()
    flat_counts: list[int] = []
    while True:
        mesh = replace(mesh, faces=mesh.faces.take(~mesh.faces.repeated()))
        if not (is_flat := mesh.measures()[1]).any():
            break
        is_flat_polygon = is_flat & (mesh.faces.sizes != 3)
        if isinstance(mesh, Surface) and is_flat_polygon.any():
            faces = triangulate_flat_polygons(mesh, is_flat_polygon)
        elif (joined_indices := _join_short_edges(mesh, is_flat)) is not None:
            faces = _renumber_corners(mesh, joined_indices)
        elif isinstance(mesh, Solid):
            faces = flip_flat_tetrahedra(mesh, is_flat, flat_counts)
        else:
            faces = flip_flat_triangles(mesh, np.flatnonzero(is_flat), flip_counts)
        mesh = replace(mesh, faces=faces)
        if isinstance(mesh, Solid):
            mesh = replace(mesh, faces=cancel_flat_pairs(mesh))
    if not len(mesh.faces.sizes):
        inside = " and all its corners in the mask" * (keep is not None)
        size = "a volume" if volume else "an area"
        raise ValueError(f"nothing is left of the mesh: no face has {size}{inside}")
    return mesh.faces


def _renumber_corners(mesh: Surface | Solid, representatives: Ints) -> Polygons:
    """Replace each corner by its representative, and drop the tetrahedra that collapse."""
    faces = mesh.faces.renumbered(representatives)
    if isinstance(mesh, Surface):
        return faces.without_repeats()
    return faces.take(np.diff(np.sort(faces.corners.reshape(-1, 4))).all(axis=1))


def _join_short_edges(mesh: Surface | Solid, is_flat: Array) -> Ints | None:
    """Return each vertex's representative if corners of a flat simplex coincide, or else None."""
    corner_count = 4 if isinstance(mesh, Solid) else 3
    rows = mesh.faces.take(is_flat).corners.reshape(-1, corner_count)
    starts, ends = np.transpose([*combinations(range(corner_count), 2)])
    points = mesh.unit_points(rows)[0]
    lengths = np.linalg.norm(points[:, ends] - points[:, starts], axis=0).T
    longest = lengths.max(axis=1, keepdims=True)
    # Far from the origin, all edges of a float32 mesh may be only a few rounding errors long.
    is_short = lengths <= np.clip(longest / 4, SHORT * ULP, SHORT * max(mesh.ulp, ULP))
    if mesh.was_single():
        is_short |= lengths <= np.minimum(SHORT * SINGLE_ULP, THIN * longest)
    if not is_short.any():
        return None
    count, edges = mesh.coordinates.shape[1], (rows[:, starts][is_short], rows[:, ends][is_short])
    adjacency = sparse.csr_array((np.ones(is_short.sum()), edges), shape=(count, count))
    labels = connected_components(adjacency, directed=False)[1]
    return np.unique(labels, return_index=True)[1][labels]
