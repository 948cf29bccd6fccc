"""Merging coincident vertices, and rejecting meshes whose seams are open."""

import tracemalloc

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import connected_components

import fastgft
from fastgft import graphs, io
from meshes import (
    finite_elements,
    lump,
    make_grid_faces,
    make_soup,
    make_uv_sphere,
    potato,
    relabel_mesh,
    round_as_text,
)

pytestmark = pytest.mark.filterwarnings("error")

SEAM_ERROR = r"graphs\.clean_mesh\(\.\.\., merge=True\).*allow_seams=True"
# The dtype in which the coordinates are computed, and how they are then stored.
STORAGES = {
    "float64": ("f8", lambda vertices: vertices),
    "float32": ("f4", lambda vertices: vertices),
    "widened": ("f4", lambda vertices: vertices.astype(float)),
    "fixed text": ("f4", lambda vertices: round_as_text(vertices, "%.6f")),
    "general text": ("f4", lambda vertices: round_as_text(vertices, "%g")),
    "long text": ("f4", lambda vertices: round_as_text(vertices, "%.9g")),
}


def make_rectangle(x, y, corner_count=3):
    vertices = np.dstack(np.meshgrid(x, y, indexing="ij")).reshape(-1, 2)
    return vertices, make_grid_faces(len(x), len(y), corner_count)


def concatenate_meshes(first, second):
    return np.vstack([first[0], second[0]]), np.vstack([first[1], second[1] + len(first[0])])


def assert_merges_to(vertices, faces, labels, volume=False):
    """`labels` are equal for the copies of one vertex."""
    for build in graphs.mesh, graphs.mesh_mass:
        with pytest.raises(ValueError, match=SEAM_ERROR):
            build(vertices, faces, volume=volume)
    merged, merged_faces, index = graphs.clean_mesh(vertices, faces, merge=True, volume=volume)
    assert_array_equal(index, np.sort(np.unique(labels, return_index=True)[1]))
    expected = [face for face in labels[faces].tolist() if len(set(face)) == len(face)]
    assert labels[index][merged_faces].tolist() == expected
    assert graphs.mesh_mass(merged, merged_faces, volume=volume).all()


def assert_unchanged(vertices, faces):
    assert_array_equal(graphs.clean_mesh(vertices, faces, merge=True)[1], faces)
    assert graphs.mesh(vertices, faces).n == len(vertices)


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1, 1), (0.03, 0), (250, 0), (2, -70)])
@pytest.mark.parametrize("storage", STORAGES)
def test_uv_sphere_is_merged(storage, scale, offset):
    dtype, store = STORAGES[storage]
    vertices, faces, first_copies = make_uv_sphere(9, 14, dtype)
    vertices, faces, order = relabel_mesh(store(vertices * scale + offset), faces, 0)
    assert_merges_to(vertices, faces, first_copies[order])


@pytest.mark.parametrize(
    ("storage", "scale"),
    [("float64", 1e-140), ("float64", 1e140), ("widened", 1e-25), ("widened", 1e25)],
)
def test_merge_at_extreme_scales(storage, scale):
    dtype, store = STORAGES[storage]
    vertices, faces, first_copies = make_uv_sphere(5, 7, dtype)
    assert_merges_to(store(vertices * scale), faces, first_copies)


def test_merged_sphere_has_analytic_spectrum():
    vertices, faces, _ = graphs.clean_mesh(*make_uv_sphere(24, 48, "f4")[:2], merge=True)
    graph = graphs.mesh(vertices, faces, weights="cotangent")
    plan = fastgft.plan(graph, mass=graphs.mesh_mass(vertices, faces, lumped=False), lowest=9)
    assert_allclose(plan.frequencies, [0] + 3 * [2] + 5 * [6], rtol=0.02, atol=1e-9)


