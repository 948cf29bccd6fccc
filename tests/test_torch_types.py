"""Each kind of tensor, as signals, gains, a graph and a mass: the correct result or a TypeError."""

import numpy as np
import pytest

import fastgft
from fastgft import graphs
from oracles import assert_close

torch = pytest.importorskip("torch")
gft = pytest.importorskip("fastgft.torch")
FakeTensorMode = pytest.importorskip("torch._subclasses").FakeTensorMode

# PyTorch warns that many of these tensor types are prototypes or deprecated.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

GRAPH = graphs.path(4)
PLAN = fastgft.plan(GRAPH)
FILTER_PLAN = fastgft.plan_filter(GRAPH, np.cos)
SIGNALS = torch.tensor([[1.0, 2, 4, 1], [2, 2, 1, 4]])
VECTOR = SIGNALS[0].clone()
ADJACENCY = torch.tensor(GRAPH.adjacency.toarray()).float()
SIGNLESS_LAPLACIAN = ADJACENCY + ADJACENCY.sum(0).diag()

# Each call applies `convert` to one float32 argument.
SIGNAL_CALLS = {
    "forward": lambda convert: gft.forward(PLAN, convert(SIGNALS)),
    "inverse": lambda convert: gft.inverse(PLAN, convert(SIGNALS)),
    "filter": lambda convert: gft.filter(PLAN, convert(SIGNALS), VECTOR),
    "apply": lambda convert: gft.apply(FILTER_PLAN, convert(SIGNALS)),
}
GAIN_CALLS = {
    "gains": lambda convert: gft.filter(PLAN, SIGNALS, convert(VECTOR)),
    "response": lambda convert: gft.filter(PLAN, SIGNALS, lambda _: convert(VECTOR)),
    "layer": lambda convert: gft.Filter(PLAN, convert(VECTOR))(SIGNALS).detach(),
}
GRAPH_CALLS = {
    "adjacency": lambda convert: fastgft.plan(convert(ADJACENCY)).frequencies,
    "laplacian": lambda convert: (
        fastgft.plan(fastgft.Graph.from_laplacian(convert(SIGNLESS_LAPLACIAN))).frequencies
    ),
    "mass": lambda convert: fastgft.plan(GRAPH, mass=convert(VECTOR)).frequencies,
}
ALL_CALLS = SIGNAL_CALLS | GAIN_CALLS | GRAPH_CALLS


def parametrize_calls(calls):
    return pytest.mark.parametrize("call", calls.values(), ids=calls)


def assert_matches_float32(call, convert, atol=1e-6):
    actual, expected = call(convert), call(torch.clone)
    if isinstance(actual, torch.Tensor):
        actual, expected = actual.to(torch.complex128).numpy(), expected.numpy()
    assert_close(actual, expected, atol=atol)


@parametrize_calls(ALL_CALLS)
@pytest.mark.parametrize(
    ("convert", "message"),
    [
        (lambda t: torch.quantize_per_tensor(t, 1.0, 0, torch.qint8), "qint8.*dequantize"),
        (lambda t: torch.quantize_per_tensor(t, 1.0, 0, torch.quint4x2), "quint4x2.*dequantize"),
        (lambda t: torch.nested.nested_tensor([t, t[:1]]), "nested"),
        (lambda t: torch.nested.nested_tensor([t, t[:1]], layout=torch.jagged), "nested"),
        (lambda t: torch.masked.masked_tensor(t, t > 1), "not MaskedTensor.*to_tensor"),
        (lambda t: torch.nn.UninitializedParameter(), "not UninitializedParameter"),
        (lambda t: torch.nn.UninitializedBuffer(), "not UninitializedBuffer"),
        (lambda t: torch.empty(t.shape, dtype=torch.bits8), "dtype torch.bits8"),
        (lambda t: torch.empty(t.shape, dtype=torch.uint4), "dtype torch.uint4"),
        (lambda t: torch.empty(t.shape, dtype=torch.float4_e2m1fn_x2), "dtype torch.float4"),
    ],
)
def test_unsupported_tensor_raises_type_error(call, convert, message):
    with pytest.raises(TypeError, match=message):
        call(convert)


