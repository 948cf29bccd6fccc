import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.fft
import scipy.io
from numpy.testing import assert_allclose
from scipy import sparse

import fastgft
from fastgft import Graph, graphs
from fastgft._planner.rules import haar
from oracles import (
    assert_close,
    assert_exact,
    assert_probes,
    exact_plan,
    make_random_weights,
    off_diagonal_error,
    random_graph,
    shuffled,
)
from sweeps import swept

SHARED = Path(__file__).parents[2] / "shared" / "data"

# The paper's additions, and its multiplications or our own lower bound on them.
PAPER = {
    "cycle12": (graphs.cycle(12), 44, 24),
    "cycle80": (graphs.cycle(80), 1224, 580),
    "bidiag4x4": (graphs.bidiagonal_grid(4), 80, 72),
    "bidiag8x8": (graphs.bidiagonal_grid(8), 1104, 1056),
    "z4x4": (graphs.z_grid(4), 128, 128),
    "z8x8": (graphs.z_grid(8), 2048, 2048),
    "skeleton15": (graphs.skeleton15(), 96, 99),
    "skeleton25": (graphs.skeleton25(), 272, 277),
}
FAMILIES = {
    "star": (graphs.star(100), 115),
    "complete": (graphs.complete(64), 64),
    "hypercube": (nx.hypercube_graph(6), 64),
    "larger hypercube": (nx.hypercube_graph(8), 256),
    "grid": (graphs.grid(8), 240),
    "binary tree": (nx.balanced_tree(2, 6), 420),
    "dodecahedron": (nx.dodecahedral_graph(), 60),
    "path": (graphs.path(1024), 7500),
    "cycle": (graphs.cycle(1024), 6500),
    "ternary tree": (nx.balanced_tree(3, 4), 400),
    "complete bipartite": (nx.complete_bipartite_graph(20, 31), 70),
    "torus": (nx.grid_2d_graph(16, 12, periodic=True), 550),
    "cube": (nx.grid_graph([4, 6, 8]), 690),
    "skeleton x time": (graphs.product(graphs.path(8), graphs.skeleton15()), 8 * 99 + 15 * 22),
    "windmill": (nx.windmill_graph(8, 5), 50),
}


@pytest.mark.parametrize("seed", [None, 1, 2])
@pytest.mark.parametrize("name", PAPER)
def test_the_papers_graphs(name, seed):
    graph, adds, mults = PAPER[name]
    plan = exact_plan(graph if seed is None else shuffled(graph, seed))
    assert plan.ops.adds <= adds
    assert plan.ops.mults <= mults
    assert_close(plan.forward(np.eye(plan.n, dtype="f4")), plan.basis(), atol=1e-6)


@pytest.mark.parametrize("seed", [swept(None), 1])
@pytest.mark.parametrize("name", FAMILIES)
def test_symmetric_families(name, seed):
    graph, mults = FAMILIES[name]
    assert exact_plan(graph if seed is None else shuffled(graph, seed)).ops.mults <= mults


@pytest.mark.skipif(not SHARED.is_dir(), reason="the reference data is not beside the checkout")
def test_reference_data():
    for name, (graph, _, _) in PAPER.items():
        reference = scipy.io.mmread(SHARED / "graphs" / f"{name}.mtx", spmatrix=False)
        assert_allclose(graph.adjacency.toarray(), reference.toarray())
    bones = np.loadtxt(SHARED / "mocap_bones.csv", str, delimiter=",", skiprows=1)
    icosphere = scipy.io.mmread(SHARED / "graphs" / "icosphere642.mtx", spmatrix=False)
    for graph, mults in ((nx.Graph(bones.tolist()), 460), (icosphere, 22_000)):
        assert exact_plan(graph).ops.mults <= mults
        assert exact_plan(shuffled(graph, 0)).ops.mults <= mults


@pytest.mark.parametrize("laplacian", ["combinatorial", swept("normalized")])
def test_every_graph_up_to_six_nodes(laplacian):
    for graph in nx.graph_atlas_g()[1:209]:
        exact_plan(graph, laplacian=laplacian)


def test_no_structure_gives_one_dense_block():
    assert exact_plan(random_graph(30)).ops == (30 * 29, 30 * 30)
    plan = exact_plan(graphs.z_grid(4), symmetry=False)
    assert "dense 16×16 block" in plan.explain()


def test_planning_is_deterministic():
    graph = shuffled(nx.dodecahedral_graph(), 0)
    assert fastgft.plan(graph).to_bytes() == fastgft.plan(graph).to_bytes()


