"""Checks that rest on LAPACK and on the definitions, not on fastgft."""

from functools import reduce

import numpy as np
import scipy.linalg
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import eigsh

import fastgft


def assert_close(actual, expected, atol):
    """NumPy's defaults would add a relative 1e-7 to `atol`, and take NaN for equal to NaN."""
    assert_allclose(actual, expected, rtol=1e-12, atol=atol, equal_nan=False)


def shuffled(graph, seed):
    laplacian = fastgft.Graph(graph).laplacian()
    order = np.random.default_rng(seed).permutation(laplacian.shape[0])
    return fastgft.Graph.from_laplacian(laplacian[order][:, order])


def random_symmetric(rng, n, density=1.0):
    upper = np.triu(rng.normal(size=(n, n)) * (rng.random((n, n)) < density))
    return upper + np.triu(upper, 1).T


def make_random_weights(n, seed=0):
    return abs(random_symmetric(np.random.default_rng(seed), n))


def random_graph(n, seed=0):
    return fastgft.Graph(make_random_weights(n, seed), self_loops=True)


def mass_matrix(graph, seed=0, *, spread=1, floor=0.4):
    """On the graph's edges. With a diagonal of ones, its least eigenvalue would be the floor."""
    rng, upper = np.random.default_rng(seed), sparse.triu(graph.adjacency, 1, "csr")
    upper.data = rng.uniform(-0.3, 1, upper.nnz)
    links = upper + upper.T
    if graph.n < 500:
        least = np.linalg.eigvalsh(links.toarray())[0]
    else:
        least = eigsh(links, 1, which="SA", v0=rng.random(graph.n))[0][0]
    roots = sparse.diags_array(10 ** rng.uniform(-spread / 2, spread / 2, graph.n))
    mass = roots @ (sparse.eye_array(graph.n) + links * ((floor - 1) / least)) @ roots
    return sparse.csr_array((mass + mass.T) / 2)


def off_diagonal_error(basis, laplacian):
    rest = basis.T @ laplacian @ basis
    return np.linalg.norm(rest - np.diag(rest.diagonal())) / (np.linalg.norm(laplacian) or 1)


def assert_factors_match(plan, mass=1):
    factors = plan.factors()
    product = reduce(lambda done, factor: factor @ done, factors, np.eye(plan.n))
    expected = (mass @ plan.basis()).T if sparse.issparse(mass) else plan.basis().T * mass
    assert_close(product, expected, atol=1e-12)
    adds = sum(int((np.diff(sparse.csr_array(f).indptr) - 1).sum()) for f in factors)
    mults = sum(int((abs(f.data) != 1).sum()) for f in factors)
    assert (plan.ops.adds, plan.ops.mults) == (adds, mults)


def assert_exact(plan, laplacian, *, signs=True):
    laplacian = laplacian.toarray() if sparse.issparse(laplacian) else np.asarray(laplacian, float)
    basis, n, norm = plan.basis(), plan.n, np.linalg.norm(laplacian)
    assert np.linalg.norm(laplacian @ basis - basis * plan.frequencies) <= 1e-12 * norm
    assert np.linalg.norm(basis.T @ basis - np.eye(n)) <= 1e-12 * np.sqrt(n)
    assert_allclose(plan.frequencies, np.linalg.eigvalsh(laplacian), rtol=0, atol=1e-12 * norm)
    assert_close(plan.forward(np.eye(n)), basis, atol=1e-13)
    assert plan.error <= 1e-12
    assert_factors_match(plan)
    if signs:
        # Entries near the threshold of 1e-8 could fairly be called zero or not.
        leads = basis[(abs(basis) > 1e-10).argmax(axis=0), np.arange(n)]
        assert (leads > -1e-6).all()


def assert_probes(plan, graph):
    """For graphs too large for `assert_exact`."""
    laplacian = graph.laplacian()
    x = np.random.default_rng(0).normal(size=(graph.n, 9))
    coefficients = plan.forward(x, axis=0)
    gap = plan.forward(laplacian @ x, axis=0) - plan.frequencies[:, None] * coefficients
    assert np.linalg.norm(gap) <= 1e-12 * np.linalg.norm(laplacian @ x)
    assert_close(np.square(coefficients).sum(), np.square(x).sum(), atol=0)
    assert_close(plan.inverse(coefficients, axis=0), x, atol=1e-12)
    assert_close(plan.filter(x, lambda f: f, axis=0), laplacian @ x, atol=1e-9)
    assert_close(plan.truncate(7).forward(x, axis=0), coefficients[:7], atol=1e-12)


def exact_plan(graph, **options):
    plan = fastgft.plan(graph, **options)
    assert_exact(plan, fastgft.Graph(graph).laplacian(options.get("laplacian", "combinatorial")))
    return plan


def assert_lowest(plan, laplacian, count, mass=None):
    """Against LAPACK on L u = λ M u. Any vectors will do from an eigenspace that `count` cuts."""
    laplacian = laplacian.toarray() if sparse.issparse(laplacian) else np.asarray(laplacian, float)
    mass = np.ones(plan.n) if mass is None else mass
    mass = mass.toarray() if sparse.issparse(mass) else np.diag(np.asarray(mass, float))
    expected, roots = scipy.linalg.eigvalsh(laplacian, mass), np.sqrt(mass.diagonal())
    norm, vectors = abs(expected).max() or 1, roots[:, None] * plan.basis()
    assert_allclose(plan.frequencies / norm, expected[:count] / norm, rtol=0, atol=1e-12)
    images = laplacian / norm @ plan.basis() / roots[:, None]
    duals = mass @ plan.basis() / roots[:, None]
    assert abs(images - duals * (plan.frequencies / norm)).max() <= 1e-12
    assert_close(vectors.T @ duals, np.eye(count), atol=1e-12)
    x = np.random.default_rng(0).normal(size=(5, plan.n))
    assert_close(plan.forward(x / roots), x @ duals, atol=1e-12)
    assert (vectors[(abs(vectors) > 1e-10).argmax(axis=0), np.arange(count)] > -1e-6).all()
    assert plan.error <= 1e-12