@pytest.fixture(scope="module")
def distribute():
    if not torch.distributed.is_available():
        pytest.skip("this build has no torch.distributed")
    from torch.distributed.tensor import DTensor, init_device_mesh
    from torch.testing._internal.distributed.fake_pg import FakeStore

    # The fake backend opens no socket.
    torch.distributed.init_process_group("fake", store=FakeStore(), rank=0, world_size=1)
    mesh = init_device_mesh("cpu", (1,))
    yield lambda tensor: DTensor.from_local(tensor, mesh)
    torch.distributed.destroy_process_group()


@parametrize_calls(ALL_CALLS)
def test_distributed_tensor_raises_type_error(call, distribute):
    with pytest.raises(TypeError, match=r"not DTensor.*full_tensor"):
        call(distribute)


@parametrize_calls(SIGNAL_CALLS | GAIN_CALLS)
@pytest.mark.parametrize("method", ["to_sparse", "to_mkldnn"])
def test_signals_and_gains_must_be_dense(call, method):
    with pytest.raises(TypeError, match=r"must be a dense tensor, not torch\..*to_dense"):
        call(getattr(torch.Tensor, method))


@parametrize_calls(SIGNAL_CALLS)
@pytest.mark.parametrize("dtype", [torch.float8_e4m3fn, torch.float8_e5m2, torch.float8_e8m0fnu])
def test_float8_signals_raise_type_error(call, dtype):
    with pytest.raises(TypeError, match=rf"signals.*{dtype}.*float\(\)"):
        call(lambda tensor: tensor.to(dtype))


@parametrize_calls(GAIN_CALLS | GRAPH_CALLS)
def test_meta_tensor_raises_type_error_where_values_are_needed(call):
    with pytest.raises(TypeError, match="a meta tensor"):
        call(lambda tensor: tensor.to("meta"))


@parametrize_calls(GRAPH_CALLS)
def test_graph_or_mass_without_readable_values_raises_type_error(call):
    with pytest.raises(TypeError, match="a FakeTensor"):
        call(FakeTensorMode().from_tensor)
    with pytest.raises(TypeError, match="cannot convert this Tensor to NumPy"):
        torch.vmap(lambda scale: call(lambda tensor: scale * tensor))(torch.ones(2))


@parametrize_calls(GRAPH_CALLS)
def test_complex32_graph_or_mass_raises_type_error(call):
    with pytest.raises(TypeError, match="must be real"):
        call(lambda tensor: tensor.to(torch.complex32))


@parametrize_calls(ALL_CALLS)
@pytest.mark.parametrize("dtype", [torch.uint8, torch.uint16, torch.uint32, torch.uint64])
def test_unsigned_integers_are_accepted(call, dtype):
    assert_matches_float32(call, lambda tensor: tensor.to(dtype), atol=1e-5)


@parametrize_calls(GAIN_CALLS | GRAPH_CALLS)
def test_float8_gains_graphs_and_masses_are_accepted(call):
    assert_matches_float32(call, lambda tensor: tensor.to(torch.float8_e4m3fn))


@parametrize_calls(SIGNAL_CALLS | GAIN_CALLS)
@pytest.mark.parametrize("dtype", [torch.complex32, torch.bcomplex32])
def test_half_precision_complex_is_accepted(call, dtype):
    assert_matches_float32(call, lambda tensor: tensor.to(dtype), atol=0.04)


@parametrize_calls(GRAPH_CALLS)
@pytest.mark.parametrize(
    "convert",
    [
        torch.Tensor.to_mkldnn,
        lambda tensor: tensor.to_sparse().to(torch.float8_e5m2),
        lambda tensor: tensor.to_sparse().to(torch.uint16),
    ],
)
def test_graph_or_mass_may_have_any_layout(call, convert):
    assert_matches_float32(call, convert)


def test_repeated_entries_of_sparse_integer_mass_do_not_wrap():
    values = torch.tensor([200, 200, 200, 200], dtype=torch.uint8)
    mass = torch.sparse_coo_tensor([[0, 0, 1, 1]], values, (2,))
    assert_close(fastgft.plan(graphs.path(2), mass=mass).frequencies, [0, 2 / 400], atol=1e-15)
