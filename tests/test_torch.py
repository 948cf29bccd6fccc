import copy
import gc
import io
import pickle
import subprocess
import sys
import weakref
from types import SimpleNamespace

import numpy as np
import pygsp
import pytest
import scipy.sparse
from scipy.linalg import expm

import fastgft
from fastgft import graphs

torch = pytest.importorskip("torch")
gft = pytest.importorskip("fastgft.torch")
assert_close = torch.testing.assert_close


@pytest.fixture(scope="module")
def plan():
    return fastgft.plan(graphs.cycle(6))


def noise(*shape, dtype=torch.float64):
    return torch.randn(shape, dtype=dtype, generator=torch.Generator().manual_seed(0))


def basis_of(plan, dtype=torch.float64):
    return torch.tensor(plan.basis()).to(dtype)


@pytest.mark.parametrize("dtype", ["float32", "float64", "complex64", "complex128"])
@pytest.mark.parametrize("dim", [0, 1, -1])
def test_values_match_the_basis(plan, dtype, dim):
    x = noise(6, 6, 6, dtype=getattr(torch, dtype)).transpose(0, 2).conj()
    basis, last = basis_of(plan, x.dtype), x.movedim(dim, -1)
    assert_close(gft.forward(plan, x, dim=dim), (last @ basis).movedim(-1, dim))
    assert_close(gft.inverse(plan, x, dim=dim), (last @ basis.T).movedim(-1, dim))


@pytest.mark.parametrize("dtype", ["float16", "bfloat16", "int32", "bool"])
def test_other_types(plan, dtype):
    x = (3 * noise(4, 6)).to(getattr(torch, dtype))
    expected = (x.double() @ basis_of(plan)).to(x.dtype if x.is_floating_point() else torch.float64)
    assert_close(gft.forward(plan, x), expected)


def test_the_plan_works_on_the_tensors_own_memory(plan, monkeypatch):
    seen, original = [], fastgft.Plan.forward

    def spy(self, x, **options):
        result = original(self, x, **options)
        seen.extend([x.ctypes.data, result.ctypes.data])
        return result

    monkeypatch.setattr(fastgft.Plan, "forward", spy)
    x = noise(5, 6, dtype=torch.float32).requires_grad_()
    y = gft.forward(plan, x)
    assert seen == [x.data_ptr(), y.data_ptr()]


@pytest.mark.parametrize("dtype", ["float64", "complex128"])
@pytest.mark.parametrize("kept", [6, 3])
def test_first_and_second_derivatives(plan, kept, dtype):
    plan, dtype = plan.truncate(kept), getattr(torch, dtype)
    x, c, gains = (noise(*s, dtype=dtype).requires_grad_() for s in [(6, 2), (kept, 2), (kept,)])
    for function, inputs in [
        (lambda x: gft.forward(plan, x, dim=0), (x,)),
        (lambda c: gft.inverse(plan, c, dim=0), (c,)),
        (lambda x, gains: gft.filter(plan, x, gains, dim=0), (x, gains)),
    ]:
        assert torch.autograd.gradcheck(function, inputs, check_forward_ad=True)
        assert torch.autograd.gradgradcheck(function, inputs)


def test_a_response_function_can_have_parameters(plan):
    laplacian, x = graphs.cycle(6).laplacian().toarray(), noise(6)
    time = torch.tensor(0.7, dtype=torch.float64, requires_grad=True)
    y = gft.filter(plan, x, lambda f: torch.exp(-time * f))
    y[0].backward()
    expected = expm(-0.7 * laplacian) @ x.numpy()
    np.testing.assert_allclose(y.detach(), expected)
    np.testing.assert_allclose(time.grad, -(laplacian @ expected)[0])


def test_gains_take_the_signals_precision(plan):
    x = noise(6)
    assert_close(gft.filter(plan, x, [0.1] * 6), 0.1 * x, atol=1e-14, rtol=0)
    assert_close(gft.filter(plan, x.float(), np.ones(6)), x.float())


