"""A transform among the other goings-on of its process: Ctrl-C, exit, and floating-point modes."""

import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastgft
from fastgft import graphs
from oracles import assert_close, random_graph


@pytest.fixture(scope="module")
def dense():
    return fastgft.plan(random_graph(32 * 32), symmetry=False)


@contextmanager
def soon(handler):
    """The signal comes after a little work, however busy the machine is."""
    number = getattr(signal, "SIGPROF", signal.SIGINT)
    previous = signal.signal(number, handler)
    try:
        with (kernel_timer if number != signal.SIGINT else timer_thread)(0.02):
            yield
    finally:
        signal.signal(number, previous)


@contextmanager
def kernel_timer(cpu_seconds):
    signal.setitimer(signal.ITIMER_PROF, cpu_seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


@contextmanager
def timer_thread(cpu_seconds):
    """For Windows, which has no such timer."""
    due, over = time.process_time() + cpu_seconds, threading.Event()

    def watch():
        while not over.wait(0.005):
            if time.process_time() > due:
                return signal.raise_signal(signal.SIGINT)

    (thread := threading.Thread(target=watch)).start()
    try:
        yield
    finally:
        over.set()
        thread.join()


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("method", ["forward", "inverse", "filter"])
def test_ctrl_c_stops_a_long_transform(dense, method, workers):
    x, out = (
        np.broadcast_to(np.ones(dense.n, "f4"), (250_000, dense.n)),
        np.zeros((250_000, dense.n), "f4"),
    )
    gains = [np.cos(dense.frequencies)] * (method == "filter")
    with pytest.raises(KeyboardInterrupt), soon(signal.default_int_handler):
        getattr(dense, method)(x, *gains, out=out, workers=workers)
    assert not out[-1].any()
    y = np.random.default_rng(0).normal(size=(500, dense.n))
    assert_close(dense.forward(y, workers=workers), y @ dense.basis(), atol=1e-12)


def test_ctrl_c_stops_many_short_calls():
    """Axes that cannot be joined make a call of their own for each position."""
    plan = fastgft.plan(random_graph(128), symmetry=False)
    out = np.zeros((400, 401, 4, 3, 128), "f4")[:, :400, :3, :2]
    x = np.broadcast_to(np.ones(128, "f4"), out.shape)
    with pytest.raises(KeyboardInterrupt), soon(signal.default_int_handler):
        plan.forward(x, out=out, workers=1)
    assert out[0, 0].any()
    assert not out[-1].any()


def test_ctrl_c_stops_image_blocks(dense):
    blocks = np.broadcast_to(np.ones((32, 32), "f4"), (250_000, 32, 32))
    out = np.zeros((len(blocks), dense.n), "f4")
    with pytest.raises(KeyboardInterrupt), soon(signal.default_int_handler):
        dense._executor.forward_blocks(blocks, out, 1)  # the public function hides its result
    assert not out[-1].any()


def test_a_handler_that_returns_leaves_the_result_alone(dense):
    """Its NumPy call clears the flag by which the executor knows of an overflow on the way."""
    plan = fastgft.plan(graphs.product(graphs.path(2), random_graph(512)))
    x, calls = np.ones((30_000, plan.n), "f4"), []
    x[0] = 0
    x[0, [0, 512]] = 2e38
    expected = x[:2] @ plan.basis()
    plan.forward(x[:2000], workers=1)

    def handler(*_):
        calls.append(np.exp(dense.forward(np.zeros((300, dense.n)))).max())

    with soon(handler):
        result = plan.forward(x, workers=1)
    assert calls == [1]
    assert_close(result[0] / 2e38, expected[0] / 2e38, atol=1e-5)
    assert_close(result[-1], expected[1], atol=1e-3)


def test_exit_while_daemon_threads_work():
    script = """
import threading, numpy as np, fastgft
from fastgft import images
plan, x = fastgft.plan(fastgft.graphs.grid(8)), np.ones((2000, 64))
data, barrier = plan.to_bytes(), threading.Barrier(5)
def repeat(call):
    call()
    barrier.wait()
    while True:
        call()
for call in [
    lambda: plan.forward(x, workers=1),
    lambda: plan.filter(x, 2.0, workers=2),
    lambda: images.forward_blocks(plan, x),
    lambda: fastgft._core.Executor(data),
]:
    threading.Thread(target=repeat, args=[call], daemon=True).start()
barrier.wait()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, b"")


def test_threads_flush_to_zero_when_their_caller_does():
    torch = pytest.importorskip("torch")
    plan = fastgft.plan(graphs.cycle(64))
    x = 1e-310 * np.random.default_rng(0).random((40_000, 64))
    plain = plan.forward(x, workers=2)  # which also starts the helper
    try:
        if not torch.set_flush_denormal(True):
            pytest.skip("this CPU has no such mode")
        flushed = plan.forward(x, workers=4)  # and this starts others
    finally:
        torch.set_flush_denormal(False)
    assert plain.any(axis=1).all()
    assert not flushed.any()
    assert_array_equal(plan.forward(x, workers=4), plain)
