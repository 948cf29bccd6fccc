import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastgft
from fastgft import graphs, metrics
from fastgft._planner import accuracy
from fastgft._planner.rules import jacobi
from oracles import (
    assert_close,
    assert_exact,
    assert_factors_match,
    make_random_weights,
    off_diagonal_error,
    random_graph,
)

GRAPHS = [
    graphs.bidiagonal_grid(8),
    graphs.z_grid(8),
    graphs.cycle(40),
    graphs.product(graphs.path(3), random_graph(20)),
    fastgft.Graph(nx.random_geometric_graph(70, 0.2, seed=1)),
]


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("symmetry", [True, False])
def test_layers_stay_orthogonal_and_report_their_true_error(graph, symmetry):
    laplacian, errors = graph.laplacian().toarray(), []
    for layers in (0, 2, 6):
        plan = fastgft.plan(graph, symmetry=symmetry, layers=layers, force_layers=True)
        plan = fastgft.Plan.from_bytes(plan.to_bytes())
        basis = plan.basis()
        assert_close(basis.T @ basis, np.eye(plan.n), atol=1e-14)
        assert_close(plan.forward(np.eye(plan.n)), basis, atol=1e-14)
        assert_close(plan.frequencies, np.diag(basis.T @ laplacian @ basis), atol=1e-12)
        assert plan.error == pytest.approx(off_diagonal_error(basis, laplacian), abs=1e-14)
        assert_factors_match(plan)
        errors.append(plan.error)
    assert errors[0] > errors[1] > errors[2]


def test_layers_match_a_textbook_implementation():
    graph = fastgft.Graph(random_graph(11))
    matrix = graph.laplacian().toarray()
    for _ in range(4):
        sizes, rotation = abs(np.triu(matrix, 1)), np.eye(11)
        while sizes.any():
            pair = list(np.unravel_index(sizes.argmax(), sizes.shape))
            rotation[np.ix_(pair, pair)] = np.linalg.eigh(matrix[np.ix_(pair, pair)])[1]
            sizes[pair] = sizes[:, pair] = 0
        matrix = rotation.T @ matrix @ rotation
    plan = fastgft.plan(graph, symmetry=False, layers=4)
    assert_allclose(plan.frequencies, np.sort(matrix.diagonal()))
    assert plan.ops == (4 * 5 * 2, 4 * 5 * 4)


def test_a_block_that_is_cheaper_exact_stays_exact():
    graph = graphs.z_grid(8)
    assert_exact(fastgft.plan(graph, layers=20), graph.laplacian())
    assert fastgft.plan(graph, layers=20, force_layers=True).error > 1e-3
    assert fastgft.plan(graph, layers=20, max_block=31).error > 1e-3
    assert fastgft.plan(graph, layers=300, force_layers=True).error < 1e-14


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("symmetry", [True, False])
def test_max_error_is_met_and_beats_any_number_of_layers(graph, symmetry):
    rivals = [fastgft.plan(graph, layers=j, symmetry=symmetry) for j in (0, 1, 3, 6, 10, 100)]
    for allowed in (1, 0.3, 0.1, rivals[2].error + 1e-14, 1e-3):
        plan = fastgft.plan(graph, max_error=allowed, symmetry=symmetry)
        assert plan.error <= allowed
        assert plan.ops.mults <= min(r.ops.mults for r in rivals if r.error <= allowed)


@pytest.mark.parametrize("graph", GRAPHS[:2] + GRAPHS[3:])
def test_max_error_takes_the_fewest_layers(graph):
    fewer, enough = (fastgft.plan(graph, layers=layers) for layers in (2, 3))
    for allowed in (enough.error, (fewer.error + enough.error) / 2):
        plan = fastgft.plan(graph, max_error=allowed)
        assert plan.ops == enough.ops
        assert off_diagonal_error(plan.basis(), graph.laplacian().toarray()) <= allowed + 1e-14


def test_max_error_adds_layers_where_the_measured_error_misses(monkeypatch):
    graph = GRAPHS[-1]
    allowed = fastgft.plan(graph, symmetry=False, layers=4).error
    monkeypatch.setattr(
        "fastgft._planner.finishing.diagonalization_error",
        lambda *arguments: 1.02 * accuracy.diagonalization_error(*arguments),
    )
    plan = fastgft.plan(graph, symmetry=False, max_error=allowed)
    assert plan.error <= allowed
    assert "in 5 layers" in plan.explain()


def test_max_error_can_be_the_exact_plan_even_with_a_loose_tolerance():
    graph = fastgft.Graph(
        graphs.z_grid(4).adjacency.toarray() * (1 + 1e-5 * make_random_weights(16))
    )
    assert_exact(fastgft.plan(graph, max_error=0), graph.laplacian())
    assert_exact(fastgft.plan(graph, max_error=1e-9, tol=1e-3), graph.laplacian())


def test_large_graphs_forget_small_entries_and_estimate_their_error(monkeypatch):
    monkeypatch.setattr(jacobi, "_MOST_ENTRIES", 20_000)
    monkeypatch.setattr(accuracy, "_MOST_OPERATIONS", 0)
    graph = fastgft.Graph(nx.random_geometric_graph(400, 0.1, seed=0))
    plan = fastgft.plan(graph, layers=12)
    true_error = off_diagonal_error(plan.basis(), graph.laplacian().toarray())
    assert plan.error == pytest.approx(true_error, rel=0.03)
    assert true_error < 0.15


def test_the_papers_error_measures():
    angle, x = 0.3, np.array([[1.0, 0.0], [0.0, -2.0]])
    c, s = np.cos(angle), np.sin(angle)
    turned = np.array([[c, s], [s, -c]])
    assert metrics.relative_error(turned, np.eye(2)) == pytest.approx(np.hypot(1 - c, s))
    assert metrics.empirical_error(turned, np.eye(2), x) == pytest.approx(2.5 * (2 - 2 * c))
    plan = fastgft.plan(graphs.z_grid(4))
    lapack = np.linalg.eigh(graphs.z_grid(4).laplacian().toarray())[1]
    assert metrics.relative_error(plan, lapack) < 1e-12
    with pytest.raises(ValueError, match="one shape"):
        metrics.relative_error(plan, turned)


def rough_grid(size):
    return graphs.grid(size, vertical=np.random.default_rng(0).uniform(1, 2, (size - 1, size)))


def test_max_error_gives_up_on_layers_that_cannot_win(monkeypatch):
    layers, greedy_pairs = [], jacobi._greedy_pairs
    monkeypatch.setattr(jacobi, "_greedy_pairs", lambda m: layers.append(1) or greedy_pairs(m))
    assert fastgft.plan(rough_grid(20), max_error=1e-6).error < 1e-13
    assert 0 < len(layers) < 30


def test_max_error_overspends_where_the_exact_block_is_forbidden():
    assert fastgft.plan(rough_grid(12), max_error=1e-2, max_block=50).error <= 1e-2
    with pytest.raises(ValueError, match="larger max_error"):
        fastgft.plan(rough_grid(20), max_error=1e-13, max_block=50)