def test_cylinder_spectrum_with_closed_and_open_seam():
    uv, faces = make_rectangle(np.linspace(0, 2 * np.pi, 41), [0, 0.1, 0.2])
    vertices = np.column_stack([np.cos(uv[:, 0]), np.sin(uv[:, 0]), uv[:, 1]])

    def compute_eigenvalues(vertices, faces, **options):
        laplacian = graphs.mesh(vertices, faces, weights="cotangent", **options).laplacian()
        mass = graphs.mesh_mass(vertices, faces, lumped=False, **options)
        return scipy.linalg.eigvalsh(laplacian.toarray(), mass.toarray())[1:4]

    merged = graphs.clean_mesh(vertices, faces, merge=True)[:2]
    assert_allclose(compute_eigenvalues(*merged), [1, 1, 4], rtol=0.02)
    open_eigenvalues = compute_eigenvalues(vertices, faces, allow_seams=True)
    assert_allclose(open_eigenvalues, [0.25, 1, 2.25], rtol=0.02)


@settings(max_examples=60)
@given(
    st.sampled_from(["triangles", "plane quads", "tetrahedra"]),
    st.sampled_from([("f8", 0), ("f8", 3e9), ("f4", 0), ("f4", -200)]),
    st.sampled_from([0.05, 0.5, 1]),
    st.integers(0, 10**6),
)
def test_partial_soup_with_rounding_errors_is_merged(kind, precision, fraction, seed):
    """The quads have integer coordinates, which lie on the borders of any binary grid's cells."""
    generator, (dtype, offset) = np.random.default_rng(seed), precision
    if kind == "plane quads":
        vertices, faces = make_rectangle(np.arange(-2, 3), np.arange(4), 4)
    else:
        vertices, faces = (potato if kind == "triangles" else lump)(14, seed % 5)
    vertices = (vertices + offset).astype(dtype)
    is_detached = generator.permutation(len(faces)) < fraction * len(faces)
    labels = np.append(np.arange(len(vertices)), faces[is_detached])
    faces = faces.copy()
    faces[is_detached] = np.arange(len(vertices), len(labels)).reshape(-1, faces.shape[1])
    used, faces = np.unique(faces, return_inverse=True)
    directions = generator.choice([-np.inf, np.inf], vertices[labels[used]].shape).astype(dtype)
    vertices, faces, order = relabel_mesh(
        np.nextafter(vertices[labels[used]], directions), faces, seed
    )
    assert_merges_to(vertices, faces, labels[used][order], volume=kind == "tetrahedra")


@pytest.mark.parametrize("number_format", ["%.6f", "%g", "%.4f", "%.11e"])
def test_copies_that_differ_in_last_printed_digit_are_merged(number_format):
    vertices, faces = potato(40)
    soup, soup_faces = make_soup(vertices * 3, faces)
    unit = {"%.6f": 1e-6, "%g": 1e-5, "%.4f": 1e-4, "%.11e": 1e-11}[number_format]
    soup += np.random.default_rng(0).uniform(-0.4, 0.4, soup.shape) * unit
    assert_merges_to(round_as_text(soup, number_format), soup_faces, faces.ravel())


@pytest.mark.parametrize("dtype", ["f8", "f4"])
@pytest.mark.parametrize("growth", [1.3, 2, 10])
def test_graded_mesh_keeps_short_edges(growth, dtype):
    """The rings of a disk shrink geometrically to far below the rounding of the outer one."""
    radii = float(growth) ** -np.arange(int(np.log(1e20) / np.log(growth)))
    angles = np.arange(6) * np.pi / 3
    vertices = (radii[:, None, None] * np.column_stack([np.cos(angles), np.sin(angles)])).astype(
        dtype
    )
    vertices = vertices.reshape(-1, 2)
    rings, segments = np.divmod(make_grid_faces(len(radii), 7), 7)
    faces = 6 * rings + segments % 6
    assert_unchanged(vertices, faces)
    assert_merges_to(*make_soup(vertices, faces), faces.ravel())


