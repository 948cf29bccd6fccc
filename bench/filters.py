"""`plan_filter` beside PyGSP, `expm_multiply` and a dense matrix: float64, one thread."""

import harness  # isort: skip

import argparse
import logging
import math
import multiprocessing
import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pygsp
from scipy import sparse
from scipy.sparse.linalg import eigsh, expm_multiply, splu
from threadpoolctl import threadpool_limits

import fastgft
import samples
from fastgft import Graph, graphs, io
from harness import median_seconds, print_header, print_row, require_close, verdict

SIX = ("pegase1354", "minnesota", "cora", "spot", "healpix32", "makehuman_body")
THREE_TIMES_DENSE = ("pegase1354", "minnesota", "spot")
BATCHES = (64, 128, 256, 512)
DEGREE = 30


def real_graphs(data: Path | None, names: tuple[str, ...] = ()) -> Iterator[tuple[str, Graph]]:
    if data is not None:
        for name in names or sorted(path.stem for path in (data / "real").glob("*.npz")):
            yield name, Graph(sparse.load_npz(data / "real" / f"{name}.npz"))


def noise(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=shape)


def over_pygsp(graph: Graph, signals: int, filters: int = 1) -> float:
    """Each side gets the layout that suits it, and allocates its result."""
    peer = pygsp.graphs.Graph(sparse.csr_array(graph.adjacency))
    peer.estimate_lmax()
    kernels = [partial(heat, scale / peer.lmax) for scale in np.linspace(10, 2, filters)]
    bank = pygsp.filters.Filter(peer, kernels)
    plan = fastgft.plan_filter(graph, bank, degree=DEGREE)
    rows = noise(signals, graph.n).squeeze()
    columns = np.ascontiguousarray(rows.T)
    ours, theirs = partial(plan.apply, rows, workers=1), partial(bank.filter, columns, order=DEGREE)
    require_close(ours(), theirs().T, 1e-9, "the filter")
    our_time, their_time = median_seconds([ours, theirs], seconds=0.3, least_rounds=3)
    return their_time / our_time


def heat(time: float, frequencies: np.ndarray) -> np.ndarray:
    return np.exp(-time * frequencies)


def pygsp_rows(data: Path | None) -> None:
    print_header(
        "over PyGSP at degree 30",
        "nodes",
        *(f"{b} signals" for b in BATCHES),
        "one signal",
        "a bank of six",
    )
    built = {
        "mesh, numbered at random": samples.irregular_mesh(30_000),
        "8 neighbours in the plane": samples.nearest_neighbours(20_000),
        "10 neighbours in 3 dimensions": samples.nearest_neighbours(20_000, 10, dimensions=3),
        "10 neighbours in 12 dimensions": samples.nearest_neighbours(12_000, 10, dimensions=12),
    }
    ratios = {}
    for name, graph in [*real_graphs(data, SIX), *built.items()]:
        ratios[name] = [over_pygsp(graph, batch) for batch in (*BATCHES, 1)]
        ratios[name].append(over_pygsp(graph, BATCHES[0], 6))
        print_row(name, graph.n, *(f"{ratio:.1f}" for ratio in ratios[name]))
    print()
    if data is not None:
        mean = statistics.geometric_mean(r for name in SIX for r in ratios[name][:-2])
        print(f"the first six, geometric mean: {mean:.1f}; target 6: {verdict([mean >= 6])}")
    for what, target, own in (
        ("the other graphs", 5, [r for name in built for r in ratios[name][:-2]]),
        ("one signal", 3, [own[-2] for own in ratios.values()]),
        ("a bank of six", 6, [own[-1] for own in ratios.values()]),
    ):
        print(f"{what}, at worst: {min(own):.1f}; target {target}: {verdict([min(own) >= target])}")


def method_of(plan: fastgft.FilterPlan) -> str:
    text = plan.explain().splitlines()[1].removeprefix("method: ")
    return text.split(" in L")[0].split(" with")[0].rstrip(",")


