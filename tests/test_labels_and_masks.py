"""What `np.asarray` would drop without a word."""

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import eigvalsh, expm

import fastgft
from fastgft import Graph, graphs, images, linalg, metrics, symmetry
from oracles import assert_close, make_random_weights

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NAMES = ["ash", "elm", "oak", "Scots pine", "yew"]
ORDER = [3, 0, 4, 2, 1]  # not its own inverse
LABELS = [NAMES[node] for node in ORDER]
WEIGHTS = make_random_weights(5) * (1 - np.eye(5))
PLAN = fastgft.plan(Graph(WEIGHTS, names=NAMES))
U, HEAT = PLAN.basis(), expm(-Graph(WEIGHTS).laplacian().toarray())
X = np.random.default_rng(0).normal(size=(5, 5))


@pytest.fixture
def pd():
    return pytest.importorskip("pandas")


def heat(f):
    return np.exp(-f)


def as_rows(pd, xr):
    return pd.DataFrame(X[:, ORDER], columns=LABELS), -1


def as_columns(pd, xr):
    return pd.DataFrame(X[:, ORDER].T, index=LABELS), 0


def loosely_spelled(pd, xr):
    return pd.DataFrame(X[:, ORDER], columns=[s.upper().replace(" ", "_") for s in LABELS]), 1


def as_data_array(pd, xr):
    return xr.DataArray(X[:, ORDER], dims=("time", "tree"), coords={"tree": LABELS}), 1


def with_byte_labels(pd, xr):
    return xr.DataArray(
        X[:, ORDER].T, dims=("tree", "time"), coords={"tree": np.array(LABELS, "S")}
    ), -2


@pytest.mark.parametrize(
    "make", [as_rows, as_columns, loosely_spelled, as_data_array, with_byte_labels]
)
def test_labels_are_matched_to_names(make, pd):
    x, axis = make(pd, pytest.importorskip("xarray"))
    coefficients, smooth = PLAN.forward(x, axis=axis), PLAN.filter(x, heat, axis=axis)
    assert type(coefficients) is type(smooth) is np.ndarray
    assert_allclose(np.moveaxis(coefficients, axis, 1), X @ U)
    assert_allclose(np.moveaxis(smooth, axis, 1), (X @ HEAT)[:, ORDER])
    out = np.empty((5, 5))
    assert PLAN.filter(x, heat, axis=axis, out=out) is out
    assert_array_equal(out, smooth)


def test_a_series(pd):
    series = pd.Series(X[0, ORDER], LABELS)
    assert_allclose(PLAN.forward(series), X[0] @ U)
    assert_allclose(PLAN.truncate(2).filter(series, 1), (X[0] @ U[:, :2] @ U[:, :2].T)[ORDER])
    assert_allclose(PLAN.forward([series, series.sort_index()]), X[[0, 0]] @ U)
    assert_allclose(linalg.transform_operator(PLAN) @ series, X[0] @ U)
    assert_allclose(linalg.filter_operator(PLAN, heat) @ series, (X[0] @ HEAT)[ORDER])
    assert_allclose(PLAN.inverse(series), U @ X[0, ORDER])  # coefficients are not nodes


def test_lists_of_labelled_arrays(pd):
    frame = pd.DataFrame(X[:, ORDER], columns=LABELS)
    assert_allclose(PLAN.forward([frame, frame[NAMES]]), [X @ U] * 2)
    assert_allclose(PLAN.filter([[frame.T]], heat, axis=2), [[(X @ HEAT).T[ORDER]]])
    bank = fastgft.plan_filter(Graph(WEIGHTS, names=NAMES), [heat, heat])
    assert_allclose(bank.adjoint([frame, frame]), 2 * (X @ HEAT)[:, ORDER])
    with pytest.raises(ValueError, match="along axis 1"):
        PLAN.forward([frame.iloc[0]] * 5, axis=0)


def test_matrix_with_one_permuted_integer_axis(pd):
    frame = pd.DataFrame(WEIGHTS)
    assert_array_equal(Graph(frame[ORDER]).adjacency.toarray(), WEIGHTS)
    for source, expected in (
        (frame.loc[ORDER], WEIGHTS[np.ix_(ORDER, ORDER)]),
        (pd.DataFrame(WEIGHTS, columns=ORDER), WEIGHTS),
    ):
        assert Graph(source).names == tuple(map(str, ORDER))
        assert_array_equal(Graph(source).adjacency.toarray(), expected)
    with pytest.raises(ValueError, match="both by label and by position"):
        Graph(pd.DataFrame(graphs.path(4).adjacency.toarray())[::-1])


def test_polars():
    frame = pytest.importorskip("polars").DataFrame(dict(zip(LABELS, X.T[ORDER], strict=True)))
    assert_allclose(PLAN.forward(frame), X @ U)