@pytest.mark.parametrize("storage", STORAGES)
def test_boundary_layer_keeps_short_edges(storage):
    dtype, store = STORAGES[storage]
    vertices, faces = make_rectangle(np.arange(8) / 7, np.append(0, np.geomspace(1e-6, 1, 15)))
    assert_unchanged(store(vertices.astype(dtype)), faces)


@pytest.mark.parametrize("gap", [1e-3, 1e-6, 1e-9, 1e-12])
@pytest.mark.parametrize("spacing", [1, 0.25, 0.1, np.pi / 7])
def test_gap_beyond_rounding_stays_open(spacing, gap):
    vertices, faces = make_rectangle(np.arange(4) * spacing, np.arange(4) * spacing)
    shifted = vertices + np.array([3 * spacing + gap, 0])
    assert_unchanged(*concatenate_meshes((vertices, faces), (shifted, faces)))


def test_tiny_component_is_not_collapsed():
    vertices, faces = potato(20)
    assert_unchanged(*concatenate_meshes((vertices, faces), (1e-18 * vertices, faces)))


def test_decimal_coordinates_far_from_origin_keep_their_precision():
    """Centimetres in map coordinates have nine digits, but are no float32 values."""
    vertices, faces = make_rectangle([0, 0.13, 17.21, 40.87], [0, 21.34, 45.92])
    assert_unchanged((vertices + np.array([512345.67, 5412345.18])).round(2), faces)


def test_pole_with_many_copies_takes_linear_memory():
    vertices, faces, first_copies = make_uv_sphere(2, 10_000)
    tracemalloc.start()
    try:
        index = graphs.clean_mesh(vertices, faces, merge=True)[2]
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_array_equal(index, np.unique(first_copies))
    assert peak_bytes < 2000 * len(vertices)


def test_needles_across_seam_are_joined_without_merge():
    vertices, faces = make_rectangle([-1, 0, 1.5e-15, 1], [0, 0.4, 1])
    with pytest.raises(ValueError, match=r"has no area.*clean_mesh"):
        graphs.mesh(vertices, faces, weights="cotangent")
    expected = make_rectangle([-1, 0, 1], [0, 0.4, 1])
    for actual, array in zip(graphs.clean_mesh(vertices, faces)[:2], expected, strict=True):
        assert_array_equal(actual, array)


def test_parts_that_touch_without_common_boundary_edge_are_accepted():
    square = make_rectangle([0.0, 1], [0, 1])
    corners = np.vstack([np.zeros(3), np.eye(3)])
    tetrahedron = corners, np.array([[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]])
    for vertices, faces in (
        concatenate_meshes(square, (square[0] + 1, square[1])),
        concatenate_meshes(tetrahedron, (corners * [1, 1, -1], tetrahedron[1])),
    ):
        assert connected_components(graphs.mesh(vertices, faces).adjacency)[0] == 2
        assert_allclose(
            graphs.mesh_mass(vertices, faces), finite_elements(vertices, faces)[1].sum(1)
        )


def test_duplicate_faces_do_not_hide_seam():
    vertices, faces = make_soup(*potato(10))
    with pytest.raises(ValueError, match=SEAM_ERROR):
        graphs.mesh(vertices, np.vstack([faces, faces[:, ::-1]]))


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_uniform_weights_accept_placeholder_coordinates(value):
    vertices, faces = make_rectangle(range(3), range(3))
    actual = graphs.mesh(np.full(vertices.shape, value), faces).adjacency
    assert (actual != graphs.grid(3, diagonal=1).adjacency).nnz == 0


def test_read_graph_rejects_soup(tmp_path):
    path = tmp_path / "soup.obj"
    path.write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nf 1 2 3\nf 4 5 6\n")
    with pytest.raises(ValueError, match=rf"edges \[1, 2\] and \[5, 3\].*{SEAM_ERROR}.*read_mesh"):
        io.read_graph(path)
