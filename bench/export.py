"""Exported C beside a plain dense loop in C, on the paper's four grids.

A compiler's speed on the dense loop depends on how that is written, by up to 20 times. So the
baseline is the fastest of four plain forms, for each graph and compiler.
"""

import harness  # isort: skip

import argparse
import ctypes
import shlex
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import fastgft
import samples
from fastgft import export

GRIDS = ("bidiag4x4", "bidiag8x8", "z4x4", "z8x8")
C_TYPES = {"float32": "float", "float64": "double", "int32": "int32_t"}
DENSE_LOOPS = {
    "into_output": "EACH(k) y[k] = 0; EACH(i) EACH(k) y[k] += x[i] * by_input[i][k];",
    "into_local": "T s[N] = {0}; EACH(i) EACH(k) s[k] += x[i]*by_input[i][k]; EACH(k) y[k] = s[k];",
    "down_columns": "EACH(k) { T s = 0; EACH(i) s += x[i] * by_input[i][k]; y[k] = s; }",
    "along_rows": "EACH(k) { T s = 0; EACH(i) s += x[i] * by_output[k][i]; y[k] = s; }",
}
# The dense loop in integers has weights of this many bits, and neither clamps nor rounds.
DENSE_WEIGHT_BITS = 16


def batch_function(name: str, body: str) -> str:
    return (
        f"void {name}(const T *restrict x, T *restrict y, size_t count) "
        f"{{ for (size_t j = 0; j < count; j++, x += N, y += N) {{ {body} }} }}\n"
    )


def rivals_source(matrix: np.ndarray, c_type: str, direction: str) -> str:
    """The dense loops for `x @ matrix`, and a loop around the exported code for one signal."""
    tables = {"by_input": matrix, "by_output": matrix.T}
    lines = [
        "#include <stddef.h>\n#include <stdint.h>",
        f"typedef {c_type} T; enum {{ N = {len(matrix)} }};",
        "#define EACH(i) for (int i = 0; i < N; i++)",
        f"void gft_{direction}(const T *, T *);",
    ]
    for name, table in tables.items():
        rows = str(table.tolist()).replace("[", "{").replace("]", "}")
        lines.append(f"static const T {name}[N][N] __attribute__((aligned(64))) = {rows};")
    bodies = {**DENSE_LOOPS, "one": f"gft_{direction}(x, y);"}
    return "\n".join([*lines, *(batch_function(name, body) for name, body in bodies.items())])


def compiled(command: list[str], *sources: str) -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.c") for number in range(len(sources))]
        for path, source in zip(paths, sources, strict=True):
            path.write_text(source)
        library = Path(folder, "code.so")
        # Without -Bsymbolic, each call between the two files would go through a table.
        flags = ["-shared", "-fPIC", "-Wl,-Bsymbolic", "-fno-semantic-interposition"]
        subprocess.run([*command, *flags, *paths, "-o", library], check=True)
        return ctypes.CDLL(str(library))


def race(
    plan: fastgft.Plan, dtype: str, direction: str, command: list[str], count: int
) -> list[float]:
    """Seconds for each signal: in the dense loop, in the code for one, and in that for many."""
    x = np.random.default_rng(0).integers(-256, 256, (count, plan.n))
    matrix = plan.basis() if direction == "forward" else plan.basis().T
    if dtype == "int32":
        fixed = export.fixed_point(plan)
        source = export.to_c(fixed, many=True)
        x = x if direction == "forward" else fixed.forward(x)
        matrix = np.rint(matrix * 2**DENSE_WEIGHT_BITS).astype(int)
        of_ours, of_dense, tolerance = getattr(fixed, direction)(x), x @ matrix, 0.0
    else:
        source = export.to_c(plan, dtype=dtype, many=True)
        of_ours = of_dense = x @ matrix
        tolerance = 100 * np.finfo(dtype).eps
    library = compiled(command, source, rivals_source(matrix, C_TYPES[dtype], direction))
    x, out = harness.aligned(x.astype(dtype)), harness.aligned(x.astype(dtype))
    arguments = x.ctypes.data_as(ctypes.c_void_p), out.ctypes.data_as(ctypes.c_void_p)
    calls = []
    for name in (*DENSE_LOOPS, "one", f"gft_{direction}_many"):
        calls.append(partial(getattr(library, name), *arguments, ctypes.c_size_t(count)))
        out[...] = 0
        calls[-1]()
        harness.require_close(out, of_dense if name in DENSE_LOOPS else of_ours, tolerance, name)
    *dense, one, many = calls
    fastest = dense[np.argmin(harness.median_seconds(dense, seconds=0.2))]
    return [seconds / count for seconds in harness.median_seconds([fastest, one, many])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--compilers", nargs="+", default=["gcc", "clang"])
    parser.add_argument("--flags", default="-O3 -march=x86-64-v3")
    parser.add_argument("--dtypes", nargs="+", choices=C_TYPES, default=["float32", "int32"])
    parser.add_argument("--direction", choices=("forward", "inverse"), default="forward")
    parser.add_argument("--signals", type=int, default=1024)
    arguments = parser.parse_args()
    plans = [fastgft.plan(samples.PAPER[name]) for name in GRIDS]
    print(harness.machine())
    harness.print_header("speed-up: many, one (ns for each of many)", *GRIDS)
    for dtype in arguments.dtypes:
        for compiler in filter(shutil.which, arguments.compilers):
            version = subprocess.check_output([compiler, "-dumpversion"], text=True).strip()
            command = [compiler, *shlex.split(arguments.flags)]
            races = (
                race(plan, dtype, arguments.direction, command, arguments.signals) for plan in plans
            )
            cells = (
                f"{dense / many:.2f}, {dense / one:.2f} ({many * 1e9:.1f})"
                for dense, one, many in races
            )
            harness.print_row(f"{dtype}, {Path(compiler).name} {version}", *cells)


if __name__ == "__main__":
    main()
