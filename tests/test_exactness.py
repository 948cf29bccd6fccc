"""Plans that call themselves exact are: at extreme weights, depths and magnitudes."""

import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.linalg import block_diag

import fastgft
from fastgft import Graph, graphs, symmetry
from fastgft._planner import lapack
from fastgft._planner.rules import cut, dense, haar
from fastgft._program import builder
from oracles import (
    assert_close,
    assert_exact,
    exact_plan,
    make_random_weights,
    shuffled,
)

pytestmark = pytest.mark.filterwarnings("error")  # a plan that fails its check is a warning

REAL = Path(__file__).parents[2] / "shared" / "data" / "real"
ULP = np.finfo(float).eps


def nested_twins(n, sign):
    """Each node is a twin of all those before it, merged, so the plan has n levels."""
    matrix, merged = np.ones((1, 1)), np.ones(1)
    for k in range(1, n):
        coupling = (-1) ** k * (1 + k / 64) * merged
        corner = merged @ matrix @ merged
        matrix = np.block([[matrix, coupling[:, None]], [coupling, corner]])
        merged = np.append(merged, sign) / np.sqrt(2)
    return matrix


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("n", [30, 130])
def test_deep_plans(n, sign):
    matrix = nested_twins(n, sign)
    plan = fastgft.plan(Graph.from_laplacian(matrix))
    assert_exact(plan, matrix)
    assert plan.ops.mults < n * n / 4
    identity = np.eye(n, dtype="f4")
    assert_close(plan.forward(identity), plan.basis(), atol=1e-5)
    assert_close(plan.filter(identity, lambda f: f), matrix, atol=1e-4)


def largest_growth(plan):
    """How much longer than a unit vector any partial product's row is."""
    done, longest = np.eye(plan.n), 0
    for factor in plan.factors():
        done = factor @ done
        longest = max(longest, np.linalg.norm(done, axis=1).max())
    return longest


def test_scales_stay_in_range_through_products():
    deep = Graph.from_laplacian(nested_twins(22, -1))
    for graph in (Graph.from_laplacian(nested_twins(90, -1)), graphs.product(deep, deep)):
        assert 256 < largest_growth(exact_plan(graph)) <= 4096 * (1 + 1e-9)


@pytest.mark.parametrize(
    "graph",
    [
        graphs.star(100),
        graphs.path(64),
        graphs.grid(8, 12),
        nx.hypercube_graph(6),
        nx.balanced_tree(3, 3),
        nx.complete_bipartite_graph(9, 14),
    ],
)
def test_every_rule_can_rescale(graph, monkeypatch):
    monkeypatch.setattr(builder, "SMALLEST_SCALE", 0.4)
    assert largest_growth(exact_plan(graph)) <= 2.5 + 1e-9


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize(
    "graph", [graphs.path(1024), graphs.grid(32), graphs.star(1000), graphs.grid(64)]
)
def test_signals_near_the_largest_number(graph, dtype):
    plan, limits = fastgft.plan(graph), np.finfo(dtype)
    huge = 0.9 * float(limits.max) / np.sqrt(graph.n)
    rng = np.random.default_rng(0)
    units = np.vstack([rng.choice([-1, 1], (38, graph.n)), np.ones((2, graph.n))])
    sizes = np.append(np.full(39, huge), 2.0**30 * float(limits.tiny))[:, None]
    x, expected = (sizes * units).astype(dtype), plan.forward(units)
    close = {"atol": 1000 * limits.eps, "rtol": 0}

    assert_allclose(plan.forward(x[38]) / huge, expected[38], **close)
    assert_allclose(plan.forward(x.T.copy(), axis=0, workers=2).T / sizes, expected, **close)
    assert_allclose(plan.truncate(3).forward(x) / sizes, expected[:, :3], **close)
    assert_allclose(plan.filter(x, 1.0) / sizes, units, **close)
    coefficients = plan.forward(x, out=x if dtype == "f4" else None)
    assert_allclose(coefficients / sizes, expected, **close)
    assert_allclose(plan.inverse(coefficients) / sizes, units, **close)


