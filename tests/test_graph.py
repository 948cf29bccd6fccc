import networkx as nx
import numpy as np
import pygsp
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse import csgraph

import fastgft
from fastgft import Graph, graphs
from fastgft.linalg import filter_operator
from oracles import assert_close, assert_exact, exact_plan, make_random_weights, random_symmetric

TRIANGLE = np.array([[0, 1, 1], [1, 0, 1], [1, 1, 0]])


def dense_laplacian(graph, kind="combinatorial"):
    return Graph(graph).laplacian(kind).toarray()


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        lambda w: w.view(np.matrix),
        lambda w: w.astype(">f4"),
        sparse.csr_matrix,
        sparse.csc_array,
        sparse.lil_array,
        sparse.dia_array,
        sparse.dok_array,
        nx.from_numpy_array,
        lambda w: nx.from_numpy_array(w, create_using=nx.DiGraph),
        pygsp.graphs.Graph,
    ],
)
def test_every_form_gives_the_same_laplacian(convert):
    weights = np.array([[0, 2, 0, 0], [2, 0, 0.5, 0], [0, 0.5, 0, 0], [0, 0, 0, 0]])
    assert_array_equal(dense_laplacian(convert(weights)), np.diag(weights.sum(1)) - weights)


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(("dtype", "weight"), [(bool, 1), (np.uint8, 200), (np.int8, 100)])
def test_small_types_do_not_wrap(wrap, dtype, weight):
    laplacian = dense_laplacian(wrap((TRIANGLE * weight).astype(dtype)))
    assert_array_equal(laplacian, weight * (2 * np.eye(3) - TRIANGLE))


def test_duplicates_add_and_the_callers_matrix_is_untouched():
    data = np.array([200, 100, 0, 150, 150], np.uint8)
    matrix = sparse.csr_array((data.copy(), [1, 1, 2, 0, 0], [0, 3, 5, 5]), shape=(3, 3))
    assert_array_equal(exact_plan(matrix).frequencies.round(9), [0, 0, 600])
    assert_array_equal(matrix.data, data)
    assert_array_equal(matrix.indices, [1, 1, 2, 0, 0])


def test_a_graph_shares_no_memory():
    weights = make_random_weights(5)
    graph = Graph(weights, self_loops=True)
    assert_array_equal(weights, make_random_weights(5))
    before = dense_laplacian(graph)
    weights[:] = 0
    graph.adjacency.data[:] = 0
    graph.laplacian().data[:] = 0
    assert_array_equal(dense_laplacian(graph), before)


def test_networkx_names_parallel_edges_and_self_loops():
    multi = nx.MultiGraph([("b", "a"), ("a", "b", {"weight": 2}), ("a", "a", {"weight": 5})])
    graph = Graph(multi, self_loops=True)
    assert graph.names == fastgft.plan(graph).names == ("b", "a")
    assert_array_equal(dense_laplacian(graph), [[3, -3], [-3, 8]])


def test_from_laplacian_is_one_to_one():
    matrix = random_symmetric(np.random.default_rng(0), 7)
    graph = Graph.from_laplacian(matrix)
    assert_array_equal(dense_laplacian(graph), matrix)
    assert_close(dense_laplacian(Graph(graph.adjacency, self_loops=True)), matrix, atol=1e-14)


def test_normalized_laplacian_agrees_with_networkx():
    graph = nx.karate_club_graph()
    graph.add_node("isolated")
    expected = nx.normalized_laplacian_matrix(graph)
    assert_exact(fastgft.plan(graph, laplacian="normalized"), expected)


@pytest.mark.parametrize("kind", ["combinatorial", "normalized"])
def test_results_agree_with_pygsp(kind):
    sensors = pygsp.graphs.Sensor(40, seed=1, lap_type=kind)
    sensors.compute_fourier_basis()
    plan = fastgft.plan(sensors)
    x = np.random.default_rng(0).normal(size=(40, 3))
    assert_close(plan.frequencies, sensors.e, atol=1e-12)
    assert_close(plan.align(sensors.U).forward(x, axis=0), sensors.gft(x), atol=1e-10)


def test_rounding_level_asymmetry_is_accepted():
    weights = make_random_weights(6)
    weights[0, 1] *= 1 + 4e-16
    laplacian = dense_laplacian(Graph(weights, self_loops=True))
    assert_array_equal(laplacian, laplacian.T)


