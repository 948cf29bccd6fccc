"""The shapes of call that are timed, each with its rivals."""

import statistics
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pygsp
import scipy.fft
from threadpoolctl import threadpool_limits

import fastgft
import xsmm
from fastgft import Graph, Plan, images
from harness import Call, median_seconds, require_close
from racing import Result, checked_plan, race, random, require_same, settings
from samples import shuffled, shuffling

SIGNALS = 20_000
FRAME = 1080, 1920


def against_matmul(
    graph: Graph,
    method: str = "forward",
    *,
    signals: int = SIGNALS,
    dtype: str = "f8",
    axis: int = 1,
    threads: int = 1,
) -> Result:
    plan, basis = checked_plan(graph)
    gains = np.exp(-plan.frequencies)
    matrix = {"forward": basis, "inverse": basis.T, "filter": basis * gains @ basis.T}[method]
    matrix = np.ascontiguousarray(matrix if axis else matrix.T, dtype)
    x = random(*((signals, plan.n) if axis else (plan.n, signals)), dtype=dtype)
    arguments = (x, gains) if method == "filter" else (x,)

    def ours(plan: Plan) -> Call:
        return partial(getattr(plan, method), *arguments, axis=axis, out=x.copy(), workers=threads)

    theirs = partial(np.matmul, *((x, matrix) if axis else (matrix, x)), out=x.copy())
    return race(plan, ours, [theirs], x, threads=threads, repeat=10 if x.size < 100_000 else 1)


def against_libxsmm(graph: Graph, method: str = "forward", *, dtype: str = "f8") -> Result:
    plan, basis = checked_plan(graph)
    x = random(xsmm.SIGNALS, plan.n, dtype=dtype)
    matrix = np.ascontiguousarray(basis if method == "forward" else basis.T, dtype)
    rivals = [xsmm.fastest_product(x, matrix, x.copy())]
    return race(plan, lambda p: partial(getattr(p, method), x, out=x.copy(), workers=1), rivals, x)


def two_filters(graph: Graph, signals: int) -> Result:
    """In turn, against their two matrices."""
    plan, basis = checked_plan(graph)
    bank = [np.exp(-rate * plan.frequencies) for rate in (1, 2)]
    matrices, x = [basis * gains @ basis.T for gains in bank], random(2, signals, plan.n)

    def both(apply: Callable[..., object], operands: list[np.ndarray]) -> Call:
        out = x.copy()
        return lambda: [apply(x[i], operands[i], out=out[i]) for i in range(2)]

    rivals = [both(np.matmul, matrices)]
    return race(plan, lambda p: both(partial(p.filter, workers=1), bank), rivals, x)


def _rows_against_matmul(plan: Plan, basis: np.ndarray, x: np.ndarray) -> Result:
    theirs = partial(np.matmul, x, basis, out=x.copy())
    return race(plan, lambda p: partial(p.forward, x, out=x.copy(), workers=1), [theirs], x)


def rotations(graph: Graph, layers: int, *, symmetry: bool) -> Result:
    plan = fastgft.plan(graph, symmetry=symmetry, layers=layers, force_layers=True)
    basis = np.eye(plan.n)
    for factor in plan.factors():  # not `plan.basis()`, which comes from the executor
        basis = basis @ factor.T
    return _rows_against_matmul(plan, np.ascontiguousarray(basis), random(SIGNALS, plan.n))


def some_columns(graph: Graph, first: int, width: int) -> Result:
    plan, basis = checked_plan(graph)
    return _rows_against_matmul(plan, basis, random(SIGNALS, width)[:, first : first + plan.n])


def against_pygsp(graph: Graph) -> Result:
    """`gft` takes nodes on axis 0 and allocates its result, so both sides do."""
    plan, _ = checked_plan(graph)
    peer = pygsp.graphs.Graph(graph.adjacency)
    peer.compute_fourier_basis()
    x = random(plan.n, SIGNALS)

    def check(ours: np.ndarray, theirs: np.ndarray, what: str) -> None:
        require_close(plan.align(peer.U).forward(plan.inverse(ours.T)).T, theirs, 1e-10, what)

    theirs = partial(peer.gft, x)
    return race(plan, lambda p: partial(p.forward, x, axis=0, workers=1), [theirs], x, check=check)


def motion(graph: Graph, x: np.ndarray) -> Result:
    plan, basis = checked_plan(graph)
    basis = basis.astype(x.dtype)
    transform, out = np.ascontiguousarray(basis.T), x.copy()
    rivals = [
        lambda: np.matmul(transform, x, out=out),
        lambda: np.einsum("jk,fjc->fkc", basis, x, optimize=True),
        lambda: np.tensordot(x, basis, (1, 0)).transpose(0, 2, 1),
    ]
    return race(plan, lambda p: partial(p.forward, x, axis=1, out=x.copy(), workers=1), rivals, x)


def one_signal(graph: Graph) -> Result:
    plan, basis = checked_plan(graph)
    x = random(plan.n)
    return race(plan, lambda p: lambda: p.forward(x), [lambda: x @ basis], x, repeat=200)


