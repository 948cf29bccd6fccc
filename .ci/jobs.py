"""The three jobs, checked against NumPy and SciPy alone: does this installation work?"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose
from scipy.sparse.linalg import eigsh, expm_multiply
from scipy.spatial import ConvexHull

import fastgft
from fastgft import graphs

rng = np.random.default_rng(0)


def transform() -> None:
    graph = graphs.bidiagonal_grid(8)
    with tempfile.TemporaryDirectory() as folder:
        fastgft.plan(graph).save(path := Path(folder, "grid.fgft"))
        plan = fastgft.load(path)
    laplacian, x = graph.laplacian().toarray(), rng.normal(size=(5000, graph.n))
    assert_allclose(plan.frequencies, np.linalg.eigvalsh(laplacian), atol=1e-12)
    assert_allclose(plan.inverse(plan.forward(x) * plan.frequencies), x @ laplacian, atol=1e-11)
    if fastgft.instruction_set().startswith("avx"):
        assert "route: generated" in plan.explain(x)


def heat_filter() -> None:
    graph = graphs.z_grid(300)  # The square of its size does not fit 32 bits.
    x = rng.normal(size=(3, graph.n))
    smooth = fastgft.plan_filter(graph, lambda f: np.exp(-f)).apply(x)
    assert_allclose(smooth, expm_multiply(-graph.laplacian(), x.T).T, atol=1e-8)


def eigenmodes() -> None:
    points = rng.normal(size=(3000, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    faces = ConvexHull(points).simplices
    graph = graphs.mesh(points, faces, weights="cotangent")
    mass = graphs.mesh_mass(points, faces, lumped=False)
    plan = fastgft.plan(graph, mass=mass, lowest=25)
    stiffness, modes = graph.laplacian(), plan.basis()
    expected = eigsh(stiffness, 25, mass, sigma=-0.1, v0=rng.random(len(points)))[0]
    assert_allclose(plan.frequencies, np.sort(expected), atol=1e-7)
    assert_allclose(stiffness @ modes, mass @ modes * plan.frequencies, atol=1e-7)
    assert_allclose(modes.T @ (mass @ modes), np.eye(25), atol=1e-9)


print(f"fastgft {fastgft.__version__} ({fastgft.instruction_set()}) in {fastgft.__path__[0]}")
print(f"Python {sys.version.split()[0]} on {sys.platform}, NumPy {np.__version__}")
for job in (transform, heat_filter, eigenmodes):
    job()
    print(f"{job.__name__}: right")
