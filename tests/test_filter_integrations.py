"""A `FilterPlan` in SciPy, Dask and PyTorch, and its picture."""

import io
import pickle

import numpy as np
import pytest
from scipy.sparse.linalg import lsqr

import fastgft
from fastgft.linalg import filter_operator
from filtering import (
    GRAPH,
    METHODS,
    RESPONSES,
    N,
    Oracle,
    adjoined,
    applied,
    heat,
    planned,
    planned_by,
)
from oracles import assert_close

each_kind = pytest.mark.parametrize("kind", RESPONSES)
SIGNALS = np.random.default_rng(0).normal(size=(6, N, 4))


@each_kind
def test_the_linear_operator(kind):
    plan, matrices = planned("products", kind)
    operator, matrix = pickle.loads(pickle.dumps(filter_operator(plan))), matrices.reshape(-1, N)
    assert (operator.shape, operator.dtype) == (matrix.shape, matrix.dtype)
    for x in (SIGNALS[0], SIGNALS[0, :, 0], SIGNALS[0, :, :1]):
        assert_close(y := operator @ x, matrix @ x, atol=1e-10)
        assert_close(operator.H @ y, matrix.conj().T @ y, atol=1e-10)
        assert_close(operator.T @ y, matrix.T @ y, atol=1e-10)


def test_lsqr_inverts_a_bank():
    operator, x = filter_operator(planned("solves", "bank")[0]), SIGNALS[0, :, 0]
    assert_close(lsqr(operator, operator @ x, atol=1e-13, btol=1e-13)[0], x, atol=1e-9)


def test_only_a_plan_takes_a_response():
    with pytest.raises(TypeError, match="has its response already"):
        filter_operator(planned("matrix", "one")[0], heat(1))
    with pytest.raises(TypeError, match="needs a response"):
        filter_operator(fastgft.plan(GRAPH))


@each_kind
def test_dask(kind):
    da, (plan, matrices) = pytest.importorskip("dask.array"), planned("products", kind)
    lazy, expected = (
        plan.apply(da.from_array(SIGNALS, (4, 20, 3)), axis=1),
        applied(matrices, SIGNALS, 1),
    )
    assert (type(lazy), lazy.shape, lazy.dtype) == (da.Array, expected.shape, expected.dtype)
    assert_close(lazy.compute(), expected, atol=1e-10)
    back = plan.adjoint(da.from_array(expected, 2 if kind == "bank" else 30), axis=-2)
    assert back.shape == SIGNALS.shape
    assert_close(back.compute(), adjoined(matrices, expected, 1), atol=1e-10)
    assert "Dask: for the first chunk" in plan.explain(da.from_array(SIGNALS), axis=1)
    with pytest.raises(ValueError, match="lazy"):
        plan.apply(da.from_array(SIGNALS), axis=1, out=expected)


@pytest.fixture
def torch():
    torch = pytest.importorskip("torch")
    pytest.importorskip("fastgft.torch")
    return torch


@each_kind
@pytest.mark.parametrize("dtype", ["f8", "c16"])
def test_torch_gradients(torch, kind, dtype):
    plan, matrices = planned("products", kind)
    x = torch.tensor(SIGNALS[:2, :, :2].astype(dtype), requires_grad=True)

    def filtered(x):
        return fastgft.torch.apply(plan, x, dim=-2)

    assert_close(filtered(x).detach(), applied(matrices, x.detach().numpy(), 1), atol=1e-10)
    assert torch.autograd.gradcheck(filtered, x, fast_mode=True, check_forward_ad=True)
    assert torch.autograd.gradgradcheck(filtered, x, fast_mode=True)


@pytest.mark.parametrize("kind", ["one", "bank"])
def test_torch_function_transforms_and_tracers(torch, kind):
    (plan, matrices), x = planned("solves", kind), torch.tensor(SIGNALS[..., 0])

    class Layer(torch.nn.Module):
        def forward(self, x):
            return fastgft.torch.apply(plan, x)

    expected = applied(matrices, x.numpy(), -1)
    assert_close(torch.vmap(Layer(), out_dims=-2)(x), expected, atol=1e-10)
    assert_close(torch.func.jacrev(Layer())(x[0]), matrices, atol=1e-10)
    assert_close(torch.compile(Layer(), backend="aot_eager", fullgraph=True)(x), expected, 1e-10)
    saved = io.BytesIO()
    torch.export.save(torch.export.export(Layer(), (x,)), saved)
    fastgft.torch._references.objects.pop(
        fastgft.torch._references._whole_text(plan).split(":")[0]
    )  # as in another process
    assert_close(torch.export.load(saved).module()(x), expected, atol=1e-10)


def test_torch_types_and_errors(torch):
    plan, x = planned("matrix", "bank")[0], torch.ones(2, N)
    for given, result in (
        (torch.bfloat16,) * 2,
        (torch.float32,) * 2,
        (torch.int32, torch.float64),
    ):
        assert fastgft.torch.apply(plan, x.to(given)).dtype == result
    assert fastgft.torch.apply(plan, x.to("meta")).shape == (3, 2, N)
    with pytest.raises(ValueError, match="dim=1 would fit"):
        fastgft.torch.apply(plan, x, dim=0)
    with pytest.raises(TypeError, match="plan_filter"):
        fastgft.torch.apply(fastgft.plan(GRAPH), x)


@pytest.fixture
def plot():
    pytest.importorskip("matplotlib").use("Agg")
    yield pytest.importorskip("fastgft.plot")
    pytest.importorskip("matplotlib.pyplot").close("all")


@pytest.mark.parametrize("method", METHODS)
def test_the_picture_shows_what_the_plan_does(plot, method):
    plan, oracle = planned_by(method, GRAPH, heat(2), max_error=0.01), Oracle(GRAPH)
    top, bottom = plot.response(plan, heat(2)).axes
    (frequencies, wanted), (_, achieved) = (line.get_data() for line in top.lines)
    gains = (plan.apply(oracle.vectors, axis=0) * oracle.vectors).sum(axis=0)
    assert_close(np.interp(oracle.frequencies, frequencies, achieved), gains, atol=2e-5)
    assert_close(wanted, np.exp(-2 * frequencies), atol=0)
    assert_close(bottom.lines[0].get_ydata(), abs(achieved - wanted), atol=1e-15)


def test_the_picture_of_a_complex_bank_and_of_a_stiff_filter(plot):
    plan = planned("products", "complex bank")[0]
    figure = plot.response(plan, RESPONSES["complex bank"])
    assert [len(axes.lines) for axes in figure.axes] == [8, 3]
    figure.savefig(io.BytesIO())
    stiff = planned_by("solves", fastgft.graphs.path(300), heat(900))
    assert plot.response(stiff, heat(900)).axes[1].get_xscale() == "symlog"
    with pytest.raises(ValueError, match="1 filters, and the plan 2"):
        plot.response(plan, heat(1))
