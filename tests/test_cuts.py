import pickle
import struct
import tracemalloc

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import fastgft
from fastgft import Graph, graphs
from fastgft._planner import arrowhead, cost, skeletons
from fastgft._planner.rules import cut, dense
from fastgft._structure.cuts import thin_cuts
from fastgft._structure.matrix import Matrix
from oracles import (
    assert_close,
    assert_exact,
    assert_factors_match,
    assert_probes,
    exact_plan,
    off_diagonal_error,
    shuffled,
)
from thin_graphs import SHAPES, WEIGHTS, thin_graph

seeds = st.integers(0, 10**6)


def format_version(plan):
    return struct.unpack_from("<I", plan.to_bytes(), 8)[0]


def assert_exact_in_every_direction(plan, laplacian):
    """In the spectral norm, where one bad vector cannot hide among the others."""
    assert_exact(plan, laplacian)
    basis, laplacian = plan.basis(), laplacian.toarray()
    norm = abs(plan.frequencies).max()
    assert np.linalg.norm(basis.T @ basis - np.eye(plan.n), 2) <= 1e-12
    assert np.linalg.norm(laplacian @ basis - basis * plan.frequencies, 2) <= 1e-12 * norm
    x = np.random.default_rng(0).normal(size=(30, plan.n)).astype(np.float32)
    assert_allclose(plan.forward(x), x @ basis, rtol=0, atol=1e-5 * abs(x).max())
    assert_allclose(plan.inverse(x), x @ basis.T, rtol=0, atol=1e-5 * abs(x).max())


@pytest.fixture(scope="module")
def tree():
    graph = thin_graph("tree", 420)
    return graph, fastgft.plan(graph)


