"""The flags that treat the graph's file as a mesh, and the masses."""

import argparse
from typing import Any

import numpy as np
from scipy import sparse

from fastgft import Graph, graphs
from fastgft._cli._nodes import Nodes, make_nodes
from fastgft._support.coincident_vertices import find_representatives
from fastgft._support.coordinate_rounding import ULP
from fastgft._support.types import Array, Floats, Ints
from fastgft.io._detection import open_text
from fastgft.io._formats.array_files import is_array_file
from fastgft.io._formats.meshes import Mesh
from fastgft.io._mesh_files import PARSERS, infer_volume, mesh_in
from fastgft.io._node_files import read_mask, read_mass
from fastgft.io._options import Options
from fastgft.io._reporting import reading, warnings_as_notes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("a mesh as the graph").add_argument
    add(
        "--geometry",
        choices=("lumped", "full"),
        help="use cotangent weights, and this mass matrix of linear finite elements",
    )
    add(
        "--volume",
        action=argparse.BooleanOptionalAction,
        help="faces of four corners are tetrahedra, or quads",
    )
    add(
        "--merge",
        action=argparse.BooleanOptionalAction,
        help="merge coincident vertices and clean the mesh, or leave its seams open; files still "
        "have a value for every vertex",
    )
    add(
        "--keep",
        metavar="FILE",
        help="use only the vertices in this mask, and clean the mesh; files still have a value "
        "for every vertex",
    )


def read(arguments: argparse.Namespace, options: dict[str, Any]) -> tuple[Graph, Nodes, Any]:
    """The graph of the mesh, and the mass that --geometry gives it."""
    if arguments.geometry and arguments.mass is not None:
        raise ValueError("--geometry gives the mesh its mass already; leave out --mass")
    if arguments.geometry and arguments.laplacian == "random-walk":
        raise ValueError(
            "--laplacian random-walk has the degrees as its mass; leave out --geometry"
        )
    path = arguments.graph
    with reading(path):
        file = None if is_array_file(path) else open_text(path, arguments.encoding)
        if file is None or file.format not in PARSERS:
            what = "an array" if file is None else file.format
            flags = "--geometry, --volume and --keep need"
            if arguments.merge is not None:
                flags = "--merge and --no-merge need"
            raise ValueError(f"this is {what}, but {flags} a mesh")
        for name in sorted(options.keys() - {"encoding"}):
            Options(**options).refuse("a mesh with --geometry, --volume, --merge or --keep", name)
        mesh = mesh_in(file)
        if mesh.is_volume and arguments.volume is False:
            raise ValueError("the file declares tetrahedra; omit --no-volume")
    vertices, faces, node_indices = mesh.vertices, mesh.faces.as_rows(), None
    volume, allow_seams = mesh.is_volume or arguments.volume, arguments.merge is False
    mask = None if arguments.keep is None else read_mask(arguments.keep, len(vertices))
    with reading(path), warnings_as_notes():
        if mask is not None or arguments.merge:
            vertices, faces, node_indices = _clean_mesh(mesh, mask, arguments.merge, volume)
        weights, mass = "cotangent" if arguments.geometry else "uniform", None
        graph = graphs.mesh(
            vertices, faces, weights=weights, volume=volume, allow_seams=allow_seams
        )
        if arguments.geometry:
            lumped = arguments.geometry == "lumped"
            mass = graphs.mesh_mass(vertices, faces, lumped=lumped, volume=volume, allow_seams=True)
    nodes = Nodes(len(mesh.vertices))
    if node_indices is not None:
        mask = np.ones(nodes.length, bool) if mask is None else mask
        nodes = make_nodes(node_indices, mask, arguments.keep)
    return Graph(graph, names=nodes.vertex_names()), nodes, mass


def _clean_mesh(
    mesh: Mesh, mask: Array | None, merge: bool | None, volume: bool | None
) -> tuple[Floats, Any, Ints]:
    """Return the vertices and faces of `graphs.clean_mesh`, and each old vertex's node or −1."""
    vertex_count = len(mesh.vertices)
    representatives: Ints = np.arange(vertex_count)
    # `clean_mesh` does not report the copies that it merges. It rejects other faces as tetrahedra.
    if merge and (not volume or (mesh.faces.sizes == 4).all()):
        candidates = np.ones(vertex_count, bool) if mask is None else mask
        representatives = find_representatives(
            mesh.vertices.T,
            mesh.faces.take_within(candidates),
            candidates,
            ulp=ULP,
            volume=bool(volume),
        )
    faces = mesh.faces.renumbered(representatives).as_rows()
    vertices, faces, kept = graphs.clean_mesh(mesh.vertices, faces, keep=mask, volume=volume)
    node_indices = np.full(vertex_count, -1)
    node_indices[kept] = np.arange(len(kept))
    return vertices, faces, node_indices[representatives]


def mass_in_file(arguments: argparse.Namespace, nodes: Nodes) -> Any:
    """What --mass gives the nodes. With --keep or --merge, the file is about the whole mesh."""
    path, length = arguments.mass, nodes.length
    mass = read_mass(path, nodes.names, length)
    with reading(path), warnings_as_notes():
        if isinstance(mass, Mesh):
            volume = infer_volume(mass) if arguments.volume is None else arguments.volume
            return _mass_of_mesh(mass, nodes, volume or mass.is_volume)
        if nodes.node_indices is None:
            return mass
        incidence = nodes.make_incidence()
        if mass.shape == (length, length):
            return incidence @ sparse.csr_array(mass) @ incidence.T
        if mass.shape not in ((length,), (length, 1), (1, length)):
            raise ValueError(
                f"with --keep or --merge, the mass must have an entry for each of the {length:,} "
                f"vertices of the whole mesh, not the shape {mass.shape}"
            )
        return incidence @ np.ravel(mass.toarray() if sparse.issparse(mass) else mass)


def _mass_of_mesh(mesh: Mesh, nodes: Nodes, volume: bool) -> Any:
    vertices, faces = mesh.vertices, mesh.faces.as_rows()
    if nodes.node_indices is not None:
        if len(vertices) != nodes.length:
            raise ValueError(f"this mesh has {len(vertices):,} vertices, not {nodes.length:,}")
        incidence = nodes.make_incidence()
        first_copies = incidence.indices[incidence.indptr[:-1]]
        merged = mesh.faces.take_within(nodes.node_indices >= 0).renumbered(nodes.node_indices)
        vertices, faces, kept = graphs.clean_mesh(
            vertices[first_copies], merged.as_rows(), volume=volume
        )
        if len(lost := np.delete(first_copies, kept)):
            raise ValueError(f"vertex {lost[0]} is in no face that was kept, so it has no mass")
    # The graph has its own edges, so a seam in this mesh changes nothing.
    return graphs.mesh_mass(vertices, faces, volume=volume, allow_seams=True)
