"""The time and memory of planning, beside `scipy.linalg.eigh(L, driver="evd")`."""

import harness  # isort: skip

import argparse
import multiprocessing
import time
from collections.abc import Callable, Iterable
from functools import partial

import networkx as nx
import numpy as np
import scipy.linalg
import scipy.optimize

import fastgft
import samples
from fastgft import Graph, graphs
from harness import median_seconds, print_header, print_row, require_close, verdict

type Build = Callable[[], Graph]


def dense_random(n: int, *, weighted: bool) -> Graph:
    values = np.random.default_rng(0).random((n, n))
    upper = np.triu(values if weighted else values < 0.5, 1)
    return Graph(upper + upper.T)


def paley(prime: int) -> Graph:
    nodes = np.arange(prime)
    return Graph(np.isin((nodes[:, None] - nodes) % prime, nodes[1:] ** 2 % prime))


def latin_square_graph(order: int) -> Graph:
    """Strongly regular: cells are joined if they share a row, a column or a symbol."""
    rng, square = np.random.default_rng(0), np.empty((order, order), int)
    taken = np.zeros((order, order))
    for row in square:
        row[:] = scipy.optimize.linear_sum_assignment(rng.random(taken.shape) + order * taken)[1]
        taken[np.arange(order), row] = 1
    labels = np.stack([*np.indices(square.shape), square]).reshape(3, -1)
    return Graph((labels[:, :, None] == labels[:, None]).sum(axis=0) == 1)


def shuffled(build: Callable[..., Graph], *arguments: int) -> Graph:
    return samples.shuffled(build(*arguments))


def peer(graph: Graph) -> Callable[[], object]:
    return partial(scipy.linalg.eigh, graph.laplacian().toarray(), driver="evd")


def _run_alone(build: Build, options: dict[str, object] | None) -> tuple[float, float]:
    graph, start = build(), time.perf_counter()
    peer(graph)() if options is None else fastgft.plan(graph, **options).forward(np.ones(graph.n))
    return time.perf_counter() - start, harness.peak_megabytes()


def in_new_process(build: Build, options: dict[str, object] | None) -> tuple[float, float]:
    """Seconds, and the peak memory of the whole process. No options means the peer."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_run_alone, (build, options))


def against_eigh(graph: Graph) -> tuple[float, float]:
    eigh = peer(graph)
    require_close(fastgft.plan(graph).frequencies, eigh()[0], 1e-12, "the frequencies")
    ours, theirs = median_seconds([partial(fastgft.plan, graph), eigh], seconds=0, least_rounds=5)
    return ours, theirs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=[], metavar="TEXT", help="in a row's name")
    only = parser.parse_args().only
    print(harness.machine())
    print_header("graph", "nodes", "plan, s", "eigh, s", "peak MB: plan, eigh", "target")

    def chosen(cases: Iterable[tuple]) -> list[tuple]:
        return [case for case in cases if harness.is_chosen(case[0], only)]

    def row(name: str, graph: Graph, times: tuple[float, ...], memory: str, target: str) -> None:
        print_row(name, graph.n, *[*(f"{t:.3f}" for t in times), ""][:2], memory, target)

    for name, graph in chosen(samples.PAPER.items()):
        times = median_seconds([partial(fastgft.plan, graph)], seconds=0)
        row(name, graph, times, "", f"≤ 0.25 s: {verdict([times[0] <= 0.25])}")
    symmetric = [
        ("icosphere", partial(samples.icosphere, 4)),
        ("bi-diagonal grid 64×64", partial(graphs.bidiagonal_grid, 64)),
    ]
    for name, build in chosen(symmetric):
        ours, theirs = times = against_eigh(build())
        small, large = in_new_process(build, {})[1], in_new_process(build, None)[1]
        target = f"≥ 3× faster, less memory: {verdict([3 * ours <= theirs, small < large])}"
        row(name, build(), times, f"{small:.0f}, {large:.0f}", target)
    asymmetric = [
        ("no symmetry: nearest neighbours", samples.nearest_neighbours(2000)),
        ("no symmetry: sparse, unweighted", Graph(nx.gnm_random_graph(2000, 10_000, seed=0))),
        ("no symmetry: half of all edges", dense_random(2000, weighted=False)),
        ("no symmetry: complete, weighted", dense_random(2000, weighted=True)),
    ]
    for name, graph in chosen(asymmetric):
        ours, theirs = times = against_eigh(graph)
        row(name, graph, times, "", f"≤ 1.2× eigh: {verdict([ours <= 1.2 * theirs])}")
    regular = [
        ("random 3-regular", Graph(nx.random_regular_graph(3, 2000, seed=0))),
        ("random 20-regular", Graph(nx.random_regular_graph(20, 1000, seed=0))),
        ("strongly regular: Latin square", latin_square_graph(30)),
        ("strongly regular: triangular", Graph(nx.line_graph(nx.complete_graph(40)))),
        ("Paley", paley(101)),
        ("Paley", paley(1009)),
    ]
    for name, graph in chosen(regular):
        ours, theirs = times = against_eigh(graph)
        row(name, graph, times, "", f"≤ 2× eigh + 1 s: {verdict([ours <= 2 * theirs + 1])}")
    sphere = partial(shuffled, samples.latitude_longitude, 180, 360)
    huge = [
        ("star", partial(graphs.star, 100_000), 20, 1),
        ("binary tree", partial(samples.binary_tree, 2**17 - 1), 20, 1),
        ("binary tree, last level partly filled", partial(samples.binary_tree, 100_000), 20, 1),
        ("grid 512×512", partial(graphs.grid, 512), 20, 1),
        ("cycle, shuffled", partial(shuffled, graphs.cycle, 3**10), 20, 1),
        ("latitude-longitude 180×360, shuffled", sphere, 60, 2),
        ("random weighted tree, shuffled", partial(shuffled, samples.random_tree, 20_000), 120, 2),
    ]
    for name, build, most_seconds, gigabytes in chosen(huge):
        seconds, megabytes = in_new_process(build, {})
        met = verdict([seconds <= most_seconds, megabytes <= 1000 * gigabytes])
        target = f"≤ {most_seconds} s, ≤ {gigabytes} GB: {met}"
        row(name, build(), (seconds,), f"{megabytes:.0f}", target)


if __name__ == "__main__":
    main()