def test_a_result_that_is_too_large_is_infinite():
    result = fastgft.plan(graphs.path(4)).forward(np.full(4, 3e38, "f4"))
    assert_array_equal(result, [np.inf, 0, 0, 0])


def assert_as_good_as_eigh(graph):
    expected = np.linalg.eigvalsh(graph.laplacian().toarray())
    frequencies = fastgft.plan(graph).frequencies
    assert_allclose(frequencies, expected, rtol=1e-12, atol=16 * ULP * abs(expected).max())


def test_a_heavy_edge_does_not_make_light_ones_equal():
    graph = graphs.path(4, [1e-5, 1e8, 9e-5])
    assert_allclose(fastgft.plan(graph).frequencies[1:3], [1.316e-5, 1.368e-4], rtol=5e-3)
    assert not symmetry.is_symmetric(graph, [3, 2, 1, 0])
    assert list(symmetry.involutions(graph)) == []
    with pytest.raises(ValueError, match=r"weight 1e-05.*weight 9e-05"):
        fastgft.plan(graph, involutions=[[3, 2, 1, 0]])


def test_a_heavy_edge_does_not_hide_a_self_loop():
    graph = graphs.path(4, [1e8, 1e-5, 1e8], [1e-5, 0, 0, 9e-5])
    assert not symmetry.is_symmetric(graph, [3, 2, 1, 0])
    assert_as_good_as_eigh(graph)


def test_many_edges_below_rounding_add_up():
    weights = block_diag(1e-7 * (1 - np.eye(300)), 1e8 * (1 - np.eye(2)))
    assert_as_good_as_eigh(Graph(weights))


SYMMETRIC = [
    graphs.path(16),
    graphs.cycle(12),
    graphs.grid(4, 6),
    graphs.star(9),
    graphs.complete(7),
    graphs.skeleton15(),
    Graph(nx.balanced_tree(2, 3)),
    Graph(nx.complete_bipartite_graph(3, 5)),
]


@given(st.sampled_from(SYMMETRIC), st.integers(0, 10**6), st.booleans(), st.booleans())
def test_light_weights_among_heavy_ones(graph, seed, uneven, loops):
    rng, edges = np.random.default_rng(seed), graph.adjacency.toarray()
    kinds = np.multiply.outer(edges.sum(0), edges.sum(0))
    light = 10 ** rng.uniform(-15, -11) * (1 + uneven * make_random_weights(graph.n, seed))
    weights = edges * np.where(kinds == rng.choice(kinds[edges > 0]), 1, light)
    weights += np.diag(loops * light.diagonal() * rng.uniform(1, 9, graph.n))
    assert_as_good_as_eigh(
        shuffled(Graph(weights * 10.0 ** rng.integers(-9, 9), self_loops=True), seed)
    )


@pytest.mark.parametrize("laplacian", ["combinatorial", "normalized"])
@pytest.mark.parametrize("graph", SYMMETRIC)
def test_weights_that_agree_to_thirteen_digits_keep_their_symmetry(graph, laplacian):
    noisy = graph.adjacency.toarray() * (1 + 1e-13 * make_random_weights(graph.n) / 4)
    clean = fastgft.plan(graph, laplacian=laplacian)
    assert exact_plan(noisy, laplacian=laplacian).ops.mults <= 1.15 * clean.ops.mults


@pytest.mark.parametrize("graph", [graphs.path(64), graphs.grid(8), graphs.skeleton25()])
def test_a_laplacian_that_was_computed_keeps_its_symmetry(graph):
    frequencies, basis = np.linalg.eigh(graph.laplacian().toarray())
    computed = Graph.from_laplacian(basis * frequencies @ basis.T)
    assert exact_plan(computed).ops.mults <= 1.2 * fastgft.plan(graph).ops.mults


@pytest.mark.skipif(not REAL.is_dir(), reason="the reference data is not beside the checkout")
@pytest.mark.parametrize(
    ("name", "mults"),
    [
        ("healpix8", 55_552),
        ("healpix16", 885_760),
        ("latlon32x64", 41_000),
        ("latlon36x72", 55_000),
    ],
)
def test_spheres_keep_their_symmetry(name, mults):
    assert fastgft.plan(shuffled(sparse.load_npz(REAL / f"{name}.npz"), 0)).ops.mults <= mults


