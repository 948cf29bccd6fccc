"""LIBXSMM as a rival, where it is installed (Debian's libxsmm-dev). It is the fastest on small
matrices, since it too generates a kernel for each size."""

import ctypes
import os
import subprocess
import tempfile
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np

from harness import Call, aligned, median_seconds

SIGNALS = 20_160  # a multiple of many chunk sizes, so that no kernel has a remainder to do
_PREFETCHES = (0, 4, 16)  # its codes for none, and for the next signals into L2 or into L1


@cache
def library() -> ctypes.CDLL | None:
    with tempfile.TemporaryDirectory() as scratch:
        built, source = Path(scratch, "xsmm.so"), Path(__file__).with_suffix(".c")
        links = ["-lxsmm", "-lxsmmnoblas", "-lpthread", "-lm", "-ldl"]
        command = [os.environ.get("CC", "cc"), "-O2", "-shared", "-fPIC", source, "-o", built]
        if subprocess.run([*command, *links], capture_output=True, check=False).returncode:
            return None
        loaded = ctypes.CDLL(str(built))
    loaded.target.restype = ctypes.c_char_p
    loaded.multiply.argtypes = [ctypes.c_void_p] * 3 + [ctypes.c_int] * 5
    return loaded


def status() -> str:
    return f"LIBXSMM ({library().target().decode()} kernels)" if library() else "no LIBXSMM"


def fastest_product(x: np.ndarray, matrix: np.ndarray, out: np.ndarray) -> Call:
    """`x @ matrix` into `out`, at the best of all chunk sizes, with or without prefetches."""
    pointers = [array.ctypes.data_as(ctypes.c_void_p) for array in (x, aligned(matrix), out)]
    chunks = [chunk for chunk in range(1, len(x) + 1) if len(x) % chunk == 0]
    calls = [
        partial(library().multiply, *pointers, *x.shape, x.itemsize, *choice)
        for choice in product(chunks, _PREFETCHES)
    ]
    calls = [call for call in calls if call()]
    for kept, rounds in ((8, 3), (1, 25)):  # noise alone would pick the lowest of so many
        times = median_seconds(calls, seconds=0, least_rounds=rounds)
        calls = [calls[i] for i in np.argsort(times)[:kept]]
    return lambda: calls[0]() and out
