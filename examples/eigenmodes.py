"""Draw the eigenmodes of a surface, and rebuild a map on it from 10, 50 and 200 of them.

SURFACE is a mesh of triangles, such as a cortex in VTK or GIFTI. Without one, the script makes a
figure, and without --map a few patches on the surface.
"""

import argparse
import sys
import time

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from mesh_spectrum import draw, figurine
from numpy.typing import NDArray

import fastgft
from fastgft import graphs, io

COUNTS = (10, 50, 200)
DRAWN_MODES = (1, 9, 49, 199)


def patches(vertices: NDArray) -> NDArray:
    """Bumps of either sign, around random vertices."""
    generator, size = np.random.default_rng(0), np.linalg.norm(np.ptp(vertices, axis=0))
    centres, widths = generator.choice(vertices, 40), size * generator.uniform(0.02, 0.06, 40)
    distances = np.linalg.norm(vertices[:, None] - centres, axis=2)
    return np.exp(-np.square(distances / widths)) @ generator.choice([-1, 1], 40)


def broadside(vertices: NDArray, values: NDArray) -> NDArray:
    """Turned so that its thinnest axis faces the viewer, with the map's strong side in front."""
    turned = np.roll(vertices, 2 - np.ptp(vertices, axis=0).argmin(), axis=1)
    depths = turned[:, 2] - turned[:, 2].mean()
    return turned if np.square(values) @ depths > 0 else turned * [-1, 1, -1]


def analyse(vertices: NDArray, faces: NDArray, values: NDArray) -> Figure:
    start = time.perf_counter()
    graph = graphs.mesh(vertices, faces, weights="cotangent")
    mass = graphs.mesh_mass(vertices, faces, lumped=False)
    plan = fastgft.plan(graph, mass=mass, lowest=min(COUNTS[-1], graph.n))
    modes, coefficients = plan.basis(), plan.forward(values)
    print(
        f"{len(coefficients)} modes of {graph.n:,} vertices in {time.perf_counter() - start:.1f} s"
    )

    def energy(signal: NDArray) -> float:
        return signal @ mass @ signal

    variance = energy(values - (mass @ values).sum() / mass.sum())
    vertices, limit = broadside(vertices, values), np.quantile(abs(values), 0.99)
    figure, (top, bottom) = plt.subplots(2, 4, figsize=(10, 5), layout="constrained")
    for axes, index in zip(top, np.minimum(DRAWN_MODES, len(coefficients) - 1), strict=True):
        draw(axes, f"mode {index + 1}", vertices, faces, modes[:, index])
    draw(bottom[0], "the map", vertices, faces, values, limit)
    for axes, count in zip(bottom[1:], np.minimum(COUNTS, len(coefficients)), strict=True):
        rebuilt = modes[:, :count] @ coefficients[:count]
        explained = 1 - energy(values - rebuilt) / variance
        print(f"{count} modes explain {explained:.1%} of the variance")
        draw(axes, f"{count} modes: {explained:.0%}", vertices, faces, rebuilt, limit)
    return figure


def per_vertex(path: str, n: int) -> NDArray:
    values = np.ravel(io.read_signals(path))
    if len(values) != n:
        raise ValueError(f"{path} has {len(values):,} values, not one for each of {n:,} vertices")
    return values


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("surface", metavar="SURFACE", nargs="?")
    parser.add_argument("--keep", metavar="FILE", help="1 for each vertex to keep, and else 0")
    parser.add_argument("--map", metavar="FILE", help="a value for each vertex")
    parser.add_argument("-o", "--output", metavar="PICTURE.png", default="eigenmodes.png")
    arguments = parser.parse_args()
    try:
        whole, faces = figurine() if arguments.surface is None else io.read_mesh(arguments.surface)
        keep = per_vertex(arguments.keep, len(whole)) if arguments.keep else None
        vertices, faces, index = graphs.clean_mesh(whole, faces, keep=keep, merge=True)
        values = (
            per_vertex(arguments.map, len(whole))[index] if arguments.map else patches(vertices)
        )
        if not (np.isfinite(values).all() and np.ptp(values)):
            raise ValueError("the map must be finite on the kept vertices, and not constant")
        analyse(vertices, faces, values).savefig(arguments.output, dpi=110)
    except (ImportError, OSError, ValueError) as error:
        sys.exit(f"error: {error}")
    print(f"wrote {arguments.output}")


if __name__ == "__main__":
    main()
