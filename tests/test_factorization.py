"""Sparse factors and counts by inertia, against dense linear algebra."""

import networkx as nx
import numpy as np
import pytest
import scipy.linalg
from scipy import sparse

from fastgft import graphs
from fastgft._core import dissection_order
from fastgft._planner.factorization import Factorizer, TooMuchFillError
from fastgft._planner.pencil import lower_triangle
from fastgft._support import memory
from oracles import assert_close, random_symmetric, shuffled


def factorizer_of(dense, overlap=None, order=None):
    links = sparse.csr_array(dense - np.diag(dense.diagonal()))
    overlap = None if overlap is None else sparse.csr_array(overlap - np.eye(len(dense)))
    return Factorizer(dense.diagonal().copy(), links, overlap, order)


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("seed", range(4))
def test_counts_by_inertia(seed):
    rng = np.random.default_rng(seed)
    matrix, overlap = random_symmetric(rng, 80, 0.08), None
    if seed % 2:
        overlap = random_symmetric(rng, 80, 0.05) / 9
        np.fill_diagonal(overlap, 1)
    values, factorizer = scipy.linalg.eigvalsh(matrix, overlap), factorizer_of(matrix, overlap)
    for shift in np.linspace(values[0] - 1, values[-1] + 1, 12):
        assert factorizer.counting(shift).below == (values < shift).sum()


def test_no_count_is_given_next_to_an_eigenvalue():
    cycle = factorizer_of(graphs.cycle(30).laplacian().toarray() / 3)
    assert cycle.counting(1e-30) is None
    assert cycle.counting(-1e-9, clearance=1e-8) is None
    assert cycle.counting(-1e-9, clearance=1e-10).below == 0
    assert factorizer_of(np.diag([1.0, 2, 3])).counting(2) is None  # a pivot of 0


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("order", [None, np.arange(90)], ids=["minimum degree", "given"])
@pytest.mark.parametrize("density", [0, 0.005, 0.03, 0.2, 1])
def test_the_factor_is_choleskys(density, order):
    matrix = random_symmetric(np.random.default_rng(0), 90, density)
    factorizer = factorizer_of(matrix, order=order)
    order = factorizer.pencil.order
    root = np.linalg.cholesky(matrix[np.ix_(order, order)] + 30 * np.eye(90))
    triangle, pivots = factorizer.definite(-30)
    assert_close((triangle.toarray() + np.eye(90)) * np.sqrt(pivots), root, atol=1e-13)
    assert factorizer.fill == triangle.nnz == np.count_nonzero(np.tril(root, -1))
    assert factorizer.definite(30) is None


def test_the_order_leaves_little_fill():
    grid = graphs.grid(30).laplacian().toarray()
    assert factorizer_of(grid).fill < factorizer_of(grid, order=np.arange(900)).fill / 2
    assert factorizer_of(graphs.star(500).laplacian().toarray()).fill == 499


@pytest.mark.parametrize(
    "network",
    [
        nx.empty_graph(1),
        nx.empty_graph(700),
        nx.star_graph(700),
        nx.complete_graph(300),
        nx.complete_bipartite_graph(5, 600),
        nx.barbell_graph(150, 400),
        nx.gnm_random_graph(3000, 1500, seed=0),
        nx.barabasi_albert_graph(2000, 3, seed=0),
    ],
    ids=str,
)
def test_any_graph_can_be_dissected(network):
    order = dissection_order(lower_triangle(nx.adjacency_matrix(network)))
    assert sorted(order) == list(range(len(network)))


@pytest.fixture(scope="module")
def box():
    """The parts of its Laplacian, and its eigenvalues."""
    sides = 17, 19, 21
    graph = graphs.product(graphs.grid(*sides[:2]), graphs.path(sides[2]))
    laplacian = shuffled(graph, 0).laplacian()
    along = [2 - 2 * np.cos(np.pi * np.arange(side) / side) for side in sides]
    links = sparse.csr_array(laplacian - sparse.diags_array(laplacian.diagonal()))
    return (laplacian.diagonal(), links), sum(np.ix_(*along))


def test_a_volume_is_dissected_if_it_is_factored_often(box):
    parts, values = box
    once, often = Factorizer(*parts), Factorizer(*parts, uses=100)
    assert often.fill < 0.8 * once.fill
    assert often.work < 0.6 * once.work
    assert np.array_equal(often.pencil.order, Factorizer(*parts, uses=100).pencil.order)
    for shift in (0.1234, 0.789, 5.4321):
        assert often.counting(shift).below == (values < shift).sum()


def test_a_volume_is_dissected_if_it_would_not_fit_otherwise(box, monkeypatch):
    parts = box[0]
    fill = Factorizer(*parts).fill
    monkeypatch.setattr(memory, "memory_limit", lambda: 0.9 * fill)
    assert Factorizer(*parts, bytes_per_entry=1).fill < 0.9 * fill
    for size in (2, 3):  # too large even so, and too large to try
        with pytest.raises(TooMuchFillError):
            Factorizer(*parts, bytes_per_entry=size)


def test_dissection_is_dropped_where_it_leaves_more_fill():
    line = np.ones(2000), sparse.csr_array(graphs.path(2000).adjacency)
    assert Factorizer(*line, order=dissection_order(lower_triangle(line[1]))).fill > 1999
    assert Factorizer(*line, uses=10**6).fill == 1999
