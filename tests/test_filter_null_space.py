"""`plan_filter` with a dominant gain at frequency 0, with max_error=0, and with graded masses."""

import pickle
from functools import cache

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import cg, expm_multiply, splu, spsolve

from fastgft import Graph, graphs, plan_filter
from fastgft._internal import achieved_gains
from filtering import METHODS, Oracle, heat, matrix_of, method_of, planned_by, ring_with_chords
from oracles import assert_close, mass_matrix, shuffled


def make_power(exponent, shift=0):
    """(λ + shift)^-exponent, or a pseudo-inverse without a shift."""
    return lambda f: np.where(f + shift != 0, f + shift, np.inf) ** -exponent


def make_disconnected_graph():
    parts = [ring_with_chords(280), 5 * graphs.grid(5).adjacency, sparse.csr_array((2, 2))]
    return shuffled(sparse.block_diag(parts), 0)


def make_looped_graph():
    looped = graphs.path(20, self_loops=1.0).laplacian()
    return Graph.from_laplacian(sparse.block_diag([CONNECTED.laplacian(), looped]))


CONNECTED, DISCONNECTED = Graph(ring_with_chords(300)), make_disconnected_graph()
SMALL = shuffled(sparse.block_diag([ring_with_chords(40), graphs.path(7).adjacency]), 1)


def make_indefinite_graph():
    return Graph(
        CONNECTED.adjacency - 30 * sparse.coo_array(([1, 1], ([0, 1], [1, 0])), (300, 300))
    )


PROBLEMS = {
    "connected": (CONNECTED, {}),
    "small": (graphs.skeleton25(), {}),
    "complete": (graphs.complete(6), {}),
    "disconnected": (DISCONNECTED, {}),
    "normalized": (DISCONNECTED, {"laplacian": "normalized"}),
    "random walk": (DISCONNECTED, {"laplacian": "random-walk"}),
    "mass": (CONNECTED, {"mass": np.random.default_rng(0).uniform(0.1, 3, 300)}),
    "mass matrix": (CONNECTED, {"mass": mass_matrix(CONNECTED)}),
    "small random walk": (SMALL, {"laplacian": "random-walk"}),
    "small mass matrix": (SMALL, {"mass": mass_matrix(SMALL)}),
    "indefinite": (make_indefinite_graph(), {}),
    "edge below rounding": (graphs.path(300, np.where(np.arange(299) == 99, 1e-20, 1)), {}),
    "unknown null vectors": (Graph.from_laplacian(DISCONNECTED.laplacian("normalized")), {}),
    "one component with self-loops": (make_looped_graph(), {}),
}
RESPONSES = {
    "biharmonic": make_power(2, 1e-7),
    "shift below rounding": make_power(2, 1e-12),
    "fractional": lambda f: abs(f + 1e-8) ** -1.5,
    "pseudo-inverse": make_power(1),
    "thresholded pseudo-inverse": lambda f: np.where(f > 1e-9, 1 / f, 0),
    "complex": make_power(1, 1e-9j),
}


@cache
def solve_eigenproblem(name):
    """Return LAPACK's frequencies and vectors, and the dense mass matrix."""
    graph, options = PROBLEMS[name]
    kind, mass = options.get("laplacian"), options.get("mass", np.ones(graph.n))
    laplacian = graph.laplacian("normalized" if kind == "normalized" else "combinatorial").toarray()
    if kind == "random-walk":
        mass = np.where(laplacian.diagonal() > 0, laplacian.diagonal(), 1)
    mass = mass.toarray() if sparse.issparse(mass) else np.diag(mass)
    frequencies, vectors = scipy.linalg.eigh(laplacian, mass)
    return np.where(abs(frequencies) < 1e-12, 0, frequencies), vectors, mass


def assert_accurate_on_both_subspaces(name, response, apply):
    """The error outside the null space is relative to the gains outside it."""
    frequencies, vectors, mass = solve_eigenproblem(name)
    with np.errstate(divide="ignore"):
        gains, is_null = response(frequencies), frequencies == 0
    coefficients = np.random.default_rng(0).normal(size=len(gains))
    actual = vectors.T @ mass @ apply(vectors @ coefficients)
    assert_close(actual, gains * coefficients, atol=1e-8 * abs(gains).max())
    coefficients[is_null] = 0
    actual = vectors.T @ mass @ apply(vectors @ coefficients)
    # Rounding leaves the signal a null-space part, to which LAPACK's vectors are not orthogonal.
    tolerance = 1e-8 * abs(gains[~is_null]).max() + 1e-10 * abs(actual[is_null]).max()
    assert_close(actual[~is_null], (gains * coefficients)[~is_null], atol=tolerance)


