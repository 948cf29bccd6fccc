import ctypes
import multiprocessing
import os
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import fastgft
from fastgft import graphs, images
from oracles import assert_close, assert_factors_match, random_graph

GRAPH = graphs.skeleton15()
PLAN = fastgft.plan(GRAPH)
U = PLAN.basis()


def signals(*shape):
    return np.random.default_rng(0).normal(size=shape)


def unaligned(x):
    array = np.zeros(x.nbytes + 1, np.uint8)[1:].view(x.dtype).reshape(x.shape)
    array[...] = x
    return array


def peak_bytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@pytest.mark.parametrize(
    ("passed", "returned"),
    [("f4", "f4"), ("f8", "f8"), ("f2", "f4"), (">f4", "f4"), (">c16", "c16"), ("c8", "c8")]
    + [(kind, "f8") for kind in ("?", "u1", "i4", "i8")],
)
def test_types(passed, returned):
    x = (5 * abs(signals(30, 15))).astype(passed)
    if x.dtype.kind == "c":
        x.imag = signals(15, 30).T
    result = PLAN.forward(x)
    assert result.dtype == returned
    assert_close(result, x @ U, atol=200 * np.finfo(returned).eps)


@pytest.mark.parametrize(
    "layout",
    [
        np.asfortranarray,
        unaligned,
        np.ndarray.tolist,
        lambda x: x[::-1, ::-1],
        lambda x: x[::3],
        lambda x: np.broadcast_to(x[0], x.shape),
        lambda x: np.broadcast_to(x[:, :1], x.shape),
        lambda x: np.frombuffer(x.tobytes()).reshape(x.shape),
        lambda x: x.view(np.matrix),
        lambda x: x[:0],
        lambda x: x[0],
    ],
)
def test_layouts(layout):
    x = layout(signals(40_000, 15))
    before = np.array(x)
    assert_close(PLAN.forward(x), before @ U, atol=1e-13)
    assert_array_equal(x, before)


def spelled_out(x):
    """In this machine's byte order, but marked '<' or '>' and not '='."""
    array = np.asarray(x).view(np.asarray(x).dtype.newbyteorder(sys.byteorder))
    assert array.dtype.byteorder in "<>"
    return array


@pytest.mark.parametrize("dtype", ["f4", "f8", "c16", "i2"])
def test_a_native_byte_order_that_is_spelled_out(dtype):
    plain, gains = (9 * signals(4000, 15)).astype(dtype), np.arange(15.0)
    x, expected = spelled_out(plain), PLAN.filter(plain, gains)
    out = spelled_out(np.zeros_like(expected))
    assert peak_bytes(lambda: PLAN.filter(x, spelled_out(gains), out=out)) < 20_000
    assert_array_equal(out, expected)
    assert_array_equal(PLAN.forward(x[::-1]), PLAN.forward(plain[::-1]))
    assert_array_equal(PLAN.filter(x, spelled_out(1j * gains)), PLAN.filter(plain, 1j * gains))
    blocks = images.forward_blocks(PLAN, x, block_shape=(5, 3))
    assert_array_equal(blocks, images.forward_blocks(PLAN, plain, block_shape=(5, 3)))
    restored = images.inverse_blocks(PLAN, spelled_out(blocks), block_shape=(5, 3))
    assert_close(restored, plain, atol=1e-4)


def test_arrays_from_matlab_ctypes_and_shared_memory(tmp_path):
    x = signals(2, 15)
    scipy.io.savemat(tmp_path / "x.mat", {"x": x})
    shared = np.ctypeslib.as_array(multiprocessing.RawArray("d", x.ravel())).reshape(x.shape)
    for own in scipy.io.loadmat(tmp_path / "x.mat")["x"], np.ctypeslib.as_ctypes(x), shared:
        assert_close(PLAN.filter(own, (ctypes.c_double * 15)(*[2] * 15)), 2 * x, atol=1e-13)
    assert_close(PLAN.forward(shared, out=shared), x @ U, atol=1e-13)


def test_memory_maps(tmp_path):
    np.save(tmp_path / "x.npy", signals(100, 15))
    out = np.lib.format.open_memmap(tmp_path / "y.npy", "w+", float, (100, 15))
    assert PLAN.forward(np.load(tmp_path / "x.npy", mmap_mode="r"), out=out) is out
    assert_close(out, signals(100, 15) @ U, atol=1e-13)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("axis", [0, 1, 2])