def test_function_transforms(plan):
    def transform(x):
        return gft.forward(plan, x)

    x, basis = noise(6, 4), basis_of(plan)
    assert_close(torch.vmap(transform, in_dims=1)(x), x.T @ basis)
    assert_close(torch.func.jacrev(transform)(x[:, 0]), basis.T)
    assert_close(torch.func.jacfwd(transform)(x[:, 0]), basis.T)


def make_model(plan):
    layers = gft.Filter(plan), gft.GFT(plan), torch.nn.Linear(6, 6), torch.nn.ReLU(inplace=True)
    return torch.nn.Sequential(*layers, gft.InverseGFT(plan)).double()


def test_a_filter_layer_learns(plan):
    layer, x = gft.Filter(plan).double(), noise(64, 6)
    target = x @ torch.tensor(graphs.cycle(6).laplacian().toarray())
    optimizer = torch.optim.SGD(layer.parameters(), lr=1.5)
    for _ in range(60):
        optimizer.zero_grad()
        torch.nn.functional.mse_loss(layer(x), target).backward()
        optimizer.step()
    np.testing.assert_allclose(layer.gains.detach(), [0, 1, 1, 3, 3, 4], atol=1e-6)


def test_a_checkpoint_pins_the_basis(plan):
    saved, x, file = make_model(plan), noise(3, 6), io.BytesIO()
    torch.save(saved.state_dict(), file)
    file.seek(0)
    restored = make_model(fastgft.plan(graphs.path(6)))
    restored.load_state_dict(torch.load(file, weights_only=True))
    assert_close(restored(x), saved(x), atol=0, rtol=0)
    assert restored[1].plan.to_bytes() == plan.to_bytes()


def test_a_wrong_checkpoint_is_refused(plan):
    layer = gft.GFT(plan)
    with pytest.raises(ValueError, match="nodes=7"):
        layer.load_state_dict(gft.GFT(fastgft.plan(graphs.path(7))).state_dict())
    with pytest.raises(TypeError, match="uint8"):
        layer.load_state_dict({key: value.half() for key, value in layer.state_dict().items()})
    assert layer.plan is plan


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_whole_models_can_be_copied(plan, clone):
    model, x = make_model(plan), noise(3, 6)
    assert_close(clone(model)(x), model(x), atol=0, rtol=0)


def test_another_device_trains_after_inference(plan):
    model = make_model(plan).to("meta")
    x = torch.empty(3, 6, dtype=torch.float64, device="meta")
    with torch.inference_mode():
        assert model(x).shape == (3, 6)
    model(x).sum().backward()
    assert model[0].gains.grad.device.type == "meta"
    assert gft.forward(plan.truncate(2), x.T, dim=0).shape == (2, 3)


def test_the_dense_route_agrees_with_the_fast_one(plan):
    # The meta device holds no values, so check them on the CPU.
    plan, x = plan.truncate(4), noise(2, 6, 3)
    c, dense = gft.forward(plan, x, dim=1), gft._operators.dense_transform
    assert_close(dense(plan, x, 1, False), c)
    assert_close(dense(plan, c, 1, True), gft.inverse(plan, c, dim=1))


def test_bad_arguments(plan):
    with pytest.raises(ValueError, match=r"\(6, 3\); dim=0 would fit"):
        gft.forward(plan, noise(6, 3))
    with pytest.raises(ValueError, match="out of range"):
        gft.forward(plan, noise(6), dim=1)
    with pytest.raises(ValueError, match="6 gains"):
        gft.filter(plan, noise(6), torch.ones(1))
    with pytest.raises(TypeError, match="expected a tensor"):
        gft.forward(plan, np.ones(6))
    with pytest.raises(TypeError, match="to_dense"):
        gft.forward(plan, noise(6).to_sparse())
    with pytest.raises(TypeError, match=r"fastgft\.plan"):
        gft.GFT(graphs.cycle(6))


