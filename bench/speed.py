"""The speed of the transforms beside NumPy, SciPy and PyGSP, as Markdown tables and a chart.

"Time / limit" is the distance to what the machine allows: our time over the larger of a plain copy
of the data and the plan's arithmetic at the best rate of BLAS. With FASTGFT_ISA=avx2, the rivals
are held to AVX2 too.
"""

import harness  # isort: skip

import argparse
import importlib.util
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np

import calls
import fastgft
import release
import samples
import xsmm
from calls import SIGNALS, against_dct, against_matmul, one_signal
from fastgft import Graph, graphs
from harness import median_seconds, print_header, print_row, verdict
from racing import Result, checked_plan, random, settings

AIMS = dict(zip(samples.PAPER, [2.1, 4.9, 2.2, 3.2, 1.7, 1.8, 1.8, 1.9], strict=True))
DIRECTIONS = ("forward", "inverse")
PREPARATION = "generating the code, worst of the eight"
SCALING = "scaling: bidiag8x8"
CHARTED = ("float64 forward", "float32 forward", "filter")


class Row(NamedTuple):
    """One kind of call on several graphs, and the least speed-ups that meet its target."""

    title: str
    run: Callable[[Graph], Result]
    mean: float = 0
    each: float = 0


class Case(NamedTuple):
    title: str
    least: float
    run: Callable[[], Result]


def scaled(target: float) -> float:
    """Wider vectors make arithmetic cheap beside moving the data, so there is less to save."""
    return target * 0.85 if fastgft.instruction_set() == "avx512" else target


def both_ways(title: str, *targets: float, **options: object) -> Iterator[Row]:
    for method in DIRECTIONS:
        yield Row(f"{title} {method}", partial(against_matmul, method=method, **options), *targets)


def paper_rows() -> Iterator[Row]:
    yield from both_ways("float64", scaled(3.3), 1.5)
    yield from both_ways("float32", scaled(3.0), 1.2, dtype="f4")
    yield from both_ways("axis 0", scaled(2.6), 1.2, axis=0)
    yield from both_ways("1,000 signals", scaled(2.8), signals=1000)
    yield from both_ways("2 threads", 2.0, 1.2, threads=2)
    yield Row("filter", partial(against_matmul, method="filter"), 1.2)
    yield Row("against PyGSP's `gft`", calls.against_pygsp)
    single = 1.9 if fastgft.instruction_set() == "avx512" else 2.5
    for (dtype, least), way in product((("float64", 2.3), ("float32", single)), DIRECTIONS):
        if xsmm.library():
            run = partial(calls.against_libxsmm, method=way, dtype=dtype)
            yield Row(f"against LIBXSMM, {dtype} {way}", run, least)


def other_cases(positions: np.ndarray) -> Iterator[Case]:
    grid32, skeleton = graphs.bidiagonal_grid(32), samples.mocap_skeleton()
    for x in (positions.astype("f4"), positions.astype("f8")):
        run = partial(calls.motion, skeleton, x)
        yield Case(f"motion {x.shape}, {x.dtype}, `axis=1`", scaled(4), run)
    for stages, symmetry in (("`symmetry=False`", False), ("after the Haar stages", True)):
        run = partial(calls.rotations, samples.PAPER["bidiag8x8"], 20, symmetry=symmetry)
        yield Case(f"20 layers of rotations on bidiag8x8, {stages}", scaled(1.8), run)
    yield Case("bi-diagonal grid 32×32", 3.5, partial(against_matmul, grid32))
    sphere = samples.icosphere(4)
    yield Case("icosphere2562, 2,000 signals", 6, partial(against_matmul, sphere, signals=2000))
    tree = samples.shuffled(samples.thin_networks()["tree500"])
    for name, graph in ("bi-diagonal 16×16", graphs.bidiagonal_grid(16)), ("tree500", tree):
        yield Case(f"two filters in turn, {name}", 1, partial(calls.two_filters, graph, 2000))
    yield from call_shapes(grid32)
    for n in (16, 50, 128, 300, 1000, 2000):
        graph = samples.nearest_neighbours(n)
        yield Case(f"no symmetry, n = {n}", 0.9, partial(against_matmul, graph))
    yield Case("grid 8×8, against `dctn`", 3, partial(against_dct, graphs.grid(8), SIGNALS, 8, 8))
    large = graphs.grid(512)
    for count in (1, 20):
        run = partial(against_dct, large, count, 512, 512)
        yield Case(f"grid 512×512, batch of {count}, against `dctn`", 1, run)
    yield from whole_groups()