@pytest.mark.parametrize(("p", "q", "rank"), [(9, 9, 9), (12, 5, 5), (8, 7, 2)])
def test_right_haar_units_on_bipartite_graphs(p, q, rank):
    rng = np.random.default_rng(0)
    coupling = rng.random((p, rank)) @ rng.random((rank, q))
    weights = np.block([[np.zeros((p, p)), coupling], [coupling.T, np.zeros((q, q))]])
    assert exact_plan(shuffled(weights, 0), laplacian="normalized").ops.mults <= p * p + q * q


def test_right_haar_units_on_a_regular_bipartite_graph():
    rng = np.random.default_rng(0)
    coupling = sum(weight * np.eye(15)[rng.permutation(15)] for weight in (1, 2, 4, 8))
    weights = np.block([[0 * coupling, coupling], [coupling.T, 0 * coupling]])
    assert exact_plan(weights).ops.mults <= 2 * 15 * 15


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12, 1e-200, 1e200])
def test_weights_equal_up_to_rounding_at_any_scale(scale):
    points = np.random.default_rng(0).random((10, 2))
    points = np.concatenate([points, points * [-1, 1]]) @ [[0.6, 0.8], [-0.8, 0.6]] + 0.1
    weights = np.exp(-np.square(points[:, None] - points).sum(axis=-1))
    assert not np.array_equal(weights[:10, :10], weights[10:, 10:])
    plan = fastgft.plan(Graph(scale * weights, self_loops=True))
    assert plan.ops.mults == 200
    assert plan.error < 1e-14
    expected = np.linalg.eigvalsh(Graph(weights, self_loops=True).laplacian().toarray())
    assert_allclose(plan.frequencies / scale, expected, rtol=1e-12)


NEARLY = [graphs.z_grid(4), graphs.star(9), graphs.complete(8), graphs.path(16), graphs.grid(6)]


@pytest.mark.parametrize("graph", NEARLY)
def test_a_loose_tolerance_symmetrizes_and_reports_the_cost(graph):
    weights = graph.adjacency.toarray() * (1 + 1e-6 * make_random_weights(graph.n))
    plan = fastgft.plan(weights, tol=1e-4)
    assert plan.ops.mults <= 1.1 * fastgft.plan(graph).ops.mults
    true_error = off_diagonal_error(plan.basis(), Graph(weights).laplacian().toarray())
    assert 1e-9 < true_error < 1e-5
    assert plan.error == pytest.approx(true_error, rel=1e-6)
    exact_plan(weights)


@pytest.mark.parametrize("graph", NEARLY)
@pytest.mark.parametrize("entry", [(0, 1), (1, 1)])
def test_a_difference_above_the_tolerance_is_never_ignored(graph, entry):
    weights = graph.adjacency.toarray()
    weights[entry] = weights[entry[::-1]] = weights[entry] + 1e-6
    assert_exact(fastgft.plan(weights, tol=1e-8), Graph(weights).laplacian())


def test_a_chain_of_small_gaps_does_not_make_weights_equal():
    weights = 1 + 0.9e-6 * np.arange(199)
    exact_plan(graphs.path(200, weights), tol=1e-6)


def test_known_involutions_are_used_when_the_search_gives_up(monkeypatch):
    monkeypatch.setattr(haar, "varied_involutions", lambda matrix, budget: [])
    graph = graphs.bidiagonal_grid(8)
    known = [fastgft.symmetry.grid_involution(kind, 8) for kind in ("central", "diagonal")]
    assert exact_plan(graph).ops.mults > 1056
    assert exact_plan(graph, involutions=known).ops.mults == 1056
    with pytest.raises(ValueError, match=r"edge \(0, 9\) has weight 0.5"):
        fastgft.plan(graph, involutions=[fastgft.symmetry.grid_involution("up-down", 8)])


@pytest.mark.parametrize(
    "graph",
    [
        nx.random_regular_graph(3, 200, seed=1),
        nx.paley_graph(61).to_undirected(),
        nx.line_graph(nx.complete_graph(9)),
        nx.hoffman_singleton_graph(),
    ],
)
def test_graphs_that_refinement_cannot_split(graph):
    exact_plan(graph)


def test_a_large_grid_is_the_two_dimensional_dct():
    graph = graphs.grid(512)
    plan = fastgft.plan(graph)
    assert plan.ops.mults <= 2 * plan.n * 18
    image = np.random.default_rng(0).random((512, 512))
    coefficients = plan.forward(image.ravel())
    expected = scipy.fft.dctn(image, norm="ortho")
    assert_close(np.sort(coefficients), np.sort(expected.ravel()), atol=1e-11)
    assert_close(plan.inverse(coefficients), image.ravel(), atol=1e-13)
    scaled = plan.forward(graph.laplacian() @ image.ravel())  # sorting hid which is which
    assert_close(scaled, plan.frequencies * coefficients, atol=1e-11)


