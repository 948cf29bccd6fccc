"""`FilterPlan.apply` and `adjoint` on every type and layout, by every method."""

import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse

import fastgft
from filtering import (
    GRAPH,
    MASS,
    METHODS,
    RESPONSES,
    N,
    Oracle,
    adjoined,
    applied,
    heat,
    planned,
    planned_by,
    ring_with_chords,
    schroedinger,
)
from oracles import assert_close
from test_process import soon

each_method = pytest.mark.parametrize("method", METHODS)


def laid_out(rng, shape, dtype):
    """Random values, with their axes in any order in memory, and some with gaps or reversed."""
    order, steps = rng.permutation(len(shape)), rng.choice([1, 1, 1, 1, 2, -1], len(shape))
    values = rng.integers(0, 9, (2, *(np.array(shape) * abs(steps))[order]))
    values = values[0] + 1j * values[1] if np.dtype(dtype).kind == "c" else values[0]
    return values.astype(dtype).transpose(np.argsort(order))[
        tuple(slice(None, None, s) for s in steps)
    ]


@each_method
@pytest.mark.parametrize("kind", RESPONSES)
@given(
    st.lists(st.sampled_from([0, 1, 2, 3, 8, 17, 33]), max_size=3).filter(
        lambda own: np.prod(own) < 600
    ),
    st.sampled_from(["f8", "f8", "f4", "f4", "c16", "c8", "i2", "u1", "?", "f2", ">f8"]),
    st.integers(0, 2**32),
)
def test_any_array(method, kind, batch, dtype, seed):
    (plan, matrices), rng = planned(method, kind), np.random.default_rng(seed)
    axis = int(rng.integers(len(batch) + 1))
    shape = (*batch[:axis], N, *batch[axis:])
    axis -= int(rng.integers(2)) * len(shape)
    result_type = np.result_type(
        np.float64 if np.dtype(dtype).kind in "biu" else dtype, "c8" if "complex" in kind else "f4"
    )
    for call, oracle, bank in (
        (plan.apply, applied, ()),
        (plan.adjoint, adjoined, matrices.shape[:-2]),
    ):
        x = laid_out(rng, bank + shape, dtype)
        expected = oracle(matrices, x.astype(complex if x.dtype.kind == "c" else float), axis)
        out = laid_out(rng, expected.shape, result_type) if rng.integers(2) else None
        result = call(x, axis=axis, out=out)
        assert out is None or result is out
        assert (result.dtype, result.shape) == (result_type, expected.shape)
        assert_close(result, expected, atol=1e-10 if np.finfo(result_type).bits == 64 else 3e-5)


@pytest.mark.usefixtures("each_instruction_set")
@each_method
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_every_kernel(method, dtype):
    rng, tolerance = np.random.default_rng(0), 1e-10 if dtype == "f8" else 1e-5
    for kind in ("one", "bank"):
        plan, matrices = planned(method, kind)
        for count in (1, 21, 139):
            for axis, shape in enumerate([(N, count), (count, N)]):
                x = rng.normal(size=shape).astype(dtype)
                y = plan.apply(x, axis=axis, workers=1)
                assert_close(y, applied(matrices, x, axis), tolerance)
                assert_close(
                    plan.adjoint(y, axis=axis, workers=1), adjoined(matrices, y, axis), tolerance
                )


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("degree", range(8))
def test_each_short_series_on_equal_weights_and_a_hub(degree):
    graph = sparse.block_diag(
        [fastgft.graphs.star(300).adjacency, fastgft.graphs.grid(19).adjacency]
    )
    laplacian, rng = fastgft.Graph(graph).laplacian() / 300, np.random.default_rng(degree)
    plan = fastgft.plan_filter(graph, [lambda f: (f / 300) ** degree, lambda f: 2], degree=degree)
    for count in (1, 11):
        x = expected = rng.normal(size=(plan.n, count))
        for _ in range(degree):
            expected = laplacian @ expected
        assert_close(plan.apply(x, axis=0), [expected, 2 * x], atol=1e-13)
        assert_close(plan.adjoint([x, x], axis=0), expected + 2 * x, atol=1e-13)


@each_method
@pytest.mark.parametrize(("kind", "dtype"), [("one", "f8"), ("one", "f4"), ("complex", "c16")])
def test_in_place(method, kind, dtype):
    plan, matrices = planned(method, kind)
    x = np.random.default_rng(0).normal(size=(70, N)).astype(dtype)
    expected = x @ matrices.T
    assert plan.apply(x, out=x) is x
    assert_close(x, expected, atol=1e-5 if dtype == "f4" else 1e-10)


@each_method
def test_threads_change_no_bit(method):
    plan, x = planned(method, "bank")[0], np.random.default_rng(0).normal(size=(301, N))
    expected = plan.apply(x, workers=1)
    summed = plan.adjoint(expected, workers=1)
    fresh = fastgft.FilterPlan.from_bytes(plan.to_bytes())
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(lambda workers: fresh.apply(x, workers=workers), [2, 3, 7, None]):
            assert_array_equal(result, expected)
    assert_array_equal(plan.adjoint(expected, workers=5), summed)


@each_method
def test_a_nan_stays_in_its_signal(method):
    (plan, matrices), x = planned(method, "bank"), np.random.default_rng(0).normal(size=(40, N))
    x[3, 5], x[16, 0] = np.nan, np.inf
    others = np.setdiff1d(range(40), [3, 16])
    result = plan.apply(x, workers=1)
    assert_close(result[:, others], applied(matrices, x[others], -1), atol=1e-10)
    assert np.isnan(result[:, 3, 5]).all()


