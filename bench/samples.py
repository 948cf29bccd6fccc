"""The graphs that the benchmarks use."""

from itertools import combinations, permutations, product
from pathlib import Path

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull, KDTree

from fastgft import Graph, graphs

PAPER = {
    "cycle12": graphs.cycle(12),
    "cycle80": graphs.cycle(80),
    "bidiag4x4": graphs.bidiagonal_grid(4),
    "bidiag8x8": graphs.bidiagonal_grid(8),
    "z4x4": graphs.z_grid(4),
    "z8x8": graphs.z_grid(8),
    "skeleton15": graphs.skeleton15(),
    "skeleton25": graphs.skeleton25(),
}
TRACKED_BODIES = ("mediapipe_hand", "mediapipe_pose", "h36m32")


def from_edges(n: int, starts: object, ends: object, weights: object = 1.0) -> Graph:
    values = np.broadcast_to(weights, np.shape(starts))
    one_way = sparse.csr_array((values, (starts, ends)), shape=(n, n))
    return Graph(one_way.maximum(one_way.T))


def _sides(faces: list[tuple[int, ...]]) -> list[tuple[int, int]]:
    return sorted({edge for face in faces for edge in combinations(sorted(face), 2)})


def icosphere(subdivisions: int, *, multimesh: bool = False) -> Graph:
    """An icosahedron with each triangle cut in four, repeatedly: 642 nodes at 3, 2562 at 4.

    A multimesh, as in GraphCast, keeps the edges of the coarser levels too.
    """
    golden = (1 + 5**0.5) / 2
    corners = np.array(
        [np.roll([0, a, b * golden], k) for a, b in product((1, -1), (1, -1)) for k in range(3)]
    )
    adjacent = np.isclose(np.linalg.norm(corners[:, None] - corners, axis=-1), 2)
    faces = [f for f in combinations(range(12), 3) if adjacent[np.ix_(f, f)].sum() == 6]
    n, kept = 12, []
    for _ in range(subdivisions):
        edges = _sides(faces)
        kept += edges if multimesh else []
        middle = {edge: n + i for i, edge in enumerate(edges)}
        n, coarse, faces = n + len(edges), faces, []
        for a, b, c in map(sorted, coarse):
            ab, ac, bc = middle[a, b], middle[a, c], middle[b, c]
            faces += [(a, ab, ac), (b, ab, bc), (c, ac, bc), (ab, ac, bc)]
    return from_edges(n, *zip(*kept, *_sides(faces), strict=True))


def latitude_longitude(rings: int, meridians: int) -> Graph:
    """An equiangular grid on the sphere, with closed rings and the weights 1 / chord."""
    polar = np.pi * (np.arange(rings)[:, None] + 0.5) / rings
    turned = np.sin(polar) * np.exp(2j * np.pi * np.arange(meridians) / meridians)
    points = np.stack(np.broadcast_arrays(turned.real, turned.imag, np.cos(polar)), -1)
    points, nodes = points.reshape(-1, 3), np.arange(rings * meridians)
    eastwards = np.roll(nodes.reshape(rings, -1), 1, axis=1).ravel()
    starts, ends = np.r_[nodes, nodes[:-meridians]], np.r_[eastwards, nodes[meridians:]]
    chords = np.linalg.norm(points[starts] - points[ends], axis=1)
    return from_edges(len(nodes), starts, ends, 1 / chords)


def circulant(n: int, *jumps: int) -> Graph:
    nodes = np.arange(n)
    return from_edges(n, np.tile(nodes, len(jumps)), np.add.outer(jumps, nodes).ravel() % n)


def mocap_skeleton() -> Graph:
    """The shape of a 43-joint motion-capture skeleton: a spine, eyes, arms with fingers, legs."""
    parents = [0, 1, 2, 3, 4, 4]  # of joints 1, 2, ...

    def add_chain(root: int, length: int) -> int:
        parents.extend([root, *range(len(parents) + 1, len(parents) + length)])
        return len(parents)

    for _ in range(2):
        hand = add_chain(2, 4)
        for _ in range(5):
            add_chain(hand, 2)
    for _ in range(2):
        add_chain(0, 4)
    return from_edges(len(parents) + 1, parents, np.arange(len(parents)) + 1)


