"""The angles and the areas of a mesh of polygons."""

from typing import Any, NamedTuple

import numpy as np

from ..._support.coordinate_rounding import SINGLE_ULP, ULP
from ..._support.polygons import Polygons
from ..._support.types import Array, Floats, Ints
from .elements import FLAT, THIN, Elements, cross, dot, is_needle


class _Triangles(NamedTuple):
    products: Floats  # 3 × m: opposite each side, the inner product of the other two
    parallelograms: Floats  # twice the areas, on the same scale
    exponents: Ints  # of that scale
    is_flat: Array


class Surface(Elements):
    """No corner of its faces equals the next, so a face may have fewer than three."""

    def edges(self) -> tuple[Ints, Ints]:
        return self.faces.sides()

    def require_simplices(self, need: str, instead: str) -> None:
        sizes = self.faces.sizes
        if len(large := np.flatnonzero(sizes > 3)):
            raise ValueError(
                f"{need} triangles, but face {self.get_original_index(large[0])} has "
                f"{sizes[large[0]]} corners; "
                + "if the faces are tetrahedra, pass volume=True, and otherwise "
                * bool((sizes == 4).all())
                + f"use {instead}, or cut the faces into triangles, alike on both sides of any "
                "mirror"
            )

    def stiffness(self) -> Floats:
        """For each of the edges, half the cotangent of the angle opposite."""
        is_triangle = self.faces.sizes == 3
        triangles = self._triangles(is_triangle)
        if len(flat := np.flatnonzero(is_triangle)[triangles.is_flat]):
            raise ValueError(
                f"face {self.get_original_index(flat[0])} has no area, within the rounding of its "
                "coordinates, so its cotangent weights are infinite; graphs.clean_mesh removes "
                "such faces"
            )
        weights = np.zeros(len(self.faces.corners))
        halves = triangles.products / (2 * triangles.parallelograms)
        weights[is_triangle.repeat(self.faces.sizes)] = halves.T.ravel()
        return weights

    def measures(self) -> tuple[Floats, Array]:
        """The area of each face, and whether it is flat, which makes that 0.

        A face that is not plane counts with its vector area: that of its largest shadow.
        """
        sizes = self.faces.sizes
        areas, is_flat = np.zeros(len(sizes)), sizes < 3
        triangles = self._triangles(sizes == 3)
        areas[sizes == 3] = np.ldexp(triangles.parallelograms, 2 * triangles.exponents - 1)
        is_flat[sizes == 3] = triangles.is_flat
        if (is_large := sizes > 3).any():
            polygons = self.faces.take(is_large)
            normals = _normals(polygons, self.coordinates.T[polygons.corners])
            areas[is_large] = np.hypot.reduce(normals, axis=1) / 2
            is_flat[is_large] = self._are_flat(polygons)
        return np.where(is_flat, 0, areas), is_flat

    def edge_shares(self, areas: Floats) -> Floats:
        """For each of the edges, its face's part of the full mass matrix."""
        return (areas / 12).repeat(self.faces.sizes)

    def _triangles(self, chosen: Array) -> _Triangles:
        faces = self.faces.take(chosen)
        points, exponents = self.unit_points(faces.corners.reshape(-1, 3))
        sides = [points[:, (k + 1) % 3] - points[:, k] for k in range(3)]
        lengths = np.sqrt([dot(side, side) for side in sides])
        pairs = [(1, 2), (2, 0), (0, 1)]
        products = -np.array([dot(sides[i], sides[j]) for i, j in pairs])
        # One area for all three angles, or in a sliver their errors would not cancel, and give it
        # negative energy. It comes from the two shorter sides, and so alike in a mirror image.
        spans = np.array([lengths[i] * lengths[j] for i, j in pairs])
        normals = (cross(sides[i], sides[j]) for i, j in pairs)
        squares = np.array([dot(normal, normal) for normal in normals])
        areas = np.sqrt((squares * (spans == spans.min(axis=0))).max(axis=0))
        is_flat = (areas <= FLAT * spans.max(axis=0)) | is_needle(lengths)
        # More than `_are_flat` can allow, so that it need only see the few faces below this.
        doubtful = areas <= 8 * max(self.ulp, SINGLE_ULP) * lengths.sum(axis=0)
        if doubtful.any():
            is_flat[doubtful] |= self._are_flat(faces.take(doubtful))
        return _Triangles(products, areas, exponents, is_flat)

    def _are_flat(self, faces: Polygons) -> Array:
        """Whether the rounding of its coordinates accounts for all of a face's area.

        Moving a corner by e changes twice the vector area by e × the diagonal of its neighbours.
        """
        points, following = self.coordinates.T[faces.corners], faces.following
        largest = np.maximum.reduceat(abs(points).max(axis=1), faces.starts)
        points = np.ldexp(points, -np.frexp(largest)[1][faces.owners, None])
        normals = abs(_normals(faces, points))
        diagonals = abs(points[following[following]] - points)

        def is_explained(ulp: float) -> Any:
            # Each coordinate was stored by itself, but may have been computed from the largest.
            errors = ulp * abs(points[following]) + 2 * ULP
            changes = np.roll(errors, 1, 1) * np.roll(diagonals, 2, 1)
            changes += np.roll(errors, 2, 1) * np.roll(diagonals, 1, 1)
            return (normals <= _sum_by_face(faces, changes)).all(axis=1)

        flat = is_explained(self.ulp)
        if self.was_single():
            is_thin = normals.sum(axis=1) <= THIN * _sum_by_face(faces, diagonals**2).sum(axis=1)
            flat |= is_thin & is_explained(SINGLE_ULP)
        return flat


def _normals(faces: Polygons, points: Floats) -> Floats:
    """Twice the vector area of each face, from the points of all corners."""
    offsets = points - points[faces.starts[faces.owners]]
    return _sum_by_face(faces, np.cross(offsets, offsets[faces.following]))


def _sum_by_face(faces: Polygons, vectors: Floats) -> Floats:
    owners, count = faces.owners, len(faces.sizes)
    return np.column_stack([np.bincount(owners, own, count) for own in vectors.T])
