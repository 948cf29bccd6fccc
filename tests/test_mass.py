"""`mass=` and the random-walk Laplacian, where the inverse is not the transpose."""

import pickle

import networkx as nx
import numpy as np
import pygsp
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from scipy import sparse

import fastgft
from fastgft import Graph, graphs, images, linalg, metrics
from meshes import ONE_FOR_EACH_RULE, mesh_graph
from oracles import (
    assert_close,
    assert_factors_match,
    assert_lowest,
    make_random_weights,
    random_graph,
    shuffled,
)
from thin_graphs import thin_graph

GRAPH = Graph(random_graph(8))
LAPLACIAN, MASS = GRAPH.laplacian().toarray(), np.arange(1.0, 9)
FREQUENCIES, BASIS = scipy.linalg.eigh(LAPLACIAN, np.diag(MASS))
BASIS = BASIS * np.sign(BASIS[0])
X = np.random.default_rng(0).normal(size=(5, 8))

RULES = ONE_FOR_EACH_RULE | {
    "cut at": lambda: thin_graph("star", 150),
    "bipartite": lambda: Graph(
        Graph(nx.bipartite.random_graph(9, 12, 0.5, seed=0)).adjacency
    ).laplacian("normalized"),
}


@pytest.mark.parametrize("name", RULES)
def test_every_rule_takes_a_mass(name):
    """W A W with the mass W² has the structure of A, whatever W is."""
    inner = RULES[name]()
    inner = inner.laplacian() if isinstance(inner, Graph) else inner
    n = inner.shape[0]
    roots = 2.0 ** np.random.default_rng(0).integers(-3, 3, n)
    laplacian = roots[:, None] * inner.toarray() * roots
    graph, mass = Graph.from_laplacian(laplacian), roots**2
    plan = fastgft.plan(graph, mass=mass)
    assert name in plan.explain()
    for own in (plan, plan.truncate(5), fastgft.plan(graph, mass=mass, lowest=5)):
        own = fastgft.Plan.from_bytes(own.to_bytes())
        assert_lowest(own, laplacian, len(own.frequencies), mass)
        assert_factors_match(own, mass)
    x = np.random.default_rng(1).normal(size=(1300, n))  # enough to fold the filter
    for signals in (x, x[:3], x[0]):
        assert_close(plan.filter(signals, lambda f: f), signals @ laplacian / mass, atol=1e-8)


@pytest.mark.parametrize("lowest", [None, 9])
def test_the_random_walk_laplacian(lowest):
    weights = shuffled(mesh_graph(20, mirrored=True), 0).adjacency.toarray() * 3
    weights = np.pad(weights + 0.5 * np.eye(len(weights)), (0, 1))  # and an isolated node
    graph, degrees = (
        Graph(weights, self_loops=True),
        np.where(weights.any(axis=1), weights.sum(axis=1), 1),
    )
    plan = fastgft.plan(graph, laplacian="random-walk", lowest=lowest)
    assert "symmetry" in plan.explain()
    assert "random-walk Laplacian" in plan.explain()
    assert_lowest(plan, graph.laplacian(), lowest or graph.n, degrees)
    walk = graph.laplacian("random-walk")
    assert_allclose(walk.toarray(), graph.laplacian().toarray() / degrees[:, None])
    assert_close(walk @ plan.basis(), plan.basis() * plan.frequencies, atol=1e-13)


@pytest.mark.parametrize("lap_type", ["combinatorial", "normalized"])
def test_a_random_walk_on_a_pygsp_graph(lap_type):
    weights = make_random_weights(8) * (1 - np.eye(8))
    plan = fastgft.plan(pygsp.graphs.Graph(weights, lap_type=lap_type), laplacian="random-walk")
    assert_lowest(plan, np.diag(weights.sum(axis=1)) - weights, 8, weights.sum(axis=1))


@pytest.mark.parametrize("form", [list, np.diag, sparse.diags, lambda m: m[:, None].astype(int)])
def test_forms_of_a_mass(form):
    plan = fastgft.plan(GRAPH, mass=form(MASS))
    assert_allclose(plan.frequencies, FREQUENCIES)
    assert_close(plan.basis(), BASIS, atol=1e-13)
    assert_close(plan.forward(X), X * MASS @ BASIS, atol=1e-12)


def test_a_labelled_mass_is_matched_to_the_names():
    pandas = pytest.importorskip("pandas")
    series = pandas.Series(MASS, list("abcdefgh"))[::-1]
    square = pandas.DataFrame(np.diag(series), series.index, series.index)
    for mass in (series, series.to_frame(), series.to_frame().T, square):
        plan = fastgft.plan(Graph(GRAPH, names="abcdefgh"), mass=mass)
        assert_allclose(plan.frequencies, FREQUENCIES)


def test_a_mass_of_ones_changes_no_byte():
    assert fastgft.plan(GRAPH, mass=np.ones(8)).to_bytes() == fastgft.plan(GRAPH).to_bytes()