@pytest.mark.parametrize(
    "nodes",
    [
        [30, 10, 20],
        [3, 1, 2],
        [(1, 0), (0, 0), (0, 1)],
        [2.5, 1.0, 2.0],
        [*map(tuple, np.eye(3, dtype=int))],
    ],
)
def test_nodes_that_are_not_strings(nodes, pd):
    plan = fastgft.plan(nx.path_graph(nodes))
    series = pd.Series(dict(zip(nodes, [1.0, 2, 4], strict=True))).sort_index()
    assert_allclose(plan.forward(series), [1, 2, 4] @ plan.basis())


def test_a_default_index_is_positional(pd):
    assert_allclose(PLAN.forward(pd.DataFrame(X)), X @ U)
    assert_allclose(PLAN.forward(pytest.importorskip("xarray").DataArray(X)), X @ U)
    numbered = fastgft.plan(Graph(WEIGHTS, names=ORDER))
    assert_allclose(numbered.forward(pytest.importorskip("xarray").DataArray(X)), X @ U)
    assert_allclose(numbered.forward(pd.DataFrame(X).to_numpy()), X @ U)
    from_one = fastgft.plan(Graph(WEIGHTS, names=np.add(ORDER, 1)))
    assert_allclose(from_one.forward(pd.Series(X[0])), X[0] @ U)
    assert_allclose(PLAN.forward(pd.Series(X[0], range(1, 6))), X[0] @ U)
    assert_allclose(fastgft.plan(WEIGHTS).forward(pd.Series(X[0], LABELS)), X[0] @ U)


def test_default_index_is_ambiguous_if_it_permutes_the_names(pd):
    graph = Graph(WEIGHTS, names=ORDER)
    plan, series = fastgft.plan(graph), pd.Series(1 + abs(X[0]))
    for consumer in (
        plan.forward,
        fastgft.plan_filter(graph, heat).apply,
        lambda x: plan.forward(x.to_xarray()),
        lambda x: fastgft.plan(graph, mass=x),
    ):
        with pytest.raises(ValueError, match=r"positions or node names.*rename\(str\)"):
            consumer(series)
    assert_allclose(plan.forward(series.rename(str)), series.to_numpy()[ORDER] @ U)
    assert_allclose(plan.forward(series[ORDER]), series.to_numpy()[ORDER] @ U)


@pytest.mark.parametrize(
    "dtypes",
    [["Float64"] * 5, ["Int64"] * 5, ["boolean"] * 5, ["?", "f8", "Int8", "u1", "Float32"]],
)
def test_nullable_and_mixed_columns(pd, dtypes):
    values = 1.0 * (X + X.T > 0) * (1 - np.eye(5))
    frame = pd.DataFrame(values, NAMES, NAMES).astype(dict(zip(NAMES, dtypes, strict=True)))
    assert_close(PLAN.forward(frame), values @ U, atol=1e-14)
    assert_close(PLAN.forward(frame[LABELS]), values @ U, atol=1e-14)
    assert_close(PLAN.inverse(frame["yew"]), U @ values[4], atol=1e-6)
    assert_array_equal(Graph(frame).adjacency.toarray(), values)
    frame.iloc[1, 2] = pd.NA
    assert_array_equal(np.isnan(PLAN.forward(frame)).any(axis=1), np.arange(5) == 1)
    with pytest.raises(ValueError, match=r"nan at \('elm', 'oak'\)"):
        Graph(frame)


def test_other_columns_are_left_out(pd):
    frame = pd.DataFrame(X[:, ORDER], columns=LABELS)
    frame.insert(2, "time", pd.date_range("2020-01-01", periods=5))
    with pytest.warns(UserWarning, match="left out.*'time'") as caught:
        assert_allclose(PLAN.filter(frame, heat), (X @ HEAT)[:, ORDER])
    assert caught[0].filename == __file__


def test_labels_that_cannot_be_matched(pd):
    with pytest.raises(ValueError, match="no label for 'elm'"):
        PLAN.forward(pd.Series(X[0], [*LABELS[:4], "fir"]))
    with pytest.raises(ValueError, match="more than one label for 'ash'"):
        PLAN.forward(pd.Series(range(6), [*LABELS, "ash"]))
    for plan, x, words in (
        (PLAN, pd.DataFrame(X, columns=list("abcde")), "name no node"),
        (PLAN, pd.DataFrame(X, columns=[*NAMES[:4], "fir"]), r"name no node \('fir'\)"),
        (PLAN, pd.DataFrame(X, columns=range(10, 15)), "name no node"),
        (PLAN, pd.DataFrame(X, index=LABELS), "along axis 0"),
        (PLAN, pd.DataFrame(X, [s.upper() for s in LABELS], range(1, 6)), "along axis 0"),
        (fastgft.plan(WEIGHTS), pd.DataFrame(X, columns=ORDER), "out of order"),
        (fastgft.plan(Graph(WEIGHTS, names="12345")), pd.DataFrame(X, columns=ORDER), "no node"),
    ):
        with pytest.raises(ValueError, match=words):
            plan.forward(x)


