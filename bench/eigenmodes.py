"""Eigenmodes of a surface and two volumes beside LaPy, and of two other graphs beside `eigsh`."""

import harness  # isort: skip

import argparse
from functools import partial
from pathlib import Path

import lapy
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

import fastgft
import samples
from fastgft import Graph, graphs, io
from harness import print_header, print_row
from jobs import Job, outcomes

type Modes = tuple[np.ndarray, np.ndarray]  # the eigenvalues, and the vectors in columns


def our_modes(graph: Graph, count: int, mass: sparse.csr_array | None = None) -> Modes:
    plan = fastgft.plan(graph, mass=mass, lowest=count)
    return plan.frequencies, plan.basis()


def our_mesh_modes(vertices: np.ndarray, cells: np.ndarray, count: int) -> Modes:
    volume = cells.shape[1] == 4
    graph = graphs.mesh(vertices, cells, weights="cotangent", volume=volume)
    return our_modes(graph, count, graphs.mesh_mass(vertices, cells, lumped=False, volume=volume))


def lapy_solver(vertices: np.ndarray, cells: np.ndarray) -> lapy.Solver:
    return lapy.Solver((lapy.TetMesh if cells.shape[1] == 4 else lapy.TriaMesh)(vertices, cells))


def lapy_modes(vertices: np.ndarray, cells: np.ndarray, count: int) -> Modes:
    return lapy_solver(vertices, cells).eigs(count)


def compare(name: str, ours: Job, peer: Job, mass: sparse.csr_array, threads: int) -> np.ndarray:
    """Prints a row, and returns our eigenvalues."""
    own, other = outcomes([ours, peer], threads)
    (values, basis), expected = own.result, np.sort(other.result[0])
    # The first is 0, so it is judged by the second.
    gap = (abs(values - expected) / np.maximum(expected, expected[1])).max()
    skew = abs(basis.T @ (mass @ basis) - np.eye(len(values))).max()
    if not (gap <= 1e-7 and skew <= 1e-9):
        raise SystemExit(f"wrong result for {name}: eigenvalues {gap:.1e}, UᵀMU {skew:.1e}")
    print_row(
        name,
        f"{len(basis):,}",
        f"{len(values):,}",
        f"{own.seconds:.3g}, {other.seconds:.3g}",
        f"{other.seconds / own.seconds:.3g}×",
        f"{own.megabytes:.0f}, {other.megabytes:.0f}",
        f"{own.megabytes * 2**20 / basis.nbytes:.1f}",
        f"{gap:.0e}",
        f"{skew:.0e}",
    )
    return values


def compare_on_mesh(
    name: str, mesh: tuple[np.ndarray, ...], count: int, threads: int
) -> np.ndarray:
    arguments = mesh[0].astype(float), np.asarray(mesh[1])
    ours, peer = (Job(partial(own, *arguments, count)) for own in (our_mesh_modes, lapy_modes))
    return compare(name, ours, peer, lapy_solver(*arguments).mass, threads)


def compare_on_graph(name: str, graph: Graph, count: int, threads: int, **options: object) -> None:
    start = np.random.default_rng(0).random(graph.n)
    peer = partial(eigsh, graph.laplacian().tocsc(), count, v0=start, **options)
    ours = partial(our_modes, graph, count)
    compare(name, Job(ours), Job(peer), sparse.eye_array(graph.n), threads)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    files = "cortex.vtk, cortex_mask.txt, cortex_eigenvalues.txt and thalamus.vtk"
    parser.add_argument("folder", nargs="?", type=Path, help=f"with {files}")
    parser.add_argument("--lowest", type=int, nargs="+", default=[20, 50, 200, 1000], metavar="K")
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    folder, threads = arguments.folder, arguments.threads
    print(harness.machine(), f"LaPy {lapy.__version__}", sep="; ")
    titles = "seconds: ours, peer", "speed-up", "MB: ours, peer", "ours in bases"
    print_header("graph", "nodes", "k", *titles, "eigenvalues", "UᵀMU − I")
    neighbours = samples.nearest_neighbours(12_000, 10, 12)
    compare_on_graph("10 neighbours in 12 dimensions", neighbours, 12, threads, which="SA")
    line = graphs.path(20_000, np.random.default_rng(0).uniform(0.5, 2, 19_999))
    compare_on_graph("weighted line", line, 200, threads, sigma=-1e-5)
    compare_on_mesh("ball", samples.ball_of_tetrahedra(36), 50, threads)
    if folder is None:
        return
    thalamus = io.read_mesh(folder / "thalamus.vtk")
    for count in (5, 50):
        compare_on_mesh("thalamus", thalamus, count, threads)
    keep = np.loadtxt(folder / "cortex_mask.txt")
    cortex = graphs.clean_mesh(*io.read_mesh(folder / "cortex.vtk"), keep=keep)
    for count in arguments.lowest:
        values = compare_on_mesh("cortex", cortex, count, threads)
    published = np.loadtxt(folder / "cortex_eigenvalues.txt")[: len(values)]
    gap = abs(values[1 : len(published)] / published[1:] - 1).max()
    print(
        f"\nThe cortex's first {len(published)} eigenvalues are within {gap:.1e} of the published."
    )


if __name__ == "__main__":
    main()