def whole_groups() -> Iterator[Case]:
    """The nodes are shuffled, except in the first of the two frames."""
    spheres = [
        ("multimesh of 2,562 nodes", samples.icosphere(4, multimesh=True), 15, 2000),
        ("multimesh of 10,242 nodes", samples.icosphere(5, multimesh=True), 15, 500),
        ("latitude-longitude 32×64", samples.latitude_longitude(32, 64), 30, 2000),
        ("latitude-longitude 36×72", samples.latitude_longitude(36, 72), 30, 2000),
    ]
    for name, graph, least, signals in spheres:
        run = partial(against_matmul, samples.shuffled(graph), signals=signals)
        yield Case(f"sphere: {name}, {signals:,} signals", least, run)
    for n in (360, 729, 1000, 1024, 1080):
        run = partial(against_dct, graphs.path(n), SIGNALS, n, shuffle=True)
        yield Case(f"path of {n}, against `dct`", 1, run)
        for name, graph in ("cycle", graphs.cycle(n)), ("circulant", samples.circulant(n, 1, 3, 8)):
            run = partial(calls.against_rfft, graph, SIGNALS)
            yield Case(f"{name} of {n}, against `rfft`", 1, run)
    frame = graphs.grid(*calls.FRAME)
    for numbering, shuffle in (("in order", False), ("shuffled", True)):
        run = partial(against_dct, frame, 1, *calls.FRAME, shuffle=shuffle)
        yield Case(f"grid 1080×1920, {numbering}, against `dctn`", 1, run)


def call_shapes(grid32: Graph) -> Iterator[Case]:
    few = {name: samples.PAPER[name] for name in ("skeleton25", "bidiag8x8", "z8x8")}
    for name, graph in few.items():
        yield Case(f"one signal per call, {name}", 1, partial(one_signal, graph))
    yield Case("one signal per call, bi-diagonal 32×32", 3, partial(one_signal, grid32))
    for name, graph in few.items():
        yield Case(f"batches of 1 to 300, {name}", 1.5, partial(calls.worst_batch, graph, 300))
    run = partial(calls.some_columns, few["skeleton25"], 7, 40)
    yield Case("`X[:, 7:32]` of 40 columns, skeleton25", 1.8, run)
    grids = {"bi-diagonal": graphs.bidiagonal_grid, "uniform": graphs.grid}
    for kind, side, dtype, way in product(grids, (4, 8), ("uint8", "float32"), DIRECTIONS):
        run = partial(calls.image_blocks, grids[kind](side), side, dtype, inverse=way == "inverse")
        yield Case(f"`{way}_blocks`, 1080×1920 {dtype}, {kind} {side}×{side}", 3.5, run)
    if importlib.util.find_spec("torch"):
        run = partial(calls.against_torch, few["skeleton25"], 1000)
        yield Case("PyTorch without gradients, (1000, 25) float32", 1, run)


def print_rows(
    named: dict[str, Graph], rows: Iterable[Row], only: list[str]
) -> dict[str, list[Result]]:
    measured: dict[str, list[Result]] = {}
    for title, run, mean, each in (row for row in rows if harness.is_chosen(row.title, only)):
        if not measured:
            print_header("speed-up (time / limit)", *named, "geometric mean", "target")
        results = measured[title] = [run(graph) for graph in named.values()]
        cells = (f"{r.speedup:.2f} ({r.over_limit:.1f})" for r in results)
        print_row(title, *cells, *summary([r.speedup for r in results], mean, each))
        if all(ratios := [r.over_release for r in results]):
            cells = (f"{ratio:.2f}" for ratio in ratios)
            print_row(f"{title}, × the release", *cells, *summary(ratios, 0))
    return measured


def summary(speedups: list[float], least_mean: float, each: float = 0) -> tuple[str, str]:
    mean = geometric_mean(speedups)
    target = f"≥ {least_mean:g}" + (f", each ≥ {each}" if each else "")
    met = verdict([mean >= least_mean, min(speedups) >= each])
    return f"**{mean:.2f}**", f"{target}: {met}" if least_mean else ""


def print_paper_table(only: list[str]) -> dict[str, list[Result]]:
    rows = print_rows(samples.PAPER, paper_rows(), only)
    if results := rows.get("float64 forward"):
        print_row("forward, ns per signal", *(f"{r.nanoseconds:.1f}" for r in results), "", "")
        mean = geometric_mean(AIMS.values())
        print_row("the paper's saving, as a ratio", *AIMS.values(), f"{mean:.2f}", "")
    return rows


