"""`lowest=`, against LAPACK and against the whole plan."""

import gc
import pickle
import subprocess
import sys
import tracemalloc

import networkx as nx
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import eigsh
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

import fastgft
from fastgft import Graph, graphs
from fastgft._planner import factorization
from fastgft._planner.lowest import chebyshev, choice, slicing, spectra
from fastgft._support import memory
from fastgft._support.progress import listening
from meshes import ONE_FOR_EACH_RULE, mesh_graph, potato, union
from oracles import assert_close, assert_factors_match, assert_lowest, random_symmetric, shuffled


def sparse_plan(laplacian, count, **options):
    """No block is small enough for LAPACK."""
    return fastgft.plan(Graph.from_laplacian(laplacian), lowest=count, max_block=1, **options)


def mesh_laplacian(n=200, seed=0):
    return mesh_graph(n, seed).laplacian()


def with_loops(laplacian, *loops):
    return laplacian + sparse.diags_array(np.pad(loops, (0, laplacian.shape[0] - len(loops))) * 1.0)


def weakly_joined(weight):
    links = sparse.kron(graphs.path(20).laplacian(), sparse.diags_array([weight] + [0.0] * 11))
    return sparse.block_diag([mesh_laplacian(12)] * 20) + links


@pytest.mark.parametrize("name", ONE_FOR_EACH_RULE)
def test_every_rule_gives_what_truncating_would(name):
    graph = shuffled(ONE_FOR_EACH_RULE[name](), 1)
    whole = fastgft.plan(graph)
    assert name in whole.explain()
    gaps = np.diff(whole.frequencies, prepend=-np.inf, append=np.inf) > 1e-6
    for count in (1, 2, 7, graph.n // 2, graph.n - 1, graph.n):
        plan = fastgft.plan(graph, lowest=count)
        assert_lowest(plan, graph.laplacian(), count)
        assert_factors_match(plan)
        simple = np.flatnonzero((gaps[:-1] & gaps[1:])[:count])
        assert_close(plan.basis()[:, simple], whole.basis()[:, simple], atol=1e-9)


AWKWARD = {
    "mesh": lambda: mesh_laplacian(),
    "negative cotangents": lambda: graphs.mesh(*potato(200), weights="cotangent").laplacian(),
    "negated": lambda: -mesh_laplacian(),
    "indefinite": lambda: random_symmetric(np.random.default_rng(0), 200, 0.03),
    "far above zero": lambda: mesh_laplacian() + 1e6 * sparse.eye_array(200),
    "outliers": lambda: with_loops(mesh_laplacian(), -1e6, -30, 1e9),
    "outlier at a hub": lambda: with_loops(graphs.star(200).laplacian(), 0, -1e6, -1e6),
    "huge": lambda: 1e150 * mesh_laplacian(),
    "tiny": lambda: 1e-150 * mesh_laplacian(),
    "no edges": lambda: sparse.csr_array((200, 200)),
    "40 components": lambda: sparse.block_diag([mesh_laplacian(6)] * 40),
    "tight clusters": lambda: weakly_joined(1e-10),
    "hypercube": lambda: Graph(nx.hypercube_graph(8)).laplacian(),
    "star": lambda: graphs.star(250).laplacian(),
    "long path": lambda: graphs.path(600, np.linspace(1, 2, 599)).laplacian(),
    "expander": lambda: Graph(nx.random_regular_graph(4, 200, seed=0)).laplacian(),
}


@pytest.mark.parametrize("count", [1, 3, 25])
@pytest.mark.parametrize("name", AWKWARD)
def test_the_sparse_solver_misses_nothing(name, count):
    laplacian = AWKWARD[name]()
    assert_lowest(sparse_plan(laplacian, count, symmetry=False), laplacian, count)


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), count=st.integers(1, 30), spread=st.sampled_from([0, 1, 4]))
def test_random_weights_and_masses(seed, count, spread):
    rng = np.random.default_rng(seed)
    upper = sparse.triu(mesh_graph(180, seed).adjacency, format="csr")
    upper.data = 10 ** rng.uniform(-spread, spread, upper.nnz) * rng.choice(
        [1, 1, 1, -1], upper.nnz
    )
    laplacian, mass = Graph(upper + upper.T).laplacian(), 10 ** rng.uniform(-spread, 0, 180)
    assert_lowest(sparse_plan(laplacian, count, mass=mass), laplacian, count, mass)


