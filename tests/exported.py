"""Compiles exported C with strict warnings, and runs it in `export_driver.c`."""

import os
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

# The driver guards its buffers with POSIX's mprotect.
COMPILERS = [name for name in ("gcc", "clang") if shutil.which(name) and os.name == "posix"]
AARCH64 = "aarch64-linux-gnu-gcc"
CROSS_COMPILERS = [AARCH64] if shutil.which(AARCH64) and shutil.which("qemu-aarch64") else []
needs_compiler = pytest.mark.skipif(not COMPILERS, reason="needs a C compiler for POSIX")

STRICT = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-Wconversion"]
STRICT += ["-Wdouble-promotion", "-Wmissing-prototypes", "-Wshadow"]
# A trap needs no runtime library, so it serves every compiler and target.
UBSAN = "-fsanitize=undefined -fsanitize-undefined-trap-on-error"
C_TYPES = {"float32": "float", "float64": "double", "int32": "int32_t"}


class Results(NamedTuple):
    forward: np.ndarray  # of the function for one signal, and of that for many
    inverse: np.ndarray
    frequencies: np.ndarray


def run_in_c(source, signals, coefficients, folder, compiler=None, flags="-O1"):
    """`source` has the functions for many signals, and the type of `signals`."""
    compiler, dtype = compiler or COMPILERS[0], signals.dtype
    (count, n), (inverse_count, k) = signals.shape, coefficients.shape
    (folder / "gft.c").write_text(source, encoding="ascii")
    subprocess.run([compiler, *STRICT, *flags.split(), "-c", "gft.c"], cwd=folder, check=True)
    options = [f"-DT={C_TYPES[dtype.name]}", f"-DN={n}", f"-DK={k}"]
    options += ["-DHAS_FREQUENCIES"] * (dtype.kind == "f") + ["-static"] * (compiler == AARCH64)
    driver = Path(__file__).with_name("export_driver.c")
    subprocess.run([compiler, *options, driver, "gft.o", "-o", "driver"], cwd=folder, check=True)

    emulator = ["qemu-aarch64"] * (compiler == AARCH64)
    output = subprocess.check_output(
        [*emulator, folder / "driver", str(count), str(inverse_count)],
        input=signals.tobytes() + coefficients.astype(dtype).tobytes(),
        cwd=folder,
    )
    ends = np.cumsum([2 * count * k, 2 * inverse_count * n])
    forward, inverse, frequencies = np.split(np.frombuffer(output, dtype), ends)
    return Results(forward.reshape(2, count, k), inverse.reshape(2, inverse_count, n), frequencies)
