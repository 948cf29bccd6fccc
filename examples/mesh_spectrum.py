"""Compress and smooth a mesh by its lowest frequencies, and draw its basis vectors on it.

MESH is a file that `io.read_mesh` reads. Without one, the script makes a figure of 16,386 vertices.
"""

import argparse
import sys
import time
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

import fastgft
from fastgft import graphs, io

type Faces = NDArray | list[list[int]]
VIEW = Rotation.from_euler("yx", [-25, 12], degrees=True).as_matrix()
LIGHT = np.array([-0.35, 0.45, 0.82])


def figurine(steps: int = 64) -> tuple[NDArray, NDArray]:
    """A finely cut octahedron, blown up into a body with a head and four limbs."""
    rows = [(i, j) for i in range(steps) for j in range(steps - i)]
    flat = [[(i, j), (i + 1, j), (i, j + 1)] for i, j in rows]
    flat += [[(i + 1, j), (i + 1, j + 1), (i, j + 1)] for i, j in rows if i + j < steps - 1]
    octant = np.dstack([flat, steps - np.sum(flat, axis=2)])
    corners = np.vstack([octant * signs for signs in product((1, -1), repeat=3)])
    points, faces = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    directions = points / np.linalg.norm(points, axis=1, keepdims=True)
    x, y, z = directions.T
    radii = np.ones(len(points))
    for angle, length, narrowness in [(0, 0.9, 14), (72, 1.3, 26), (152, 1.5, 30)]:
        for side in (x, -x):
            closeness = side * np.sin(np.radians(angle)) + y * np.cos(np.radians(angle))
            radii += length * np.exp(narrowness * (closeness - 1)) / (1 if angle else 2)
    radii += 0.4 * np.exp(8 * (z - 1)) * (1 - y)  # a belly, so that only one mirror is left
    return directions * radii[:, None] * [1, 1, 0.7], faces.reshape(-1, 3)


def draw(
    axes: Axes,
    title: str,
    vertices: NDArray,
    faces: Faces,
    values: NDArray | None,
    limit: float = 0,
) -> None:
    """The faces from back to front, in the colour of any values. Those saturate at the limit."""
    fans = np.array([(f[0], f[i], f[i + 1]) for f in faces for i in range(1, len(f) - 1)])
    corners = (vertices @ VIEW.T)[fans]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    light = abs(normals @ LIGHT) / np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    colours = np.full((len(fans), 3), 0.9)
    if values is not None:
        shares = values[fans].mean(axis=1) / (limit or abs(values).max())
        colours = plt.get_cmap("RdBu_r")(0.5 + shares / 2)
    colours = colours[:, :3] * (0.55 + 0.45 * light[:, None])
    order = np.argsort(corners[:, :, 2].mean(axis=1))
    axes.add_collection(PolyCollection(corners[order, :, :2], color=colours[order], linewidths=0.3))
    axes.autoscale()
    axes.set(aspect="equal", title=title)
    axes.axis("off")


def analyse(vertices: NDArray, faces: Faces, count: int) -> Figure:
    # Cutting polygons into triangles could destroy a mirror, so those get uniform weights.
    triangles = all(len(face) == 3 for face in faces)
    graph = graphs.mesh(vertices, faces, weights="cotangent" if triangles else "uniform")
    mass, start = graphs.mesh_mass(vertices, faces) if triangles else None, time.perf_counter()
    plan = fastgft.plan(graph, mass=mass, lowest=min(count, graph.n))
    print(plan.explain(), f"\nplanned in {time.perf_counter() - start:.1f} s")
    size, count = np.linalg.norm(np.ptp(vertices, axis=0)), len(plan.frequencies)

    def distance(shape: NDArray) -> float:
        return np.sqrt(np.square(shape - vertices).sum(axis=1).mean()) / size

    shapes = {}
    for kept in (max(count // 10, 1), count):
        short = plan.truncate(kept)
        shape = short.inverse(short.forward(vertices, axis=0), axis=0)
        shapes[f"{kept} coefficients"] = shape
        print(f"{kept} of {graph.n} coefficients: off by {distance(shape):.2%} of the diagonal")

    noisy = vertices + np.random.default_rng(0).normal(0, 0.003 * size, vertices.shape)
    smooth = plan.filter(noisy, lambda f: np.exp(-((f / (f[-1] or 1)) ** 4)), axis=0)
    print(f"with noise: off by {distance(noisy):.2%}; smoothed: {distance(smooth):.2%}")
    shapes |= {"with noise": noisy, "smoothed": smooth}

    figure, (top, bottom) = plt.subplots(2, 5, figsize=(11, 4.8), layout="constrained")
    basis = plan.basis()
    for axes, index in zip(top, np.minimum([1, 2, 6, 30, count], count - 1), strict=True):
        draw(axes, f"basis vector {index}", vertices, faces, basis[:, index])
    for axes, (title, shape) in zip(
        bottom, ({"the mesh": vertices} | shapes).items(), strict=False
    ):
        draw(axes, title, shape, faces, None)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mesh", metavar="MESH", nargs="?")
    parser.add_argument("-o", "--output", metavar="PICTURE.png", default="mesh.png")
    parser.add_argument("--lowest", type=int, default=200, metavar="K", help="default: 200")
    arguments = parser.parse_args()
    try:
        mesh = figurine() if arguments.mesh is None else io.read_mesh(arguments.mesh)
        vertices, faces, _ = graphs.clean_mesh(*mesh, merge=True)
        analyse(vertices, faces, arguments.lowest).savefig(arguments.output, dpi=110)
    except (OSError, ValueError) as error:
        sys.exit(f"error: {error}")
    print(f"wrote {arguments.output}")


if __name__ == "__main__":
    main()
