"""A mass matrix that is not diagonal, against LAPACK on L u = λ M u."""

import pickle

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import fastgft
from fastgft import Graph, graphs, images, linalg, metrics
from filtering import METHODS, matrix_of, planned_by, ring_with_chords
from oracles import assert_close, assert_factors_match, assert_lowest, mass_matrix


def problem(n, seed=0, **options):
    graph = Graph(ring_with_chords(n, seed))
    return graph, mass_matrix(graph, seed, **options)


GRAPH, MASS = problem(30)
LAPLACIAN, DENSE_MASS = GRAPH.laplacian().toarray(), MASS.toarray()
FREQUENCIES, BASIS = scipy.linalg.eigh(LAPLACIAN, DENSE_MASS)
BASIS = BASIS * np.sign(BASIS[0])
PLAN = fastgft.plan(GRAPH, mass=MASS)
X = np.random.default_rng(0).normal(size=(5, 30))


@settings(max_examples=20)
@given(
    seed=st.integers(0, 10**6),
    count=st.sampled_from([1, 7, 40, 150]),
    spread=st.sampled_from([0, 3]),
    floor=st.sampled_from([0.9, 0.5, 0.1, 0.01]),
    other_pattern=st.booleans(),
)
def test_random_masses(seed, count, spread, floor, other_pattern):
    graph = Graph(ring_with_chords(150, seed))
    pattern = Graph(ring_with_chords(150, seed + 1)) if other_pattern else graph
    mass = mass_matrix(pattern, seed, spread=spread, floor=floor)
    plan = fastgft.plan(graph, mass=mass, lowest=count, max_block=150 if count == 150 else 1)
    assert_lowest(plan, graph.laplacian(), count, mass)
    assert_factors_match(plan, mass)


@pytest.mark.parametrize("form", [lambda m: m.toarray(), sparse.coo_matrix, sparse.lil_array])
def test_forms_of_the_matrix(form):
    assert fastgft.plan(GRAPH, mass=form(MASS)).to_bytes() == PLAN.to_bytes()


def test_a_labelled_matrix_is_matched_to_the_names():
    pandas = pytest.importorskip("pandas")
    names = [f"n{i}" for i in range(30)]
    frame = pandas.DataFrame(DENSE_MASS, names, names).iloc[::-1, ::-1]
    assert_close(fastgft.plan(Graph(GRAPH, names=names), mass=frame).basis(), BASIS, atol=1e-11)


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int16, np.complex128])
def test_signals_in_every_layout(dtype):
    x = np.random.default_rng(0).integers(-9, 9, (900, 3, 60)).astype(dtype)[..., ::2]
    if x.dtype.kind == "c":
        x.imag = x.real[::-1]
    expected, gains = x @ DENSE_MASS @ BASIS, np.exp(-FREQUENCIES)
    close = {"atol": 1e-3 if dtype is np.float32 else 1e-9, "rtol": 0}
    for signals in (x, np.ascontiguousarray(x), np.asfortranarray(x)):
        assert_allclose(PLAN.forward(signals), expected, **close)
        assert_allclose(PLAN.forward(signals[0, 0]), expected[0, 0], **close)
        assert_allclose(PLAN.filter(signals, gains), expected * gains @ BASIS.T, **close)
    middle = x.swapaxes(1, 2).copy()
    assert_allclose(PLAN.forward(middle, axis=1), expected.swapaxes(1, 2), **close)
    assert_allclose(PLAN.truncate(4).forward(x), expected[..., :4], **close)
    assert_allclose(PLAN.inverse(expected), x, **close)
    if dtype is not np.int16:
        assert_allclose(PLAN.forward(middle, axis=1, out=middle), expected.swapaxes(1, 2), **close)
    assert "mass: a sparse product" in PLAN.explain(x)


def test_it_can_be_saved_and_aligned():
    assert PLAN.to_bytes()[8] == 4
    assert_array_equal(pickle.loads(pickle.dumps(PLAN)).forward(X), PLAN.forward(X))
    assert_close(PLAN.align(-BASIS).forward(X), -X @ DENSE_MASS @ BASIS, atol=1e-10)


@pytest.mark.parametrize("lowest", [30, 3])
def test_adjoints(lowest):
    plan, basis = fastgft.plan(GRAPH, mass=MASS, lowest=lowest), BASIS[:, :lowest]
    gains = np.exp(1j * np.arange(lowest))
    for operator, matrix in [
        (linalg.transform_operator(plan), basis.T @ DENSE_MASS),
        (linalg.filter_operator(plan, gains), basis * gains @ basis.T @ DENSE_MASS),
    ]:
        assert_close(operator @ np.eye(30), matrix, atol=1e-10)
        assert_close(operator.H @ np.eye(len(matrix)), matrix.conj().T, atol=1e-10)


def test_layers_are_used_only_if_forced():
    for options in ({"layers": 2}, {"max_error": 0.5}, {"tol": 0.1}, {"symmetry": False}):
        assert fastgft.plan(GRAPH, mass=MASS, **options).to_bytes() == PLAN.to_bytes()
    rough = fastgft.plan(GRAPH, mass=MASS, layers=20, force_layers=True)
    estimate, roots = rough.basis(), np.sqrt(MASS.diagonal())
    assert_close(estimate.T @ DENSE_MASS @ estimate, np.eye(30), atol=1e-13)
    rest = estimate.T @ LAPLACIAN @ estimate - np.diag(rough.frequencies)
    norm = np.linalg.norm(LAPLACIAN / np.outer(roots, roots))
    assert 1e-3 < rough.error == pytest.approx(np.linalg.norm(rest) / norm)

    delta = np.linalg.norm(abs(estimate.T @ DENSE_MASS @ BASIS) - np.eye(30)) / np.sqrt(30)
    gaps = abs(X @ DENSE_MASS @ BASIS) - abs(X @ DENSE_MASS @ estimate)
    assert metrics.relative_error(rough, PLAN) == pytest.approx(delta)
    assert metrics.empirical_error(rough, BASIS, X) == pytest.approx(np.square(gaps).sum() / 5)
    with pytest.raises(ValueError, match="different masses"):
        metrics.relative_error(PLAN, fastgft.plan(GRAPH, mass=MASS.diagonal()))


