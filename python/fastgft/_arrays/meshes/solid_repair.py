"""Removing flat tetrahedra from a solid without opening a slit.

The corners of a flat tetrahedron split into two sets whose convex hulls intersect (its Radon
partition): two crossing diagonals, or a vertex and the triangle or edge that contains it. A flip
takes one set as the *base* and a vertex of the other as the *apex*. The base's *star* is the set of
tetrahedra that contain it. The flip replaces each of those by one child for each vertex of the
base, with the apex substituted for that vertex. Tetrahedra that contain the apex have no children.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._support.mesh_checks import find_boundary
from ..._support.polygons import TETRAHEDRON_FACETS, Polygons, label_rows
from ..._support.types import Array, Ints, Sparse
from .elements import cross, dot
from .solids import Solid
from .surfaces import Surface

# Rounds of flips in a row that may fail to lower the number of flat tetrahedra.
_MAX_STALLED_ROUNDS = 50


class _Flips(NamedTuple):
    corners: Ints  # flip × 4: of the flat tetrahedron
    is_base: Array  # flip × 4
    apexes: Ints


def flip_flat_tetrahedra(mesh: Solid, is_flat: Array, flat_counts: list[int]) -> Polygons:
    """Run one round of flips, which keep the region that the mesh fills and add no vertices.

    The corners of each tetrahedron must be distinct points. `flat_counts` records the number of
    flat tetrahedra in each round. Raises ValueError if that no longer falls, or no flip is valid.
    """
    rows = mesh.faces.corners.reshape(-1, 4)
    signs = _compute_radon_signs(mesh, rows[is_flat])
    if not signs.any():  # collinear tetrahedra share no triangle with one that has a volume
        return mesh.faces.take(~is_flat)
    flat_counts.append(len(signs))
    if len(flat_counts) - np.argmin(flat_counts) <= _MAX_STALLED_ROUNDS:
        flipped_rows = _apply_flips(mesh, _list_flips(rows[is_flat], signs), len(flat_counts))
        if flipped_rows is not None:
            return Polygons.of_rows(flipped_rows)
    raise ValueError(
        "clean_mesh cannot remove the flat tetrahedron with the vertices "
        f"{rows[is_flat][signs.any(axis=1)][0].tolist()} without leaving a slit; remesh the solid, "
        "for example with TetGen or Gmsh, or cut each cube of a grid into six tetrahedra"
    )


def cancel_flat_pairs(mesh: Solid) -> Polygons:
    """Remove pairs of flat tetrahedra with the same corners, as flips and joined edges make them.

    They have opposite orientations, so keeping one would add its triangles to the boundary.
    """
    if not mesh.faces.repeated().any():
        return mesh.faces
    labels = label_rows(np.sort(mesh.faces.corners.reshape(-1, 4)))
    is_cancelled = mesh.measures()[1] & (np.bincount(labels)[labels] % 2 == 0)
    return mesh.faces.take(~is_cancelled)


def _compute_radon_signs(mesh: Solid, rows: Ints) -> Array:
    """Return ±1 for the corners in the two sets of each flat tetrahedron, and 0 for others."""
    triangles = rows[:, TETRAHEDRON_FACETS].reshape(-1, 3)
    is_collinear = Surface(mesh.coordinates, Polygons.of_rows(triangles), mesh.ulp).measures()[1]
    points = mesh.unit_points(rows)[0]
    # A corner's coefficient in the affine dependency is the signed area of the opposite triangle.
    normals = [
        (-1) ** corner * cross(points[:, j] - points[:, i], points[:, k] - points[:, i])
        for corner, (i, j, k) in enumerate(TETRAHEDRON_FACETS)
    ]
    products = np.array([[dot(first, second) for first in normals] for second in normals]).T
    largest = np.diagonal(products, axis1=1, axis2=2).argmax(axis=1)
    return np.sign(products[np.arange(len(rows)), largest]) * ~is_collinear.reshape(-1, 4)


def _list_flips(rows: Ints, signs: Array) -> _Flips:
    """Return up to four flips for each of the flat tetrahedra `rows`."""
    is_opposite = signs[:, :, None] * signs[:, None, :] < 0
    owners, apex_columns = np.nonzero(is_opposite.sum(axis=2) > 1)
    return _Flips(rows[owners], is_opposite[owners, apex_columns], rows[owners, apex_columns])


def _apply_flips(mesh: Solid, flips: _Flips, seed: int) -> Ints | None:
    """Return the tetrahedra after valid flips with disjoint stars, or None if no flip is valid."""
    rows = mesh.faces.corners.reshape(-1, 4)
    # Each pair is a flip and a tetrahedron of its star, the parent of that pair's children.
    pair_flips, parents = _find_stars(rows, flips, mesh.coordinates.shape[1])
    corners, apexes = rows[parents], flips.apexes[pair_flips]
    base_vertices = np.where(flips.is_base, flips.corners, -1)[pair_flips]
    is_base = (corners[:, :, None] == base_vertices[:, None, :]).any(axis=2)
    is_child = is_base & (corners != apexes[:, None]).all(axis=1, keepdims=True)
    # Pair × substituted corner × corner.
    substituted = np.where(np.eye(4, dtype=bool), apexes[:, None, None], corners[:, None, :])
    signs = replace(mesh, faces=Polygons.of_rows(substituted.reshape(-1, 4))).compute_orientations()
    signs = signs.reshape(-1, 4)
    parent_signs = replace(mesh, faces=Polygons.of_rows(corners)).compute_orientations()

    # No child may be inverted, and a boundary triangle at the base may move only within its plane.
    members, inverse = np.unique(parents, return_inverse=True)
    is_boundary = find_boundary(rows[members][:, TETRAHEDRON_FACETS].reshape(-1, 3)).reshape(-1, 4)
    is_invalid = is_child & (signs != parent_signs[:, None]) & (signs != 0)
    is_invalid |= ~is_base & is_boundary[inverse] & (signs != 0)
    is_valid = np.bincount(pair_flips, is_invalid.any(axis=1)) == 0
    if not is_valid.any():
        return None

    flat_child_counts = np.bincount(pair_flips, (is_child & (signs == 0)).sum(axis=1))
    child_counts = np.bincount(pair_flips, is_child.sum(axis=1))
    # A flip with a flat child only moves the fault. Random ties keep such moves from cycling.
    random_keys = np.random.default_rng(seed).random(len(is_valid))
    tie_breakers = np.where(flat_child_counts, random_keys, child_counts)
    ranks = np.argsort(np.lexsort([tie_breakers, flat_child_counts > 0]))
    is_applied = _select_disjoint_stars(pair_flips, parents, is_valid, ranks)[pair_flips]
    is_child &= is_applied[:, None]
    unchanged = np.delete(np.arange(len(rows)), parents[is_applied])
    order = np.argsort(np.append(unchanged, parents[np.nonzero(is_child)[0]]), kind="stable")
    return np.vstack([rows[unchanged], substituted[is_child]])[order]


def _find_stars(rows: Ints, flips: _Flips, vertex_count: int) -> tuple[Ints, Ints]:
    """Return the pairs of a flip and a tetrahedron that contains its base, as two arrays."""

    def make_incidence(corners: Ints, is_included: Array) -> Sparse:
        indices = np.nonzero(is_included)[0], corners[is_included]
        return sparse.csr_array((np.ones(len(indices[0])), indices), (len(corners), vertex_count))

    bases = make_incidence(flips.corners, flips.is_base)
    counts = (bases @ make_incidence(rows, np.ones(rows.shape, bool)).T).tocoo()
    contains_base = counts.data == flips.is_base.sum(axis=1)[counts.row]
    return counts.row[contains_base], counts.col[contains_base]


def _select_disjoint_stars(pair_flips: Ints, parents: Ints, is_valid: Array, ranks: Ints) -> Array:
    """Return a mask of the valid flips that have the lowest rank at all their tetrahedra."""
    pair_ranks = np.where(is_valid, ranks, len(ranks))[pair_flips]
    min_ranks = np.full(parents.max() + 1, len(ranks))
    np.minimum.at(min_ranks, parents, pair_ranks)
    return is_valid & (np.bincount(pair_flips, pair_ranks > min_ranks[parents]) == 0)
