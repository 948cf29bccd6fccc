"""Timing a plan beside NumPy, with one thread each.

NumPy cannot change its BLAS's thread count once it is loaded, so a new process does the timing.
"""

import statistics
import sys
import time

import numpy as np

import fastgft
from fastgft._support.children import run_python

SIGNALS = 20_000
_ROUNDS = 21
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# The child takes this process's module path, so that both time the same installation.
_CHILD = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import _measure; _measure()"


def time_on_one_thread(plan: fastgft.Plan) -> tuple[float, float]:
    """The median seconds per signal of ``plan.forward`` and of ``np.matmul``."""
    one_thread = dict.fromkeys(_THREAD_VARIABLES, "1")
    child = run_python("-c", _CHILD, *sys.path, given=plan.to_bytes(), **one_thread)
    if child.status:
        raise RuntimeError(f"the timing failed with status {child.status}: {child.complaint}")
    ours, numpys = map(float, child.output.split()[-2:])
    return ours, numpys


def _measure() -> None:
    plan = fastgft.Plan.from_bytes(sys.stdin.buffer.read())
    basis = np.ascontiguousarray(plan.basis())
    signals = np.random.default_rng(0).standard_normal((SIGNALS, plan.n))
    ours, numpys = np.empty_like(signals), np.empty_like(signals)

    def one_round() -> tuple[float, float]:
        start = time.perf_counter()
        plan.forward(signals, out=ours, workers=1)
        middle = time.perf_counter()
        np.matmul(signals, basis, out=numpys)
        return middle - start, time.perf_counter() - middle

    one_round()
    if not np.allclose(ours, numpys, rtol=0, atol=1e-10):
        sys.exit("the two results differ")
    for times in zip(*(one_round() for _ in range(_ROUNDS)), strict=True):
        print(statistics.median(times) / SIGNALS)
