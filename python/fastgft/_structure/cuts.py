"""Thin cuts: a few nodes without which the graph falls into large components.

A cut of k edges has such a set among its endpoints, and a hub is one node whatever its degree.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._support.types import Ints, Sparse
from .matrix import Matrix

# The number of far-apart nodes. Each pair of them gives a direction across which a cut is sought.
_LANDMARKS = 4
# The share of the nodes, on each side of the graph, that a cut must keep apart. Loosest first.
_SHARES = (0.15, 0.3, 0.42)
# The mean degree above which no cut is looked for. A flow passes over every edge many times, and a
# dense graph seldom has a thin cut.
_HIGHEST_MEAN_DEGREE = 64


class Separator(NamedTuple):
    nodes: Ints
    component_sizes: Ints

    @property
    def separated_pairs(self) -> int:
        """The ordered pairs of nodes that lie in different components."""
        return int(self.component_sizes.sum()) ** 2 - int(np.square(self.component_sizes).sum())


def thin_cuts(matrix: Matrix, most: int) -> Iterator[Separator]:
    """Candidates of at most `most` nodes, in a connected graph."""
    graph = matrix.pattern
    if graph.nnz > _HIGHEST_MEAN_DEGREE * matrix.n:
        return
    everyone = np.arange(matrix.n)

    def cut_at(nodes: Ints) -> Separator:
        return Separator(nodes, np.bincount(_components(graph, np.setdiff1d(everyone, nodes))))

    yield from map(cut_at, _cut_nodes(graph, most))

    # Distances say nothing while a hub is next to everyone.
    hubs = np.flatnonzero(matrix.degrees > max(np.sqrt(matrix.n), matrix.n / 16))
    if 0 < len(hubs) <= min(most, matrix.n - 1):
        others = np.setdiff1d(everyone, hubs)
        components = _components(graph, others)
        sizes = np.bincount(components)
        yield Separator(hubs, sizes)
        largest = others[components == sizes.argmax()]
        for nodes in _cut_nodes(graph[largest][:, largest], most - len(hubs)):
            yield cut_at(np.concatenate([largest[nodes], hubs]))


def _components(graph: Sparse, nodes: Ints) -> Ints:
    return csgraph.connected_components(graph[nodes][:, nodes], connection="strong")[1]


def _cut_nodes(graph: Sparse, most: int) -> Iterator[Ints]:
    n = graph.shape[0]
    if most < 1 or n < 3:
        return
    node, separated_pairs = _best_single_node(graph)
    yield np.array([node])
    # Two nodes would have to separate twice as many pairs, and two halves give only half of all.
    if most == 1 or separated_pairs > n * n / 4:
        return
    for first, second in combinations(_landmark_distances(graph), 2):
        order = np.argsort(first - second, kind="stable")
        for share in _SHARES:
            count = max(1, int(share * n))
            nodes = _fewest_nodes_between(graph, order[:count], order[-count:], most)
            if nodes is None:
                break
            yield nodes


def _best_single_node(graph: Sparse) -> tuple[int, int]:
    """In a depth-first tree, a node cuts off each subtree from which no edge leads above it."""
    n = graph.shape[0]
    order, parents = csgraph.depth_first_order(graph, 0)
    ranks = np.argsort(order)
    highest = np.minimum.reduceat(ranks[graph.indices], graph.indptr[:-1])[order].tolist()
    parent_ranks = ranks[parents[order[1:]]]
    sizes = [1] * n
    for rank, parent in zip(range(n - 1, 0, -1), parent_ranks[::-1].tolist(), strict=True):
        sizes[parent] += sizes[rank]
        highest[parent] = min(highest[parent], highest[rank])
    cut_off = np.where(np.array(highest[1:]) >= parent_ranks, sizes[1:], 0).astype(float)
    rest = n - 1 - np.bincount(parent_ranks, cut_off, n)
    together = rest**2 + np.bincount(parent_ranks, cut_off**2, n)
    return int(order[together.argmin()]), (n - 1) ** 2 - int(together.min())


def _landmark_distances(graph: Sparse) -> list[np.ndarray]:
    """From nodes that each lie as far as possible from those before."""
    found, nearest = [], csgraph.dijkstra(graph, indices=0)
    for _ in range(_LANDMARKS):
        found.append(csgraph.dijkstra(graph, indices=int(nearest.argmax())))
        nearest = np.min(found, axis=0)
    return found


def _fewest_nodes_between(graph: Sparse, sources: Ints, sinks: Ints, most: int) -> Ints | None:
    """A maximum flow, in which node i is an arc of capacity 1 from i to n + i.

    A first arc, from 2n to 2n + 1, stops the search as soon as it is clear that `most` are too few.
    """
    n = graph.shape[0]
    start, source, sink = 2 * n, 2 * n + 1, 2 * n + 2
    nodes, edges = np.arange(n), graph.tocoo()
    tails = np.r_[nodes, n + edges.row, np.full(len(sources), source), n + sinks, start]
    heads = np.r_[n + nodes, edges.col, sources, np.full(len(sinks), sink), source]
    capacities = np.where(tails < n, 1, most + 1).astype(np.int32)
    network = sparse.csr_array((capacities, (tails, heads)), (sink + 1, sink + 1))
    result = csgraph.maximum_flow(network, start, sink)
    if result.flow_value > most:
        return None
    reached = np.zeros(sink + 1, bool)
    reached[csgraph.breadth_first_order(network > result.flow, start)[0]] = True
    return np.flatnonzero(reached[:n] & ~reached[n : 2 * n])