@pytest.mark.parametrize(
    ("graph", "error", "words"),
    [
        (np.ones((2, 3)), ValueError, r"square.*\(2, 3\)"),
        (np.ones(3), ValueError, "square"),
        ([[0, 1], [1]], ValueError, "rows differ"),
        ([], ValueError, "empty"),
        (nx.Graph(), ValueError, "empty"),
        ([[0, np.nan], [np.nan, 0]], ValueError, r"nan at \(0, 1\)"),
        (sparse.csr_array([[0, 0], [0, np.inf]]), ValueError, r"inf at \(1, 1\)"),
        (TRIANGLE * 1e308, ValueError, "overflow"),
        (TRIANGLE * 1j, TypeError, "complex"),
        ("graph.mtx", TypeError, "read_graph"),
        (np.ma.masked_equal(TRIANGLE, 0), ValueError, "masked"),
        ([[0, 1], [1 + 1e-9, 0]], ValueError, r"not symmetric: entry \(0, 1\).*W \+ W.T"),
        (nx.DiGraph([("a", "b")]), ValueError, r"\('a', 'b'\).*to_undirected"),
        (nx.Graph([(0, 1, {"weight": "2"})]), TypeError, "not a real number"),
        (2 * np.eye(3) - TRIANGLE, ValueError, "from_laplacian"),
        (nx.normalized_laplacian_matrix(nx.star_graph(4)), ValueError, "from_laplacian"),
    ],
)
def test_bad_graphs(graph, error, words):
    with pytest.raises(error, match=words):
        fastgft.plan(graph)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"laplacian": "normalized"}, "node 0 has degree -1"),
        ({"laplacian": "signless"}, "'combinatorial', 'normalized' or"),
        ({"tol": np.nan}, "tol must be finite"),
        ({"layers": -1}, "at least 0"),
        ({"layers": 2.5}, "integer"),
        ({"layers": 1, "max_error": 0.1}, "not both"),
        ({"force_layers": True}, "needs a number of layers"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        fastgft.plan([[0, -1], [-1, 0]], **options)


@pytest.mark.parametrize(("names", "words"), [("ab", "2 names for 3"), ("aba", "'a' is repeated")])
def test_bad_names(names, words):
    with pytest.raises(ValueError, match=words):
        Graph(TRIANGLE, names=names)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (graphs.path(1), nx.path_graph(1)),
        (graphs.path(5), nx.path_graph(5)),
        (graphs.cycle(7), nx.cycle_graph(7)),
        (graphs.star(6), nx.star_graph(5)),
        (graphs.complete(5), nx.complete_graph(5)),
        (graphs.grid(3, 4), nx.grid_2d_graph(3, 4)),
        (graphs.grid(1, 4), nx.path_graph(4)),
        (
            graphs.product(graphs.star(4), graphs.cycle(3)),
            nx.cartesian_product(nx.star_graph(3), nx.cycle_graph(3)),
        ),
    ],
)
def test_builders_agree_with_networkx(ours, theirs):
    assert_array_equal(ours.adjacency.toarray(), nx.to_numpy_array(theirs))


def test_weighted_builders():
    path = graphs.path(3, weights=[-1, -2], self_loops=[5, 6, 7])
    assert_array_equal(path.adjacency.toarray(), [[5, -1, 0], [-1, 6, -2], [0, -2, 7]])
    square = graphs.grid(2, vertical=[[1, 2]], horizontal=3, diagonal=4, antidiagonal=5)
    expected = [[0, 3, 1, 4], [3, 0, 5, 2], [1, 5, 0, 3], [4, 2, 3, 0]]
    assert_array_equal(square.adjacency.toarray(), expected)
    with pytest.raises(ValueError, match=r"shape \(2,\)"):
        graphs.path(3, weights=[1, 2, 3])


@pytest.mark.parametrize(
    ("graph", "joints", "bones"),
    [
        (graphs.skeleton15(), 15, 14),
        (graphs.skeleton25(), 25, 24),
        (graphs.skeleton_coco(), 17, 19),
    ],
)
def test_skeletons_mirror_left_and_right(graph, joints, bones):
    assert (graph.n, graph.adjacency.nnz) == (joints, 2 * bones)
    swap = {"left": "right", "right": "left"}
    mirrored = ["_".join(swap.get(word, word) for word in name.split("_")) for name in graph.names]
    assert mirrored != list(graph.names)
    assert fastgft.symmetry.is_symmetric(graph, [graph.names.index(name) for name in mirrored])


def test_pygsp_graphs_keep_their_kind():
    assert "normalized" in fastgft.plan(pygsp.graphs.Path(5, lap_type="normalized")).explain()