def dense_rows(data: Path | None, names: tuple[str, ...] = ()) -> None:
    """A heat kernel that is mild, exp(−10λ/λmax), and one that spreads over several edges."""
    print_header(
        "over one dense matrix",
        "nodes",
        "heat",
        "method",
        "planning, ms",
        "64 signals",
        "512 signals",
        "target",
    )
    for name, graph in real_graphs(data, names):
        laplacian = graph.laplacian()
        highest = eigsh(laplacian, 1, v0=noise(graph.n), tol=1e-3)[0][0]
        for kind, span in (("mild", 10 / highest), ("wide", 30 / np.median(laplacian.diagonal()))):
            start = time.perf_counter()
            plan = fastgft.plan_filter(graph, partial(heat, span))
            planning, probe = time.perf_counter() - start, noise(graph.n)
            require_close(plan.apply(probe), expm_multiply(-span * laplacian, probe), 1e-8, name)
            matrix, ratios = plan.apply(np.eye(graph.n)), []
            matrix[abs(matrix) < 1e-100] = 0  # subnormal numbers would slow the peer
            for x in (noise(64, graph.n), noise(512, graph.n)):
                calls = [partial(plan.apply, x, workers=1), partial(np.matmul, x, matrix)]
                repeat = 1 + 10**7 // (x.size * graph.n)
                ours, theirs = median_seconds(calls, seconds=0.2, repeat=repeat, least_rounds=3)
                ratios.append(theirs / ours)
            target = 3 if name in THREE_TIMES_DENSE else 0.85
            cells = method_of(plan), f"{planning * 1e3:.0f}", *(f"{r:.2f}" for r in ratios)
            print_row(name, graph.n, kind, *cells, f"{target}: {verdict([min(ratios) >= target])}")


def cortex_rows(data: Path | None) -> None:
    if data is None:
        return
    vertices, faces = io.read_mesh(data / "brain" / "cortex.vtk")
    mask = np.loadtxt(data / "brain" / "cortex_mask.txt")
    titles = "method", "planning, s", "in all, s", "expm_multiply, s", "ratio", "target"
    print_header("64 signals smoothed by 8 mm", *titles)
    smoothing_row("the whole cortex", vertices, faces)
    smoothing_row("without the medial wall", *graphs.clean_mesh(vertices, faces, keep=mask)[:2])


def smoothing_row(name: str, vertices: np.ndarray, faces: np.ndarray) -> None:
    graph = graphs.mesh(vertices, faces, weights="cotangent")
    mass = graphs.mesh_mass(vertices, faces)
    span, x = 8**2 / (16 * math.log(2)), noise(graph.n, 64)
    generator = sparse.csr_array(sparse.diags_array(-span / mass) @ graph.laplacian())
    plan = partial(fastgft.plan_filter, graph, partial(heat, span), mass=mass, signals=64)
    calls = [plan, lambda: plan().apply(x, axis=0, workers=1), partial(expm_multiply, generator, x)]
    require_close(calls[1](), calls[2](), 1e-8, name)
    _, ours, theirs = times = median_seconds(calls, least_rounds=3)
    cells = *(f"{own:.3f}" for own in times), f"{theirs / ours:.1f}"
    print_row(name, method_of(plan()), *cells, f"20: {verdict([theirs >= 20 * ours])}")


def solve_rows(data: Path | None) -> None:
    """1 / (1 + aλ) beside SuperLU's solve with the same matrix, both factored beforehand."""
    print_header("one solve, over SuperLU", "nodes", "method", "64 signals", "one signal")
    for name, graph in [*real_graphs(data, SIX), ("mesh", samples.irregular_mesh(100_000))]:
        strength = 1000 / np.median(graph.laplacian().diagonal())
        plan = fastgft.plan_filter(graph, lambda f, a=strength: 1 / (1 + a * f))
        matrix = sparse.csc_array(sparse.eye_array(graph.n) + strength * graph.laplacian())
        factors, ratios = splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}), []
        for x in (noise(64, graph.n), noise(graph.n)):
            calls = [partial(plan.apply, x, workers=1), partial(factors.solve, x.T)]
            require_close(calls[0](), calls[1]().T, 1e-9, name)
            ours, theirs = median_seconds(calls, seconds=0.2, least_rounds=3)
            ratios.append(f"{theirs / ours:.1f}")
        print_row(name, graph.n, method_of(plan), *ratios)