@pytest.mark.parametrize("pinned", [False, True])
def test_one_huge_entry_leaves_the_low_frequencies_their_digits(pinned):
    """A node of almost no mass follows its neighbours, and a heavy self-loop pins it to zero."""
    laplacian, mass = mesh_laplacian().toarray(), np.ones(200)
    if pinned:
        laplacian[0, 0] = 1e15
    else:
        mass[0] = 1e-15
    rest = laplacian[1:, 1:] - np.outer(laplacian[0, 1:], laplacian[0, 1:]) / laplacian[0, 0]
    plan = sparse_plan(laplacian, 6, mass=mass)
    assert_close(plan.frequencies, np.linalg.eigvalsh(rest)[:6], atol=1e-12)
    assert (plan.frequencies[0] == 0) != pinned


@pytest.mark.parametrize("weight", [1e11, 1e13, 1e15])
def test_one_huge_edge_joins_its_nodes(weight):
    """Beside it, all other edges look like rounding."""
    grid = graphs.grid(20, 21)
    heavy = sparse.csr_array(([weight, weight], ([40, 41], [41, 40])), (420, 420))
    joining = np.delete(np.eye(420), 41, axis=1)
    joining[41, 40] = 1
    expected = scipy.linalg.eigvalsh(joining.T @ grid.laplacian() @ joining, joining.T @ joining)
    plan = fastgft.plan(grid.adjacency + heavy, lowest=5)
    assert_close(plan.frequencies, expected[:5], atol=1e-17 * weight)


def test_a_block_may_need_far_more_than_its_share():
    stiff, soft = 1000 * mesh_laplacian(500), mesh_laplacian(400, 1)
    laplacian = sparse.block_diag([stiff, soft])
    plan = sparse_plan(laplacian, 30)
    assert_lowest(plan, laplacian, 30)
    assert "dense 29×400" in plan.explain()


def clustered(gap):
    """Two vast eigenspaces, too close together to count between them."""
    weights = np.repeat([1, 1 + gap], 150)
    return sparse.block_diag([own * graphs.path(2).laplacian() for own in weights])


@pytest.mark.parametrize("count", [305, 320, 460])
@pytest.mark.parametrize("gap", [0, 1e-11, 1e-9])
def test_a_count_that_ends_in_a_vast_cluster(gap, count):
    assert_lowest(sparse_plan(clustered(gap), count, symmetry=False), clustered(gap), count)


def test_many_slices_give_the_same_bytes_on_any_number_of_threads(monkeypatch):
    laplacian, plans = mesh_laplacian(600), []
    monkeypatch.setattr(slicing, "QUICK_SIZE", 0)
    for threads in (1, 3):
        monkeypatch.setattr(slicing, "thread_count", lambda *_, own=threads: own)
        with threadpool_limits(threads):
            plans.append(sparse_plan(laplacian, 200))
    assert_lowest(plans[0], laplacian, 200)
    assert_array_equal(plans[0].frequencies, plans[1].frequencies)
    assert_array_equal(plans[0].basis(), plans[1].basis())


@pytest.fixture
def without_factors(monkeypatch):
    """As if the small graphs were large, and had no small cuts."""
    monkeypatch.setattr(choice, "_NARROW_CUT", 0)
    monkeypatch.setattr(choice, "separator_size", lambda matrix: 1000)
    monkeypatch.setattr(choice, "_seconds_with_factors", lambda *_: 0.2)


@pytest.mark.usefixtures("without_factors")
@pytest.mark.parametrize("count", [1, 12])
@pytest.mark.parametrize("name", AWKWARD)
def test_the_solver_without_factors_is_right_or_gives_way(name, count):
    laplacian = AWKWARD[name]()
    plan = sparse_plan(laplacian, count, symmetry=False)
    assert_lowest(plan, laplacian, count)
    if name in ("expander", "hypercube", "indefinite") or (name, count) == ("outliers", 12):
        assert ("without factors" in plan.explain()) == (name != "outliers")


@pytest.mark.usefixtures("without_factors")
def test_without_factors_a_block_may_need_more_than_its_share(monkeypatch):
    parts = [Graph(nx.random_regular_graph(6, n, seed=n)).laplacian() for n in (300, 400)]
    laplacian, plans = sparse.block_diag([parts[0], 30 * parts[1]]), []
    for threads in (1, 3):
        monkeypatch.setattr(chebyshev, "thread_count", lambda *_, own=threads: own)
        plans.append(sparse_plan(laplacian, 20))
    assert_lowest(plans[0], laplacian, 20)
    assert "dense 19×300 block, found without factors" in plans[0].explain()
    assert_array_equal(plans[0].basis(), plans[1].basis())


