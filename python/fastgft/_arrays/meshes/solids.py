"""The gradients and the volumes of a mesh of tetrahedra."""

from typing import NamedTuple

import numpy as np

from ..._support.coordinate_rounding import SINGLE_ULP, ULP
from ..._support.polygons import TETRAHEDRON_EDGES
from ..._support.types import Array, Floats, Ints
from .elements import FLAT, THIN, Elements, cross, dot, is_needle


class _Tetrahedra(NamedTuple):
    normals: list[Floats]  # for each corner, the gradient of the determinant
    determinants: Floats  # six times the volumes, on the same scale
    exponents: Ints  # of that scale
    is_flat: Array
    is_positive: Array  # the orientation


class Solid(Elements):
    """Each of its faces is the four corners of a tetrahedron, in any order."""

    def edges(self) -> tuple[Ints, Ints]:
        return self.faces.edges_of_tetrahedra()

    def require_simplices(self, need: str, instead: str) -> None:
        """There is nothing to refuse, since every tetrahedron is a simplex."""

    def stiffness(self) -> Floats:
        """For each of the edges, −∫ ∇φᵢ·∇φⱼ over its tetrahedron.

        The hat function φᵢ is the determinant with corner i moved, as a share of the whole.
        """
        normals, determinants, exponents, is_flat, _ = self._tetrahedra()
        if len(flat := np.flatnonzero(is_flat)):
            raise ValueError(
                f"tetrahedron {self.get_original_index(flat[0])} has no volume, within the "
                "rounding of its coordinates, so its cotangent weights are infinite; "
                "graphs.clean_mesh removes such tetrahedra"
            )
        products = np.array([dot(normals[i], normals[j]) for i, j in TETRAHEDRON_EDGES])
        return np.ldexp(products / (-6 * determinants), exponents).T.ravel()

    def measures(self) -> tuple[Floats, Array]:
        """The volume of each tetrahedron, and whether it is flat, which makes that 0."""
        _, determinants, exponents, is_flat, _ = self._tetrahedra()
        return np.ldexp(np.where(is_flat, 0, determinants / 6), 3 * exponents), is_flat

    def compute_orientations(self) -> Ints:
        """Return the sign of each tetrahedron's determinant, which is 0 for a flat one."""
        tetrahedra = self._tetrahedra()
        return np.where(tetrahedra.is_flat, 0, np.where(tetrahedra.is_positive, 1, -1))

    def edge_shares(self, volumes: Floats) -> Floats:
        """For each of the edges, its tetrahedron's part of the full mass matrix."""
        return (volumes / 20).repeat(len(TETRAHEDRON_EDGES))

    def _tetrahedra(self) -> _Tetrahedra:
        points, exponents = self.unit_points(self.faces.corners.reshape(-1, 4))
        sides = [points[:, j] - points[:, i] for i, j in TETRAHEDRON_EDGES]
        a, b, c = sides[:3]
        normals = [cross(b, c), cross(c, a), cross(a, b)]
        # From the others, so that even a sliver has no negative energy.
        normals.insert(0, -(normals[0] + normals[1] + normals[2]))
        signed_determinants = dot(a, normals[1])
        determinants = abs(signed_determinants)

        # Moving a corner by e changes the determinant by e · its normal.
        stored = sum(dot(abs(points[:, k]), abs(normal)) for k, normal in enumerate(normals))
        slopes = sum(abs(normal).sum(axis=0) for normal in normals)
        lengths = np.sqrt([dot(side, side) for side in sides])
        longest = lengths.max(axis=0)
        unexplained = determinants - (2 * ULP + FLAT * longest) * slopes - ULP * longest**3
        is_flat = (unexplained <= self.ulp * stored) | is_needle(lengths)
        doubtful = (unexplained <= SINGLE_ULP * stored) & (determinants <= THIN * longest**3)
        if doubtful.any() and self.was_single():
            is_flat |= doubtful
        if self.decimal_unit:
            # A thin boundary layer has short edges, unlike a sliver.
            is_sliver = determinants <= THIN * lengths.min(axis=0) ** 3
            is_flat |= is_sliver & (unexplained <= np.ldexp(self.decimal_unit, -exponents) * slopes)
        return _Tetrahedra(normals, determinants, exponents, is_flat, signed_determinants > 0)
