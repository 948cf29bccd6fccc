"""Removing flat faces from a surface without opening a slit."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from ..._support.polygons import Polygons, count_equal_rows
from ..._support.types import Array, Ints
from .surfaces import Surface

# Flips along a line can restore an edge a few times. Among nearly flat faces they may never end.
_MAX_FLIPS = 50


def triangulate_flat_polygons(mesh: Surface, is_flat: Array) -> Polygons:
    """Replace the faces in the mask `is_flat` by fans of flat triangles, for flips to remove.

    A face that crosses itself has no such fan. It is dropped, unless it connects other faces.
    """
    polygons, indices = mesh.faces.take(is_flat), np.flatnonzero(is_flat)
    corners, following = polygons.corners, polygons.following
    first = polygons.starts[polygons.owners]
    is_inner = (np.arange(len(corners)) != first) & (following != first)
    fans = Polygons.of_rows(corners[np.column_stack([first, np.arange(len(first)), following])])
    fans, owners = fans.take(is_inner).without_repeats(), indices[polygons.owners[is_inner]]
    crossed = np.unique(owners[~replace(mesh, faces=fans).measures()[1]])
    if len(crossed):
        _check_holes(mesh.faces, crossed)
    is_collinear = ~np.isin(owners, crossed)
    order = np.argsort(np.append(np.flatnonzero(~is_flat), owners[is_collinear]), kind="stable")
    return Polygons.joined(mesh.faces.take(~is_flat), fans.take(is_collinear)).take(order)


def _check_holes(faces: Polygons, dropped: Ints) -> None:
    """Raise if one of the `dropped` faces is the only neighbour along two edges of others."""
    edges, owners = faces.get_facets(volume=False)
    edges = np.sort(edges)
    is_shared = count_equal_rows(edges) == 2
    is_shared &= count_equal_rows(np.column_stack([edges, owners])) == 1
    if len(holes := dropped[np.bincount(owners, is_shared)[dropped] > 1]):
        raise ValueError(
            f"the face with the vertices {faces.take(holes[:1]).corners.tolist()} crosses itself "
            "and has no area, and dropping it would leave a hole; list its corners in order "
            "around it, or cut it into triangles"
        )


def flip_flat_triangles(
    mesh: Surface, flat: Ints, flip_counts: Counter[frozenset[int]]
) -> Polygons:
    """Run one round of flips on the triangles `flat`, whose corners are distinct points.

    A triangle (a, b, c) is removed, and the faces beyond its longest side ab get the corner c.
    """
    rows = mesh.faces.take(flat).corners.reshape(-1, 3)
    points, exponents = mesh.unit_points(rows)
    lengths = np.linalg.norm(np.roll(points, -1, axis=1) - points, axis=0).T
    rows = np.take_along_axis(rows, (lengths.argmax(axis=1)[:, None] + np.arange(3)) % 3, axis=1)
    longest = np.zeros(len(mesh.faces.sizes))
    longest[flat] = np.ldexp(lengths.max(axis=1), exponents)

    faces, (starts, ends) = mesh.faces, mesh.edges()
    is_near = np.zeros(mesh.coordinates.shape[1], bool)
    is_near[rows] = True
    near, beside = is_near[starts] & is_near[ends], defaultdict(list)
    for start, end, face in np.column_stack([starts, ends, faces.owners])[near].tolist():
        beside[frozenset((start, end))].append(face)

    pieces: dict[int, list[list[int]]] = {}
    offsets = faces.starts
    for face, (a, b, c) in zip(flat.tolist(), rows.tolist(), strict=True):
        around = beside[side := frozenset((a, b))]
        # A longer flat neighbour goes first, or the flips along a straight line would never end.
        if any(other in pieces or longest[other] > longest[face] for other in around):
            continue
        pieces[face] = []
        flip_counts[side] += 1
        for other in set(around) - {face}:
            if flip_counts[side] > _MAX_FLIPS:
                raise ValueError(
                    f"clean_mesh cannot remove the flat triangle with the vertices {[a, b, c]} "
                    "without leaving a slit, because the triangles around it are nearly flat too; "
                    "compute the coordinates in float64, or remesh that region"
                )
            corners = faces.corners[offsets[other] :][: faces.sizes[other]].tolist()
            pieces[other] = _with_corner(corners, side, c)

    untouched = np.delete(np.arange(len(faces.sizes)), [*pieces])
    new = Polygons.of_lists([piece for own in pieces.values() for piece in own])
    places = np.concatenate([untouched, [face for face, own in pieces.items() for _ in own]])
    both = Polygons.joined(faces.take(untouched), new)
    return both.take(np.argsort(places, kind="stable")).without_repeats()


def _with_corner(corners: list[int], side: frozenset[int], middle: int) -> list[list[int]]:
    """A triangle is cut in two at the `middle` of its `side`; a polygon only gains a corner."""
    if len(corners) == 3:
        return [[middle if corner == end else corner for corner in corners] for end in sorted(side)]
    place = next(k for k in range(len(corners)) if {corners[k - 1], corners[k]} == side)
    return [[*corners[:place], middle, *corners[place:]]]
