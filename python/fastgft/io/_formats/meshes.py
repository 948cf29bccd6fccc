"""What the readers of meshes return."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastgft._support.polygons import Polygons
from fastgft._support.types import Array, Floats, Ints
from fastgft.io._edges import Edges


class Mesh(NamedTuple):
    vertices: Floats  # n × 3, in the file's order
    faces: Polygons
    segments: Ints  # m × 2: edges that the file lists by themselves
    is_volume: bool = False  # whether the file calls its faces tetrahedra

    @staticmethod
    def of_lists(vertices: Sequence[Sequence[float]], elements: list[list[int]]) -> Mesh:
        """An element of two corners is a segment, and one of more is a face."""
        faces = Polygons.of_lists([own for own in elements if len(own) > 2])
        segments = np.array([own for own in elements if len(own) == 2], np.int64)
        return Mesh(np.array(vertices).reshape(-1, 3), faces, segments.reshape(-1, 2))

    @staticmethod
    def of_triangles(vertices: Array, triangles: Array) -> Mesh:
        if not vertices.shape[1:] == triangles.shape[1:] == (3,):
            raise ValueError(
                "the vertices and the triangles must have three columns each, not the shapes "
                f"{vertices.shape} and {triangles.shape}"
            )
        faces = Polygons.of_rows(triangles)
        faces.check(len(vertices))
        return Mesh(vertices.astype(float), faces, np.zeros((0, 2), np.int64))

    def edges(self) -> Edges:
        ends = self.faces.edges_of_tetrahedra() if self.is_volume else self.faces.sides()
        pairs = np.vstack([np.column_stack(ends), self.segments])
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        if not len(pairs):
            raise ValueError("the mesh has no faces or lines, so it has no edges")
        sources, targets = pairs.T
        return Edges(len(self.vertices), sources, targets, None, lambda k: f"the edge {pairs[k]}")