@pytest.mark.parametrize("method", ["products", "solves"])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_huge_signals_do_not_overflow_on_the_way(method, dtype):
    plan, matrices = planned(method, "bank")
    x, size = np.random.default_rng(0).uniform(0.9, 1, (9, N)), np.finfo(dtype).max / 8
    result = plan.apply((x * size).astype(dtype))
    assert_close(result / size, applied(matrices, x, -1), atol=1e-5)
    assert_close(plan.adjoint(result) / size, adjoined(matrices, result / size, -1), atol=1e-5)


@pytest.mark.parametrize(
    ("response", "arithmetic"),
    [(heat(1), "float32"), (heat(3000), "float64"), (lambda f: 1e-30 * np.exp(-f), "float64")],
)
def test_float32_keeps_its_digits(response, arithmetic):
    plan = planned_by("products", GRAPH, response)
    x = np.random.default_rng(0).normal(3, size=(20, N)).astype("f4")
    expected = x @ Oracle(GRAPH).matrix(response)
    assert f"in {arithmetic}" in plan.explain(x)
    assert_close(plan.apply(x), expected, atol=2e-6 * abs(expected).max())


def test_a_schroedinger_kernel_keeps_the_norm_and_its_adjoint_undoes_it():
    plan, x = fastgft.plan_filter(ring_with_chords(3000), schroedinger(4)), np.eye(3, 3000)
    waves = plan.apply(x)
    assert_close(np.linalg.norm(waves, axis=1), 1, atol=1e-9)
    assert abs(waves).max() < 0.7
    assert_close(plan.adjoint(waves), x, atol=1e-9)


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("count", [1, 40])
def test_ctrl_c_stops_a_series_within_a_signal(workers, count):
    plan = fastgft.plan_filter(fastgft.graphs.grid(300), heat(1), degree=16_000)
    out = np.zeros((count, plan.n))
    with pytest.raises(KeyboardInterrupt), soon(signal.default_int_handler):
        plan.apply(np.ones_like(out), out=out, workers=workers)
    assert not out.any()


def test_labels_are_matched_and_answered_in_their_order():
    pd, xr = pytest.importorskip("pandas"), pytest.importorskip("xarray")
    names = [f"n{i}" for i in range(N)]
    plan = fastgft.plan_filter(fastgft.Graph(GRAPH, names=names), RESPONSES["bank"], mass=MASS)
    matrices, rng = planned("matrix", "bank")[1], np.random.default_rng(0)
    x, order = rng.normal(size=(4, N)), rng.permutation(N)
    table = pd.DataFrame(x, columns=names).iloc[:, order]
    assert plan.names == tuple(names)
    expected = applied(matrices, x, 1)
    assert_close(plan.apply(table), expected[..., order], atol=1e-9)
    assert_close(plan.apply(table.T, axis=0), expected[..., order].swapaxes(1, 2), atol=1e-9)
    labelled = xr.DataArray(
        expected[..., order], {"node": table.columns}, ["filter", "time", "node"]
    )
    assert_close(plan.adjoint(labelled, axis=1), adjoined(matrices, expected, 1)[:, order], 1e-9)


def test_routes():
    series, matrix = planned("products", "one")[0], planned("matrix", "one")[0]
    assert "signals at a time: 1\n" in series.explain(np.ones(N))
    assert "input: direct, as rows" in series.explain(np.ones((40, N)))
    assert "input: direct, as columns" in series.explain(np.ones((N, 40)), axis=0)
    assert "input: entry by entry" in series.explain(np.ones((40, N), int))
    assert "NumPy copies" in series.explain(np.ones((40, N))[::-1])
    assert "route: matrix" in matrix.explain(np.ones((40, N)))
    assert "route: none" in matrix.explain(np.ones((0, N)))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda p, x: p.apply(x.T), ValueError, "pass axis=0"),
        (lambda p, x: p.apply(x, axis=2), ValueError, "does not exist"),
        (lambda p, x: p.apply(x, axis=1.0), TypeError, "axis must be an integer"),
        (lambda p, x: p.apply(x, workers=0), ValueError, "at least 1"),
        (lambda p, x: p.apply(x, out=x), ValueError, r"shape \(3, 5, 47\)"),
        (lambda p, x: p.apply(x, out=np.empty((3, 5, N), "f4")), TypeError, "dtype"),
        (lambda p, x: p.apply((y := np.ones((3, 5, N)))[1], out=y), ValueError, "overlaps"),
        (lambda p, x: p.adjoint(y := np.ones((3, 5, N)), out=y[0]), ValueError, "overlaps"),
        (lambda p, x: p.apply(np.ma.masked_equal(x, 1)), ValueError, "masked"),
        (lambda p, x: p.apply(x.astype(str)), TypeError, "numbers"),
        (lambda p, x: p.adjoint(x), ValueError, "each of the 3 filters"),
        (lambda p, x: p.adjoint(np.ones(3)), ValueError, "each of the 3 filters"),
        (lambda p, x: fastgft.FilterPlan(), TypeError, "plan_filter"),
    ],
)
def test_bad_calls(call, error, message):
    with pytest.raises(error, match=message):
        call(planned("products", "bank")[0], np.ones((5, N)))