def worst_batch(graph: Graph, largest: int) -> Result:
    """Every size is timed briefly. Noise picks the lowest of so many, so a few are timed again."""
    plan, basis = checked_plan(graph)
    batches = [random(size, plan.n) for size in range(1, largest + 1)]

    def estimate(x: np.ndarray) -> float:
        calls = [lambda: plan.forward(x, workers=1), lambda: x @ basis]
        require_same(calls[0](), calls[1](), f"a batch of {len(x)}")
        ours, theirs = median_seconds(calls, seconds=settings.seconds / 50, repeat=20)
        return theirs / ours

    def measure(x: np.ndarray) -> Result:
        rivals = [lambda: x @ basis]
        result = race(plan, lambda p: lambda: p.forward(x, workers=1), rivals, x, repeat=20)
        return result._replace(remark=f": the worst is {len(x)}")

    with threadpool_limits(1):
        batches.sort(key=estimate)
    return min(map(measure, batches[:5]), key=lambda result: result.speedup)


def against_dct(graph: Graph, signals: int, *shape: int, shuffle: bool = False) -> Result:
    """SciPy has no `out`. It is given its input to overwrite, which spares it an allocation too.

    It has the samples in order even if our nodes are shuffled.
    """
    x, order = random(signals, *shape), shuffling(graph.n) if shuffle else slice(None)
    plan = fastgft.plan(shuffled(graph) if shuffle else graph)
    flat = np.ascontiguousarray(x.reshape(signals, -1)[:, order])
    axes = range(1, x.ndim)
    theirs = partial(scipy.fft.dctn, x.copy(), axes=axes, norm="ortho", overwrite_x=True)

    def ours(plan: Plan) -> Call:
        return partial(plan.forward, flat, out=flat.copy(), workers=1)

    def check(ours: np.ndarray, theirs: np.ndarray, what: str) -> None:
        # A shuffled numbering changes which entry of a basis vector is made positive.
        require_same(np.sort(abs(ours)), np.sort(abs(theirs).reshape(signals, -1)), what)

    return race(plan, ours, [theirs], flat, check=check)


def against_rfft(circulant: Graph, signals: int) -> Result:
    """Both sides allocate. Our nodes are shuffled, and SciPy's samples are in order."""
    plan, x = fastgft.plan(shuffled(circulant)), random(signals, circulant.n)
    mixed = np.ascontiguousarray(x[:, shuffling(plan.n)])
    frequencies = scipy.fft.rfft(circulant.laplacian()[[0]].toarray()[0]).real
    counts = np.where(2 * np.arange(len(frequencies)) % plan.n, 2, 1)

    def check(ours: np.ndarray, theirs: np.ndarray, what: str) -> None:
        """The phase of each pair is free, so this compares the energy under several filters."""
        rates = np.arange(8)
        expected = abs(theirs) ** 2 * counts @ np.cos(np.outer(frequencies, rates))
        require_same(ours**2 @ np.cos(np.outer(plan.frequencies, rates)), expected, what)

    theirs = partial(scipy.fft.rfft, x, norm="ortho")
    return race(plan, lambda p: partial(p.forward, mixed, workers=1), [theirs], mixed, check=check)


def image_blocks(graph: Graph, side: int, dtype: str, *, inverse: bool) -> Result:
    """The rival is a copy and one flat product, and neither side allocates.

    The inverse takes the coefficients of a frame of `dtype`.
    """
    plan, basis = checked_plan(graph)
    frame = (256 * random(*FRAME)).astype(dtype)
    basis = basis.astype("f4" if dtype == "float32" else "f8")
    transposed, down, across = np.ascontiguousarray(basis.T), FRAME[0] // side, FRAME[1] // side
    blocks = np.empty((down, across, side, side), basis.dtype)
    spectra, pixels = np.empty((down, across, plan.n), basis.dtype), frame.astype(basis.dtype)

    def cut() -> np.ndarray:
        np.copyto(blocks, frame.reshape(down, side, across, side).swapaxes(1, 2))
        np.matmul(blocks.reshape(-1, plan.n), basis, out=spectra.reshape(-1, plan.n))
        return spectra

    def join() -> np.ndarray:
        np.matmul(x.reshape(-1, plan.n), transposed, out=blocks.reshape(-1, plan.n))
        np.copyto(pixels.reshape(down, side, across, side), blocks.swapaxes(1, 2))
        return pixels

    x = cut() if inverse else frame
    ours, theirs = (images.inverse_blocks, join) if inverse else (images.forward_blocks, cut)
    like = pixels if inverse else spectra
    return race(
        plan, lambda p: partial(ours, p, x, out=np.zeros_like(like), workers=1), [theirs], x
    )


def against_torch(graph: Graph, signals: int) -> Result:
    import torch

    from fastgft.torch import forward

    torch.set_num_threads(1)
    plan, basis = checked_plan(graph)
    values = random(signals, plan.n, dtype="f4")
    x, matrix = torch.tensor(values), torch.tensor(basis, dtype=torch.float32)
    rivals = [lambda: x @ matrix]
    return race(plan, lambda p: lambda: forward(p, x), rivals, values, repeat=20)


def preparation_seconds(graph: Graph) -> float:
    """How much longer the first call on a new plan takes than the next."""
    plan, basis = checked_plan(graph)
    data, x = plan.to_bytes(), random(SIGNALS, plan.n)
    out, expected, differences = x.copy(), x @ basis, []
    for _ in range(9):
        call = partial(Plan.from_bytes(data).forward, x, out=out, workers=1)
        start = time.perf_counter()
        call()
        middle = time.perf_counter()
        call()
        differences.append((middle - start) - (time.perf_counter() - middle))
    require_same(out, expected, "a new plan")
    return statistics.median(differences)
