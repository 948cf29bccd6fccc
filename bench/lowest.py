"""The lowest k frequencies: planning beside `eigsh`, and `forward` beside `X @ U[:, :k]`."""

import harness  # isort: skip

import argparse
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.sparse.linalg import eigsh
from threadpoolctl import threadpool_limits

import fastgft
import samples
from fastgft import Graph, graphs, io
from harness import median_seconds, print_header, print_row, require_close
from jobs import Job, outcomes
from release import load_core, on_core

FILES = ("spot", "graphcast_m5", "healpix32", "makehuman_body")
BUILT = {
    "irregular mesh": partial(samples.irregular_mesh, 100_000),
    "grid": partial(graphs.grid, 512),
}
cached_core = cache(load_core)


def measure(name: str, graph: Graph, count: int, threads: int, release: Path | None) -> None:
    laplacian = graph.laplacian().tocsc()
    shift, start = -1e-3 * laplacian.diagonal().mean() * count / graph.n, np.cos(np.arange(graph.n))
    planning = partial(fastgft.plan, graph, lowest=count)
    jobs = [Job(planning), Job(partial(eigsh, laplacian, count, sigma=shift, v0=start))]
    ours, theirs, *earlier = outcomes(jobs + [Job(planning, release)] * bool(release), threads)
    plan = ours.result
    require_close(plan.frequencies, np.sort(theirs.result[0]), 1e-9, "the frequencies")

    basis = np.ascontiguousarray(plan.basis())
    require_close(graph.laplacian() @ basis, basis * plan.frequencies, 1e-9, "the basis")
    x = np.random.default_rng(0).random((min(1000, 50_000_000 // graph.n), graph.n))
    coefficients, back, transposed = x @ basis, np.empty_like(x), np.ascontiguousarray(basis.T)
    require_close(plan.forward(x), coefficients, 1e-12, "forward")
    require_close(plan.inverse(coefficients), coefficients @ transposed, 1e-12, "inverse")
    out = np.empty_like(coefficients)
    calls = [
        partial(np.matmul, x, basis, out=out),
        partial(plan.forward, x, out=out, workers=threads),
        partial(np.matmul, coefficients, transposed, out=back),
        partial(plan.inverse, coefficients, out=back, workers=threads),
    ]
    if released := on_core(release and cached_core(release), plan):
        calls.append(partial(released.forward, x, out=out, workers=threads))
        calls.append(partial(released.inverse, coefficients, out=back, workers=threads))
    with threadpool_limits(threads):
        times = median_seconds(calls, seconds=5)
    speedups = theirs.seconds / ours.seconds, times[0] / times[1], times[2] / times[3]
    print_row(
        name,
        f"{graph.n:,}",
        f"{ours.seconds:.3g}, {theirs.seconds:.3g}",
        f"{ours.megabytes:.0f}, {theirs.megabytes:.0f}",
        *(f"{own:.2f}×" for own in speedups),
        *(f"{own.seconds / ours.seconds:.2f}×" for own in earlier),
        *(f"{before / now:.2f}×" for before, now in zip(times[4:], times[1::2], strict=False)),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help=f"with .npz files of {FILES}")
    parser.add_argument("--lowest", type=int, default=200, metavar="K")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--shuffle", action="store_true", help="number the nodes at random")
    parser.add_argument("--only", nargs="+", choices=[*FILES, *BUILT])
    parser.add_argument("--release", type=Path, help="another build, from pip install --target")
    arguments = parser.parse_args()
    files = FILES if arguments.folder else ()
    builders = {name: partial(io.read_graph, arguments.folder / f"{name}.npz") for name in files}
    print(harness.machine())
    ratios = ["planning", "forward", "inverse"]
    ratios += [f"{own} over the release" for own in ratios if arguments.release]
    print_header("graph", "nodes", "s: plan, eigsh", "MB: plan, eigsh", *ratios)
    for name, build in (builders | BUILT).items():
        if arguments.only is None or name in arguments.only:
            graph = samples.shuffled(build()) if arguments.shuffle else build()
            measure(name, graph, arguments.lowest, arguments.threads, arguments.release)


if __name__ == "__main__":
    main()
