"""Graphs that a few nodes cut into components, and weights that make their spectra awkward."""

import networkx as nx
import numpy as np
from scipy import sparse

from fastgft import Graph


def tree(n, rng):
    return nx.from_prufer_sequence(rng.integers(n, size=n - 2).tolist())


def spider(n, rng):
    """Many legs, which differ in length by one at most: so few eigenvalues, often repeated."""
    legs = int(rng.integers(3, 9))
    return nx.Graph([(max(0, node - legs), node) for node in range(1, n)])


def beads(n, rng):
    """Equal cliques on a string, whose eigenvalues cluster."""
    graph = nx.ring_of_cliques(max(3, n // 6), 6)
    graph.add_edge(0, len(graph))
    return graph


def ring_with_chords(n, rng):
    graph = nx.cycle_graph(n)
    graph.add_edges_from((node, (node + 3) % n) for node in rng.choice(n, 5).tolist())
    return graph


SHAPES = {
    "tree": tree,
    "hubs": lambda n, rng: nx.barabasi_albert_graph(n, 1, seed=int(rng.integers(99))),
    "line": lambda n, rng: nx.path_graph(n),
    "star": lambda n, rng: nx.star_graph(n - 1),
    "wheel": lambda n, rng: nx.wheel_graph(n),
    "ladder": lambda n, rng: nx.ladder_graph(n // 2),
    "ring": ring_with_chords,
    "spider": spider,
    "beads": beads,
}

WEIGHTS = {
    "uneven": lambda m, rng: rng.uniform(0.5, 2, m),
    "equal": lambda m, rng: np.ones(m),
    "two values": lambda m, rng: rng.choice([1.0, 2.0], m),
    "nearly equal": lambda m, rng: 1 + 10.0 ** rng.integers(-11, -2) * rng.random(m),
    "twelve orders": lambda m, rng: 10 ** rng.uniform(-6, 6, m),
    "graded": lambda m, rng: np.logspace(-6, 6, m),
    "a few weak": lambda m, rng: np.where(rng.random(m) < 0.05, 10.0 ** rng.integers(-12, -5), 1),
    "both signs": lambda m, rng: rng.normal(size=m),
}


def thin_graph(shape, n, weights="uneven", seed=0, loops=False):
    """Numbered at random."""
    rng = np.random.default_rng(seed)
    network = SHAPES[shape](n, rng)
    n = len(network)
    starts, ends = rng.permutation(n)[np.array(network.edges).T]
    one_way = sparse.csr_array((WEIGHTS[weights](len(starts), rng), (starts, ends)), shape=(n, n))
    self_loops = rng.random(n) * (rng.random(n) < 0.3) * loops
    return Graph(one_way + one_way.T + sparse.diags_array(self_loops))
