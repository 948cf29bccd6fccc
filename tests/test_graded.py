"""Weights, masses and degrees that are graded over many orders of magnitude."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.spatial import KDTree

import fastgft
from fastgft import Graph, graphs
from fastgft._planner.lowest import borders, choice
from meshes import mesh_graph
from oracles import assert_close

pytestmark = pytest.mark.filterwarnings("error")


def list_seeds(quick_count, total_count):
    return [
        pytest.param(seed, marks=[pytest.mark.sweep] * (seed >= quick_count))
        for seed in range(total_count)
    ]


def make_edges(rng, node_count):
    """Returns the endpoints of a relabelled path, tree or mesh."""
    nodes = np.arange(1, node_count)
    match rng.integers(3):
        case 0:
            edges = np.array([nodes - 1, nodes])
        case 1:
            edges = np.array([rng.integers(nodes), nodes])
        case _:
            edges = np.array(sparse.triu(mesh_graph(node_count).adjacency, format="coo").coords)
    return rng.permutation(node_count)[edges]


def make_graph(edges, weights):
    upper = sparse.csr_array((weights, tuple(edges)), (edges.max() + 1,) * 2)
    return Graph(upper + upper.T)


def make_gaussian_graph(rng, node_count, sharpness):
    """Returns six nearest neighbours, with the weight exp(-sharpness) at the median distance."""
    points = rng.normal(size=(node_count, 2))
    distances, neighbours = (array[:, 1:].ravel() for array in KDTree(points).query(points, 7))
    weights = np.exp(-sharpness * (distances / np.median(distances)) ** 2)
    rows = np.arange(node_count).repeat(6)
    directed = sparse.csr_array((weights, (rows, neighbours)), (node_count, node_count))
    return Graph(directed.maximum(directed.T))


def make_graded_graph(rng, node_count):
    edges, decades = make_edges(rng, node_count), rng.choice([12, 20, 40, 100, 300])
    edge_count = edges.shape[1]
    match rng.integers(5):
        case 0:
            return make_gaussian_graph(rng, node_count, rng.choice([3, 30, 100]))
        case 1:
            exponents = rng.random(edge_count)
        case 2:
            exponents = np.linspace(0, 1, edge_count)
        case 3:  # clusters joined by tiny weights
            exponents = rng.random(edge_count) < 0.2
        case _:  # a few heavy edges
            exponents = rng.permutation(edge_count) >= 3
    return make_graph(edges, rng.uniform(0.5, 1, edge_count) * 10.0 ** (-decades * exponents))


def make_graded_mass(rng, node_count, decades):
    indices = rng.permutation(node_count)
    exponents = [indices == 0, indices >= 2, indices % 3 == 0, rng.random(node_count)]
    return 10.0 ** (-decades * exponents[rng.integers(4)])


def solve_tikhonov(graph, mass, cutoff, signals):
    """Solves (cutoff·M + L) Y = cutoff·M X, for a vector or a matrix `mass`.

    It updates the weights and the row sums, so that no pivot suffers from cancellation.
    """
    mass = cutoff * (np.diag(mass) if mass.ndim == 1 else mass)
    weights, row_sums, result = graph.adjacency.toarray() - mass, mass.sum(axis=1), mass @ signals
    pivots = np.empty(graph.n)
    for node in range(graph.n):
        later = slice(node + 1, None)
        pivots[node] = row_sums[node] + weights[node, later].sum()
        multipliers = weights[later, node] / pivots[node]
        weights[later, later] += np.outer(multipliers, weights[node, later])
        row_sums[later] += multipliers * row_sums[node]
        result[later] += np.outer(multipliers, result[node])
    for node in reversed(range(graph.n)):
        later = slice(node + 1, None)
        result[node] = (result[node] + weights[node, later] @ result[later]) / pivots[node]
    return result


def assert_filters_match(plan, graph, mass, cutoffs):
    """Compares at each node. A truncated plan's projection must commute with the exact filter."""
    signals = np.random.default_rng(1).uniform(-1, 1, (graph.n, 3))
    projected = plan.filter(signals, 1.0, axis=0) if len(plan.frequencies) < graph.n else signals
    for cutoff in cutoffs:
        actual = plan.filter(signals, cutoff / (cutoff + plan.frequencies), axis=0)
        assert_close(actual, solve_tikhonov(graph, mass, cutoff, projected), atol=1e-7)
        smoothed = solve_tikhonov(graph, mass, cutoff, signals)
        assert_close(actual, plan.filter(smoothed, 1.0, axis=0), atol=1e-7)


def assert_lowest_matches_eigh(graph, count, laplacian="combinatorial", mass=None):
    plan = fastgft.plan(graph, laplacian=laplacian, mass=mass, lowest=count, max_block=1)
    roots = np.ones(graph.n) if mass is None else np.sqrt(mass)
    matrix = graph.laplacian(laplacian).toarray() / np.outer(roots, roots)
    norm, basis = abs(matrix).sum(axis=1).max(), roots[:, None] * plan.basis()
    matrix, frequencies = matrix / norm, plan.frequencies / norm
    assert_close(frequencies, np.linalg.eigvalsh(matrix)[:count], atol=1e-13)
    assert_close(matrix @ basis, basis * frequencies, atol=1e-13)
    assert_close(basis.T @ basis, np.eye(count), atol=1e-12)


