"""Where a graph's nodes go on the page."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fastgft import Graph
from fastgft._support.checks import unmasked

type Points = NDArray[np.float64]
type Positions = ArrayLike | Mapping[Any, ArrayLike] | None

_MAX_LAYOUT_NODES = 3000  # the layout holds several n × n matrices


def node_points(graph: Graph, positions: Positions) -> Points:
    """One point per node, scaled so that a typical node is 1 away from the nearest other."""
    points = _stress_layout(graph) if positions is None else _given(graph, positions)
    distinct = np.unique(points, axis=0)
    if len(distinct) > 1:
        gaps, _ = KDTree(distinct).query(distinct, k=2)
        points = points / np.quantile(gaps[:, 1], 0.25)
    return points - points.min(axis=0)


def _given(graph: Graph, positions: Positions) -> Points:
    if isinstance(positions, Mapping):
        by_name = {str(node): point for node, point in positions.items()}
        names = graph.names or [str(node) for node in range(graph.n)]
        missing = [name for name in names if name not in by_name]
        if missing:
            raise ValueError(f"positions has no entry for node {missing[0]!r}")
        points = np.array([by_name[name] for name in names], dtype=np.float64)
    else:
        points = unmasked(positions, "the positions").astype(np.float64)
    if points.shape != (graph.n, 2):
        raise ValueError(
            f"positions must have shape ({graph.n}, 2), an (x, y) for each node, not {points.shape}"
        )
    if not np.isfinite(points).all():
        raise ValueError("positions must be finite, but hold NaN or infinity")
    return points


def _stress_layout(graph: Graph) -> Points:
    """Make distances on the page match hop counts (Kamada and Kawai), which shows symmetry well."""
    n = graph.n
    if n > _MAX_LAYOUT_NODES:
        raise ValueError(
            f"the default layout takes at most {_MAX_LAYOUT_NODES:,} nodes, not {n:,}; "
            "pass positions="
        )
    if n < 3:
        return np.column_stack([np.arange(n, dtype=np.float64), np.zeros(n)])
    hops = shortest_path(abs(graph.adjacency), unweighted=True, directed=False)
    apart = np.isinf(hops)
    hops[apart] = 0.5 * hops[~apart].max() + 1.5
    stiffness = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)

    # The constant pins the centre of mass, which the stress leaves free.
    solver = np.linalg.inv(np.diag(stiffness.sum(axis=1)) - stiffness + 1 / n)
    reach = stiffness * hops

    def relax(points: Points, steps: int) -> Points:
        """Stress majorization: each step minimizes a quadratic bound on the stress."""
        for _ in range(steps):
            push = reach / (cdist(points, points) + 1e-12)
            points = solver @ (push.sum(axis=1)[:, None] * points - push @ points)
        return points

    def stress(points: Points) -> float:
        return float(np.sum(stiffness * (cdist(points, points) - hops) ** 2))

    # Mirror-image nodes can start on one spot, so shake them apart, several ways if it is cheap.
    start, random = _classical_scaling(hops), np.random.default_rng(0)
    attempts, steps = (8, 300) if n <= 100 else (1, 200 if n <= 1000 else 20)
    layouts = [relax(start + random.normal(0, 0.2, start.shape), steps) for _ in range(attempts)]
    return _upright(min([start, *layouts], key=stress), hops == 1)


def _classical_scaling(distances: Points) -> Points:
    gram = -0.5 * distances**2
    gram -= gram.mean(axis=0)
    gram -= gram.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(gram)
    return vectors[:, -2:] * np.sqrt(np.maximum(values[-2:], 0))


def _upright(points: Points, adjacent: NDArray[np.bool_]) -> Points:
    """Turn the drawing square to the page, with node 0 towards the top left."""
    z = (points - points.mean(axis=0)) @ np.array([1, 1j])
    elongation = np.sum(z**2) / np.sum(abs(z) ** 2)
    starts, ends = np.nonzero(adjacent)
    squareness = np.sum(np.exp(4j * np.angle(z[starts] - z[ends]))) / max(len(starts), 1)
    if abs(elongation) > 0.05:  # lay the long axis flat
        z *= np.exp(-0.5j * np.angle(elongation))
    elif abs(squareness) > 0.05:  # line the edges up with the page
        z *= np.exp(-0.25j * np.angle(squareness))
    else:  # a ring: put the first two nodes level, at the top
        z *= 1j * np.exp(-1j * np.angle(z[0] + z[1]))
    x, y = z.real, z.imag
    return np.column_stack([-x if x[0] > 0 else x, -y if y[0] < 0 else y])
