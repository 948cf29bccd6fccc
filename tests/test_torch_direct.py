"""Which calls skip the operator, and that nobody can tell from their results."""

import contextlib
import io

import pytest

import fastgft
from fastgft import graphs

torch = pytest.importorskip("torch")
gft = pytest.importorskip("fastgft.torch")
make_fx = pytest.importorskip("torch.fx.experimental.proxy_tensor").make_fx
TorchDispatchMode = pytest.importorskip("torch.utils._python_dispatch").TorchDispatchMode
FakeTensorMode = pytest.importorskip("torch._subclasses").FakeTensorMode
assert_close, forward_ad = torch.testing.assert_close, torch.autograd.forward_ad

PLAN = fastgft.plan(graphs.cycle(6))
GAINS = torch.linspace(1, 2, 6)
CALLS = {
    "forward": lambda x: gft.forward(PLAN, x),
    "inverse": lambda x: gft.inverse(PLAN, x),
    "filter": lambda x: gft.filter(PLAN, x, GAINS),
}
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def noise(*shape, dtype=torch.float32):
    return torch.randn(shape, dtype=dtype, generator=torch.Generator().manual_seed(0))


@pytest.fixture
def operator_calls(monkeypatch):
    calls, original = [], gft._operators.transform

    def spy(*arguments):
        calls.append(None)
        return original(*arguments)

    monkeypatch.setattr(gft._operators, "transform", spy)
    return calls


@pytest.fixture
def by_operator(monkeypatch):
    def run(call, *arguments):
        with monkeypatch.context() as patch:
            patch.setattr(gft._direct, "_view", lambda *_, **__: None)
            return call(*arguments)

    return run


def traits(y):
    storage = y.untyped_storage()
    return type(y), y.stride(), y.requires_grad, y.is_inference(), y._base, storage.resizable()


@pytest.mark.parametrize("mode", [contextlib.nullcontext, torch.no_grad, torch.inference_mode])
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("kept", [6, 4])
def test_results_are_those_of_the_operator(operator_calls, by_operator, mode, dtype, kept):
    plan = PLAN.truncate(kept)
    for length, function in [
        (6, lambda x, dim: gft.forward(plan, x, dim=dim)),
        (kept, lambda x, dim: gft.inverse(plan, x, dim=dim)),
        (6, lambda x, dim: gft.filter(plan, x, GAINS[:kept], dim=dim)),
    ]:
        x = noise(3, 5, length, dtype=dtype)
        views = [x, x[0, 0], x[:0], x[:1, ::2], x[0, 0].expand(2, length)]
        for view, dim in [*((v, -1) for v in views), (x.transpose(0, 2), 0), (x.mT, -2)]:
            operator_calls.clear()
            with mode():
                result = function(view, dim)
                assert not operator_calls or view.numel() == 0
                expected = by_operator(function, view, dim)
                assert operator_calls
            assert_close(result, expected)
            assert traits(result) == traits(expected)


@pytest.mark.parametrize("layer", [gft.GFT, gft.InverseGFT, gft.Filter])
def test_layers_and_parameters_skip_it_only_without_gradients(operator_calls, layer):
    x = torch.nn.Parameter(noise(3, 6))
    with torch.no_grad():
        result = layer(PLAN)(x)
    assert type(result) is torch.Tensor
    assert not operator_calls
    assert layer(PLAN)(x).requires_grad


def test_gains_of_any_form_skip_it_unless_they_need_a_gradient(operator_calls):
    x = noise(3, 6)
    for response in ([2.0] * 6, lambda f: 2 + 0 * f):
        assert_close(gft.filter(PLAN, x, response), 2 * x)
    assert not operator_calls
    assert gft.Filter(PLAN)(x).requires_grad


@pytest.mark.parametrize("mode", [torch.no_grad, torch.enable_grad])
@pytest.mark.parametrize("dtype", [torch.float32, torch.complex128])
@pytest.mark.parametrize("kind", [gft.GFT, gft.InverseGFT, gft.Filter])
def test_tensors_stay_resizable(kind, dtype, mode):
    layer, x = kind(PLAN), noise(3, 6, dtype=dtype).requires_grad_()
    with mode():
        result = layer(x)
    tensors = [x, result, *layer.parameters(), *layer.state_dict().values()]
    if result.requires_grad:
        tensors.append(torch.ones_like(result))
        tensors.extend(torch.autograd.grad(result, x, tensors[-1]))
    assert all(tensor.untyped_storage().resizable() for tensor in tensors)
    assert_close(result.detach().clone(), result.detach().resize_(50, 6)[:3])


@each_call
def test_a_tensor_whose_memory_was_freed_is_refused(call):
    x = noise(3, 6)
    x.untyped_storage().resize_(0)  # as sharded training does
    with pytest.raises(ValueError, match="no memory"):
        call(x)