def large_job(graph: Graph) -> list[Callable[[], object]]:
    """To plan, and to filter 16 signals."""
    x, plan = (
        noise(16, graph.n),
        partial(fastgft.plan_filter, graph, partial(heat, 0.5), degree=DEGREE),
    )
    return [plan, partial(plan().apply, x, workers=1)]


def added_megabytes(graph: Graph) -> float:
    """At the peak of the whole job, with its signals and its result."""
    Path("/proc/self/clear_refs").write_text("5")  # the peak so far
    before = harness.peak_megabytes()
    large_job(graph)[1]()
    return harness.peak_megabytes() - before


def large_rows(_: Path | None) -> None:
    sizes = 100_000, 1_000_000
    scaling_rows(
        "a regular mesh, row by row", [graphs.bidiagonal_grid(math.isqrt(n)) for n in sizes]
    )
    scaling_rows("an irregular mesh, numbered at random", [*map(samples.irregular_mesh, sizes)])


def scaling_rows(title: str, meshes: list[Graph]) -> None:
    calls, memory = [], []
    for graph in meshes:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            memory.append(pool.apply(added_megabytes, [graph]))
        calls += large_job(graph)
        expected = expm_multiply(-0.5 * graph.laplacian(), noise(16, graph.n)[0])
        require_close(calls[-1]()[0], expected, 1e-9, "the large mesh")
    times = np.reshape(median_seconds(calls), (2, 2))
    rows = np.c_[times, times.sum(axis=1), memory]
    print_header(title, "planning, s", "16 signals, s", "both, s", "memory, MB")
    for graph, row in zip(meshes, rows, strict=True):
        print_row(f"{graph.n:,} nodes", *(f"{own:.3g}" for own in row))
    print_row("ratio", *(f"{own:.1f}" for own in rows[1] / rows[0]))
    print_row("at most 13", *(verdict([own <= 13]) for own in rows[1] / rows[0]))
    print(f"\nplanned in 20 s and 2 GB: {verdict([rows[1, 0] <= 20, memory[1] <= 2000])}")


def refusal_rows(_: Path | None) -> None:
    n = 200_000
    ends = np.random.default_rng(0).integers(n, size=(2, 5 * n))
    graph, start = samples.from_edges(n, *ends), time.perf_counter()
    try:
        fastgft.plan_filter(graph, lambda f: f < 3)
    except ValueError as refusal:
        seconds = time.perf_counter() - start
        print(f"\nan ideal low-pass is refused in {seconds:.1f} s", end="; ")
        print(f"target 20: {verdict([seconds <= 20])}")
        print(refusal)
    else:
        raise SystemExit("an ideal low-pass on a random graph was not refused")


SECTIONS: dict[str, Callable[[Path | None], None]] = {
    "pygsp": pygsp_rows,
    "dense": dense_rows,
    "solve": solve_rows,
    "cortex": cortex_rows,
    "large": large_rows,
    "refusal": refusal_rows,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder with real/*.npz and brain/cortex.vtk")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS)
    parser.add_argument("--dense", nargs="+", default=(), metavar="NAME", help="for that section")
    arguments = parser.parse_args()
    sections = SECTIONS | {"dense": partial(dense_rows, names=tuple(arguments.dense))}
    logging.disable(logging.WARNING)  # PyGSP's
    print(harness.machine())
    with threadpool_limits(1):
        for name in arguments.only:
            sections[name](arguments.data)


if __name__ == "__main__":
    main()
