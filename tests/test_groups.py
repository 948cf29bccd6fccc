"""Rotations and whole groups of symmetries."""

from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import fastgft
from fastgft import Graph, _planner, graphs
from fastgft._planner.problem import Problem
from fastgft._planner.rules import dense, group
from fastgft._planner.tree import Rules
from fastgft._structure.budget import Budget
from fastgft._structure.group import Group
from fastgft._structure.matrix import Matrix
from fastgft._structure.permutations import cycle_counts
from oracles import (
    assert_close,
    assert_exact,
    assert_probes,
    exact_plan,
    off_diagonal_error,
    random_symmetric,
    shuffled,
)
from symmetric_graphs import GROUPS, cyclic, dihedral, from_edges, invariant_matrix, sphere, torus

SHARED = Path(__file__).parents[2] / "shared" / "data" / "real"


def group_of(graph, budget=np.inf):
    problem = Problem.of(graph, None)
    return Group.of(
        Matrix.from_parts(problem.diagonal, problem.off_diagonal, 1e-12), Budget(budget)
    )


@pytest.mark.parametrize(
    "graph",
    [
        nx.tutte_graph(),
        nx.petersen_graph(),
        nx.truncated_tetrahedron_graph(),
        nx.wheel_graph(12),
        nx.paley_graph(13).to_undirected(),
        nx.complete_bipartite_graph(3, 4),
    ],
)
def test_the_search_finds_every_automorphism(graph):
    graph = nx.from_scipy_sparse_array(shuffled(graph, 0).adjacency)
    matches = nx.isomorphism.GraphMatcher(graph, graph).isomorphisms_iter()
    expected = {tuple(match[node] for node in range(len(graph))) for match in matches}
    assert {tuple(row) for row in (group_of(graph).elements // 2).tolist()} == expected


def test_the_search_gives_up_within_its_budget():
    assert group_of(nx.frucht_graph()) is None
    assert group_of(nx.tutte_graph(), budget=1e5) is None


# For each representation: its copies of one block, and that block's rows for each free orbit.
BLOCKS = {
    "tetrahedral": [(1, 1), (1, 2), (3, 3)],
    "octahedral": [(1, 1), (1, 1), (2, 2), (3, 3), (3, 3)],
    "full octahedral": [(1, 1), (1, 1), (2, 2), (3, 3), (3, 3)] * 2,
    "icosahedral": [(1, 1), (3, 3), (3, 3), (4, 4), (5, 5)],
    "Frobenius 21": [(1, 1), (1, 2), (3, 6)],
    "quaternion": [(1, 1)] * 4 + [(1, 4)],
    "binary tetrahedral": [(1, 1), (1, 2), (3, 3), (1, 4), (2, 4)],
}


@pytest.fixture
def _group_rule_alone(monkeypatch):
    """On small orbits, Haar units and rotations would take a part of each group."""
    monkeypatch.setattr(_planner, "EXACT_RULES", Rules((dense.offer,), (group.offer,)))


@pytest.mark.usefixtures("_group_rule_alone")
@pytest.mark.parametrize("name", BLOCKS)
def test_one_block_for_each_representation(name):
    orbits = 8
    matrix = invariant_matrix(GROUPS[name], np.random.default_rng(0), free=orbits, signed=True)
    plan = fastgft.plan(Graph.from_laplacian(matrix))
    assert_exact(plan, matrix)
    sizes = [(copies, orbits * rows) for copies, rows in BLOCKS[name]]
    assert plan.ops.mults <= sum(copies * size**2 for copies, size in sizes) + 15 * plan.n
    stored = sum(table.size for table in plan._program.tables if table.shape[1] >= 2 * orbits)
    assert stored == sum(size**2 for _, size in sizes if size >= 2 * orbits)


@pytest.mark.usefixtures("_group_rule_alone")
@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("name", GROUPS)
def test_any_group_with_short_orbits_and_signs(name, signed):
    rng = np.random.default_rng([len(name), signed])
    matrix = invariant_matrix(GROUPS[name], rng, free=3, short=5, signed=signed)
    plan = fastgft.plan(Graph.from_laplacian(matrix))
    assert_exact(plan, matrix)
    assert "group of order" in plan.explain()


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("orders", [(3,), (9,), (14,), (15,), (20,), (3, 3), (5, 10)])
@pytest.mark.parametrize("kind", [cyclic, dihedral])
def test_rotations_with_short_orbits_and_fixed_nodes(kind, orders, signed):
    rng = np.random.default_rng([*orders, signed])
    matrix = invariant_matrix(kind(*orders), rng, free=2, short=3, signed=signed)
    plan = fastgft.plan(Graph.from_laplacian(matrix))
    assert_exact(plan, matrix)
    # Either way, a block has at most two rows for each orbit of the whole group.
    assert plan.ops.mults <= plan.n * (2 * 5 + 1.5 * np.log2(np.prod(orders)))


def with_leaves_and_branches(graph):
    graph = nx.from_scipy_sparse_array(graph.adjacency)
    for node in list(graph):
        graph.add_edges_from((node, (node, "leaf", i)) for i in range(3))
        for i in range(2):
            nx.add_path(graph, [node, (node, i, "near"), (node, i, "far")])
    return graph


def cubed_sphere(side):
    cube = nx.grid_graph([side] * 3)
    return cube.subgraph(node for node in cube if {0, side - 1} & set(node))


FAMILIES = {
    # Its blocks alone take 1/18 of 488², and a few more for the short orbits.
    "cubed sphere": (cubed_sphere(10), 17_000, ""),
    "Tutte": (nx.tutte_graph(), 1200, "rotation of order 3\n"),
    "wheel": (nx.wheel_graph(106), 600, "rotation of order 105, with a mirror"),
    "sphere": (sphere(10, 72), 6500, "rotation of order 72, with a mirror"),
    "triangular torus": (torus(15, 15, (0, 1), (1, 0), (1, 1)), 1300, "rotation of order 15"),
    "king's torus": (torus(9, 21, (0, 1), (1, 0), (1, 1), (1, -1)), 1300, "rotation of order 63"),
    "prism": (nx.circular_ladder_graph(24), 100, ""),
    "beside twins": (with_leaves_and_branches(sphere(3, 35)), 5400, "rotation of order"),
    "in a factor": (graphs.product(Graph(nx.wheel_graph(46)), graphs.path(6)), 1700, "order 45"),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_families_under_any_numbering(name):
    graph, mults, words = FAMILIES[name]
    plan = exact_plan(shuffled(graph, 1))
    assert plan.ops.mults <= mults
    assert words in plan.explain()


@pytest.mark.parametrize("hubs", [1, 2])
def test_a_long_rotation_around_hubs_that_shorten_every_path(hubs):
    inner, outer = np.arange(1400).reshape(2, -1)
    spokes = [np.full(700, 1400), np.full(700, 1401)][:hubs]
    starts = [inner, outer, inner, *[inner, outer][:hubs]]
    ends = [np.roll(inner, 1), np.roll(outer, 1), outer, *spokes]
    graph = shuffled(from_edges(starts, ends), 0)
    plan = fastgft.plan(graph, max_block=8)
    assert_probes(plan, graph)


def test_the_first_clear_entry_is_positive_where_vectors_fade_along_the_radius():
    points = np.outer(np.arange(1, 11), np.exp(2j * np.pi * np.arange(45) / 45)).ravel()
    distances = abs(points[:, None] - points)
    basis = fastgft.plan(np.exp(-(distances**2)) * (distances > 0) * (distances < 1.7)).basis()
    firsts = (abs(basis) > 1e-8).argmax(axis=0)
    assert ((abs(basis[0]) > 1e-14) & (firsts > 0)).sum() > 20
    assert (basis[firsts, np.arange(450)] > 0).all()


def test_each_of_many_components_gets_its_rotation():
    rings = [(1 + k / 100) * Graph(nx.circulant_graph(45, [1, 2, 7])).adjacency for k in range(20)]
    graph = shuffled(sparse.block_diag(rings), 0)
    plan = fastgft.plan(graph, max_block=5)
    assert_probes(plan, graph)


@pytest.mark.skipif(not SHARED.is_dir(), reason="the reference data is not beside the checkout")
@pytest.mark.parametrize(
    ("name", "mults", "words"),
    [("graphcast_m4", 260_000, "group of order 120"), ("latlon36x72", 55_000, "order 72")],
)
def test_weather_grids(name, mults, words):
    graph = shuffled(sparse.load_npz(SHARED / f"{name}.npz"), 0)
    plan = fastgft.plan(graph)
    assert plan.ops.mults <= mults
    assert words in plan.explain()
    assert_probes(plan, graph)


def test_small_steps_that_add_up_are_no_rotation():
    # Neighbouring edges agree within `tol`, but opposite ones are a hundred times further apart.
    nodes = np.arange(315)
    weights = 1 + 0.9e-6 * np.minimum(nodes, 315 - nodes) + 1e-8 * (nodes == 9)
    graph = from_edges(
        [nodes, nodes], [(nodes + 1) % 315, (nodes + 2) % 315], [weights, nodes * 0 + 3]
    )
    assert "rotation" not in fastgft.plan(graph, tol=1e-6).explain()
    # The same where the diagonal shows nothing.
    matrix = 9 * np.eye(315) - graph.adjacency.toarray()
    assert "rotation" not in fastgft.plan(Graph.from_laplacian(matrix), tol=1e-6).explain()


def test_one_weight_out_of_place_removes_the_rotation():
    weights = sphere(4, 15).adjacency.toarray()
    weights[0, 1] = weights[1, 0] = weights[0, 1] * (1 + 1e-10)
    assert "rotation" not in exact_plan(weights).explain()


@pytest.mark.parametrize("generators", [dihedral(15), GROUPS["tetrahedral"]])
def test_a_loose_tolerance_symmetrizes_under_a_group(generators):
    rng = np.random.default_rng(0)
    matrix = invariant_matrix(generators, rng, free=8)
    noise = 1e-9 * rng.random(matrix.shape)
    graph = Graph.from_laplacian(matrix + noise + noise.T)
    plan = fastgft.plan(graph, tol=1e-8)
    assert plan.ops.mults <= 1.02 * fastgft.plan(Graph.from_laplacian(matrix)).ops.mults
    assert 1e-11 < plan.error < 1e-8
    assert plan.error == pytest.approx(
        off_diagonal_error(plan.basis(), graph.laplacian().toarray())
    )


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_rotations_at_any_scale(scale):
    graph = sphere(4, 15)
    plan = fastgft.plan(scale * graph.adjacency)
    assert plan.ops == fastgft.plan(graph).ops
    expected = np.linalg.eigvalsh(graph.laplacian().toarray())
    assert_close(plan.frequencies / scale, expected, atol=1e-12)


def test_max_block_holds_for_the_blocks_that_the_rotation_leaves():
    matrix = invariant_matrix(cyclic(3), np.random.default_rng(0), free=12)
    graph = Graph.from_laplacian(matrix)
    assert fastgft.plan(graph, max_block=24).ops.mults < 800
    with pytest.raises(ValueError, match="dense 24×24 block"):
        fastgft.plan(graph, max_block=23)


@pytest.fixture(scope="module", params=["rotation", "group"])
def planned(request):
    matrix = invariant_matrix(GROUPS["tetrahedral"], np.random.default_rng(0), free=14, short=2)
    graph = sphere(6, 21) if request.param == "rotation" else Graph.from_laplacian(matrix)
    plan = fastgft.plan(graph)
    assert f"{request.param} of order" in plan.explain()
    return graph, plan


def test_planning_is_deterministic_and_plans_are_saved_whole(planned):
    graph, plan = planned
    assert fastgft.plan(graph).to_bytes() == plan.to_bytes()
    loaded = fastgft.Plan.from_bytes(plan.to_bytes())
    assert_exact(loaded, graph.laplacian())
    assert loaded.explain() == plan.explain()


def test_align_and_truncate(planned):
    graph, plan = planned
    basis = np.linalg.eigh(graph.laplacian().toarray())[1]
    assert_close(plan.align(basis).basis(), basis, atol=1e-9)
    x, short = np.random.default_rng(0).random((40, plan.n)), plan.truncate(7)
    assert_close(short.forward(x), x @ plan.basis()[:, :7], atol=1e-13)
    assert short.ops.mults < plan.ops.mults / 2


def test_approximations_are_no_dearer_for_the_group(planned):
    graph, plan = planned
    for bound in (0.2, 1e-3):
        approximate = fastgft.plan(graph, max_error=bound)
        assert off_diagonal_error(approximate.basis(), graph.laplacian().toarray()) <= bound
        assert approximate.ops.mults <= plan.ops.mults
    assert fastgft.plan(graph, layers=1).ops.mults <= 4 * plan.n


@pytest.mark.parametrize("shape", [(7,), (5000,), (50, 100), (400, 100)], ids=str)
def test_few_and_many_weights_are_looked_up_alike(shape):
    rng = np.random.default_rng(0)
    dense = random_symmetric(rng, 400, 0.05)
    np.fill_diagonal(dense, 0)
    matrix = Matrix.from_parts(np.ones(400), sparse.csr_array(dense), 1e-13)
    rows, columns = rng.integers(400, size=(2, *shape))
    assert np.array_equal(matrix.weights(rows, columns), dense[rows, columns])


@pytest.mark.parametrize("shape", [(1, 1), (5, 40), (30, 3000), (2, 40_000)], ids=str)
def test_the_cycles_of_many_permutations(shape):
    count, n = shape
    shifts = np.random.default_rng(0).integers(n, size=count)
    assert np.array_equal(cycle_counts((np.arange(n) + shifts[:, None]) % n), np.gcd(shifts, n))
