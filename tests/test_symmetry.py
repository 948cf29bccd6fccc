from functools import cache
from itertools import islice, permutations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastgft import Graph, graphs, symmetry
from oracles import assert_close, random_symmetric


@cache
def all_involutions(n):
    every = np.array(list(permutations(range(n))))[1:]
    return every[(np.take_along_axis(every, every, 1) == np.arange(n)).all(axis=1)]


def assert_lists_all(weights):
    graph = Graph.from_laplacian(np.diag(weights.sum(1) + weights.diagonal()) - weights)
    candidates = all_involutions(len(weights))
    keeps = (weights[candidates[:, :, None], candidates[:, None, :]] == weights).all(axis=(1, 2))
    assert sorted(phi.tolist() for phi in symmetry.involutions(graph)) == candidates[keeps].tolist()


def test_involutions_match_brute_force_on_every_graph_up_to_seven_nodes():
    for graph in nx.graph_atlas_g()[1:]:
        assert_lists_all(nx.to_numpy_array(graph))


@given(st.integers(0, 10**6), st.integers(2, 7))
def test_involutions_match_brute_force_with_weights_and_self_loops(seed, n):
    rng = np.random.default_rng(seed)
    weights = np.triu(rng.choice([0, 0, 0, 1, 1, -1], (n, n)))
    weights = weights + np.triu(weights, 1).T
    phi = rng.choice(all_involutions(n))
    assert_lists_all(abs(weights + weights[phi][:, phi] * (seed % 2)) - 0.5)


@pytest.mark.parametrize(
    ("graph", "count"),
    [(nx.petersen_graph(), 25), (nx.dodecahedral_graph(), 31), (nx.cycle_graph(60), 61)],
)
def test_involution_counts_from_group_theory(graph, count):
    assert len(list(symmetry.involutions(graph))) == count


def test_involutions_are_lazy():
    star = graphs.star(5000)
    first = list(islice(symmetry.involutions(star), 3))
    assert len({phi.tobytes() for phi in first}) == 3
    assert all(symmetry.is_symmetric(star, phi) for phi in first)


@given(st.integers(0, 10**6), st.integers(2, 8))
def test_weight_update_equals_the_conjugated_laplacian(seed, n):
    rng = np.random.default_rng(seed)
    phi = rng.choice(all_involutions(n))
    laplacian = random_symmetric(rng, n, 0.7)
    laplacian += laplacian[phi][:, phi]
    plus, minus = symmetry.decompose(Graph.from_laplacian(laplacian), phi)

    x, y, z = symmetry.partition(phi)
    haar = symmetry.haar_matrix(phi).toarray()[:, np.concatenate([x, z, y])]
    expected = np.zeros((n, n))
    expected[: plus.n, : plus.n] = plus.laplacian().toarray()
    expected[plus.n :, plus.n :] = minus.laplacian().toarray()
    assert_close(haar.T @ haar, np.eye(n), atol=1e-15)
    assert_close(haar.T @ laplacian @ haar, expected, atol=1e-13)

    signal = rng.normal(size=n)
    even, odd = symmetry.even_odd(signal, phi)
    assert_close(even, haar[:, : plus.n] @ (signal @ haar)[: plus.n], atol=1e-14)
    assert_close(odd, haar[:, plus.n :] @ (signal @ haar)[plus.n :], atol=1e-14)


@pytest.mark.parametrize(
    ("graph", "kinds"),
    [
        (graphs.bidiagonal_grid(5), {"central", "diagonal", "antidiagonal"}),
        (graphs.z_grid(5), {"central"}),
        (graphs.grid(5, vertical=2), {"central", "up-down", "left-right"}),
    ],
)
def test_grid_involutions(graph, kinds):
    every = ["central", "diagonal", "antidiagonal", "up-down", "left-right"]
    assert {
        k for k in every if symmetry.is_symmetric(graph, symmetry.grid_involution(k, 5))
    } == kinds


@pytest.mark.parametrize(
    ("phi", "words"),
    [
        ([1, 0, 2], r"edge \(1, 2\) has weight 1.0, but its image \(0, 2\) has weight 0.0"),
        ([2, 1, 0], "nodes 0 and 2 have different self-loop"),
        ([1, 2, 0], "not an involution"),
        ([1, 0], "2 entries"),
        ([0, 1, -1], r"0\.\.2"),
        ([0, 1, 2], "identity"),
    ],
)
def test_wrong_involutions(phi, words):
    with pytest.raises(ValueError, match=words):
        symmetry.decompose(graphs.path(3, self_loops=[1, 0, 0]), phi)