def test_gains_that_are_not_finite_spread_as_in_pytorch():
    assert gft.filter(PLAN, noise(6), GAINS * torch.nan).isnan().all()


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("name", CALLS)
def test_pytorchs_thread_count_is_respected(monkeypatch, name, threads):
    seen = []
    monkeypatch.setattr(torch, "get_num_threads", lambda: threads)
    monkeypatch.setattr(fastgft.Plan, name, lambda _, x, *__, **k: seen.append(k["workers"]) or x)
    for rows in (3, 50_000):
        CALLS[name](noise(rows, 6))
    assert seen == [1, threads]


@pytest.mark.parametrize(
    ("plan", "x", "dim"),
    [
        (None, noise(6), -1),
        (PLAN, noise(6).numpy(), -1),
        (PLAN, noise(6).to_sparse(), -1),
        (PLAN, noise(), -1),
        (PLAN, noise(6, 3), -1),
        *((PLAN, noise(6), dim) for dim in (1, -2, 0.0, None)),
    ],
)
def test_errors_are_those_of_the_operator(by_operator, plan, x, dim):
    for call in (
        lambda: gft.forward(plan, x, dim=dim),
        lambda: gft.filter(plan, x, GAINS, dim=dim),
    ):
        with pytest.raises((TypeError, ValueError)) as expected:
            by_operator(call)
        with pytest.raises(expected.type) as raised:
            call()
        assert str(raised.value) == str(expected.value)


@pytest.mark.parametrize("shape", [(), (1,), (1, 6)])
def test_gains_are_not_broadcast(shape):
    with pytest.raises(ValueError, match="expected 6 gains"):
        gft.filter(PLAN, noise(6), torch.ones(shape))


class Subclass(torch.Tensor):
    pass


class FunctionMode(torch.overrides.TorchFunctionMode):
    def __torch_function__(self, function, types, args=(), kwargs=None):
        return function(*args, **(kwargs or {}))


class DispatchMode(TorchDispatchMode):
    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        return function(*args, **(kwargs or {}))


def within(context):
    def use(f, x):
        with context():
            f(x)

    return use


def dual(f, x):
    with forward_ad.dual_level():
        f(forward_ad.make_dual(x, x))


# A tensor that a tracer or a transform only closes over looks ordinary.
USES = {
    "subclass": lambda f, x: f(x.as_subclass(Subclass)),
    "meta": lambda f, x: f(x.to("meta")),
    "fake": lambda f, x: f(FakeTensorMode(allow_non_fake_inputs=True).from_tensor(x)),
    "negative bit": lambda f, x: f(torch.complex(x, x).conj().imag),
    "conjugate bit": lambda f, x: f(torch.complex(x, x).conj()),
    "functional tensor": lambda f, x: f(torch._to_functional_tensor(x)),
    "function mode": within(FunctionMode),
    "dispatch mode": within(DispatchMode),
    "fake mode": within(lambda: FakeTensorMode(allow_non_fake_inputs=True)),
    "profiler": within(torch.autograd.profiler.profile),
    "dual numbers": dual,
    "make_fx": lambda f, x: make_fx(lambda: f(x))(),
    "make_fx before dispatch": lambda f, x: make_fx(lambda: f(x), pre_dispatch=True)(),
    "vmap": lambda f, x: torch.vmap(lambda t: t + f(x))(x),
    "grad": lambda f, x: torch.func.grad(lambda t: (t + f(x)).sum())(x),
    "jvp": lambda f, x: torch.func.jvp(f, (x,), (x,)),
    "functionalize": lambda f, x: torch.func.functionalize(f)(x),
}


@pytest.mark.filterwarnings("ignore")  # PyTorch's own, about its deprecated parts
@pytest.mark.parametrize("name", USES)
@each_call
def test_whatever_watches_gets_the_operator(operator_calls, name, call):
    USES[name](call, noise(3, 6))
    assert operator_calls


@pytest.mark.filterwarnings("ignore")  # PyTorch's own, about its deprecated parts
def test_torchscript_onnx_export_raises_instead_of_dropping_transform():
    with pytest.raises(torch.onnx.errors.UnsupportedOperatorError, match="fastgft::transform"):
        torch.onnx.export(gft.GFT(PLAN), (noise(3, 6),), io.BytesIO(), dynamo=False)


@each_call
def test_the_compiler_gets_the_operator(call):
    targets = []

    def backend(module, _):
        targets.extend(str(node.target) for node in module.graph.nodes)
        return module

    with torch.no_grad():
        result = torch.compile(call, backend=backend, fullgraph=True)(noise(3, 6))
    assert_close(result, call(noise(3, 6)))
    assert "fastgft.transform.default" in targets