def print_cases(cases: list[Case]) -> None:
    extra = ["× the release"] if settings.release else []
    print_header("case", "ns per signal", "speed-up", "time / limit", *extra, "target")
    for title, least, run in cases:
        r = run()
        cells = [f"{r.nanoseconds:,.0f}", f"{r.speedup:.2f}", f"{r.over_limit:.1f}"]
        if extra:
            cells.append(f"{r.over_release:.2f}" if r.over_release else "")
        print_row(title + r.remark, *cells, f"≥ {least:g}: {verdict([r.speedup >= least])}")


def print_preparation() -> None:
    seconds, name = max((calls.preparation_seconds(g), name) for name, g in samples.PAPER.items())
    print_header("case", "graph", "ms", "target")
    print_row(PREPARATION, name, f"{seconds * 1e3:.2f}", f"≤ 5: {verdict([seconds <= 5e-3])}")


def extra_megabytes(signals: int) -> float:
    """How much one call raises the peak memory of this process."""
    plan, x = fastgft.plan(samples.PAPER["bidiag8x8"]), random(signals, 64)
    out = x.copy()
    before = harness.peak_megabytes()
    plan.forward(x, out=out, workers=1)
    plan.filter(x, np.exp, out=out, workers=1)
    return harness.peak_megabytes() - before


def print_scaling() -> None:
    counts = (200_000, 2_000_000)
    command = [sys.executable, __file__, "--memory-of"]
    small, large = (float(subprocess.check_output([*command, str(count)])) for count in counts)
    plan, _ = checked_plan(samples.PAPER["bidiag8x8"])
    arrays = [random(count, 64) for count in counts]
    short, long = median_seconds(
        [partial(plan.forward, x, out=x.copy(), workers=1) for x in arrays],
        seconds=settings.seconds,
    )
    print_header(SCALING, "200,000 signals", "2,000,000 signals", "target", "")
    memory = f"{small:.1f} MB", f"{large:.1f} MB"
    print_row("extra peak memory", *memory, "no growth", verdict([large <= small + 1]))
    times = f"{short * 1e3:.1f} ms", f"{long * 1e3:.0f} ms ({long / short:.1f}×)"
    print_row("time", *times, "≤ 11×", verdict([long <= 11 * short]))


def draw_chart(rows: dict[str, list[Result]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.2), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(AIMS))
    for shift, title in zip((-0.27, 0, 0.27), CHARTED, strict=True):
        bars = axes.bar(places + shift, [r.speedup for r in rows[title]], 0.26, label=title)
        axes.bar_label(bars, fmt="%.1f", fontsize=7)
    axes.axhline(1, color="black", linewidth=0.8, label="np.matmul")
    axes.set(ylabel="speed-up", xticks=places, xticklabels=AIMS, title="20,000 signals, one thread")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(frameon=False, ncols=4, loc="outside lower center")
    figure.savefig(path, dpi=110)


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add, folder = parser.add_argument, {"type": Path, "metavar": "FOLDER"}
    add("--positions", type=Path, help="a (frames, 43, 3) .npy; random if absent")
    add("--graphs", **folder, help=f"holds {', '.join(samples.TRACKED_BODIES)} as SciPy .npz files")
    add("--release", **folder, help="another build to compare with, from pip install --target")
    add("--only", nargs="+", default=[], metavar="TEXT", help="the rows with a TEXT in their title")
    add("--seconds", type=float, default=settings.seconds, help="per case (default: %(default)s)")
    add("--chart", type=Path, default=harness.IMAGES / "speed.png", help="if its rows are run")
    add("--memory-of", type=int, help=argparse.SUPPRESS)
    return parser.parse_args()


def main() -> None:
    options = parse_options()
    if options.memory_of:
        print(extra_megabytes(options.memory_of))
        return
    only, settings.seconds = options.only, options.seconds
    settings.release = options.release and release.load_core(options.release)
    bodies = options.graphs and samples.tracked_bodies(options.graphs)
    positions = np.load(options.positions) if options.positions else random(2751, 43, 3)

    print(harness.machine(), xsmm.status(), sep="; ")
    rows = print_paper_table(only)
    if all(title in rows for title in CHARTED):
        draw_chart(rows, options.chart)
    print_rows(samples.small_symmetric(), both_ways("other symmetric graphs,", scaled(3.3)), only)
    if bodies:
        print_rows(bodies, both_ways("tracked bodies,", scaled(3.5)), only)
    if cases := [case for case in other_cases(positions) if harness.is_chosen(case.title, only)]:
        print_cases(cases)
    if harness.is_chosen(PREPARATION, only):
        print_preparation()
    if harness.is_chosen(SCALING, only):
        print_scaling()


if __name__ == "__main__":
    main()