def nearest_neighbours(n: int, neighbours: int = 8, dimensions: int = 2) -> Graph:
    """Random points in the unit cube, with Gaussian weights. It has no symmetry."""
    points = np.random.default_rng(0).random((n, dimensions))
    distances, ends = (a[:, 1:].ravel() for a in KDTree(points).query(points, neighbours + 1))
    weights = np.exp(-np.square(distances / distances.mean()))
    return from_edges(n, np.repeat(np.arange(n), neighbours), ends, weights)


def irregular_mesh(n: int) -> Graph:
    """The triangles between random points on a sphere. It has no symmetry."""
    points = np.random.default_rng(0).normal(size=(n, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return graphs.mesh(points, ConvexHull(points).simplices)


def ball_of_tetrahedra(voxels: int) -> tuple[np.ndarray, np.ndarray]:
    """So many voxels across, each cut into six. Their corners are moved, to leave no symmetry."""
    centres = np.indices(3 * (voxels,)) + (1 - voxels) / 2
    inside = np.argwhere(np.square(centres).sum(axis=0) < (voxels / 2) ** 2)
    paths = [np.eye(4, 3, dtype=int)[[3, *axes]].cumsum(axis=0) for axes in permutations(range(3))]
    corners = (inside[:, None, None] + np.array(paths)).reshape(-1, 3)
    vertices, cells = np.unique(corners, axis=0, return_inverse=True)
    moves = np.random.default_rng(0).uniform(-0.15, 0.15, vertices.shape)
    return vertices + moves, cells.reshape(-1, 4)


def binary_tree(n: int) -> Graph:
    return from_edges(n, np.arange(n - 1) // 2, np.arange(1, n))


def with_random_weights(network: nx.Graph) -> Graph:
    starts, ends = np.array(nx.convert_node_labels_to_integers(network).edges).T
    weights = np.random.default_rng(0).uniform(0.5, 2, len(starts))
    return from_edges(len(network), starts, ends, weights)


def random_tree(n: int) -> Graph:
    """Uniform among all trees on n numbered nodes."""
    sequence = np.random.default_rng(n).integers(n, size=n - 2)
    return with_random_weights(nx.from_prufer_sequence(sequence.tolist()))


def thin_networks() -> dict[str, Graph]:
    return {
        **{f"tree{n}": random_tree(n) for n in (500, 3000, 4000)},
        "tree with hubs": with_random_weights(nx.barabasi_albert_graph(3000, 1, seed=0)),
        "ring": with_random_weights(nx.cycle_graph(3000)),
        "ladder": with_random_weights(nx.ladder_graph(1500)),
        "strip of width 4": with_random_weights(nx.grid_2d_graph(4, 750)),
        "nearly uniform line": graphs.path(3000, 1 + np.random.default_rng(0).random(2999) / 100),
    }


def petersen() -> Graph:
    outer = np.arange(5)
    ends = (outer + 1) % 5, outer + 5, (outer + 2) % 5 + 5
    return from_edges(10, np.concatenate([outer, outer, outer + 5]), np.concatenate(ends))


def shuffling(n: int) -> np.ndarray:
    return np.random.default_rng(0).permutation(n)


def shuffled(graph: Graph) -> Graph:
    order = shuffling(graph.n)
    return Graph(graph.adjacency[order][:, order])


def small_symmetric() -> dict[str, Graph]:
    """Of 10 to 30 nodes, numbered at random, so that nothing can be tuned to the paper's eight."""
    ordered = {
        "petersen10": petersen(),
        "path14": graphs.path(14),
        "tree15": binary_tree(15),
        "coco17": graphs.skeleton_coco(),
        "cycle18": graphs.cycle(18),
        "ladder22": graphs.grid(2, 11),
        "prism24": graphs.product(graphs.cycle(8), graphs.path(3)),
        "grid5x6": graphs.grid(5, 6),
    }
    return {name: shuffled(graph) for name, graph in ordered.items()}


def tracked_bodies(folder: Path) -> dict[str, Graph]:
    """From adjacency matrices that `scipy.sparse.save_npz` wrote."""
    return {name: Graph(sparse.load_npz(folder / f"{name}.npz")) for name in TRACKED_BODIES}
