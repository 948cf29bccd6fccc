"""Reading a mesh: the choice of a reader for each format."""

import numpy as np

from fastgft._support.mesh_checks import resembles_tetrahedra
from fastgft._support.polygons import count_equal_rows
from fastgft._support.types import Floats, Ints
from fastgft.io import _detection as formats
from fastgft.io._formats.freesurfer import parse_surface
from fastgft.io._formats.gifti import parse_gifti_surface
from fastgft.io._formats.meshes import Mesh
from fastgft.io._formats.obj import parse_obj
from fastgft.io._formats.off import parse_off
from fastgft.io._formats.ply import parse_ply
from fastgft.io._formats.vtk import parse_vtk
from fastgft.io._reporting import FilePath, note, reading

PARSERS = {
    formats.OBJ: parse_obj,
    formats.PLY: parse_ply,
    formats.OFF: parse_off,
    formats.VTK: parse_vtk,
    formats.GIFTI_SURFACE: parse_gifti_surface,
    formats.FREESURFER_SURFACE: parse_surface,
}


def read_mesh(path: FilePath) -> tuple[Floats, Ints | list[list[int]]]:
    """Read an OBJ, PLY, OFF, legacy VTK, GIFTI or FreeSurfer mesh, in the file's own order.

    No vertex is split at a seam, merged or dropped, and no face is cut into triangles.
    Tetrahedra are rows of four, for ``volume=True``. GIFTI and FreeSurfer need nibabel.

    Returns
    -------
    vertices
        Their positions, as float64 of shape (n, 3).
    faces
        Their corners, counted from 0: an array with a row for each face if all have the same
        number, and else a list of lists. `graphs.mesh` and `graphs.mesh_mass` take both.

    Raises
    ------
    ValueError
        If the file is damaged, has no faces, or uses a vertex that it does not have.
    """
    with reading(path):
        mesh = mesh_in(formats.open_text(path, None))
    return mesh.vertices, mesh.faces.as_rows()


def mesh_in(file: formats.TextFile) -> Mesh:
    if file.format not in PARSERS:
        raise ValueError(
            f"this is {file.format}, not an OBJ, PLY, OFF, VTK, GIFTI or FreeSurfer mesh"
        )
    mesh = PARSERS[file.format](file.text)
    if not len(mesh.faces.sizes):
        raise ValueError(f"the file has {len(mesh.vertices):,} vertices, but no faces")
    if len(mesh.segments):
        note(f"left out {len(mesh.segments):,} edge(s) that are listed apart from the faces")
    return mesh


def infer_volume(mesh: Mesh) -> bool:
    """Return whether the faces are tetrahedra, for callers that have no `volume` argument."""
    faces = mesh.faces.without_repeats()
    if mesh.is_volume or not resembles_tetrahedra(faces):
        return mesh.is_volume
    edges = faces.take(~faces.repeated()).get_facets(volume=False)[0]
    # As quads, they would not form a surface.
    if count_equal_rows(np.sort(edges)).max() > 2:
        note("the faces were read as tetrahedra, because adjacent ones share three of four corners")
        return True
    raise ValueError(
        "the faces may be tetrahedra or quads, because adjacent ones share three of four corners; "
        "pass volume=True or volume=False to graphs.mesh"
    )
