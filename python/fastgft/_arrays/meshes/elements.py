"""What surfaces and solids share: faces with coordinates, and how far those are rounded."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._support.coordinate_rounding import ULP, fits_float32
from ..._support.polygons import Polygons
from ..._support.types import Array, Floats, Ints

# An angle whose sine is below this is rounding error.
FLAT = 16 * ULP
# Coordinates that only look like single precision may be exact, as on a grid. So that rounding
# condemns a face only if it is also this thin: its height, as a share of its length.
THIN = 0.01
# An edge of up to this many rounding errors has no length.
SHORT = 16


@dataclass(frozen=True)
class Elements:
    coordinates: Floats  # 3 × n, so that NumPy's loops run along the mesh
    faces: Polygons
    ulp: float  # of the type in which the coordinates came
    face_indices: Ints | None = None  # in the caller's faces, once duplicates have been removed
    decimal_unit: float = 0.0  # of the last printed digit, if that rounding can make a sliver flat

    def get_original_index(self, face: np.integer[Any]) -> int:
        return int(face if self.face_indices is None else self.face_indices[face])

    def check_finite(self) -> None:
        """Vertices of no face may be anywhere."""
        is_finite: Any = np.isfinite(self.coordinates).all(axis=0)
        if not is_finite.all() and len(bad := self.faces.corners[~is_finite[self.faces.corners]]):
            raise ValueError(
                f"vertex {bad[0]} is at {self.coordinates[:, bad[0]].tolist()}, which is not finite"
            )

    def was_single(self) -> bool:
        """As the coordinates in most PLY files are, which `read_mesh` widens."""
        used = self.coordinates[:, self.faces.uses(self.coordinates.shape[1])]
        return fits_float32(used) and bool((used != np.rint(used)).any())

    def unit_points(self, rows: Ints) -> tuple[Floats, Ints]:
        """Axis × corner × face, with each face divided by a power of two; and the exponents.

        That brings its largest coordinate just below 1, so no product overflows and no digit
        changes.
        """
        self.check_finite()
        corners = np.ascontiguousarray(rows.T)
        largest = abs(self.coordinates).max(axis=0)[corners].max(axis=0)
        exponents = np.maximum(np.frexp(largest)[1], -1022)
        points = self.coordinates.take(corners, axis=1)
        points *= np.ldexp(1.0, -exponents)
        return points, exponents


def is_needle(lengths: Floats) -> Array:
    """Return whether only float64 rounding separates two corners of each face.

    `lengths` is edge × face, on the scale of `Elements.unit_points`.
    """
    return lengths.min(axis=0) <= np.minimum(SHORT * ULP, THIN * lengths.max(axis=0))


def cross(a: Floats, b: Floats) -> Floats:
    """Along the first axis."""
    return np.array([a[i] * b[j] - a[j] * b[i] for i, j in ((1, 2), (2, 0), (0, 1))])


def dot(a: Floats, b: Floats) -> Floats:
    """Along the first axis."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
