import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.sparse.linalg import aslinearoperator, cg, eigsh, lsqr

import fastgft
from fastgft import graphs
from fastgft.linalg import filter_operator, transform_operator
from oracles import assert_close


@pytest.fixture(scope="module")
def graph():
    return graphs.skeleton25()


@pytest.fixture(scope="module")
def plan(graph):
    return fastgft.plan(graph)


@pytest.mark.parametrize("kept", [25, 7])
@pytest.mark.parametrize("columns", [(), (1,), (25,)])
@pytest.mark.parametrize("scale", [1, 1 + 2j])
def test_products_match_the_basis(plan, kept, columns, scale):
    operator, basis = transform_operator(plan.truncate(kept)), plan.basis()[:, :kept]
    x = scale * np.random.default_rng(0).normal(size=(25, *columns))
    assert operator.shape == (kept, 25)
    assert_close(operator @ x, basis.T @ x, atol=1e-12)
    assert_close(operator.H @ x[:kept], basis @ x[:kept], atol=1e-12)
    assert_close(operator.T @ x[:kept], basis @ x[:kept], atol=1e-12)


def test_least_squares_recovers_a_smooth_signal_from_samples(plan):
    synthesis = transform_operator(plan.truncate(4)).T
    signal = synthesis @ np.array([3.0, -1, 2, 0.5])
    sampling = aslinearoperator(np.eye(25)[::2])
    found = lsqr(sampling @ synthesis, signal[::2], atol=1e-13, btol=1e-13)[0]
    assert_close(synthesis @ found, signal, atol=1e-9)


def test_filter_is_the_matrix_function(graph, plan):
    heat, expected = filter_operator(plan, lambda f: np.exp(-f)), expm(-graph.laplacian().toarray())
    assert_close(heat @ np.eye(25), expected, atol=1e-12)
    assert_close(heat.H @ np.eye(25), expected, atol=1e-12)
    assert_allclose(eigsh(heat, k=2, v0=np.arange(25.0))[0], np.linalg.eigvalsh(expected)[-2:])


def test_the_adjoint_conjugates_complex_gains(graph, plan):
    wave = filter_operator(plan, lambda f: np.exp(1j * f))
    assert wave.dtype == np.complex128
    assert_close(wave.H @ np.eye(25), expm(-1j * graph.laplacian().toarray()), atol=1e-12)


def test_an_exact_preconditioner_solves_in_one_step(graph, plan):
    system, b = graph.laplacian().toarray() + np.eye(25), np.arange(25.0)
    x, _ = cg(system, b, M=filter_operator(plan, 1 / (1 + plan.frequencies)), maxiter=1, atol=0)
    assert_allclose(x, np.linalg.solve(system, b))


def test_gains_are_checked_and_copied_at_once(plan):
    with pytest.raises(ValueError, match="25"):
        filter_operator(plan, np.ones(24))
    gains = np.ones(25)
    identity = filter_operator(plan, gains)
    gains[:] = 0
    assert_allclose(identity @ np.ones(25), 1)


@pytest.mark.parametrize("kept", [25, 7, 1])
@pytest.mark.parametrize("batch", [(25,), (3,), (25, 25), (7, 1)])
def test_batches(plan, kept, batch):
    rng, basis = np.random.default_rng(0), plan.basis()[:, :kept]
    gains = np.arange(kept) + 1j
    transform = transform_operator(plan.truncate(kept))
    for operator, matrix in (
        (transform, basis.T),
        (transform.H, basis),
        (filter_operator(plan.truncate(kept), gains).H, basis * gains.conj() @ basis.T),
    ):
        vectors = rng.normal(size=(*batch, matrix.shape[1]))
        matrices = rng.normal(size=(*batch, matrix.shape[1], 25))
        assert_close(operator.matvec(vectors), vectors @ matrix.T, atol=1e-11)
        assert_close(operator @ matrices, matrix @ matrices, atol=1e-11)
