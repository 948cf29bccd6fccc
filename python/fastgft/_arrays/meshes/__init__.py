"""From the caller's vertices and faces to a checked surface or solid."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._support.checks import boolean, refuse_masks, unmasked
from ..._support.coordinate_rounding import get_ulp
from ..._support.mesh_checks import check_seams, resembles_quads, resembles_tetrahedra
from ..._support.polygons import Polygons, whole_numbers
from .solids import Solid
from .surfaces import Surface


def prepare_elements(vertices: Any, faces: Any, volume: Any, allow_seams: Any) -> Surface | Solid:
    """Return the mesh for weights and masses: without duplicate faces, and checked for seams."""
    mesh = checked_mesh(vertices, faces, volume)
    is_distinct = ~mesh.faces.repeated()
    mesh = replace(
        mesh, faces=mesh.faces.take(is_distinct), face_indices=np.flatnonzero(is_distinct)
    )
    if not boolean(allow_seams, "allow_seams"):
        check_seams(mesh.coordinates, mesh.faces, ulp=mesh.ulp, volume=isinstance(mesh, Solid))
    return mesh


def checked_mesh(vertices: Any, faces: Any, volume: Any) -> Surface | Solid:
    points = unmasked(vertices, "the vertices")
    if points.dtype.kind not in "iuf":
        raise TypeError(f"the vertices must be real numbers, not {points.dtype}")
    if points.ndim != 2 or points.shape[1] not in (2, 3) or not len(points):
        raise ValueError(f"the vertices must have the shape (n, 3) or (n, 2), not {points.shape}")
    polygons = _polygons(faces)
    polygons.check(
        len(points),
        "; give faces of different sizes as lists, without padding"
        * bool((polygons.corners < 0).any()),
    )
    ulp = get_ulp(points.dtype)
    coordinates = np.zeros((3, len(points)))
    coordinates[: points.shape[1]] = points.T
    if volume is None or not boolean(volume, "volume"):
        polygons = polygons.without_repeats()
        if volume is None and resembles_tetrahedra(polygons):
            raise ValueError(
                "adjacent faces share three of their four corners, which quads rarely do; if they "
                "are tetrahedra, pass volume=True, and if they are quads, volume=False"
            )
        return Surface(coordinates, polygons, ulp)
    if len(other := np.flatnonzero(polygons.sizes != 4)):
        raise ValueError(
            f"volume=True needs tetrahedra, but face {other[0]} has "
            f"{polygons.sizes[other[0]]} corners"
        )
    if points.shape[1] == 2:
        raise ValueError("volume=True needs vertices of three coordinates, not of two")
    if resembles_quads(polygons):
        raise ValueError(
            "volume=True needs tetrahedra, but adjacent faces share sides and no triangles, as "
            "the quads of a surface do; omit volume=True"
        )
    return Solid(coordinates, polygons, ulp)


def _polygons(faces: Any) -> Polygons:
    refuse_masks(faces, "the faces")
    wrong_form = TypeError("the faces must be rows of vertex numbers, in an array or in a list")
    if isinstance(faces, list | tuple) or getattr(faces, "dtype", None) == np.dtype(object):
        try:
            sizes = np.array([len(face) for face in faces], np.int64)
            corners = np.array([corner for face in faces for corner in face])
        except TypeError, ValueError:
            raise wrong_form from None
    elif (rows := np.asarray(faces)).ndim == 2:
        corners, sizes = rows.ravel(), np.full(len(rows), rows.shape[1])
    else:
        raise wrong_form
    if corners.ndim != 1 or corners.dtype.kind not in "iuf":
        raise wrong_form
    return Polygons(whole_numbers(corners), sizes)
