"""Each of PyTorch's tracers and function transforms, against itself on the dense basis."""

import base64
import gc
import hashlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fastgft
from fastgft import graphs

torch = pytest.importorskip("torch")
gft = pytest.importorskip("fastgft.torch")
make_fx = pytest.importorskip("torch.fx.experimental.proxy_tensor").make_fx
func, functional, assert_close = torch.func, torch.autograd.functional, torch.testing.assert_close

# With a mass, a gradient is not the opposite transform.
MASS = np.array([1, 2, 3, 3, 2, 1.0])
RING, LINE = fastgft.plan(graphs.cycle(6)), fastgft.plan(graphs.path(6), mass=MASS, lowest=4)
U, V = torch.tensor(RING.basis()), torch.tensor(LINE.basis())
MV = torch.tensor(MASS)[:, None] * V
HEAT = U * torch.exp(-torch.tensor(RING.frequencies)) @ U.T


def noise(seed, rows=3):
    return torch.randn(rows, 6, dtype=torch.float64, generator=torch.Generator().manual_seed(seed))


def fast(x):
    x = gft.filter(RING, x.sin(), lambda f: torch.exp(-f))
    return gft.inverse(LINE, gft.forward(LINE, gft.forward(RING, x).T, dim=0).T.square())


def dense(x):
    return (x.sin() @ HEAT @ U @ MV).square() @ V.T


def total(f):
    return lambda x: f(x).cos().sum()


def batched_gradients(f, x, t):
    x = x.clone().requires_grad_()
    return torch.autograd.grad(f(x), x, torch.stack([t, 2 * t]), is_grads_batched=True)


def dual(f, x, t):
    forward_ad = torch.autograd.forward_ad
    with forward_ad.dual_level():
        return tuple(forward_ad.unpack_dual(f(forward_ad.make_dual(x, t))))


def in_inference_mode(f, x, t):
    with torch.inference_mode():
        return f(x)


USES = {
    "linearize": lambda f, x, t: func.linearize(f, x)[1](t),
    "make_fx": lambda f, x, t: make_fx(f)(x)(t),
    "make_fx of a gradient": lambda f, x, t: make_fx(func.grad(total(f)))(x)(t),
    "make_fx before dispatch": lambda f, x, t: make_fx(f, pre_dispatch=True)(x)(t),
    "functionalize": lambda f, x, t: func.functionalize(f)(x),
    "grad of functionalize": lambda f, x, t: func.grad(func.functionalize(total(f)))(x),
    "vectorized jacobian": lambda f, x, t: functional.jacobian(f, x, vectorize=True),
    "forward-mode jacobian": lambda f, x, t: functional.jacobian(
        f, x, vectorize=True, strategy="forward-mode"
    ),
    "vectorized hessian": lambda f, x, t: functional.hessian(total(f), x, vectorize=True),
    "batched gradients": batched_gradients,
    "dual numbers": dual,
    "hessian": lambda f, x, t: func.hessian(total(f))(x),
    "reverse over reverse": lambda f, x, t: func.jacrev(func.jacrev(total(f)))(x),
    "forward over forward": lambda f, x, t: func.jacfwd(func.jacfwd(total(f)))(x),
    "reverse over forward": lambda f, x, t: func.jacrev(func.jacfwd(total(f)))(x),
    "gradient per sample": lambda f, x, t: func.vmap(func.grad(total(f)), 2)(
        torch.stack([x, t], 2)
    ),
    "inference mode": in_inference_mode,
}


@pytest.mark.filterwarnings("ignore")  # PyTorch's own, about its deprecated parts
@pytest.mark.parametrize("name", USES)
def test_agrees_with_the_dense_basis(name):
    assert_close(USES[name](fast, noise(0), noise(1)), USES[name](dense, noise(0), noise(1)))


@pytest.mark.parametrize("mode", ["fake", "symbolic"])
def test_tracing_without_values(mode):
    assert_close(make_fx(fast, tracing_mode=mode)(noise(0))(noise(1)), dense(noise(1)))


