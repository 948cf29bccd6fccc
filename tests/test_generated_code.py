"""Generated code as a process sees it. cpp/tests holds it against the kernels on random plans."""

import gc
import inspect
import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastgft
from fastgft import graphs
from oracles import assert_close, random_graph
from symmetric_graphs import sphere

generates = pytest.mark.skipif(
    sys.platform != "linux" or "avx2" not in fastgft.instruction_sets(),
    reason="needs AVX2, and reads /proc",
)

PRELUDE = """
import os, sys, threading, numpy as np, fastgft
data = fastgft.plan(fastgft.graphs.skeleton25()).to_bytes()
x = np.random.default_rng(0).random((300, 25))
expected = x.T
for factor in fastgft.Plan.from_bytes(data).factors():
    expected = factor @ expected
def used_plan():
    plan = fastgft.Plan.from_bytes(data)
    assert np.allclose(plan.forward(x), expected.T, rtol=0, atol=1e-13)
    return plan
"""


def code_bytes():
    """Of the executable memory that belongs to no file."""
    with open("/proc/self/maps") as maps:
        rows = [line.split() for line in maps]
    spans = [row[0].split("-") for row in rows if len(row) == 5 and row[1] == "r-xp"]
    return sum(int(end, 16) - int(start, 16) for start, end in spans)


def run(script, status=0, **environment):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("FASTGFT_")}
    command = [sys.executable, "-c", PRELUDE + inspect.getsource(code_bytes) + script]
    done = subprocess.run(
        command, env=inherited | environment, timeout=120, capture_output=True, text=True
    )
    assert done.returncode == status, done.stderr
    return done


@generates
@pytest.mark.parametrize(("value", "generated"), [("", True), ("0", False)])
def test_code_comes_and_goes_with_its_plan_unless_it_is_turned_off(value, generated):
    script = """
before = code_bytes()
plan = used_plan()
print(code_bytes() > before)
del plan
print(code_bytes() == before)
"""
    assert run(script, FASTGFT_CODEGEN=value).stdout.split() == [str(generated), "True"]