@settings(max_examples=40)
@given(
    st.sampled_from(sorted(SHAPES)),
    st.sampled_from(sorted(WEIGHTS)),
    st.integers(20, 200),
    st.booleans(),
    st.sampled_from(["combinatorial", "normalized"]),
    seeds,
)
def test_every_join_is_exact_on_awkward_spectra(shape, weights, n, loops, kind, seed):
    """Joins count as nearly free here, so each graph is cut wherever it can be."""
    graph = thin_graph(shape, n, weights, seed, loops)
    kind = "combinatorial" if weights == "both signs" else kind
    verdicts, work_out = [], cut.Cut.work_out

    def watched(step, children):
        work_out(step, children)
        verdicts.append(step.cost < np.inf)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cut, "_SMALLEST_BLOCK", max(8, n // 4))
        patch.setattr(cost, "JOIN_SLOWDOWN", 0.1)
        patch.setattr(cut.Cut, "work_out", watched)
        plan = fastgft.plan(graph, laplacian=kind)
    assert all(verdicts)
    assert verdicts or weights != "uneven"
    assert_exact_in_every_direction(plan, graph.laplacian(kind))


@pytest.mark.parametrize(
    ("shape", "weights", "kind", "gain"),
    [
        ("tree", "uneven", "combinatorial", 2.5),
        ("tree", "equal", "combinatorial", 2.5),
        ("tree", "uneven", "normalized", 2.5),
        ("line", "twelve orders", "combinatorial", 5),
        ("line", "nearly equal", "combinatorial", 1.5),
        ("star", "uneven", "combinatorial", 5),
        ("hubs", "both signs", "combinatorial", 2.5),
    ],
)
def test_thin_graphs_gain(shape, weights, kind, gain):
    graph = thin_graph(shape, 640, weights)
    plan = fastgft.plan(graph, laplacian=kind)
    assert gain * plan.ops.mults < 640**2
    assert_exact_in_every_direction(plan, graph.laplacian(kind))


@pytest.mark.parametrize("shape", ["ring", "ladder", "wheel"])
def test_cuts_of_several_nodes(shape):
    graph = thin_graph(shape, 1500)
    plan = fastgft.plan(graph, max_block=750)
    assert "nodes, compressed join" in plan.explain()
    assert 2 * plan.ops.mults < 1500**2
    assert_probes(plan, graph)


def joined(*components):
    """With a new node that is tied to every other, so that the whole has no symmetry."""
    rest = sparse.block_diag([Graph(component).laplacian() for component in components])
    ties = sparse.csr_array(np.random.default_rng(0).uniform(-2, -1, (1, rest.shape[0])))
    matrix = sparse.block_array([[rest, ties.T], [ties, np.ones((1, 1))]], format="csr")
    return shuffled(Graph.from_laplacian(matrix), 0)


def test_components_are_planned_with_all_the_rules():
    text = exact_plan(joined(graphs.path(200), nx.wheel_graph(106), graphs.grid(9, 12))).explain()
    for words in "cut at 1 node", "fast DCT-II", "rotation of order 105", "Cartesian product":
        assert words in text


def test_components_with_equal_spectra_deflate():
    line = thin_graph("line", 100)
    plan = exact_plan(joined(*[shuffled(line, seed) for seed in range(4)]))
    # The components, a rotation for each eigenvalue that repeats, and a join of the size of one.
    assert plan.ops.mults <= 4 * 100**2 + 4 * 300 + 101**2 + 401


@pytest.fixture(scope="module", params=["mirror", "copies", "product"])
def within_other_rules(request):
    """The graph, its plan, and the most nodes that a basis vector needs after the Haar units."""
    part = thin_graph("star", 150)
    rungs = sparse.kron(graphs.path(2).adjacency, sparse.diags_array(1.0 * (np.arange(150) < 2)))
    graph, nodes = {
        "mirror": (Graph(sparse.block_diag([part.adjacency] * 2) + rungs), 150),
        "copies": (Graph(sparse.block_diag([part.adjacency] * 3)), 150),
        "product": (shuffled(graphs.product(part, graphs.path(3, [1.0, 2.0])), 2), 450),
    }[request.param]
    return graph, fastgft.Plan.from_bytes(fastgft.plan(graph).to_bytes()), nodes


def test_cuts_within_other_rules(within_other_rules):
    graph, plan, nodes = within_other_rules
    assert "cut at" in plan.explain()
    assert_exact(plan, graph.laplacian())
    assert_probes(plan, graph)
    assert_close(plan.forward(np.eye(plan.n)[5]), plan.basis()[5], atol=1e-13)
    assert plan.truncate(12).ops.mults <= 12 * nodes
    x = np.random.default_rng(0).normal(size=(800, plan.n))
    assert_close(plan.filter(x, lambda f: f), x @ graph.laplacian(), atol=1e-10)


def test_a_cut_that_does_not_pay_stays_if_its_block_is_forbidden():
    graph = thin_graph("line", 400, "nearly equal", 1)
    assert "dense 200×200" in fastgft.plan(graph).explain()
    assert "dense 200×200" not in exact_plan(graph, max_block=100).explain()
    rough = fastgft.plan(graph, max_block=100, max_error=0.003)
    assert off_diagonal_error(rough.basis(), graph.laplacian().toarray()) <= 0.003
    assert rough.error <= 0.003


def test_a_uniform_path_of_prime_length_is_cut_into_smooth_ones():
    graph = graphs.path(1009)
    plan = fastgft.plan(graph)
    assert plan.ops.mults < 1009**2 / 4
    assert_probes(plan, graph)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_scale_of_the_weights_does_not_matter(scale):
    graph = thin_graph("star", 200)
    plain, scaled = fastgft.plan(graph), fastgft.plan(scale * graph.adjacency)
    assert "cut at" in scaled.explain()
    assert_close(scaled.frequencies / scale, plain.frequencies, atol=1e-12)
    assert_close(scaled.basis(), plain.basis(), atol=1e-8)


def test_planning_holds_no_square_array():
    graph = graphs.path(3000, 10 ** np.random.default_rng(0).uniform(-3, 3, 2999))
    tracemalloc.start()
    plan = fastgft.plan(graph, max_block=200)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 3000**2
    assert_probes(plan, graph)


def test_wide_cuts_stay_dense():
    grid = graphs.grid(18).adjacency.tocoo()
    upper = sparse.triu(grid).multiply(np.random.default_rng(0).uniform(1, 2, grid.shape))
    plan = fastgft.plan(upper + upper.T)
    assert plan.ops.mults == 324**2
    assert plan.truncate(3).ops.mults == 3 * 324


@pytest.mark.parametrize("fault", ["loose skeletons", "no convergence"])
def test_a_block_whose_check_fails_is_planned_dense(fault, monkeypatch):
    if fault == "loose skeletons":
        monkeypatch.setattr(skeletons, "TOLERANCE", 1e-10)
    else:
        solve = arrowhead.dlasd4
        monkeypatch.setattr(arrowhead, "dlasd4", lambda *arguments: (*solve(*arguments)[:3], 1))
    graph = thin_graph("star", 300)
    plan = exact_plan(graph)
    assert "dense 300×300" in plan.explain()
    assert "cut" not in plan.explain()
    with pytest.raises(ValueError, match="dense 300×300 block"):
        fastgft.plan(graph, max_block=299)


def test_a_failed_component_above_the_limit_is_never_computed(monkeypatch):
    sizes, eigh = [], dense.eigh
    monkeypatch.setattr(dense, "eigh", lambda matrix, _: sizes.append(matrix.n) or eigh(matrix))
    monkeypatch.setattr(cut, "_ACCEPTED", 0)
    with pytest.raises(ValueError, match="max_block=150"):
        fastgft.plan(thin_graph("line", 800), max_block=150)
    assert 0 < max(sizes) <= 150


@settings(max_examples=25)
@given(st.integers(6, 14), st.integers(0, 3), seeds)
def test_cuts_against_brute_force(n, chords, seed):
    rng = np.random.default_rng(seed)
    network = SHAPES["tree"](n, rng)
    network.add_edges_from(rng.choice(n, 2, replace=False).tolist() for _ in range(chords))
    adjacency = Graph(nx.to_scipy_sparse_array(network, range(n))).adjacency

    def sizes(nodes):
        return sorted(map(len, nx.connected_components(nx.restricted_view(network, nodes, []))))

    found = list(thin_cuts(Matrix.from_parts(np.zeros(n), adjacency, 0), 3))
    for nodes, component_sizes in found:
        assert sorted(component_sizes) == sizes(nodes.tolist())
    least = min(sum(np.square(sizes([node]))) for node in range(n))
    assert found[0].separated_pairs == (n - 1) ** 2 - least


def test_the_waist_between_two_meshes_is_found():
    network = nx.disjoint_union(nx.grid_2d_graph(12, 12), nx.grid_2d_graph(10, 16))
    network.add_edges_from([(3, 150), (6, 153), (9, 156)])
    matrix = Matrix.from_parts(np.zeros(304), Graph(network).adjacency, 0)
    best = max(thin_cuts(matrix, 5), key=lambda found: found.separated_pairs)
    assert len(best.nodes) == 3
    assert min(best.component_sizes) >= 141
    assert all(len(found.nodes) == 1 for found in thin_cuts(matrix, 2))


def test_plans_with_cuts_are_deterministic_and_saved_whole(tree):
    graph, plan = tree
    assert fastgft.plan(graph).to_bytes() == plan.to_bytes()
    loaded = pickle.loads(pickle.dumps(plan))
    assert (format_version(plan), loaded.to_bytes()) == (2, plan.to_bytes())
    assert_exact(loaded, graph.laplacian())
    assert loaded.explain() == plan.explain()


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("shape", [(420,), (3, 420), (50, 420), (9, 420, 3), (2, 420, 40)])
def test_calls_of_any_shape(tree, shape):
    _, plan = tree
    basis, axis = plan.basis(), min(1, len(shape) - 1)
    x, gains = np.random.default_rng(0).normal(size=shape), np.cos(plan.frequencies)
    for call, matrix in [
        (plan.forward, basis),
        (plan.inverse, basis.T),
        (lambda x, **options: plan.filter(x, gains, **options), basis * gains @ basis.T),
    ]:
        result = call(x, axis=axis, workers=1)
        assert_close(result, np.moveaxis(np.tensordot(x, matrix, (axis, 0)), -1, axis), atol=1e-12)
        same = x.copy()
        assert_array_equal(call(same, axis=axis, out=same, workers=2), result)


@pytest.mark.parametrize(("dtype", "tolerance"), [("f8", 1e-12), ("f4", 1e-5)])
def test_large_batches_of_a_plan_that_saves_little(dtype, tolerance):
    """They are filtered by one matrix for each set of gains, unless those are extreme."""
    plan = fastgft.plan(thin_graph("star", 150))
    basis, x = plan.basis(), np.random.default_rng(0).normal(size=(900, 150)).astype(dtype)
    for gains in np.exp(-plan.frequencies), np.cos(plan.frequencies), np.exp(-plan.frequencies):
        assert "leading Haar units" in plan._route("filter", x, gains=gains)
        assert_allclose(plan.filter(x, gains), x @ basis * gains @ basis.T, rtol=0, atol=tolerance)
    for gain, size in (np.finfo(dtype).max / 1.01, 2.0**-40), (4 * np.finfo(dtype).tiny, 2.0**40):
        gains = np.full(150, float(gain))
        assert "read from the call" in plan._route("filter", x, gains=gains)
        result = plan.filter(size * x, gains) / (size * float(gain))
        assert_allclose(result, x, rtol=0, atol=tolerance)


@pytest.mark.parametrize("k", [1, 10, 150, 400])
def test_truncation_costs_no_more_than_its_basis_vectors(tree, k):
    _, plan = tree
    short = fastgft.Plan.from_bytes(plan.truncate(k + 5).truncate(k).to_bytes())
    basis, x = plan.basis()[:, :k], np.random.default_rng(0).normal(size=(30, 420))
    assert short.ops.mults <= min(k * 420, 1.3 * plan.ops.mults)
    assert_array_equal(short.frequencies, plan.frequencies[:k])
    assert_close(short.forward(x), x @ basis, atol=1e-12)
    assert_close(short.filter(x, np.ones(k)), x @ basis @ basis.T, atol=1e-12)
    assert_factors_match(short)


def test_align(tree):
    graph, plan = tree
    basis = np.linalg.eigh(graph.laplacian().toarray())[1]
    assert_close(plan.align(basis).basis(), basis, atol=1e-9)


def test_approximations_replace_a_cut_whole_or_keep_it(tree):
    graph, plan = tree
    laplacian = graph.laplacian().toarray()
    for rough in fastgft.plan(graph, layers=3), fastgft.plan(graph, max_error=0.1):
        assert "cut" not in rough.explain()
        assert rough.error == pytest.approx(off_diagonal_error(rough.basis(), laplacian))
    assert fastgft.plan(graph, max_error=1e-9).ops == plan.ops
    assert fastgft.plan(graph, layers=500).ops == plan.ops


@pytest.mark.parametrize("k", [20, 420])
def test_gradients_in_pytorch(tree, k):
    torch, gft = pytest.importorskip("torch"), pytest.importorskip("fastgft.torch")
    plan = tree[1].truncate(k)
    basis, rng = torch.tensor(plan.basis()), np.random.default_rng(0)
    x, gains = (torch.tensor(rng.random(shape), requires_grad=True) for shape in [(5, 420), k])
    results = gft.filter(plan, x, gains), x @ basis * gains @ basis.T
    ours, expected = (torch.autograd.grad(y.sin().sum(), [x, gains]) for y in results)
    torch.testing.assert_close([results[0], *ours], [results[1], *expected], atol=1e-11, rtol=0)


def test_dask(tree):
    da, (_, plan) = pytest.importorskip("dask.array"), tree
    x = np.random.default_rng(0).normal(size=(40, 420))
    lazy = plan.forward(da.from_array(x, chunks=(15, 200)))
    assert_close(lazy.compute(), x @ plan.basis(), atol=1e-12)
