"""The tree of symmetric splits that the decomposition picture shows."""

from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from fastgft import Graph, symmetry
from fastgft.plot._positions import Points

type Nodes = NDArray[np.integer[Any]]

# A graph can have exponentially many involutions: see a few, and follow fewer.
_SEEN, _FOLLOWED = 24, 3


@dataclass(frozen=True)
class Stage:
    """A graph, and its split into G⁺ and G⁻ if it has one."""

    graph: Graph
    nodes: Nodes  # the original number of each node
    signs: str = ""  # the way here from the whole graph, such as "+-"
    sides: tuple[Nodes, ...] = ()  # X, Y and Z
    children: tuple[Stage, ...] = ()

    def cost(self) -> int:
        """The multiplications in the dense blocks that are left."""
        if self.children:
            return sum(child.cost() for child in self.children)
        return sum(len(component) ** 2 for component in _components(self.graph))


def grow(stage: Stage, points: Points, depth: int, involution: Nodes | None = None) -> Stage:
    """Split `stage` up to `depth` times, first by `involution` if that is given."""
    if depth == 0:
        return stage
    candidates = _candidates(stage.graph) if involution is None else [involution]
    splits = (_split(stage, phi, points, depth) for phi in candidates)
    return min(splits, key=Stage.cost, default=stage)


def _components(graph: Graph) -> list[Nodes]:
    count, labels = connected_components(graph.adjacency, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def _subgraph(graph: Graph, nodes: Nodes) -> Graph:
    return Graph.from_laplacian(graph.laplacian()[nodes][:, nodes])


def _candidates(graph: Graph) -> list[Nodes]:
    """Involutions with many pairs. None swaps components, since that would save nothing."""
    options = []
    for nodes in _components(graph):
        if len(nodes) > 1:
            found = list(islice(symmetry.involutions(_subgraph(graph, nodes)), _SEEN))
            found.sort(key=lambda phi: np.count_nonzero(phi == np.arange(len(phi))))
            options.append((nodes, found[:_FOLLOWED]))
    candidates: list[Nodes] = []
    for rank in range(max((len(found) for _, found in options), default=0)):
        phi = np.arange(graph.n)
        for nodes, found in options:
            if found:
                phi[nodes] = nodes[found[rank % len(found)]]
        candidates.append(phi)
    return candidates


def _split(stage: Stage, phi: Nodes, points: Points, depth: int) -> Stage:
    # Either node of a pair may be in X. Renumbering makes it the one on the near side of the page.
    order = _across_the_mirror(points[stage.nodes], phi)
    graph, nodes = _subgraph(stage.graph, order), stage.nodes[order]
    phi = np.argsort(order)[phi[order]]
    x, y, z = symmetry.partition(phi)
    plus, minus = symmetry.decompose(graph, phi)
    halves = (
        Stage(plus, nodes[np.concatenate([x, z])], stage.signs + "+"),
        Stage(minus, nodes[y], stage.signs + "-"),
    )
    children = tuple(grow(half, points, depth - 1) for half in halves)
    return replace(stage, graph=graph, nodes=nodes, sides=(x, y, z), children=children)


def _across_the_mirror(points: Points, phi: Nodes) -> Nodes:
    """Sort the nodes along the main direction from a node to its partner."""
    jumps = points[phi] - points
    direction = np.linalg.eigh(jumps.T @ jumps)[1][:, -1]
    if direction @ (1, -1.01) < 0:
        direction = -direction  # start from the left or the top
    along = np.round(points @ direction, 6)
    return np.lexsort((-points[:, 1], points[:, 0], along))