@pytest.mark.parametrize("dtype", ["float16", "bfloat16"])
def test_half_precision_is_widened_once(dtype):
    grid, dtype = fastgft.plan(graphs.grid(32)), getattr(torch, dtype)
    bright = torch.full((1024,), 3000, dtype=dtype, requires_grad=True)
    result = gft.filter(grid, bright, torch.ones(1024, dtype=dtype))
    assert_close(result, bright, atol=0, rtol=0)
    result.backward(bright.detach())
    assert_close(bright.grad, bright, atol=0, rtol=0)

    x = noise(8, 1024).to(dtype)
    expected = gft.filter(grid, x.float(), lambda f: torch.cos(40 * f)).to(dtype)
    assert_close(gft.filter(grid, x, lambda f: torch.cos(40 * f)), expected, atol=0, rtol=0)


def test_a_response_may_be_a_network_in_half_precision(plan):
    layer = torch.nn.Linear(1, 1, bias=False).bfloat16()
    torch.nn.init.ones_(layer.weight)
    x = torch.eye(6).bfloat16()
    result = gft.filter(plan, x, lambda f: layer(f[:, None])[:, 0])
    np.testing.assert_allclose(
        result.detach().float(), graphs.cycle(6).laplacian().toarray(), atol=1e-6
    )


def test_masked_gains_are_refused(plan):
    with pytest.raises(ValueError, match="masked"):
        gft.Filter(plan, np.ma.masked_equal(range(6), 2))


def test_a_pygsp_filter(plan):
    heat, x = pygsp.filters.Filter(pygsp.graphs.Ring(6), lambda f: np.exp(-f)), noise(6)
    expected = expm(-graphs.cycle(6).laplacian().toarray()) @ x.numpy()
    np.testing.assert_allclose(gft.filter(plan, x, heat), expected)


def test_a_plan_lives_as_long_as_its_gradient_needs_it():
    plan, x = fastgft.plan(graphs.path(4)), noise(4).requires_grad_()
    energy, alive = gft.forward(plan, x).square().sum(), weakref.ref(plan)
    del plan
    gc.collect()
    energy.backward()
    assert_close(x.grad, 2 * x)
    del energy
    gc.collect()
    assert alive() is None


@pytest.mark.parametrize("lowest", [6, 4])
@pytest.mark.parametrize("coupling", [0, 0.3])
def test_gradients_with_a_mass(lowest, coupling):
    mass = np.diag([1, 2, 3, 0.5, 2, 9]) + coupling * graphs.cycle(6).adjacency.toarray()
    plan = fastgft.plan(graphs.cycle(6), mass=mass, lowest=lowest)
    x, c = noise(2, 6).requires_grad_(), noise(2, lowest).requires_grad_()
    gains = noise(lowest).requires_grad_()
    for function, inputs in [
        (lambda x: gft.forward(plan, x), (x,)),
        (lambda c: gft.inverse(plan, c), (c,)),
        (lambda x, gains: gft.filter(plan, x, gains), (x, gains)),
    ]:
        assert torch.autograd.gradcheck(function, inputs, check_forward_ad=True)
        assert torch.autograd.gradgradcheck(lambda *a, f=function: f(*a).square(), inputs)

    from fastgft.torch._operators import dense_transform  # what other devices run

    assert_close(dense_transform(plan, x, 1, False), x @ torch.tensor(mass) @ basis_of(plan))
    assert_close(dense_transform(plan, c, 1, True), c @ basis_of(plan).T)


@pytest.mark.filterwarnings("ignore:Sparse")  # PyTorch's own, about formats in beta
@pytest.mark.parametrize(
    "convert",
    [
        lambda w: w.requires_grad_(),
        lambda w: w.to_sparse(),
        lambda w: w.to_sparse(1),
        lambda w: w.to_sparse_csr().requires_grad_(),
        lambda w: w.to_sparse_csc(),
        lambda w: w.to_sparse_bsr((2, 2)),
        lambda w: w.bfloat16().to_sparse(),
        lambda w: w.to(torch.int8).to_sparse(),
        lambda w: torch.sparse_coo_tensor(w.nonzero().T.repeat(1, 2), w[w != 0].repeat(2) / 2),
    ],
)
def test_a_tensor_is_a_graph(convert):
    graph = graphs.path(6, [1, 2, 3, 4, 5], [0, 7, 0, 0, 0, 1])
    weights, laplacian = (own.toarray() for own in (graph.adjacency, graph.laplacian()))
    tensor = convert(torch.tensor(weights))
    for own in (
        fastgft.Graph(tensor),
        fastgft.Graph.from_laplacian(convert(torch.tensor(laplacian))),
    ):
        assert own.laplacian().toarray().tolist() == laplacian.tolist()
    assert_close(
        torch.tensor(fastgft.plan(tensor).frequencies),
        torch.linalg.eigvalsh(torch.tensor(laplacian)),
    )
    assert (
        (tensor if tensor.layout == torch.strided else tensor.to_dense())
        .untyped_storage()
        .resizable()
    )