def test_neighbours_in_many_dimensions_are_never_ordered(monkeypatch):
    points = np.random.default_rng(0).normal(size=(4000, 12))
    ends = KDTree(points).query(points, 11)[1][:, 1:].ravel()
    links = sparse.csr_array((np.ones(40_000), (np.arange(40_000) // 10, ends)), (4000, 4000))
    laplacian = Graph(links.maximum(links.T)).laplacian()
    monkeypatch.setattr(factorization, "minimum_degree_order", None)
    plan = fastgft.plan(Graph.from_laplacian(laplacian), lowest=6)
    expected = eigsh(laplacian + sparse.eye_array(4000), 6, which="SA", v0=points[:, 0])[0] - 1
    assert_close(plan.frequencies, np.sort(expected), atol=1e-11)


def test_the_count_restores_a_vector_that_lanczos_drops(monkeypatch):
    ritz_pairs, runs = slicing.ritz_pairs, []

    def skipping(*arguments):
        values, vectors = ritz_pairs(*arguments)
        runs.append(values)
        if len(runs) == 1:
            values[2], vectors[0, :, 2] = values[3], vectors[0, :, 3]
        return values, vectors

    monkeypatch.setattr(slicing, "ritz_pairs", skipping)
    assert_lowest(sparse_plan(mesh_laplacian(), 10), mesh_laplacian(), 10)
    assert len(runs) > 1


def test_a_solver_that_fails_says_so(monkeypatch):
    counting = factorization.Factorizer.counting

    def useless(*arguments):
        factors = counting(*arguments)
        return factors and factors._replace(solve=lambda panels: None)

    monkeypatch.setattr(factorization.Factorizer, "counting", useless)
    with pytest.raises(RuntimeError, match="eigensolver failed on a block of 200 nodes, as it did"):
        sparse_plan(mesh_laplacian(), 3)


@pytest.fixture(scope="module")
def large():
    """Long enough to be streamed."""
    graph = shuffled(mesh_graph(1000, mirrored=True), 0)
    tracemalloc.start()
    plan = fastgft.plan(graph, lowest=30, mass=graph.laplacian().diagonal() / 6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return graph, plan, peak


def test_a_plan_and_its_basis_leave_no_other_copy_behind():
    graph = mesh_graph(1000)
    gc.disable()
    tracemalloc.start()
    try:
        basis = fastgft.plan(graph, lowest=120).basis()
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
        gc.enable()
    assert held < 1.9 * basis.nbytes


def test_nothing_is_as_large_as_the_dense_matrix(large):
    graph, plan, peak = large
    assert "symmetry" in plan.explain()
    assert peak < 8 * graph.n**2 / 4
    assert len(plan.to_bytes()) < 8 * graph.n * 30


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int16, np.complex128])
def test_long_signals_in_every_layout(large, dtype):
    graph, plan, _ = large
    mass, basis = graph.laplacian().diagonal() / 6, plan.basis()
    assert_close(graph.laplacian() @ basis, mass[:, None] * basis * plan.frequencies, atol=1e-12)
    x = np.random.default_rng(0).integers(-9, 9, (55, 2 * graph.n)).astype(dtype)[:, ::2]
    if x.dtype.kind == "c":
        x.imag = x.real[::-1]
    expected, gains = x * mass @ basis, np.exp(-plan.frequencies)
    close = {"atol": 1e-3 if dtype is np.float32 else 1e-11}
    for signals in (x, np.ascontiguousarray(x), np.asfortranarray(x)):
        assert "streamed" in plan.explain(signals) or x.dtype.kind == "c"  # those interleave
        assert_allclose(plan.forward(signals), expected, **close)
        assert_allclose(plan.filter(signals, gains), expected * gains @ basis.T, **close)
    assert_close(plan.inverse(expected.T.copy(), axis=0), basis @ expected.T, atol=1e-11)
    assert_allclose(plan.truncate(7).forward(x), expected[:, :7], **close)


def test_it_is_deterministic_and_can_be_saved(large):
    graph, plan, _ = large
    again = fastgft.plan(graph, lowest=30, mass=graph.laplacian().diagonal() / 6)
    assert again.to_bytes() == plan.to_bytes()
    assert_array_equal(pickle.loads(pickle.dumps(plan)).basis(), plan.basis())
    assert "with a mass, lowest 30 frequencies" in plan.explain()
    with pytest.raises(ValueError, match="whole plan"):
        plan.align(plan.basis())


@pytest.mark.parametrize("shape", [(60, 70), (300, 8), (2, 1100)])
def test_a_large_grid_against_its_formula(shape):
    plan = fastgft.plan(graphs.grid(*shape), lowest=40)
    sums = np.add.outer(*(4 * np.sin(np.pi * np.arange(n) / (2 * n)) ** 2 for n in shape))
    assert_close(plan.frequencies, np.sort(sums, axis=None)[:40], atol=1e-14)
    basis, x = plan.basis(), np.random.default_rng(0).normal(size=(3, plan.n))
    assert_close(graphs.grid(*shape).laplacian() @ basis, basis * plan.frequencies, atol=1e-14)
    assert_close(plan.forward(x), x @ basis, atol=1e-12)
    assert_close(plan.filter(x, np.ones(40)), x @ basis @ basis.T, atol=1e-12)


def test_a_mesh_in_time():
    graph = graphs.product(graphs.path(4), union(mesh_graph(160), mesh_graph(9)))
    assert_lowest(fastgft.plan(graph, lowest=12, max_block=20), graph.laplacian(), 12)


def test_the_error_is_that_of_the_kept_vectors():
    graph = graphs.path(40, 1 + 1e-4 * np.random.default_rng(0).random(39))
    plan, laplacian = fastgft.plan(graph, lowest=9, tol=1e-2), graph.laplacian().toarray()
    residual = laplacian @ plan.basis() - plan.basis() * plan.frequencies
    assert plan.error == pytest.approx(np.linalg.norm(residual) / np.linalg.norm(laplacian))
    assert plan.error > 1e-8


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"lowest": 0}, ValueError, "lowest must be at least 1"),
        ({"lowest": 2.0}, TypeError, "lowest must be an integer"),
        ({"lowest": 201}, ValueError, "more than the 200 frequencies"),
        ({"lowest": 5, "layers": 3}, ValueError, "cannot go with it"),
        ({"lowest": 5, "max_error": 0.1}, ValueError, "cannot go with it"),
        ({"lowest": 190, "max_block": 100}, ValueError, "190 eigenvectors.*max_block=100"),
        ({"max_block": 100}, ValueError, "max_block=100; pass lowest="),
    ],
)
def test_refusals(options, error, words):
    with pytest.raises(error, match=words):
        fastgft.plan(mesh_graph(200), **options)