@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.parametrize("name", PROBLEMS)
def test_null_gain_does_not_set_the_tolerance(name, response):
    graph, options = PROBLEMS[name]
    plan = plan_filter(graph, RESPONSES[response], signals=1, **options)
    assert plan.error <= 1e-10
    assert_accurate_on_both_subspaces(name, RESPONSES[response], plan.apply)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["small random walk", "small mass matrix"])
def test_each_method_projects_banks_and_adjoints(name, method):
    (graph, options), bank = PROBLEMS[name], [RESPONSES["biharmonic"], RESPONSES["complex"]]
    plan = pickle.loads(pickle.dumps(planned_by(method, graph, bank, **options)))
    assert "null space of dimension" in plan.explain()
    for index, response in enumerate(bank):
        assert_accurate_on_both_subspaces(name, response, lambda x, i=index: plan.apply(x)[i])
    frequencies, gains = achieved_gains(plan)
    assert frequencies[0] == 0
    np.testing.assert_allclose(gains, [response(frequencies) for response in bank], rtol=1e-4)
    matrices = plan.apply(np.eye(graph.n), axis=0)
    signals = np.random.default_rng(1).normal(size=(2, 21, graph.n))
    expected = (signals @ matrices.conj()).sum(axis=0)
    assert_close(plan.adjoint(signals, workers=2), expected, atol=1e-12 * abs(expected).max())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", ["f4", "i2"])
def test_narrow_dtypes_are_projected_in_double_precision(method, dtype):
    frequencies, vectors, _ = solve_eigenproblem("connected")
    dipoles = (np.eye(19, 300) - np.eye(19, 300, 100)).astype(dtype)
    response = make_power(2, 1e-6)
    expected = dipoles @ (vectors[:, 1:] * response(frequencies[1:])) @ vectors[:, 1:].T
    actual = planned_by(method, CONNECTED, response).apply(dipoles)
    assert_close(actual, expected, atol=2e-7 * abs(expected).max())


@pytest.mark.parametrize("max_error", [1e-10, 0])
def test_pseudoinverse_of_large_graph_is_one_solve(max_error):
    graph = Graph(ring_with_chords(20_000))
    signal = np.random.default_rng(0).normal(size=graph.n)
    plan = plan_filter(graph, make_power(1), signals=1, max_error=max_error)
    assert "one sparse solve" in plan.explain()
    grounded = np.r_[0, spsolve(graph.laplacian()[1:, 1:].tocsc(), (signal - signal.mean())[1:])]
    assert_close(plan.apply(signal), grounded - grounded.mean(), atol=1e-8 * abs(grounded).max())


def test_pseudoinverse_without_small_cuts_needs_no_factors():
    nodes = np.random.default_rng(0).permuted(np.tile(np.arange(9000), (4, 1)), axis=1).ravel()
    arcs = sparse.csr_array((np.ones(len(nodes)), (np.arange(len(nodes)) % 9000, nodes)))
    graph = Graph(arcs + arcs.T, self_loops=False)
    dipole = np.eye(1, graph.n)[0] - np.eye(1, graph.n, 77)[0]
    plan = plan_filter(graph, make_power(1), signals=1)
    assert method_of(plan) == "products"
    assert_close(plan.apply(dipole), cg(graph.laplacian(), dipole, rtol=1e-13)[0], atol=1e-9)


def test_infinite_null_gain_raises():
    with pytest.raises(ValueError, match=r"at frequency 0\.0 is inf"):
        plan_filter(PROBLEMS["unknown null vectors"][0], lambda f: 1 / f)