@given(st.integers(0, 10**6), st.integers(1, 12), st.integers(1, 12))
def test_frequencies_stay_within_their_bounds(seed, p, q):
    rng = np.random.default_rng(seed)
    coupling = rng.random((p, q)) ** rng.choice([0, 1, 8])
    weights = np.block([[np.zeros((p, p)), coupling], [coupling.T, np.zeros((q, q))]])
    for options in ({}, {"symmetry": False}, {"max_error": 1e-9}):
        frequencies = fastgft.plan(weights, laplacian="normalized", **options).frequencies
        assert 0 <= frequencies[0] < 1e-12
        assert 2 - 1e-12 < frequencies[-1] <= 2
    given = Graph.from_laplacian(Graph(weights).laplacian("normalized"))
    assert fastgft.plan(given).frequencies[-1] <= 2


def test_negative_weights_may_leave_those_bounds():
    weights = [[0, 3, -1], [3, 0, 3], [-1, 3, 0]]
    plan = exact_plan(weights, laplacian="normalized")
    assert plan.frequencies[0] < -1e-3 or plan.frequencies[-1] > 2.1
    assert fastgft.plan(graphs.path(2, 1e8, [-1e-5, 0])).frequencies[0] < -4e-6


def spoil_one_vector(frequencies, vectors):
    vectors[:, -1] = 0


def spoil_one_length(frequencies, vectors):
    vectors[:, 0] *= 1 + 1e-9


def spoil_one_frequency(frequencies, vectors):
    frequencies[-1] *= 1 + 1e-8


def spoil_with_nan(frequencies, vectors):
    vectors[0, 0] = np.nan


@pytest.mark.parametrize(
    "spoil", [spoil_one_vector, spoil_one_length, spoil_one_frequency, spoil_with_nan]
)
def test_a_plan_that_fails_its_check_is_never_returned(spoil, monkeypatch):
    graph, spoiled_sizes = graphs.z_grid(6), {18}

    def faulty(matrix, overlap):
        result = np.linalg.eigh(matrix.to_dense())
        if matrix.n in spoiled_sizes:
            spoil(*result)
        return result

    monkeypatch.setattr(dense, "eigh", faulty)
    with pytest.warns(RuntimeWarning, match="failed its own check.*dense matrix"):
        assert exact_plan(graph).explain().count("dense 36×36") == 1
    with pytest.raises(RuntimeError, match="failed its own check"):
        fastgft.plan(graph, max_block=18)
    spoiled_sizes.add(36)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with pytest.raises(RuntimeError, match="failed its own check"):
            fastgft.plan(graph)


@pytest.mark.parametrize("options", [{}, {"tol": 1e-6}, {"max_error": 1e-9}])
def test_a_false_symmetry_is_caught(options, monkeypatch):
    def trusting(matrix, image, *, signed):
        return haar.Involution(image, np.ones(matrix.n))

    monkeypatch.setattr(haar, "verified", trusting)
    with pytest.warns(RuntimeWarning, match="residual"):
        plan = fastgft.plan(graph := graphs.path(6, [1, 1, 1, 1, 2]), **options)
    assert_close(plan.frequencies, np.linalg.eigvalsh(graph.laplacian().toarray()), atol=1e-8)


@pytest.mark.parametrize(("n", "laplacian"), [(32_767, "combinatorial"), (54_001, "normalized")])
def test_a_block_that_32_bit_lapack_cannot_take_is_refused(n, laplacian, monkeypatch):
    monkeypatch.setattr(lapack, "_WIDE_INTEGERS", False)
    graph = graphs.path(n, np.random.default_rng(0).random(n - 1) + 1)
    monkeypatch.setattr(cut, "_MOST_ENTRIES_COMPUTED", 0)
    with pytest.raises(ValueError, match="32-bit LAPACK"):
        fastgft.plan(graph, laplacian=laplacian, max_block=n)