@pytest.mark.parametrize(
    ("count", "mass", "words"),
    [
        (800, False, "the plan for 800 frequencies.* would take about 0.1 GB"),
        (2, True, "needs sparse factors, and those of these 5,000 nodes would not fit"),
    ],
)
def test_what_cannot_fit_is_refused_beforehand(count, mass, words, monkeypatch):
    graph = Graph(nx.random_regular_graph(6, 5000, seed=0))
    mass = graph.adjacency + 7 * sparse.eye_array(5000) if mass else None
    monkeypatch.setattr(memory, "memory_limit", lambda: 2e7)
    monkeypatch.setattr(factorization, "Factor", None)
    monkeypatch.setattr(spectra, "eigh", None)
    with pytest.raises(ValueError, match=words):
        fastgft.plan(graph, lowest=count, mass=mass, symmetry=False)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems ignore or lack this limit")
def test_a_limit_on_addresses_limits_the_memory():
    script = """
import resource
from fastgft._support.memory import memory_limit
limit = memory_limit() // 2
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
assert memory_limit() == limit
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_progress_rises_to_the_end():
    reports = []
    with listening(lambda *report: reports.append(report)):
        fastgft.plan(mesh_graph(300, mirrored=True), lowest=20, max_block=1)
    fractions = [fraction for activity, fraction in reports if "eigenvectors" in activity]
    assert reports[0] == ("searching for structure", None)
    assert fractions == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, pytest.approx(1))
    assert len(set(fractions)) > 10


def test_ctrl_c_stops_the_solver_too():
    script = """
import signal, threading, time, fastgft
from fastgft._support.progress import listening
steps = []
def interrupt(activity, fraction):
    if threading.current_thread() is not threading.main_thread():
        steps.append(fraction)
        signal.raise_signal(signal.SIGINT)
        handled.wait(60)
signal.signal(signal.SIGINT, signal.default_int_handler)
handled = threading.Event()
try:
    with listening(interrupt):
        fastgft.plan(fastgft.graphs.grid(50), symmetry=False, lowest=50)
except KeyboardInterrupt:
    handled.set()
    for thread in threading.enumerate()[1:]:
        thread.join()
    print("steps:", len(steps))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert (done.returncode, done.stdout.strip()) == (0, b"steps: 1")