def test_a_labelled_basis_and_labelled_metrics(pd):
    assert_close(PLAN.align(pd.DataFrame(-U[ORDER], LABELS)).basis(), -U, atol=1e-14)
    frame = pd.DataFrame(X[:, ORDER], columns=LABELS)
    expected = np.square(abs(X @ U) - abs(X)).sum(axis=1).mean()
    assert metrics.empirical_error(np.eye(5), PLAN, frame) == pytest.approx(expected)


def test_a_labelled_matrix(pd):
    frame = pd.DataFrame(WEIGHTS, NAMES, NAMES)
    for graph in (
        Graph(frame),
        Graph(frame[LABELS]),
        Graph(frame.reset_index(drop=True)),
        Graph(frame.loc[LABELS, LABELS], names=NAMES),
    ):
        assert graph.names == tuple(NAMES)
        assert_array_equal(graph.adjacency.toarray(), WEIGHTS)
    numbered = Graph(pd.DataFrame(WEIGHTS, columns=list("01234")))
    assert numbered.names is None
    assert_array_equal(numbered.adjacency.toarray(), WEIGHTS)
    assert Graph(frame, names="vwxyz").names == tuple("vwxyz")
    with pytest.raises(ValueError, match="'Scots pine', which labels row 3"):
        Graph(frame, names=[*LABELS[:4], "fir"])
    assert_array_equal(Graph.from_laplacian(frame[LABELS]).laplacian().toarray(), WEIGHTS)


def test_mass_matrix_labels_are_matched_or_rejected(pd):
    graph, mass = Graph(WEIGHTS, names=NAMES), WEIGHTS + np.diag(np.arange(9.0, 14))
    frame, expected = pd.DataFrame(mass, NAMES, NAMES), eigvalsh(graph.laplacian().toarray(), mass)
    for source, labelled in (
        (graph, frame.loc[LABELS, LABELS[::-1]]),
        (graph, frame.loc[LABELS, LABELS].rename(columns=str.upper).reset_index(drop=True)),
        (WEIGHTS, frame[LABELS]),
    ):
        assert_close(fastgft.plan(source, mass=labelled).frequencies, expected, atol=1e-13)
    with pytest.raises(ValueError, match="no label for 'yew'"):
        fastgft.plan(graph, mass=frame.rename(index={"yew": "fir"}, columns={"yew": "fir"}))


BLOCK = fastgft.plan(graphs.grid(2))
MASK_TAKERS = {
    "signals": (BLOCK.forward, np.ones((2, 4))),
    "a list of signals": (lambda x: BLOCK.forward(list(x)), np.ones((2, 4))),
    "a list of values": (lambda x: BLOCK.inverse(list(x)), np.ones(4)),
    "out": (lambda out: BLOCK.forward(np.ones(4), out=out), np.ones(4)),
    "gains": (lambda gains: BLOCK.filter(np.ones(4), gains), np.ones(4)),
    "a response": (lambda gains: BLOCK.filter(np.ones(4), lambda f: gains), np.ones(4)),
    "an operator's gains": (lambda gains: linalg.filter_operator(BLOCK, gains), np.ones(4)),
    "an operand": (lambda x: linalg.transform_operator(BLOCK) @ x, np.ones((4, 2))),
    "an image": (lambda image: images.forward_blocks(BLOCK, image), np.ones((5, 5))),
    "blocks": (lambda blocks: images.inverse_blocks(BLOCK, blocks), np.ones((1, 1, 4))),
    "a basis": (BLOCK.align, BLOCK.basis()),
    "a basis to compare": (lambda basis: metrics.relative_error(basis, BLOCK), np.eye(4)),
    "signals to compare": (lambda x: metrics.empirical_error(BLOCK, BLOCK, x), np.eye(4)),
    "weights": (lambda weights: graphs.path(3, weights), np.ones(2)),
    "rows of a matrix": (lambda matrix: Graph(list(matrix)), 1 - np.eye(2)),
    "even and odd": (lambda x: symmetry.even_odd(x, [1, 0]), np.ones(2)),
    "an involution": (symmetry.partition, np.array([1, 0])),
}


@pytest.mark.parametrize("name", MASK_TAKERS)
def test_masked_entries_are_refused(name):
    take, values = MASK_TAKERS[name]
    masked = np.ma.array(values, mask=False, copy=True)
    take(masked)
    masked[(0,) * masked.ndim] = np.ma.masked
    with pytest.raises(ValueError, match="masked entries"):
        take(masked)