@generates
def test_the_code_of_a_plan_is_bounded():
    script = """
plan, before, sizes = used_plan(), code_bytes(), []
for _ in range(2):
    for inner in (1, 2, 3):
        for dtype in ("f8", "u1", "i1", "u2", "i2", "i4"):
            for outer in (1, 20, 400):
                signals = np.ones((outer, 25, inner), dtype)
                assert np.allclose(plan.forward(signals, axis=1)[:, 0], 5)
    sizes.append(code_bytes() - before)
print(len(os.listdir(os.environ["FASTGFT_DUMP"])), *sizes)
"""
    with TemporaryDirectory() as folder:
        functions, first, second = map(int, run(script, FASTGFT_DUMP=folder).stdout.split())
        pages = [-(-path.stat().st_size // 4096) * 4096 for path in Path(folder).iterdir()]
    assert functions > 60  # so some shapes were dropped, and generated again
    assert 0 < first == second <= sum(sorted(pages)[-32:])
    assert second < sum(pages) * 0.7


@generates
@pytest.mark.skipif(not shutil.which("objdump"), reason="needs objdump")
def test_the_dump_is_read_by_a_disassembler(tmp_path):
    run("used_plan()", FASTGFT_DUMP=str(tmp_path))
    command = ["objdump", "-D", "-b", "binary", "-m", "i386:x86-64"]
    for path in tmp_path.iterdir():
        text = subprocess.check_output([*command, path], text=True)
        assert "vfmadd" in text
        assert "(bad)" not in text
        assert text.split()[-1].startswith("ret")
    assert list(tmp_path.iterdir())
    failure = run("used_plan()", status=1, FASTGFT_DUMP=str(tmp_path / "missing")).stderr
    assert "ValueError: FASTGFT_DUMP: cannot write" in failure


@generates
def test_a_mistyped_switch_is_an_error():
    message = "ValueError: FASTGFT_CODEGEN must be 0 or 1, not 'off'"
    assert message in run("used_plan()", status=1, FASTGFT_CODEGEN="off").stderr


@generates
def test_a_child_can_generate_while_its_parent_does():
    script = """
inherited, busy = used_plan(), True
def generate():
    while busy:
        used_plan()
threads = [threading.Thread(target=generate) for _ in range(2)]
for thread in threads:
    thread.start()
for _ in range(20):
    if os.fork() == 0:
        used_plan()
        os._exit(not np.allclose(inherited.inverse(inherited.forward(x)), x))
    print(os.wait()[1])
busy = False
"""
    assert run(script).stdout.split() == ["0"] * 20


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("layers", [3, 20, 200])
def test_many_layers_of_rotations_keep_their_accuracy(layers):
    plan = layered_plan(layers)
    x = np.random.default_rng(0).normal(size=(40, plan.n))
    matrix = np.eye(plan.n)
    for factor in plan.factors():
        matrix = factor @ matrix
    for dtype, tolerance in (("f8", 1e-14), ("f4", 2e-6)):
        for method, wanted in ((plan.forward, x @ matrix.T), (plan.inverse, x @ matrix)):
            result = method(x.astype(dtype))
            assert np.linalg.norm(result - wanted) < tolerance * np.linalg.norm(wanted)


@cache
def layered_plan(layers):
    return fastgft.plan(random_graph(60), symmetry=False, layers=layers, force_layers=True)


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize(
    "graph", [graphs.skeleton25(), graphs.z_grid(8), graphs.bidiagonal_grid(8)]
)
def test_long_columns_and_changing_gains(graph):
    plan = fastgft.plan(graph)
    frequencies, basis = np.linalg.eigh(graph.laplacian().toarray())
    x = np.random.default_rng(0).normal(size=(plan.n, 4008))
    for rate in (1, 0, 2):
        expected = basis * np.exp(-rate * frequencies) @ (basis.T @ x)
        gains = np.exp(-rate * plan.frequencies)
        assert "folded into the last blocks" in plan._route("filter", x, 0, gains=gains)
        assert_close(plan.filter(x, gains, axis=0), expected, atol=1e-12)
        assert_close(plan.filter(x.T.copy(), gains), expected.T, atol=1e-12)
    assert_close(plan.inverse(plan.forward(x, axis=0), axis=0), x, atol=1e-13)


@pytest.mark.usefixtures("each_instruction_set")
def test_scales_that_are_put_off_do_not_overflow_in_place():
    plan = layered_plan(20)
    x = np.random.default_rng(0).normal(size=(300, plan.n))
    x *= 3e38 / np.linalg.norm(x, axis=1, keepdims=True)  # so no true value on the way is larger
    x[:60] = 3e38 * np.eye(60)
    for method in (plan.forward, plan.inverse):
        single = x.astype("f4")
        assert_allclose(method(single, out=single), method(x), rtol=0, atol=1e33)


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize(("dtype", "gain"), [("f4", 2e38), ("f8", 1e308), ("i1", 1e308)])
def test_huge_gains(dtype, gain):
    plan = fastgft.plan(graphs.grid(8))
    x = np.random.default_rng(0).integers(-1, 2, (300, 64)).astype(dtype)
    assert_allclose(plan.filter(x, gain) / gain, x, rtol=0, atol=1e-5)


@cache
def long_plan(name):
    graph = {
        "path": lambda: graphs.path(1024),
        "long path": lambda: graphs.path(8192),
        "sphere": lambda: sphere(20, 36),
        "mirrored": lambda: graphs.path(640, 1 + abs(np.linspace(-1, 1, 639))),
    }[name]()
    return graph.laplacian(), fastgft.plan(graph).to_bytes()


@pytest.mark.parametrize("name", ["path", "long path", "sphere", "mirrored"])
def test_plans_that_run_in_cache_blocks_and_codelets(name, each_instruction_set):
    laplacian, data = long_plan(name)
    n, generated = laplacian.shape[0], each_instruction_set.startswith("avx")
    for outer, inner in [(30, 1), (1, 30), (9, 3), (400, 3)][: 3 if n > 2000 else 4]:
        x = np.random.default_rng(0).random((outer, n, inner))
        image = (laplacian @ x.swapaxes(0, 1).reshape(n, -1)).reshape(n, outer, -1).swapaxes(0, 1)
        plan = fastgft.Plan.from_bytes(data)
        if name != "path":  # which is short enough for one function, unless it is interleaved
            assert ("codelets" in plan.explain(x, axis=1)) == generated
        coefficients = plan.frequencies[:, None] * plan.forward(x, axis=1)
        assert abs(plan.inverse(coefficients, axis=1) - image).max() < 1e-10
        assert abs(plan.filter(x, plan.frequencies, axis=1) - image).max() < 1e-10
        if sys.platform == "linux":
            gc.collect()  # or the code of other plans could go too
            with_plan = code_bytes()
            del plan
            assert (code_bytes() < with_plan) == generated