def test_ordinary_low_pass_is_not_projected():
    assert "null space" not in plan_filter(CONNECTED, heat(5), signals=1).explain()


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("strength", [0.02, 1, 30])
def test_zero_max_error_keeps_relative_accuracy_far_from_an_impulse(order, strength):
    graph, expected = graphs.path(1500), np.eye(1, 1500)[0]
    plan = plan_filter(graph, lambda f: (1 + strength * f) ** -order, max_error=0)
    actual = plan.apply(expected)
    factor = splu((sparse.eye_array(1500) + strength * graph.laplacian()).tocsc())
    for _ in range(order):
        expected = factor.solve(expected)
    assert (plan.error, method_of(plan)) == (0, "solves")
    assert expected.min() < 1e-30
    np.testing.assert_allclose(actual, expected, rtol=1e-6, atol=1e-290)


def test_zero_max_error_takes_products_for_a_polynomial():
    graph, signal = Graph(ring_with_chords(9000)), np.random.default_rng(0).normal(size=9000)
    plan, laplacian = plan_filter(graph, lambda f: 1 - f + f * f, max_error=0), graph.laplacian()
    assert (plan.error, method_of(plan)) == (0, "products")
    expected = signal - laplacian @ signal + laplacian @ (laplacian @ signal)
    assert_close(plan.apply(signal), expected, atol=1e-11)


def test_zero_max_error_takes_eigenvectors_for_other_responses():
    plan = plan_filter(CONNECTED, heat(1), signals=1, max_error=0)
    assert method_of(plan) in ("matrix", "transform")


@settings(max_examples=15)
@given(st.sampled_from([5, 60, 300]), st.sampled_from([8, 20, 150]), st.integers(0, 2**32))
def test_graded_masses_give_accurate_results_at_every_node(n, decades, seed):
    graph, rng = Graph(ring_with_chords(n, seed), self_loops=False), np.random.default_rng(seed)
    mass = np.where(rng.random(n) < 0.3, 10.0 ** rng.uniform(-decades, 4, n), 1)
    signal = rng.uniform(-1, 1, n)

    def solve(strength, x):
        return spsolve((sparse.diags_array(mass) + strength * graph.laplacian()).tocsc(), mass * x)

    bank = [lambda f: 1 / (1 + f), lambda f: 50 * f / (1 + 50 * f) / (1 + 80 * f)]
    expected = [solve(1, signal), solve(80, signal - solve(50, signal))]
    for response, solution in zip(bank, expected, strict=True):
        assert_close(plan_filter(graph, response, mass=mass).apply(signal), solution, atol=1e-7)


def test_graded_degrees_give_the_result_or_name_the_node():
    graph = graphs.path(60, np.maximum(np.logspace(0, -290, 59), 1e-100))
    signal, generator = np.cos(np.arange(60.0) ** 2), -graph.laplacian("random-walk")
    plan = plan_filter(graph, heat(1), laplacian="random-walk")
    assert_close(plan.apply(signal), expm_multiply(generator, signal), atol=1e-7)
    with pytest.raises(ValueError, match=r"at node \d+ may be off"):
        planned_by("products", graph, heat(30), laplacian="random-walk")


def test_solves_are_fitted_on_the_bounds_that_another_method_has_moved():
    graph = Graph.from_laplacian(Graph(ring_with_chords(1200)).laplacian("normalized"))
    response, oracle = np.sqrt, Oracle(graph)
    plan = plan_filter(graph, response, signals=1)
    # The second term is the square root of the lowest frequency's rounding error.
    assert oracle.error(matrix_of(plan), response) <= plan.error + 1e-7


def test_pseudoinverse_of_float32_laplacian_has_a_null_space():
    frequencies, vectors, _ = solve_eigenproblem("connected")
    plan = plan_filter(Graph.from_laplacian(CONNECTED.laplacian().astype("f4")), make_power(1))
    assert_close(matrix_of(plan), vectors * make_power(1)(frequencies) @ vectors.T, atol=1e-5)


def test_pseudoinverse_with_tiny_spectral_gap_is_one_solve():
    weights = 10 ** np.random.default_rng(0).uniform(-3, 3, 9999)
    plan = plan_filter(graphs.path(10_000, weights), make_power(1), signals=1)
    assert "one sparse solve" in plan.explain()
    assert -np.diff(plan.apply(np.r_[1, np.zeros(9998), -1])).sum() == pytest.approx(
        (1 / weights).sum(), rel=1e-4
    )
