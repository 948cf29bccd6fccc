"""Surfaces, and a graph of each kind that the planner has a rule for."""

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull, Delaunay

from fastgft import Graph, graphs
from oracles import random_graph
from symmetric_graphs import GROUPS, invariant_matrix, sphere, torus


def potato(n, seed=0, *, mirrored=False):
    """Triangles of any shape, so that some cotangent weights are negative."""
    points = np.random.default_rng(seed).normal(size=(n, 3))
    if mirrored:  # a ring on the mirror keeps any face from crossing it
        angles = np.linspace(0, 2 * np.pi, n // 2, endpoint=False)
        points[:, 0] = abs(points[:, 0]) + 0.5
        points = np.vstack([np.column_stack([0 * angles, np.cos(angles), np.sin(angles)]), points])
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    faces = ConvexHull(points).simplices
    if mirrored:
        faces = faces[(faces >= n // 2).any(axis=1)]
        faces = np.vstack([faces, np.where(faces >= n // 2, faces + n, faces)])
        points = np.vstack([points, points[n // 2 :] * [-1, 1, 1]])
    return points * [1, 2, 0.7], faces


def lump(n, seed=0):
    """Tetrahedra of any shape and either orientation."""
    points = np.random.default_rng(seed).uniform(size=(n, 3)) * [1, 2, 0.7]
    return points, Delaunay(points).simplices


def make_grid_faces(row_count, column_count, corner_count=3):
    """Return triangles or quads on a grid of vertices that is numbered row by row."""
    nodes = np.arange(row_count * column_count).reshape(row_count, column_count)
    quads = np.dstack([nodes[:-1, :-1], nodes[1:, :-1], nodes[1:, 1:], nodes[:-1, 1:]])
    quads = quads.reshape(-1, 4)
    return quads if corner_count == 4 else quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def make_uv_sphere(ring_count, segment_count, dtype=float):
    """Return the vertices and faces with an open seam and poles, and each vertex's first copy."""
    polar, azimuth = np.meshgrid(
        np.linspace(0, np.pi, ring_count + 1, dtype=dtype),
        np.linspace(0, 2 * np.pi, segment_count + 1, dtype=dtype),
        indexing="ij",
    )
    radii = np.sin(polar)
    vertices = np.dstack([radii * np.cos(azimuth), radii * np.sin(azimuth), np.cos(polar)])
    first_copies = np.arange(polar.size).reshape(polar.shape)
    first_copies[:, -1] = first_copies[:, 0]
    first_copies[[0, -1]] = first_copies[[0, -1], :1]
    return vertices.reshape(-1, 3), make_grid_faces(*polar.shape), first_copies.ravel()


def make_soup(vertices, faces):
    """Give each face its own copies of its vertices."""
    return vertices[faces.ravel()], np.arange(faces.size).reshape(faces.shape)


def relabel_mesh(vertices, faces, seed):
    """Return the mesh with its vertices and faces in random order, and the old vertex indices."""
    generator = np.random.default_rng(seed)
    order = generator.permutation(len(vertices))
    return vertices[order], generator.permutation(np.argsort(order)[faces]), order


def round_as_text(vertices, number_format):
    return np.char.mod(number_format, vertices).astype(float)


def finite_elements(vertices, simplices):
    """The dense stiffness and mass matrices, one triangle or tetrahedron at a time."""
    stiffness, mass = np.zeros((2, len(vertices), len(vertices)))
    for simplex in np.asarray(simplices):
        sides, k = vertices[simplex[1:]] - vertices[simplex[0]], len(simplex)
        gradients = np.linalg.pinv(sides) @ np.column_stack([-np.ones(k - 1), np.eye(k - 1)])
        size = np.linalg.svd(sides, compute_uv=False).prod() / (2 if k == 3 else 6)
        stiffness[np.ix_(simplex, simplex)] += size * gradients.T @ gradients
        mass[np.ix_(simplex, simplex)] += size * (1 + np.eye(k)) / (k * (k + 1))
    return stiffness, mass


def mesh_graph(n, seed=0, **options):
    return graphs.mesh(*potato(n, seed, **options))


def union(*parts):
    return Graph.from_laplacian(sparse.block_diag([Graph(part).laplacian() for part in parts]))


# By words that `explain` must then show.
ONE_FOR_EACH_RULE = {
    "components": lambda: union(
        graphs.cycle(5), graphs.cycle(5), np.zeros((3, 3)), random_graph(6)
    ),
    "DCT": lambda: graphs.path(30),
    "twin": lambda: Graph(nx.complete_multipartite_graph(3, 4, 6)),
    "identical branches": lambda: Graph(nx.balanced_tree(3, 3)),
    "product": lambda: graphs.product(random_graph(9), graphs.cycle(5), graphs.path(4)),
    "symmetry": lambda: mesh_graph(20, mirrored=True),
    "rotation": lambda: sphere(9, 15),
    "rotation of order": lambda: torus(1, 45, (0, 1), (0, 4)),
    "group": lambda: Graph.from_laplacian(
        invariant_matrix(GROUPS["icosahedral"], np.random.default_rng(0), free=3)
    ),
    "dense": lambda: Graph(random_graph(20)),
}