def test_a_large_sparse_tensor_stays_sparse_and_may_be_a_mass():
    places = torch.tensor([[0, 1, 1], [1, 0, 0]])
    weights = torch.sparse_coo_tensor(places, torch.tensor([True] * 3), (10**6, 10**6))
    assert fastgft.Graph(weights).adjacency.data.tolist() == [1, 1]
    plan = fastgft.plan(graphs.path(2), mass=(4 * torch.eye(2)).to_sparse())
    assert plan.frequencies.tolist() == pytest.approx([0, 0.5])


@pytest.mark.parametrize("form", ["tensor", "array", "data"])
def test_an_edge_index_is_told_how_to_convert(form):
    edge_index = torch.tensor([[0, 1, 1, 2], [1, 0, 2, 1]])
    edge_index = edge_index.numpy() if form == "array" else edge_index
    given = SimpleNamespace(edge_index=edge_index, num_nodes=4) if form == "data" else edge_index
    with pytest.raises(ValueError, match="looks like an edge_index") as raised:
        fastgft.plan(given)
    line = str(raised.value).partition(", pass ")[2]
    converted = eval(line, {"edge_index": edge_index, "torch": torch, "np": np, "scipy": scipy})
    assert fastgft.plan(converted).frequencies.tolist() == pytest.approx(
        [0] * (form == "data") + [0, 1, 3]
    )


def test_the_dense_route_on_a_device_without_autocast(plan):
    result = gft._operators.dense_transform(plan, noise(2, 6).to("meta"), 1, False)
    assert (result.device.type, result.shape) == ("meta", (2, 6))
    with torch.autocast("cpu"):
        assert (
            gft._operators.dense_transform(plan, noise(2, 6).float(), 1, False).dtype
            == torch.float32
        )


def test_a_pytorch_without_its_private_names():
    """They are hidden only from the import, since PyTorch itself needs them."""
    script = """
import torch, torch._dynamo, fastgft
hidden = {
    torch._C: "_AutoDispatchBelowAutograd _is_fwd_grad_enabled _len_torch_dispatch_stack "
    "_is_tracing _are_functorch_transforms_active",
    torch.autograd.function: "_SingleLevelFunction",
    torch._functorch.utils: "enable_single_level_autograd_function",
}
kept = [(own, name, getattr(own, name)) for own in hidden for name in hidden[own].split()]
for own, name, _ in kept:
    delattr(own, name)
import fastgft.torch as gft
for own, name, value in kept:
    setattr(own, name, value)

mass = torch.arange(1.0, 7).double()
plan = fastgft.plan(fastgft.graphs.cycle(6), mass=mass)
basis, x = torch.tensor(plan.basis()), torch.rand(3, 6).double()
fast, dense = lambda x: gft.forward(plan, x.sin()).sin(), lambda x: (x.sin() * mass @ basis).sin()
def gradient(f):
    return torch.autograd.grad(f(y := x.clone().requires_grad_()).sum(), y)
for use in [
    lambda f: f(x),
    lambda f: torch.vmap(f)(x),
    gradient,
    lambda f: gradient(torch.compile(f, backend="aot_eager", fullgraph=True)),
    lambda f: torch.func.jacrev(torch.func.jacrev(f))(x[0]),
    lambda f: torch.func.jacfwd(torch.func.jacfwd(f))(x[0]),
]:
    torch.testing.assert_close(use(fast), use(dense))
"""
    subprocess.run([sys.executable, "-c", script], check=True)