@pytest.mark.parametrize("seed", list_seeds(16, 300))
def test_lowest_matches_eigh(seed):
    rng = np.random.default_rng(seed)
    graph, count = make_graded_graph(rng, 150), rng.choice([1, 2, 10, 40])
    options = [{}, {}, {"laplacian": "normalized"}, {"mass": rng.uniform(0.2, 2, graph.n)}]
    assert_lowest_matches_eigh(graph, count, **options[seed % 4])


@pytest.mark.parametrize("seed", list_seeds(3, 60))
def test_lowest_without_factors_matches_eigh_or_falls_back(seed, monkeypatch):
    monkeypatch.setattr(choice, "_NARROW_CUT", 0)
    monkeypatch.setattr(choice, "separator_size", lambda matrix: 1000)
    monkeypatch.setattr(choice, "_seconds_with_factors", lambda *_: 0.05)
    assert_lowest_matches_eigh(make_graded_graph(np.random.default_rng(seed), 150), 3)


@pytest.mark.parametrize(("node_count", "decades", "count"), [(300, 50, 3), (3000, 20, 60)])
def test_lowest_within_a_large_numerical_null_space(node_count, decades, count):
    weights = np.logspace(0, -decades, node_count - 1)
    graph = graphs.path(node_count, weights)
    plan = fastgft.plan(graph, lowest=count, symmetry=False, max_block=1)
    expected = scipy.linalg.eigvalsh_tridiagonal(graph.laplacian().diagonal(), -weights)
    assert_close(plan.frequencies, expected[:count], atol=1e-13)
    assert_close(graph.laplacian() @ plan.basis(), 0, atol=1e-13)
    assert_close(plan.basis().T @ plan.basis(), np.eye(count), atol=1e-12)


def test_exceeded_iteration_limit_is_named(monkeypatch):
    monkeypatch.setattr(borders, "_MAX_TRIES", 1)
    with pytest.raises(RuntimeError, match="no slice boundary was found in 1 inertia counts"):
        fastgft.plan(mesh_graph(150), lowest=5, max_block=1)


@pytest.mark.parametrize("seed", list_seeds(16, 300))
def test_filters_with_graded_masses(seed):
    rng = np.random.default_rng(seed)
    node_count, decades = rng.choice([8, 20, 40]), rng.choice([10, 16, 30, 100])
    edges = make_edges(rng, node_count)
    graph = make_graph(edges, rng.uniform(0.5, 1, edges.shape[1]))
    mass = make_graded_mass(rng, node_count, decades)
    if seed % 4 == 3:  # a full mass matrix, with entries as in finite elements
        couplings = graph.adjacency.toarray() * np.minimum.outer(mass, mass) / 4
        mass = couplings + np.diag(mass + couplings.sum(axis=1))
    plan = fastgft.plan(graph, mass=mass, lowest=5 if seed % 3 == 2 else None)
    assert np.count_nonzero(plan.frequencies == 0) == 1
    assert_filters_match(plan, graph, mass, np.logspace(0, decades, 5))


@pytest.mark.parametrize("seed", list_seeds(4, 60))
def test_lowest_with_graded_masses_above_max_block(seed):
    rng = np.random.default_rng(seed)
    graph, mass = mesh_graph(120, seed), make_graded_mass(rng, 120, 40)
    plan = fastgft.plan(graph, mass=mass, lowest=4, max_block=1)
    expected = fastgft.plan(graph, mass=mass).frequencies[:4]
    assert_allclose(plan.frequencies, expected, rtol=1e-7)
    assert_filters_match(plan, graph, mass, [1, *plan.frequencies[1:]])


@pytest.mark.parametrize("lowest", [None, 3])
@pytest.mark.parametrize("light_mass", [1e-12, 1e-17, 1e-200])
@pytest.mark.parametrize("light_nodes", [[7], [2, 21], [11, 12]], ids=["one", "mirrored", "pair"])
def test_massless_nodes_are_eliminated(light_nodes, light_mass, lowest):
    """In the limit, the low frequencies are those of the Schur complement."""
    graph, is_light = graphs.path(24), np.isin(np.arange(24), light_nodes)
    laplacian = graph.laplacian().toarray()
    coupling = laplacian[is_light][:, ~is_light]
    correction = coupling.T @ np.linalg.solve(laplacian[is_light][:, is_light], coupling)
    expected = np.linalg.eigvalsh(laplacian[~is_light][:, ~is_light] - correction)[:lowest]
    plan = fastgft.plan(graph, mass=np.where(is_light, light_mass, 1), lowest=lowest)
    assert_close(plan.frequencies[: len(expected)], expected, atol=1e-8)