@pytest.mark.parametrize("dtype", ["f4", "f8", "c16"])
def test_contiguous_arrays_are_not_copied(order, axis, dtype):
    x = np.array(np.moveaxis(signals(15, 2000, 3), 0, axis), dtype, order=order)
    expected = np.moveaxis(np.tensordot(U.T, x, (1, axis)), 0, axis)
    assert peak_bytes(lambda: PLAN.forward(x, axis=axis, out=x)) < 20_000
    assert_close(x, expected, atol=1e-5)


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("dtype", ["f4", "f8", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8"])
def test_slices_and_integers_are_not_copied(dtype):
    limits = np.iinfo("i1" if dtype[0] == "f" else dtype)
    wide = np.random.default_rng(0).integers(
        limits.min, limits.max, (40, 61, 45), limits.dtype, True
    )
    wide = wide.astype(dtype)
    for x, axis in [
        (wide[..., 7:22], 2),
        (wide[::2, 3:, ::3], 2),
        (wide[:, 5:20, 1:], 1),
        (wide[:, :15, :2], 1),
        (wide[:15], 0),
    ]:
        out = np.zeros((*x.shape[:-1], x.shape[-1] + 2), "f4" if dtype == "f4" else "f8")
        assert peak_bytes(partial(PLAN.forward, x, axis=axis, out=out[..., 1:-1])) < 2000
        expected = np.moveaxis(np.tensordot(U.T, x, (1, axis)), 0, axis)
        assert_close(out[..., 1:-1], expected, atol=20 * np.finfo(out.dtype).eps * limits.max)
        assert not out[..., [0, -1]].any()


@st.composite
def views(draw, shape, dtype):
    """Zeros of this shape, with the axes in any order in memory, and with gaps."""
    order = draw(st.permutations(range(len(shape))))
    steps = [draw(st.sampled_from([1, 1, 1, 2])) for _ in shape]
    sizes = [shape[axis] * steps[axis] + draw(st.sampled_from([0, 0, 3])) for axis in order]
    whole = np.zeros(sizes, dtype).transpose(np.argsort(order))
    return whole[
        tuple(slice(0, size * step, step) for size, step in zip(shape, steps, strict=True))
    ]


@settings(max_examples=300)
@given(
    st.data(), st.lists(st.sampled_from([1, 2, 3, 9, 20]), max_size=4), st.sampled_from([1, 6, 15])
)
def test_any_strides_on_either_side(data, batch, kept):
    axis = data.draw(st.integers(0, len(batch)))
    dtype = data.draw(st.sampled_from(["f4", "f8", "c16", "u1", "i8"]))
    x = data.draw(views((*batch[:axis], 15, *batch[axis:]), dtype))
    x[...] = 30 * abs(signals(*x.shape)) * (1 + 2j if dtype == "c16" else 1)
    plan = PLAN.truncate(kept)
    expected = np.moveaxis(np.tensordot(U.T[:kept], x, (1, axis)), 0, axis)
    result = plan.forward(x, axis=axis)
    out = data.draw(views(result.shape, result.dtype))
    plan.forward(x, axis=axis, out=out)
    restored = data.draw(views(x.shape, result.dtype))
    plan.inverse(out, axis=axis, out=restored)
    tolerance = 3000 * np.finfo(result.dtype).eps
    assert_close(result, expected, atol=tolerance)
    assert_close(out, expected, atol=tolerance)
    projected = np.tensordot(U[:, :kept], expected, (1, axis))
    assert_close(restored, np.moveaxis(projected, 0, axis), atol=tolerance)
    assert (
        result.strides == np.empty_like(x, result.dtype, shape=result.shape).strides
        or 1 in result.shape
    )


def test_memory_does_not_grow_with_a_strided_batch():
    def peak(count):
        x, out = np.ones((count, 30), np.float16)[:, ::-2], np.empty((count, 15), "f4")
        return peak_bytes(lambda: PLAN.forward(x, out=out))

    assert peak(400_000) < 1.1 * peak(40_000)


@pytest.mark.parametrize("make", [np.asfortranarray, unaligned, lambda a: a.astype(">f8")[::-1]])
def test_out_in_any_layout_and_in_place(make):
    out = make(np.zeros((50, 15)))
    assert PLAN.forward(signals(50, 15), out=out) is out
    assert_close(out, signals(50, 15) @ U, atol=1e-13)
    assert_close(PLAN.inverse(out, out=out), signals(50, 15), atol=1e-13)


BUFFER = np.zeros((11, 15))


@pytest.mark.parametrize(
    ("x", "options", "words"),
    [
        (np.zeros((4, 15, 3)), {}, r"shape \(4, 15, 3\).*takes 15; pass axis=1"),
        (np.zeros(14), {}, "no axis fits"),
        (1.0, {}, "does not exist"),
        (BUFFER, {"axis": 2}, "does not exist"),
        (BUFFER, {"axis": 1.0}, "axis must be an integer"),
        (BUFFER, {"workers": 0}, "workers must be at least 1"),
        (BUFFER, {"out": np.zeros((15, 11))}, "out has shape"),
        (BUFFER, {"out": BUFFER.astype("f4")}, "out has dtype float32"),
        (BUFFER, {"out": BUFFER.tolist()}, "NumPy array"),
        (BUFFER, {"out": np.broadcast_to(0.0, (11, 15))}, "read-only"),
        (BUFFER[1:], {"out": BUFFER[:-1]}, "partly overlaps"),
        (BUFFER, {"out": BUFFER[::-1]}, "partly overlaps"),
        (BUFFER, {"out": np.ndarray((11, 15), float, np.zeros(15), 0, (0, 8))}, "each other"),
        (BUFFER.astype(str), {}, "must be numbers"),
        (np.ma.masked_equal(BUFFER, 0), {}, "masked"),
    ],
)
def test_bad_calls(x, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        PLAN.forward(x, **options)


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize(
    "shape", [(2, 15, 1), (61, 15, 1), (30, 15, 3), (1, 15, 61), (2000, 15, 1)]
)
def test_a_nan_stays_in_its_signal(shape):
    x = signals(*shape)
    x[0, 3, -1], x[-1, 5, 0] = np.nan, np.inf
    clean = np.isfinite(x).all(axis=1)
    for result in (
        PLAN.forward(x, axis=1),
        PLAN.inverse(x, axis=1),
        PLAN.filter(x, np.exp, axis=1),
    ):
        assert_array_equal(np.isfinite(result).all(axis=1), clean)


@pytest.mark.parametrize("count", [1, 50, 3000])
def test_filters_are_matrix_functions(count):
    x, laplacian = signals(count, 15), GRAPH.laplacian().toarray()
    for rate in (-1, -2, -1, 1j):
        expected = x @ scipy.linalg.expm(rate * laplacian)
        assert_close(PLAN.filter(x, np.exp(rate * PLAN.frequencies)), expected, atol=1e-12)
    assert_close(PLAN.filter(PLAN.filter(x, np.sqrt), np.sqrt), x @ laplacian, atol=1e-12)


@pytest.mark.parametrize(
    ("response", "words"),
    [(np.ones(14), "each of the 15"), (np.full(15, np.inf), "not finite"), ("low", "function")],
)
def test_bad_responses(response, words):
    with pytest.raises((TypeError, ValueError), match=words):
        PLAN.filter(BUFFER, response)


@cache
def dense_case(n):
    graph = fastgft.Graph(random_graph(n))
    whole, x = fastgft.plan(graph), signals(250, n)
    basis = np.linalg.eigh(graph.laplacian().toarray())[1]
    return whole, x, x @ (basis * np.copysign(1, np.sum(basis * whole.basis(), axis=0)))


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("n", [49, 192, 193, 300])
def test_deep_blocks_of_every_height(n):
    whole, x, expected = dense_case(n)
    for k in (*range(1, 18), n):
        lowest = whole.truncate(k)
        for dtype, tolerance in (("f8", 1e-9), ("f4", 1e-4)):
            assert_close(lowest.forward(x.astype(dtype)), expected[:, :k], atol=tolerance)


@pytest.mark.parametrize("kept", [300, 280])
def test_gains_are_folded_into_a_block_of_several_strips(kept):
    plan, x = dense_case(300)[0].truncate(kept), signals(3500, 300)
    basis, gains = plan.basis(), np.cos(np.arange(kept))
    assert_close(plan.filter(x, gains), x @ basis * gains @ basis.T, atol=1e-12)


@pytest.mark.parametrize("graph", [graphs.cycle(80), graphs.grid(8), GRAPH, random_graph(21)])
def test_truncation(graph):
    whole = fastgft.plan(graph)
    x = signals(1500, whole.n)
    for k in (1, whole.n // 4, whole.n):
        plan, basis = whole.truncate(k), whole.basis()[:, :k]
        assert_array_equal(plan.frequencies, whole.frequencies[:k])
        for batch in (x, x[0], x[::-50]):
            assert_close(plan.forward(batch), batch @ basis, atol=1e-13)
            assert_close(plan.inverse(batch[..., :k]), batch[..., :k] @ basis.T, atol=1e-13)
            assert_close(plan.filter(batch, 2), 2 * batch @ basis @ basis.T, atol=1e-13)
        assert_factors_match(plan)
        assert plan.ops.mults < whole.ops.mults or k == whole.n
    with pytest.raises(ValueError, match="at most"):
        whole.truncate(2).truncate(3)


def test_plans_are_immutable():
    with pytest.raises(ValueError, match="WRITEABLE"):
        PLAN.frequencies.flags.writeable = True
    with pytest.raises(AttributeError):
        PLAN.n = 3
    for factor in PLAN.factors():
        factor.data[:] = 0
    assert_factors_match(PLAN)


@pytest.mark.parametrize("axis", [0, 1])
def test_results_do_not_depend_on_threads(axis):
    plan = fastgft.plan(graphs.z_grid(22))
    x = np.ascontiguousarray(np.moveaxis(signals(484, 1001), 0, axis))
    with ThreadPoolExecutor(4) as pool:
        results = list(
            pool.map(lambda w: plan.forward(x, axis=axis, workers=w), [1, 2, 5, None] * 2)
        )
    assert_close(results[0], x @ plan.basis() if axis else plan.basis().T @ x, atol=1e-12)
    for result in results[1:]:
        assert_array_equal(result, results[0])


def run_script(script, **environment):
    prelude = """
import os, numpy as np, fastgft
plan, x = fastgft.plan(fastgft.graphs.cycle(12)), np.ones((200_000, 12))
def threads_started(workers):
    before = len(os.listdir("/proc/self/task"))
    assert np.allclose(plan.forward(x, workers=workers)[:, 0], 12**0.5)
    return len(os.listdir("/proc/self/task")) - before
"""
    inherited = {k: v for k, v in os.environ.items() if k not in ("OMP_NUM_THREADS", "FASTGFT_ISA")}
    command = [sys.executable, "-c", prelude + script]
    return subprocess.check_output(command, env=inherited | environment, timeout=120).split()


linux_only = pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")


def has_cpu_quota():
    files = Path("/sys/fs/cgroup").rglob("cpu.*")
    quotas = [file for file in files if file.name in ("cpu.max", "cpu.cfs_quota_us")]
    return any(file.read_text()[0].isdigit() for file in quotas)


@linux_only
def test_thread_limits_are_honoured():
    automatic = "print(threads_started(1), threads_started(None))"
    assert run_script(automatic, OMP_NUM_THREADS="1") == [b"0", b"0"]
    one_cpu = "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]);"
    assert run_script(one_cpu + automatic) == [b"0", b"0"]
    assert run_script("print(threads_started(3))", OMP_NUM_THREADS="1") == [b"2"]
    if len(os.sched_getaffinity(0)) > 1 and not has_cpu_quota():
        assert run_script(automatic, OMP_NUM_THREADS="2") == [b"0", b"1"]


@linux_only
def test_threads_work_after_fork():
    script = """
threads_started(2)
if os.fork() == 0:
    print(threads_started(2), flush=True)
    os._exit(0)
os.wait()
"""
    assert run_script(script) == [b"1"]


def test_the_instruction_set_can_be_chosen():
    slowest = fastgft.instruction_sets()[0]
    assert run_script("print(fastgft.instruction_set())", FASTGFT_ISA=slowest) == [slowest.encode()]
    with pytest.raises(ValueError, match=f"choose from {slowest}"):
        fastgft.set_instruction_set("mmx")
