"""What each graph in a folder gains: its operations, its speed-up and its planning time."""

import harness  # isort: skip

import argparse
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from types import ModuleType

import numpy as np
import scipy.linalg
from threadpoolctl import threadpool_limits

import fastgft
import release
import samples
from fastgft import Graph, io
from harness import median_seconds, print_header, print_row, require_close

LARGEST_EIGH, LARGEST_BASIS = 5000, 16_000
RULES = {
    "cut at": "cuts",
    "group of order": "group",
    "rotation of order": "rotation",
    "Cartesian product": "product",
    "symmetry,": "mirrors",
    "identical branches": "copies",
    "twin nodes": "copies",
}


def graphs_in(folder: Path) -> Iterator[tuple[str, Graph]]:
    for path in sorted(folder.iterdir()):
        try:
            yield path.stem, io.read_graph(path)
        except (ValueError, OSError) as error:
            print(f"skipped: {error}")


def speedups(
    plan: fastgft.Plan, graph: Graph, seconds: float, core: ModuleType | None
) -> list[float]:
    """Of `forward` and `filter`. A filter as one matrix takes as long as the basis does.

    With another build's `core`, the two speed-ups over that follow.
    """
    count = 20_000 if graph.n <= 300 else 2000 if graph.n <= 2500 else 500
    x = np.random.default_rng(0).random((count, graph.n))
    basis, out, gains = np.ascontiguousarray(plan.basis()), np.empty_like(x), plan.frequencies
    require_close(plan.forward(x), x @ basis, 1e-12, "forward")
    require_close(plan.inverse(x @ basis), x, 1e-12, "inverse")
    require_close(plan.filter(x, gains), x @ graph.laplacian(), 1e-12, "filter")
    calls = [partial(np.matmul, x, basis, out=out)]
    for own in filter(None, (plan, release.on_core(core, plan))):
        calls.append(partial(own.forward, x, out=out, workers=1))
        calls.append(partial(own.filter, x, gains, out=out, workers=1))
    with threadpool_limits(1):
        dense, *times = median_seconds(calls, seconds=seconds, least_rounds=5)
    ours, released = times[:2], times[2:]
    return [other / own for other, own in zip([dense, dense, *released], ours * 2, strict=False)]


def measure(name: str, graph: Graph, seconds: float, core: ModuleType | None) -> None:
    start = time.perf_counter()
    try:
        plan = fastgft.plan(graph)
    except ValueError as error:
        print_row(name, graph.n, f"refused: {error}", *[""] * 6)
        return
    times = [time.perf_counter() - start]
    if graph.n <= LARGEST_EIGH:
        eigh = partial(scipy.linalg.eigh, graph.laplacian().toarray(), driver="evd")
        start = time.perf_counter()
        require_close(plan.frequencies, eigh()[0], 1e-12, "the frequencies")
        times.append(time.perf_counter() - start)
        if sum(times) < 8:  # one short run says little
            times = median_seconds([partial(fastgft.plan, graph), eigh], seconds=0, least_rounds=3)
    gains = speedups(plan, graph, seconds, core) if graph.n <= LARGEST_BASIS else []
    print_row(
        name,
        graph.n,
        ", ".join(dict.fromkeys(rule for words, rule in RULES.items() if words in plan.explain())),
        plan.ops.mults,
        f"{graph.n**2 / max(plan.ops.mults, 1):.1f}",
        *[*(f"{gain:.2f}" for gain in gains), "", ""][:2],
        *[*(f"{own:.3g}" for own in times), ""][:2],
        *(f"{gain:.2f}" for gain in gains[2:]),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", type=Path, nargs="?", help="graph files; by default, made-up thin networks"
    )
    parser.add_argument("--only", nargs="+", help="the names of the graphs to measure")
    parser.add_argument("--seconds", type=float, default=2, help="to time each graph's transforms")
    parser.add_argument("--release", type=Path, help="another build, from pip install --target")
    options = parser.parse_args()
    core = options.release and release.load_core(options.release)
    graphs = dict(graphs_in(options.folder)) if options.folder else samples.thin_networks()
    print(harness.machine())
    titles = "multiplications", "dense / ours", "forward", "filter", "plan, s", "eigh, s"
    extra = ("forward, × the release", "filter, × the release") if core else ()
    print_header("graph", "nodes", "rules", *titles, *extra)
    for name, graph in sorted(graphs.items(), key=lambda item: item[1].n):
        if not options.only or name in options.only:
            measure(name, samples.shuffled(graph), options.seconds, core)


if __name__ == "__main__":
    main()