def test_tiny_mass_with_indefinite_matrix():
    laplacian = mesh_graph(12).laplacian().toarray() - 2.5 * np.eye(12)
    reduced = laplacian[1:, 1:] - np.outer(laplacian[0, 1:], laplacian[0, 1:]) / laplacian[0, 0]
    plan = fastgft.plan(Graph.from_laplacian(laplacian), mass=[1e-25] + [1] * 11)
    assert_close(plan.frequencies[:11], np.linalg.eigvalsh(reduced), atol=1e-12)


@pytest.mark.parametrize("lowest", [None, 3])
@pytest.mark.parametrize("weight", [1e12, 1e20, 1e100])
def test_huge_edge_keeps_low_frequencies(weight, lowest):
    """In the limit, its endpoints are one node of mass 2."""
    plan = fastgft.plan(graphs.path(6, [1, 2, weight, 3, 1]), lowest=lowest)
    merged = graphs.path(5, [1, 2, 3, 1]).laplacian().toarray()
    expected = scipy.linalg.eigvalsh(merged, np.diag([1, 1, 2, 1, 1]))[:lowest]
    assert_close(plan.frequencies[:5], expected, atol=1e-10)


@pytest.mark.parametrize(
    ("node_count", "options"),
    [(40, {}), (40, {"lowest": 4}), (200, {"lowest": 4, "max_block": 1})],
)
@pytest.mark.parametrize("seed", list_seeds(2, 20))
def test_random_walk_with_several_outliers(seed, node_count, options):
    rng = np.random.default_rng(seed)
    edges = np.array(sparse.triu(mesh_graph(node_count, seed).adjacency, format="coo").coords)
    outlier_edges = np.array([rng.integers(node_count, size=8), node_count + np.arange(8) // 2])
    weights = np.append(rng.uniform(0.5, 1, edges.shape[1]), 10.0 ** -rng.uniform(20, 200, 8))
    graph = make_graph(np.hstack([edges, outlier_edges]), weights)
    plan = fastgft.plan(graph, laplacian="random-walk", **options)
    assert_filters_match(plan, graph, graph.laplacian().diagonal(), [1e-2, 1])


@pytest.mark.parametrize("sharpness", [1, 10])
def test_lowest_of_random_walk_with_narrow_gaussian(sharpness):
    graph = make_gaussian_graph(np.random.default_rng(0), 200, sharpness)
    plan = fastgft.plan(graph, laplacian="random-walk", lowest=4, max_block=1)
    expected = np.linalg.eigvalsh(graph.laplacian("normalized").toarray())[:4]
    assert_close(plan.frequencies, expected, atol=1e-13)
    degrees = graph.laplacian().diagonal()
    assert_filters_match(plan, graph, np.where(degrees > 0, degrees, 1), [1e-2, 1])


@pytest.mark.parametrize("options", [{}, {"symmetry": False}, {"max_error": 1e-6}])
def test_nearly_defective_random_walk_names_a_node(options):
    """Within rounding, D⁻¹L has a Jordan block on 'd' and 'e', so no eigenbasis is accurate."""
    weights = graphs.path(5, [1, 2, 1e-30, 1e-60]).adjacency
    message = r"results at node '[de]' would be off.*from 1e-60 at node 'e' to 3.*self-loops"
    with pytest.raises(ValueError, match=message):
        fastgft.plan(Graph(weights, names="abcde"), laplacian="random-walk", **options)


@pytest.mark.parametrize("options", [{"max_error": 1e-3}, {"layers": 1}, {"tol": 1e-6}])
def test_approximation_does_not_hide_behind_a_tiny_mass(options):
    """The light node dominates the norm, so ignoring all other edges gives a tiny `error`."""
    graph, mass = mesh_graph(20), np.where(np.arange(20) == 4, 1e-14, 1)
    assert_filters_match(fastgft.plan(graph, mass=mass, **options), graph, mass, [1])


@pytest.mark.parametrize("options", [{"layers": 2, "force_layers": True}, {"max_block": 8}])
def test_tiny_mass_raises_if_refinement_is_ruled_out(options):
    mass = np.where(np.isin(np.arange(16), [3, 12]), 1e-20, 1)
    with pytest.raises(ValueError, match=r"masses range from 1e-20 at node 3 .*clip their masses"):
        fastgft.plan(graphs.path(16), mass=mass, **options)


def test_refined_plan_is_deterministic_and_loads():
    graph, mass = mesh_graph(20), np.logspace(0, -40, 20)
    plan = fastgft.plan(graph, mass=mass)
    assert "dense 20×20 block, refined" in plan.explain()
    assert plan.to_bytes() == fastgft.plan(graph, mass=mass).to_bytes()
    assert_filters_match(fastgft.Plan.from_bytes(plan.to_bytes()), graph, mass, [1, 1e20])


@pytest.mark.parametrize("lowest", [None, 2])
def test_huge_mass_with_self_loop_has_nonzero_frequency(lowest):
    """The self-loop and three edges are springs in series, with a total stiffness of 1/4."""
    plan = fastgft.plan(graphs.path(4, 1, [1, 0, 0, 0]), mass=[1, 1, 1, 1e25], lowest=lowest)
    assert_allclose(plan.frequencies[0], 0.25e-25, rtol=1e-10)
