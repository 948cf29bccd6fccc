"""The runtime table and the two figures of Lu and Ortega's paper, measured on this machine.

The plain loop is timed by the C++ benchmark binary, which this script builds with CMake.
"""

import harness  # isort: skip

import argparse
import subprocess
import sysconfig
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

import fastgft
import samples
from calls import SIGNALS
from fastgft import metrics
from harness import median_seconds, print_header, print_row, require_close

# The paper's table: additions, multiplications, and per cent of the plain loop's time saved.
PUBLISHED = {
    "cycle12": (44, 30, 52.7),
    "cycle80": (1224, 1078, 79.7),
    "bidiag4x4": (80, 80, 53.7),
    "bidiag8x8": (1104, 1072, 68.5),
    "z4x4": (128, 112, 41.5),
    "z8x8": (2048, 2048, 45.0),
    "skeleton15": (96, 102, 45.5),
    "skeleton25": (272, 282, 47.5),
}
GRIDS = ("bidiag8x8", "z8x8")
LAYERS = range(0, 65, 5)

type Point = tuple[float, float, float]  # nanoseconds per signal, δ, ε


def speedups_over_loop() -> list[float]:
    root = Path(__file__).parents[1]
    build = root / "build" / "bench"
    packages = f"-DCMAKE_PREFIX_PATH={sysconfig.get_path('purelib')}"  # may hold cmeel-eigen
    for arguments in (["-S", root, "-B", build, packages], ["--build", build, "--parallel", "2"]):
        subprocess.run(["cmake", *arguments], check=True, stdout=subprocess.DEVNULL)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{name}.fgft") for name in PUBLISHED]
        for path in paths:
            fastgft.plan(samples.PAPER[path.stem]).save(path)
        report = subprocess.check_output([build / "fastgft_bench", *paths], text=True)
    return [float(line.split()[5]) for line in report.splitlines()[2:]]


def print_runtime_table() -> None:
    over_loop = speedups_over_loop()
    savings = "saved, paper", "saved against the plain loop"
    print_header("graph", "matrix ±/×", "paper ±/×", "fastgft ±/×", *savings)
    for (name, (adds, mults, saved)), speedup in zip(PUBLISHED.items(), over_loop, strict=True):
        graph = samples.PAPER[name]
        n, ops = graph.n, fastgft.plan(graph).ops
        counts = f"{n * (n - 1)}/{n * n}", f"{adds}/{mults}", f"{ops.adds}/{ops.mults}"
        print_row(name, *counts, f"{saved}%", f"{1 - 1 / speedup:.1%}")


def four_transforms(graph: fastgft.Graph) -> dict[str, list[Point]]:
    layered = partial(fastgft.plan, graph, force_layers=True)
    families = {
        "matrix": [fastgft.plan(graph, symmetry=False)],
        "Haar + matrix": [fastgft.plan(graph)],
        "approximate": [layered(symmetry=False, layers=j) for j in LAYERS],
        "Haar + approximate": [layered(layers=j) for j in LAYERS],
    }
    exact = np.linalg.eigh(graph.laplacian().toarray())[1]
    x = np.random.default_rng(0).random((SIGNALS, graph.n))
    plans, out = [plan for family in families.values() for plan in family], x.copy()
    for plan in plans:
        require_close(plan.forward(x), x @ plan.basis(), 1e-12, "forward")
    with threadpool_limits(1):
        seconds = median_seconds(
            [partial(p.forward, x, out=out, workers=1) for p in plans], seconds=4
        )
    points = {
        plan: (
            time * 1e9 / SIGNALS,
            metrics.relative_error(plan, exact),
            metrics.empirical_error(plan, exact, x),
        )
        for plan, time in zip(plans, seconds, strict=True)
    }
    return {name: [points[plan] for plan in family] for name, family in families.items()}


def draw(curves: dict[str, dict[str, list[Point]]], column: int, label: str, path: Path) -> None:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    for axes, (grid, families) in zip(figure.subplots(1, 2), curves.items(), strict=True):
        for (name, points), style in zip(families.items(), ("s", "D", ".-", ".-"), strict=True):
            times, errors = np.array(points)[:, [0, column]].T
            (line,) = axes.plot(times, errors, style, label=name, zorder=2 + (len(points) == 1))
            for layers, *place in list(zip(LAYERS, times, errors, strict=False))[::2]:
                if len(points) > 1:
                    offset = {"xytext": (3, 4), "textcoords": "offset points"}
                    axes.annotate(layers, place, fontsize=7, color=line.get_color(), **offset)
        axes.set(title=grid, xlabel="nanoseconds per signal", ylabel=label, xlim=0)
        axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figures", type=Path, default=harness.IMAGES, help="the output folder")
    folder = parser.parse_args().figures
    print(harness.machine())
    print_runtime_table()
    curves = {name: four_transforms(samples.PAPER[name]) for name in GRIDS}
    draw(curves, 1, "sign-normalized relative error δ", folder / "runtime-delta.png")
    draw(curves, 2, "empirical average error ε", folder / "runtime-epsilon.png")
    print_header("graph", "transform", "layers", "ns per signal", "δ", "ε")
    for grid, families in curves.items():
        for name, points in families.items():
            for layers, (time, delta, epsilon) in zip(LAYERS, points, strict=False):
                if len(points) == 1 or layers in (20, 40):
                    print_row(
                        grid, name, layers or "", f"{time:.0f}", f"{delta:.2g}", f"{epsilon:.2g}"
                    )


if __name__ == "__main__":
    main()