def test_a_trace_outlives_its_plan():
    traced = make_fx(lambda x: gft.forward(fastgft.plan(graphs.star(6)), x))(noise(0))
    gc.collect()
    assert_close(traced(noise(1)), noise(1) @ torch.tensor(fastgft.plan(graphs.star(6)).basis()))


def test_compiling_gives_one_graph_with_gradients():
    compiled = torch.compile(fast, backend="aot_eager", fullgraph=True, dynamic=True)
    for rows in (3, 5):
        x = noise(0, rows).requires_grad_()
        assert_close(compiled(x), dense(x))
        assert_close(*(torch.autograd.grad(total(f)(x), x) for f in (compiled, dense)))


@pytest.mark.filterwarnings("ignore:The given NumPy array is not writable")
def test_a_compiled_response_may_read_the_plan():
    def scaled(x):
        return gft.filter(RING, x, lambda f: f / RING.frequencies[-1])

    expected = noise(0) @ torch.tensor(graphs.cycle(6).laplacian().toarray()) / 4
    assert_close(torch.compile(scaled, backend="aot_eager")(noise(0)), expected)


def test_compiled_code_follows_a_change_of_plan():
    layer, x = gft.GFT(RING), noise(0)
    compiled = torch.compile(layer, backend="aot_eager", fullgraph=True)
    function = torch.compile(gft.forward, backend="aot_eager", fullgraph=True)
    for build in (graphs.cycle, graphs.path, graphs.star):
        layer.load_state_dict(gft.GFT(fastgft.plan(build(6))).state_dict())
        expected = x @ torch.tensor(layer.plan.basis())
        assert_close(compiled(x), expected)
        assert_close(function(fastgft.plan(build(6)), x), expected)


def test_exported_models_run_in_another_process(tmp_path):
    model = torch.nn.Sequential(gft.Filter(RING, RING.frequencies), gft.GFT(LINE))
    shapes = [{0: torch.export.Dim("batch")}]
    for name, strict in {"loose.pt2": False, "strict.pt2": True}.items():
        program = torch.export.export(model, (noise(0),), dynamic_shapes=shapes, strict=strict)
        assert sum("fastgft" in str(node.target) for node in program.graph.nodes) == 3
        torch.export.save(program, tmp_path / name)
    x = noise(1, 5)
    torch.save(
        (x, x @ torch.tensor(graphs.cycle(6).laplacian().toarray()) @ MV), tmp_path / "io.pt"
    )
    script = """
import torch, fastgft.torch
x, expected = torch.load("io.pt")
for name in ("loose.pt2", "strict.pt2"):
    torch.testing.assert_close(torch.export.load(name).module()(x), expected)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


@pytest.mark.parametrize("inverse", [False, True])
def test_pytorchs_own_check_of_an_operator(inverse):
    x = noise(0)[:, : 4 if inverse else 6].T.requires_grad_()
    arguments = (x, gft._references.reference(LINE)[0], 0, inverse)
    assert set(torch.library.opcheck(gft._operators.transform, arguments).values()) == {"SUCCESS"}


def test_the_form_in_which_saved_graphs_hold_a_plan():
    saved = Path(__file__).parent / "saved_plans" / "v1" / "skeleton.fgft"
    data, expected = saved.read_bytes(), np.load(saved.with_suffix(".npz"))
    digest = hashlib.sha256(data).hexdigest()[:32]
    text, x = f"{digest}:{base64.b64encode(data).decode()}", torch.tensor(expected["signals"])
    assert_close(torch.ops.fastgft.transform(x, text, 1, False).numpy(), expected["coefficients"])
    assert_close(torch.ops.fastgft.frequencies(x, text).numpy(), expected["frequencies"])
    with pytest.raises(RuntimeError, match="another process"):
        torch.ops.fastgft.transform(x, digest[::-1], 1, False)