@pytest.mark.parametrize("lowest", [8, 3])
def test_adjoints(lowest):
    plan, basis = fastgft.plan(GRAPH, mass=MASS, lowest=lowest), BASIS[:, :lowest]
    gains = np.exp(1j * np.arange(lowest))
    for operator, matrix in [
        (linalg.transform_operator(plan), basis.T * MASS),
        (linalg.filter_operator(plan, gains), basis * gains @ basis.T * MASS),
    ]:
        assert_close(operator @ np.eye(8), matrix, atol=1e-12)
        assert_close(operator.H @ np.eye(len(matrix)), matrix.conj().T, atol=1e-12)
        assert_allclose(operator.rmatvec(X[0, : len(matrix)]), X[0, : len(matrix)] @ matrix.conj())
        assert_close(operator.T.T @ X[0], matrix @ X[0], atol=1e-12)
        copied = pickle.loads(pickle.dumps(operator))
        assert_close(copied.H @ np.eye(len(matrix)), matrix.conj().T, atol=1e-12)


@pytest.mark.usefixtures("each_instruction_set")
def test_large_masses_overflow_no_sooner_than_the_dense_product():
    plan = fastgft.plan(graphs.path(64), mass=np.full(64, 1e20))
    x = np.full((50, 64), 2.5e27, "f4")
    assert_allclose(plan.forward(x), x * np.full(64, 1e20) @ plan.basis(), rtol=1e-5, atol=1e32)


def test_aligning():
    graph, mass = graphs.cycle(8), np.tile([1.0, 3], 4)
    basis = scipy.linalg.eigh(graph.laplacian().toarray(), np.diag(mass))[1]
    plan = fastgft.plan(graph, mass=mass)
    assert_close(plan.align(basis).basis(), basis, atol=1e-12)
    assert_close(plan.align(basis).forward(X), X * mass @ basis, atol=1e-12)
    with pytest.raises(ValueError, match="UᵀMU = I"):
        plan.align(basis / np.linalg.norm(basis, axis=0))


def test_approximations_and_their_metrics():
    exact = fastgft.plan(GRAPH, mass=MASS)
    rough = fastgft.plan(GRAPH, mass=MASS, layers=6, force_layers=True)
    estimate = rough.basis()
    assert_close(estimate.T * MASS @ estimate, np.eye(8), atol=1e-13)
    rest = estimate.T @ LAPLACIAN @ estimate - np.diag(rough.frequencies)
    assert rough.error == pytest.approx(np.linalg.norm(rest) / np.linalg.norm(FREQUENCIES))

    delta = np.linalg.norm(abs(estimate.T * MASS @ BASIS) - np.eye(8)) / np.sqrt(8)
    epsilon = np.square(abs(X * MASS @ BASIS) - abs(X * MASS @ estimate)).sum(axis=1).mean()
    for truth in (exact, BASIS):
        assert metrics.relative_error(rough, truth) == pytest.approx(delta)
        assert metrics.empirical_error(rough, truth, X) == pytest.approx(epsilon)
    assert metrics.relative_error(exact, BASIS) < 1e-12
    with pytest.raises(ValueError, match="different masses"):
        metrics.relative_error(rough, fastgft.plan(GRAPH))


def test_image_blocks():
    plan, image = (
        fastgft.plan(graphs.grid(4), laplacian="random-walk"),
        np.arange(64.0).reshape(8, 8),
    )
    degrees = graphs.grid(4).laplacian().diagonal()
    coefficients = images.forward_blocks(plan, image)
    assert_close(coefficients[0, 1], image[:4, 4:].ravel() * degrees @ plan.basis(), atol=1e-12)
    assert_close(images.inverse_blocks(plan, coefficients), image, atol=1e-12)


@pytest.mark.parametrize(
    ("mass", "error", "words"),
    [
        ([1, 2], ValueError, r"each of the 3 nodes, not the shape \(2,\); node 'c' is the first"),
        ([1, 2, 3, 4], ValueError, "each of the 3 nodes"),
        (2.0, ValueError, "each of the 3 nodes"),
        ([1, 0, 3], ValueError, "node 'b' has the mass 0.0"),
        ([1, 2, -3], ValueError, "node 'c' has the mass -3.0"),
        ([np.nan, 2, 3], ValueError, "node 'a' has the mass nan"),
        ([1, np.inf, 3], ValueError, "node 'b' has the mass inf"),
        ([1, 1, 1e-320], ValueError, "node 'c' is so small"),
        (np.ones((3, 3)), ValueError, "must be positive definite"),
        (np.ma.masked_equal([1, 2, 3], 2), ValueError, "masked"),
        ([1, 2, 3j], TypeError, "real numbers"),
        ("degrees", TypeError, "real numbers"),
    ],
)
def test_bad_masses(mass, error, words):
    with pytest.raises(error, match=words):
        fastgft.plan(Graph(graphs.path(3), names="abc"), mass=mass)


def test_a_random_walk_has_its_own_mass():
    with pytest.raises(ValueError, match="has the degrees as its mass"):
        fastgft.plan(GRAPH, laplacian="random-walk", mass=MASS)


@pytest.mark.parametrize("build", [Graph.from_laplacian, fastgft.plan])
def test_a_matrix_with_scaled_rows_is_not_told_to_symmetrize(build):
    graph = mesh_graph(30)
    walk = graph.laplacian("random-walk").toarray()
    for matrix in (walk, walk.T, walk.round(6), np.eye(30) - walk, sparse.csr_array(3 * walk)):
        with pytest.raises(ValueError, match="laplacian='random-walk' or with mass=") as caught:
            build(matrix)
        assert "symmetrize" not in str(caught.value)
    directed = graph.adjacency.toarray() * np.random.default_rng(0).random((30, 30))
    with pytest.raises(ValueError, match="Directed graphs"):
        build(np.eye(30) - directed / directed.sum(axis=1, keepdims=True))