def binary_tree(n):
    children = np.arange(1, n)
    down = sparse.csr_array((np.ones(n - 1), ((children - 1) // 2, children)), shape=(n, n))
    return Graph(down + down.T)


@pytest.mark.parametrize(
    "build",
    [
        lambda: graphs.star(100_000),
        lambda: binary_tree(2**15 - 1),
        lambda: graphs.cycle(2**13),
        lambda: shuffled(graphs.cycle(3**8), 0),
        lambda: shuffled(graphs.product(graphs.skeleton25(), graphs.path(200)), 0),
        lambda: Graph(sparse.kron(sparse.eye_array(3000), graphs.cycle(5).adjacency)),
    ],
)
def test_large_graphs_need_no_dense_matrix(build):
    graph = build()
    plan = fastgft.plan(graph, max_block=32)
    assert_probes(plan, graph)
    for k in (1, graph.n // 2, graph.n - 1):
        vector = plan.inverse(np.eye(1, graph.n, k)[0])
        assert vector[abs(vector) > 1e-9][0] > 0


def test_a_block_above_the_limit_is_refused():
    with pytest.raises(ValueError, match=r"dense 32×32 block.*max_block=31.*layers="):
        fastgft.plan(graphs.z_grid(8), max_block=31)
    weights = np.random.default_rng(0).random(199_999) + 1
    with pytest.raises(ValueError, match="200000×200000"):
        fastgft.plan(graphs.path(200_000, weights))


def test_a_deep_decomposition_needs_no_stack():
    # Node k is a twin of the merged nodes before it, so each level peels off a single node.
    script = """
import sys, numpy as np, fastgft
matrix, merged = np.ones((1, 1)), np.ones(1)
for k in range(1, 120):
    coupling = (-1) ** k * merged[:, None] * (1 + k / 100)
    corner = merged @ matrix @ merged
    matrix = np.block([[matrix, coupling], [coupling.T, np.full((1, 1), corner)]])
    merged = np.append(merged, 1) / np.sqrt(2)
graph = fastgft.Graph.from_laplacian(matrix)
sys.setrecursionlimit(60)
plan = fastgft.plan(graph)
assert len(plan.factors()) > 100, plan.explain()
basis = plan.basis()
assert abs(basis.T @ basis - np.eye(120)).max() < 1e-13
assert abs(matrix @ basis - basis * plan.frequencies).max() < 1e-13
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_ctrl_c_does_not_wait_for_lapack():
    script = """
import signal, threading, numpy as np, fastgft
def never_returns(matrix):
    signal.raise_signal(signal.SIGINT)
    assert threading.current_thread() is not threading.main_thread()
    threading.Event().wait()
signal.signal(signal.SIGINT, signal.default_int_handler)
np.linalg.eigh = never_returns
try:
    fastgft.plan(fastgft.graphs.path(2100), symmetry=False)
except KeyboardInterrupt:
    print("interrupted:", threading.active_count())
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert (done.returncode, done.stdout.strip()) == (0, b"interrupted: 2")


@pytest.mark.parametrize("pair", [(0, 1), (5, 70), (130, 299), (250, 251)])
def test_twins_in_a_dense_graph_are_found_wherever_they_are(pair):
    upper = np.triu(np.random.default_rng(0).random((300, 300)) < 0.5, 1)
    nodes = np.arange(300)
    nodes[pair[1]] = pair[0]
    assert "twin" in exact_plan(Graph((upper | upper.T)[np.ix_(nodes, nodes)])).explain()


@pytest.mark.parametrize("weights", [[1000, 1, 1], [1000, 1, 1, 1000], [1000, 1, 900, 1, 1000]])
def test_a_loose_tolerance_keeps_weak_edges_that_hold_the_graph_together(weights):
    graph = graphs.path(len(weights) + 1, weights)
    plan = fastgft.plan(graph, tol=1e-3)
    lowest = np.linalg.eigvalsh(graph.laplacian().toarray())[:2]
    assert_allclose(plan.frequencies[:2], lowest, rtol=1e-3, atol=1e-9)
    assert_allclose(plan.filter(np.ones(graph.n), lambda f: np.exp(-f)), 1)
    assert "tol=0.001" in plan.explain()


@pytest.mark.parametrize(
    ("options", "words"),
    [({"symmetry": None}, "True or False"), ({"laplacian": np.eye(3)}, "from_laplacian")],
)
def test_arguments_of_the_wrong_type(options, words):
    with pytest.raises(TypeError, match=words):
        fastgft.plan(graphs.path(3), **options)
