"""How speed is measured: interleaved contenders in one process, and medians.

Import this before NumPy, so that OpenBLAS picks its kernels for the real CPU.
"""

import os
import platform
import random
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

for _name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
    os.environ.pop(_name, None)
if os.environ.get("FASTGFT_ISA") == "avx2":  # on a CPU with AVX-512, hold both sides back alike
    os.environ["OPENBLAS_CORETYPE"] = "Haswell"
    os.environ["LIBXSMM_TARGET"] = "hsw"
    os.environ["MKL_ENABLE_INSTRUCTIONS"] = "AVX2"

# The variable that has a new process import another build of fastgft.
PACKAGE = "FASTGFT_BENCH_PACKAGE"
if os.environ.get(PACKAGE):
    sys.meta_path[:] = [own for own in sys.meta_path if "editable" not in type(own).__module__]
    sys.path.insert(0, os.environ[PACKAGE])

type Call = Callable[[], object]
IMAGES = Path(__file__).parents[1] / "docs" / "images"


def median_seconds(
    calls: Sequence[Call], *, seconds: float = 1.0, repeat: int = 1, least_rounds: int = 7
) -> list[float]:
    """The time of each call. `repeat` calls make one sample, for those too short to time alone."""
    for call in calls:
        call()
    samples: list[list[float]] = [[] for _ in calls]
    # Each call finds in the cache what the one before it left, so no order may be the rule.
    order, shuffle = list(zip(calls, samples, strict=True)), random.Random(0).shuffle
    deadline = time.perf_counter() + seconds
    while len(samples[0]) < least_rounds or time.perf_counter() < deadline:
        shuffle(order)
        for call, own in order:
            start = time.perf_counter()
            for _ in range(repeat):
                call()
            own.append((time.perf_counter() - start) / repeat)
    return [statistics.median(own) for own in samples]


def require_close(actual: object, expected: object, tolerance: float, what: str) -> None:
    import numpy as np

    error = np.linalg.norm(np.subtract(actual, expected)) / np.linalg.norm(expected)
    if not error <= tolerance:
        raise SystemExit(f"wrong result in {what}: relative error {error:.1e}")


def aligned(values: Any) -> Any:
    """A copy of the array, in C order, that starts on a cache line."""
    import numpy as np

    storage = np.empty(values.nbytes + 64, np.uint8)
    start = -storage.ctypes.data % 64
    copy = storage[start : start + values.nbytes].view(values.dtype).reshape(values.shape)
    copy[...] = values
    return copy


def peak_megabytes() -> float:
    """Of this process alone: `getrusage` also counts the process that started it."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def machine() -> str:
    import numpy as np
    import scipy
    from threadpoolctl import threadpool_info

    import fastgft

    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    cpu = next((line.split(": ")[1] for line in lines if "model name" in line), platform.machine())
    libraries = [info for info in threadpool_info() if info["user_api"] == "blas"]
    blas = max(libraries, key=lambda info: "numpy" in info["filepath"])  # SciPy has its own
    return (
        f"{cpu}, {os.cpu_count()} cores; fastgft on {fastgft.instruction_set()}; "
        f"NumPy {np.__version__} with {blas['internal_api']} {blas['version']} "
        f"({blas.get('architecture')} kernels); SciPy {scipy.__version__}"
    )


def is_chosen(title: str, only: Sequence[str]) -> bool:
    """Whether `--only` asks for that row."""
    return not only or any(text in title for text in only)


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*titles: str) -> None:
    print()
    print_row(*titles)
    print_row(*["---"] * len(titles))


def verdict(checks: Iterable[bool]) -> str:
    return "met" if all(checks) else "**missed**"