@pytest.mark.parametrize("own", ["combinatorial", "normalized"])
@pytest.mark.parametrize("requested", [None, "combinatorial", "normalized"])
@pytest.mark.parametrize("dtype", ["f8", "f4", "i8", "i4"])
def test_directed_pygsp_graph_gives_pygsp_laplacian(own, requested, dtype):
    weights = np.random.default_rng(0).integers(0, 4, (9, 9)) * (1 - np.eye(9))
    plan = fastgft.plan(
        pygsp.graphs.Graph(weights.astype(dtype), lap_type=own), laplacian=requested
    )
    assert_exact(plan, pygsp.graphs.Graph(weights, lap_type=requested or own).L)


@pytest.mark.parametrize("names", [{"a", "b"}, {"a": 1, "b": 0}])
def test_names_need_an_order(names):
    with pytest.raises(TypeError, match="nodes' order"):
        Graph([[0, 1], [1, 0]], names=names)


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("dtype", "heavy", "there", "back"),
    [("f4", 1e6, 5, 0), ("f4", 1e6, 0.01, 0), ("f4", 1e6, 5, 2), ("f8", 1e15, 5, 0)],
)
def test_a_heavy_edge_does_not_excuse_a_directed_one(wrap, dtype, heavy, there, back):
    weights = np.diag([heavy, there, heavy], 1) + np.diag([heavy, back, heavy], -1)
    with pytest.raises(ValueError, match=r"not symmetric: entry \(1, 2\)"):
        Graph(wrap(weights.astype(dtype)))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("n", [3, 6, 60])
def test_matrices_that_were_computed_are_accepted(n, dtype):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        laplacian = graphs.path(n, rng.random(n - 1)).laplacian().toarray().astype(dtype)
        frequencies, basis = np.linalg.eigh(laplacian)
        points = rng.normal(size=(n, 3)).astype(dtype)
        kernel = np.exp(-np.square(points[:, None] - points).sum(axis=-1))
        roots = kernel.sum(axis=1) ** -0.5
        for matrix in (basis * frequencies @ basis.T, roots[:, None] * kernel * roots):
            assert_close(dense_laplacian(Graph.from_laplacian(matrix)), matrix, atol=1e-6)


OBTUSE = np.array([[1.5, -2, 0.5], [-2, 4, -2], [0.5, -2, 1.5]])  # a cotangent Laplacian


@pytest.mark.parametrize(
    "matrix",
    [
        OBTUSE,
        -OBTUSE,
        sparse.csr_array((OBTUSE / 7).astype("f4")),
        TRIANGLE - 2 * np.eye(3),
        np.eye(4, k=1) + np.eye(4, k=-1) - 2 * np.eye(4),
        -nx.normalized_laplacian_matrix(nx.star_graph(4)),
    ],
)
def test_signed_and_negated_laplacians_raise(matrix):
    with pytest.raises(ValueError, match="from_laplacian") as caught:
        fastgft.plan(matrix)
    assert ("negate it" in str(caught.value)) == (matrix.diagonal().sum() < 0)
    dense = sparse.csr_array(matrix).toarray()
    assert_array_equal(Graph(matrix, self_loops=True).adjacency.toarray(), dense)


def test_dropping_the_diagonal_of_a_laplacian_raises_unless_it_is_negated():
    for laplacian in (OBTUSE, 2 * np.eye(3) - TRIANGLE):
        with pytest.raises(ValueError, match="from_laplacian"):
            Graph(laplacian, self_loops=False)
        assert_array_equal(dense_laplacian(Graph(-laplacian, self_loops=False)), laplacian)


POINTS = np.random.default_rng(0).normal(size=(12, 3))


def make_similarity_matrix(name):
    if name == "correlation":
        return abs(np.corrcoef(POINTS))
    if name == "A + I":
        return graphs.cycle(12).adjacency + sparse.eye_array(12)
    if name == "kernel":
        return pytest.importorskip("sklearn.metrics.pairwise").rbf_kernel(POINTS)
    if name == "image":
        return pytest.importorskip("sklearn.feature_extraction").img_to_graph(abs(POINTS[:4]))
    arcs = pytest.importorskip("sklearn.neighbors").kneighbors_graph(POINTS, 4, include_self=True)
    return (arcs + arcs.T) / 2


@pytest.mark.parametrize("name", ["correlation", "A + I", "kernel", "image", "neighbours"])
def test_similarity_diagonal_requires_self_loops_argument(name):
    matrix = make_similarity_matrix(name)
    for consumer in (Graph, fastgft.plan, graphs.product, fastgft.symmetry.involutions):
        with pytest.raises(ValueError, match=r"12 of 12 nodes.*self_loops=False.*self_loops=True"):
            consumer(matrix)
    dense = sparse.csr_array(matrix).toarray()
    expected = csgraph.laplacian(dense)
    assert_exact(fastgft.plan(Graph(matrix, self_loops=False)), expected)
    assert_exact(fastgft.plan(Graph(matrix, self_loops=True)), expected + np.diag(dense.diagonal()))


