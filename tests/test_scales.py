"""Components, degrees and masses that lie many orders of magnitude apart."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

import fastgft
from fastgft import Graph, graphs, symmetry
from meshes import mesh_graph, potato
from oracles import assert_close, make_random_weights, random_graph

pytestmark = pytest.mark.filterwarnings("error")

PARTS = [
    graphs.path(2),
    graphs.path(5),
    graphs.path(6, [1, 2, 3, 2, 1.5]),
    graphs.cycle(12),
    graphs.grid(4, 5),
    graphs.star(7),
    mesh_graph(30),
    Graph(random_graph(9)),
    Graph([[0.0]]),
    Graph([[1.0]]),
]


def assert_right_on_each_scale(parts, seed, **options):
    """Against LAPACK on each component by itself."""
    spectra = [np.linalg.eigvalsh(part.toarray()) for part in parts]
    expected = np.concatenate([np.where(own > 1e-12 * own.max(), own, 0) for own in spectra])
    norms = np.concatenate([np.full(len(own), own.max() or 1) for own in spectra])
    order = np.random.default_rng(seed).permutation(len(norms))
    laplacian = sparse.csr_array(sparse.block_diag(parts))[order][:, order]
    plan = fastgft.plan(Graph.from_laplacian(laplacian), **options)
    basis, frequencies = plan.basis(), plan.frequencies
    assert_allclose(frequencies, np.sort(expected)[: len(frequencies)], rtol=1e-10, atol=0)
    assert_close((laplacian @ basis - basis * frequencies) / norms[order, None], 0, atol=1e-12)
    assert_close(basis.T @ basis, np.eye(len(frequencies)), atol=1e-12)
    return plan


@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(st.sampled_from(PARTS), st.sampled_from([0, 2, 8, 16, 17.3, -20, 100, -100])),
        min_size=2,
        max_size=4,
    ),
    st.sampled_from([{}, {}, {"symmetry": False}, {"tol": 1e-6}]),
    st.sampled_from([None, 0.1, 0.5]),
    st.integers(0, 10**6),
)
def test_each_component_is_right_on_its_own_scale(scaled, options, share, seed):
    parts = [graph.laplacian() * 10.0**order for graph, order in scaled]
    lowest = share and 1 + int(share * sum(graph.n for graph, _ in scaled))
    assert_right_on_each_scale(parts, seed, lowest=lowest, **options)


@pytest.mark.parametrize("seed", range(3))
def test_a_heavy_zero_comes_before_light_frequencies_in_the_sparse_solver(seed):
    parts = [mesh_graph(150, seed).laplacian() * scale for scale in (1, 1.1e20, 1.3e20)]
    plan = assert_right_on_each_scale(parts, seed, lowest=5, max_block=100)
    assert "components on 2 scales" in plan.explain()


def test_a_heavy_component_makes_no_light_weights_equal():
    graph, mirror = graphs.path(5, [1, 2, 0, 1e16]), [2, 1, 0, 3, 4]
    assert not symmetry.is_symmetric(graph, mirror)
    with pytest.raises(ValueError, match=r"weight 1.*weight 2"):
        fastgft.plan(graph, involutions=[mirror])
    plan = fastgft.plan(graphs.path(5, [2, 2, 0, 1e16]), involutions=[[2, 1, 0, 4, 3]])
    assert_allclose(plan.frequencies, [0, 0, 2, 6, 2e16])


def test_a_light_mass_makes_a_heavy_component():
    plan = fastgft.plan(graphs.path(5, [1, 1, 0, 1]), mass=[1, 1, 1, 1e-20, 1e-20])
    assert_allclose(plan.frequencies, [0, 0, 1, 3, 2e20])


def gaussian_graph(outlier):
    points = np.array([0, 0.3, 0.4, 1, outlier])
    return Graph(np.exp(-(np.subtract.outer(points, points) ** 2)) - np.eye(5), names="abcde")


@pytest.mark.parametrize("outlier", [5, 10, 25])
@pytest.mark.parametrize("options", [{}, {"symmetry": False}, {"max_error": 1e-12}])
def test_random_walk_filters_an_outlier(options, outlier):
    graph = gaussian_graph(outlier)
    plan = fastgft.plan(graph, laplacian="random-walk", **options)
    heat = plan.filter(np.eye(5), lambda f: np.exp(-f))
    assert_close(heat.T, scipy.linalg.expm(-graph.laplacian("random-walk").toarray()), atol=1e-9)


@settings(max_examples=60)
@given(st.integers(3, 9), st.floats(-30, 30), st.integers(0, 10**6))
def test_filter_with_one_outlying_mass(n, order, seed):
    """The oracle solves (M + L) y = M x, which no spread of the masses makes hard."""
    weights = (0.1 + make_random_weights(n, seed)) * (1 - np.eye(n))
    laplacian, mass = Graph(weights).laplacian().toarray(), np.ones(n)
    mass[seed % n] = 10**order
    plan = fastgft.plan(weights, mass=mass)
    expected = np.linalg.solve(np.diag(mass) + laplacian, np.diag(mass))
    assert_close(plan.filter(np.eye(n), lambda f: 1 / (1 + f), axis=0), expected, atol=1e-7)


@pytest.mark.parametrize("lowest", [None, 20])
@pytest.mark.parametrize("size", [1e-30, 1, 1e30])
def test_the_areas_of_an_uneven_mesh_need_no_refinement(size, lowest):
    vertices, faces = potato(450)
    graph, mass = (
        graphs.mesh(vertices, faces, weights="cotangent"),
        graphs.mesh_mass(vertices, faces),
    )
    plan = fastgft.plan(graph, mass=size * mass, lowest=lowest)
    assert "refined" not in plan.explain()
    assert_close(plan.filter(np.ones(450), lambda f: np.exp(-size * f)), 1, atol=1e-9)


def test_a_scale_of_one_node_as_a_dense_block():
    plan = fastgft.plan(np.array([[0, 1, 0], [1, 0, 0], [0, 0, 1e8]]), symmetry=False)
    assert np.allclose(plan.frequencies, [0, 2, 1e8], rtol=1e-14, atol=0)