def test_image_blocks():
    mass = mass_matrix(graphs.grid(4))
    plan, image = fastgft.plan(graphs.grid(4), mass=mass), np.arange(96.0).reshape(8, 12)
    for pixels in (image, image.astype(np.uint8)):
        coefficients = images.forward_blocks(plan, pixels)
        assert_close(coefficients[1, 1], mass @ image[4:, 4:8].ravel() @ plan.basis(), atol=1e-11)
    assert_close(images.inverse_blocks(plan, coefficients), image, atol=1e-11)


@pytest.mark.parametrize("lowest", [None, 40])
def test_components_keep_their_own_scales(lowest):
    graph = Graph.from_laplacian(scipy.linalg.block_diag(1e20 * LAPLACIAN, LAPLACIAN))
    plan = fastgft.plan(graph, mass=sparse.block_diag([MASS, MASS]), lowest=lowest)
    assert_close(plan.frequencies[1:31], FREQUENCIES, atol=1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sign", [1, -1])
def test_every_method_of_a_filter(method, sign):
    graph, mass = problem(120, spread=0.3)
    laplacian, dense = sign * graph.laplacian().toarray(), mass.toarray()
    frequencies, basis = scipy.linalg.eigh(laplacian, dense)
    bank = [lambda f: np.exp(-f / 4), lambda f: np.exp(0.3j * f)]
    for responses in (bank, bank[:1]):
        plan = planned_by(method, Graph.from_laplacian(laplacian), responses, mass=mass)
        plan = fastgft.FilterPlan.from_bytes(plan.to_bytes())
        matrices = [basis * own(frequencies) @ basis.T @ dense for own in responses]
        root = np.linalg.cholesky(dense).T
        for ours, theirs, own in zip(matrix_of(plan), matrices, responses, strict=True):
            gap = np.linalg.norm(root @ (ours - theirs) @ np.linalg.inv(root), 2)
            assert gap <= (plan.error + 1e-12) * abs(own(frequencies)).max()
        y = np.random.default_rng(0).normal(size=(len(responses), 40, 120))
        expected = sum(own @ matrix.conj() for own, matrix in zip(y, matrices, strict=True))
        assert_close(plan.adjoint(y), expected, atol=1e-8 * abs(expected).max())


def test_a_large_filter_and_one_of_a_given_degree():
    graph, mass = problem(3000, spread=0.3)
    x = np.random.default_rng(0).normal(size=(3000, 2))
    smooth = fastgft.plan_filter(graph, lambda f: 1 / (1 + 5 * f), mass=mass)
    assert "one sparse solve" in smooth.explain()
    assert_close((mass + 5 * graph.laplacian()) @ smooth.apply(x, axis=0), mass @ x, atol=1e-9)
    line = fastgft.plan_filter(graph, lambda f: f, mass=mass, degree=1)
    assert_close(mass @ line.apply(x, axis=0), graph.laplacian() @ x, atol=1e-10)


def changed(row, column, value):
    mass = DENSE_MASS.copy()
    mass[row, column] = value
    return mass


@pytest.mark.parametrize(
    "build",
    [
        lambda mass: fastgft.plan(GRAPH, mass=mass),
        lambda mass: fastgft.plan(GRAPH, mass=mass, lowest=2),
        lambda mass: fastgft.plan(GRAPH, mass=mass, layers=2, force_layers=True),
        lambda mass: fastgft.plan_filter(GRAPH, np.cos, mass=mass),
    ],
)
@pytest.mark.parametrize(
    ("mass", "words"),
    [
        (changed([3, 4], [4, 3], 99), "must be positive definite.*node [34] "),
        (LAPLACIAN, "must be positive definite.*singular"),
        (np.triu(DENSE_MASS), "mass matrix is not symmetric.*must be symmetric"),
        (changed([3, 4], [4, 3], np.nan), r"mass matrix has nan at \(3, 4\)"),
        (changed(5, 5, -1), "node 5 has the mass -1"),
    ],
    ids=["indefinite", "singular", "triangle", "nan", "negative"],
)
def test_bad_matrices(mass, words, build):
    with pytest.raises(ValueError, match=words):
        build(mass)


def test_the_sparse_solver_refuses_an_indefinite_matrix_too():
    graph, mass = problem(3000, floor=-1e-3)
    with pytest.raises(ValueError, match="must be positive definite"):
        fastgft.plan(graph, mass=mass, lowest=3)


def test_a_nearly_singular_matrix_raises():
    with pytest.raises(ValueError, match="mass matrix is nearly singular"):
        fastgft.plan(GRAPH, mass=mass_matrix(GRAPH, floor=3e-11))


@pytest.mark.parametrize("options", [{}, {"layers": 3}, {"layers": 3, "force_layers": True}])
def test_a_whole_plan_beyond_the_limit(options):
    with pytest.raises(ValueError, match=r"not diagonal needs a dense 30×30.*sums of its rows"):
        fastgft.plan(GRAPH, mass=MASS, max_block=20, **options)