@pytest.mark.parametrize(("n", "loop_count"), [(1, 1), (2, 1), (4, 2), (5, 2)])
def test_self_loops_on_up_to_half_of_the_nodes_need_no_argument(n, loop_count):
    path = graphs.path(n, self_loops=2.0 * (np.arange(n) < loop_count))
    assert_array_equal(dense_laplacian(path.adjacency), path.laplacian().toarray())
    if n > 1:
        with pytest.raises(ValueError, match="self_loops"):
            Graph(graphs.path(n, self_loops=2.0 * (np.arange(n) <= loop_count)).adjacency)


def test_any_networkx_self_loop_requires_the_argument():
    graph = nx.path_graph("abcde")
    graph.add_edge("c", "c", weight=3)
    with pytest.raises(ValueError, match=r"node 'c' has a self-loop.*self_loops=False"):
        fastgft.plan(graph)
    assert_exact(fastgft.plan(Graph(graph, self_loops=False)), nx.laplacian_matrix(graph))


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("value", [np.inf, np.nan, 1e20])
def test_dropped_diagonal_may_hold_any_value(wrap, value):
    matrix = wrap(np.where(np.eye(3), value, TRIANGLE))
    assert_array_equal(dense_laplacian(Graph(matrix, self_loops=False)), 2 * np.eye(3) - TRIANGLE)


def test_self_loops_argument_applies_to_graph_and_pygsp_sources():
    looped, loopless = graphs.path(4, self_loops=1.0), graphs.path(4)
    for source in (looped, pygsp.graphs.Graph(looped.adjacency)):
        for keep, expected in ((True, looped), (False, loopless)):
            actual = dense_laplacian(Graph(source, self_loops=keep))
            assert_array_equal(actual, expected.laplacian().toarray())
    with pytest.raises(TypeError, match="self_loops must be True or False"):
        Graph(looped, self_loops=1.0)


@pytest.mark.filterwarnings("error")
def test_signed_graphs_get_no_warning():
    alternating = np.array([[0, 1, 0, -1], [1, 0, -1, 0], [0, -1, 0, 1], [-1, 0, 1, 0]])
    for weights in (alternating, np.zeros((3, 3)), TRIANGLE + np.diag([-2, 0, 0])):
        exact_plan(weights)


@pytest.mark.parametrize("own", ["combinatorial", "normalized"])
@pytest.mark.parametrize("asked", ["combinatorial", "normalized"])
@pytest.mark.parametrize("loop", [0.0, 2.0])
def test_an_explicit_laplacian_overrides_that_of_a_pygsp_graph(own, asked, loop):
    weights = pygsp.graphs.Sensor(20, seed=1).W + sparse.diags_array(loop * (np.arange(20) < 3))
    plan = fastgft.plan(pygsp.graphs.Graph(weights, lap_type=own), laplacian=asked)
    assert_exact(plan, pygsp.graphs.Graph(weights, lap_type=asked).L)
    assert asked in plan.explain()


@pytest.mark.parametrize("kind", ["combinatorial", "normalized"])
def test_a_pygsp_graph_in_single_precision(kind):
    weights = sparse.csr_array(np.pad(make_random_weights(12), (0, 1)).astype("f4"))
    graph = pygsp.graphs.Graph(weights, lap_type=kind)
    # A single-precision Laplacian need not be symmetric.
    graph.L = sparse.csr_array(graph.L.toarray() * (1 + 1e-7 * np.tri(13, k=-1)))
    assert_exact(fastgft.plan(graph), pygsp.graphs.Graph(weights.astype(float), lap_type=kind).L)


def test_a_pygsp_filter_is_a_response():
    sensors = pygsp.graphs.Sensor(30, seed=1)
    sensors.compute_fourier_basis()
    plan, heat = fastgft.plan(sensors), pygsp.filters.Heat(sensors, 3)
    x = np.random.default_rng(0).normal(size=30)
    assert_allclose(plan.filter(x, heat), heat.filter(x, method="exact"))
    assert_allclose(filter_operator(plan, heat) @ x, heat.filter(x, method="exact"))
    with pytest.raises(ValueError, match="bank of 2 filters"):
        plan.filter(x, pygsp.filters.Heat(sensors, [1, 2]))


def test_a_pygsp_graph_may_hold_another_matrix_as_its_laplacian():
    ring = pygsp.graphs.Ring(7)
    ring.L = -ring.W
    assert_exact(fastgft.plan(ring), -ring.W)
