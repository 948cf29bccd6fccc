"""Full mass matrices, tetrahedra, and the cleaning of meshes."""

from collections import Counter
from itertools import product

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import Delaunay

from fastgft import graphs
from meshes import finite_elements, lump, make_grid_faces, potato, relabel_mesh, round_as_text
from oracles import assert_close

pytestmark = pytest.mark.filterwarnings("error")

SHAPES = {False: potato, True: lump}
CORNER = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])


def matrices(vertices, faces, volume=False):
    graph = graphs.mesh(vertices, faces, weights="cotangent", volume=volume)
    mass = graphs.mesh_mass(vertices, faces, lumped=False, volume=volume)
    return graph.laplacian().toarray(), mass.toarray()


def turned(points, seed):
    rotation = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]
    return np.pad(points, [(0, 0), (0, 3 - np.shape(points)[1])]) @ rotation


@pytest.mark.parametrize("volume", SHAPES)
def test_matrices_match_lapy(volume):
    lapy = pytest.importorskip("lapy")
    vertices, faces = SHAPES[volume](150)
    theirs = (lapy.TetMesh if volume else lapy.TriaMesh)(vertices, faces)
    stiffness, mass = matrices(vertices, faces, volume)
    assert_close(stiffness, lapy.Solver(theirs).stiffness.toarray(), atol=1e-10)
    assert_allclose(mass, lapy.Solver(theirs).mass.toarray(), rtol=1e-10)
    lumped = lapy.Solver(theirs, lump=True).mass.diagonal()
    assert_allclose(graphs.mesh_mass(vertices, faces, volume=volume), lumped, rtol=1e-10)


@pytest.mark.parametrize("scale", [1, 3e-90, 7e90])
@pytest.mark.parametrize("volume", SHAPES)
def test_matrices_follow_a_relabelled_and_rescaled_mesh(volume, scale):
    vertices, faces = SHAPES[volume](50)
    order = np.random.default_rng(1).permutation(50)
    shuffled = np.random.default_rng(2).permuted(np.argsort(order)[faces], axis=1)
    stiffness, mass = matrices(scale * turned(vertices[order], 3), shuffled.tolist(), volume)
    expected = [own[np.ix_(order, order)] for own in finite_elements(vertices, faces)]
    assert_close(stiffness / scale**volume, expected[0], atol=1e-7)
    assert_allclose(mass / scale ** (2 + volume), expected[1], rtol=1e-9)
    assert_array_equal(mass, mass.T)


def test_a_box_has_its_integrals_and_its_frequencies():
    size = np.array([1, 0.8, 0.6])
    cells = np.array([*product(range(8), repeat=3)])
    steps = [np.eye(3, dtype=int)[list(axes)] for axes in product(range(3), repeat=3)]
    walks = [np.vstack([[0, 0, 0], own.cumsum(0)]) for own in steps if own.sum(0).all()]
    tetrahedra = np.vstack([(cells[:, None] + walk) @ [81, 9, 1] for walk in walks])
    vertices = np.array([*product(range(9), repeat=3)]) * size / 8
    stiffness, mass = matrices(vertices, tetrahedra, volume=True)
    assert_close(vertices.T @ stiffness @ vertices, size.prod() * np.eye(3), atol=1e-12)
    assert_allclose(np.diag(vertices.T @ mass @ vertices), size.prod() * size**2 / 3)
    assert_allclose(mass.sum(1), graphs.mesh_mass(vertices, tetrahedra, volume=True))
    frequencies = scipy.linalg.eigvalsh(stiffness, mass, subset_by_index=(1, 2))
    assert_allclose(frequencies, (np.pi / size[:2]) ** 2, rtol=0.02)


def test_a_tetrahedron_has_six_edges_and_a_quad_four():
    assert_array_equal(
        graphs.mesh(CORNER, [range(4)], volume=True).adjacency.toarray(), 1 - np.eye(4)
    )
    assert graphs.mesh(CORNER, [range(4)]).adjacency.nnz == 8
    collapsed = graphs.mesh(CORNER[:3], [[0, 1, 2, 2]], volume=True)
    assert_array_equal(collapsed.adjacency.toarray(), 1 - np.eye(3))


@pytest.mark.parametrize("build", [graphs.mesh, graphs.mesh_mass, graphs.clean_mesh])
def test_tetrahedra_without_volume_argument_raise(build):
    with pytest.raises(ValueError, match=r"pass volume=True.*volume=False"):
        build(*lump(20))
    cube = [[0, 1, 3, 2], [4, 5, 7, 6], [0, 1, 5, 4], [2, 3, 7, 6], [0, 2, 6, 4], [1, 3, 7, 5]]
    build(np.random.default_rng(0).normal(size=(8, 3)), cube)


def test_volume_false_accepts_quads_that_share_three_corners():
    vertices, quads = [[0, 0], [2, 0], [2, 2], [0, 2], [1, 1]], [[0, 1, 2, 4], [0, 4, 2, 3]]
    assert_allclose(graphs.mesh_mass(vertices, quads, volume=False), [1, 0.5, 1, 0.5, 1])


@pytest.mark.parametrize("kind", ["f8", "f4", "widened"])
@pytest.mark.parametrize("offset", [0, 10.1, -3e3])
@pytest.mark.parametrize(
    "shape", [[[0, 0], [1, 0], [0, 1], [0.7, 0.9]], [[0, 0], [1, 0], [0.3, 0], [2, 0]]]
)
def test_a_flat_tetrahedron_is_refused_wherever_it_lies(shape, offset, kind):
    for seed in range(10):
        vertices = turned(np.array(shape), seed) + offset
        vertices = (
            vertices.astype("f4").astype(float) if kind == "widened" else vertices.astype(kind)
        )
        with pytest.raises(ValueError, match=r"tetrahedron 0 has no volume.*clean_mesh"):
            graphs.mesh(vertices, [range(4)], weights="cotangent", volume=True)
        assert not graphs.mesh_mass(vertices, [range(4)], volume=True).any()


@pytest.mark.parametrize("vertices", [CORNER + 10**9, CORNER / 8 + 2.0**20, CORNER * [1, 1, 1e-9]])
def test_a_far_or_thin_tetrahedron_is_not_flat(vertices):
    expected = np.ptp(vertices, axis=0).prod() / 24
    assert_allclose(graphs.mesh_mass(vertices, [range(4)], volume=True), expected)


@pytest.mark.parametrize(
    ("build", "arguments", "error", "words"),
    [
        (graphs.mesh, {"faces": [[0, 1, 2]], "volume": True}, ValueError, "face 0 has 3 corners"),
        (graphs.mesh, {"vertices": CORNER[:, :2], "volume": True}, ValueError, "three coord"),
        (graphs.mesh, {"volume": "no"}, TypeError, "volume must be True or False"),
        (graphs.mesh, {"weights": "cotangent"}, ValueError, "tetrahedra, pass volume=True"),
        (graphs.mesh_mass, {"lumped": False}, ValueError, "needs triangles.*lumped=True"),
        (graphs.mesh_mass, {"vertices": CORNER + np.inf, "volume": True}, ValueError, "not finite"),
        (graphs.clean_mesh, {"keep": [0, 1]}, ValueError, "each of the 4 vertices"),
        (graphs.clean_mesh, {"keep": [0, 1, 2, 3]}, ValueError, "vertex 2 has 2"),
        (graphs.clean_mesh, {"keep": [1, 1, np.nan, 1]}, ValueError, "vertex 2 has nan"),
        (graphs.clean_mesh, {"keep": "mask.txt"}, TypeError, "must hold booleans"),
        (graphs.clean_mesh, {"keep": [1, 1, 0, 1]}, ValueError, "nothing is left.*in the mask"),
        (graphs.clean_mesh, {"faces": [], "merge": True}, ValueError, "nothing is left"),
    ],
)
def test_bad_arguments(build, arguments, error, words):
    with pytest.raises(error, match=words):
        build(**{"vertices": CORNER, "faces": [[0, 1, 2, 3]]} | arguments)


@pytest.mark.parametrize("volume", SHAPES)
def test_duplicate_faces_count_once(volume):
    vertices, faces = SHAPES[volume](30)
    copies = np.random.default_rng(0).permuted(np.vstack([faces[2:5], faces]), axis=1)
    twice = np.vstack([faces[:9], copies[:3], faces[9:], copies[3:]])
    stiffness, mass = finite_elements(vertices, faces)
    assert_close(matrices(vertices, twice, volume)[0], stiffness, atol=1e-9)
    assert_allclose(matrices(vertices, twice, volume)[1], mass)
    assert_allclose(graphs.mesh_mass(vertices, twice, volume=volume), mass.sum(axis=1))
    assert_array_equal(graphs.clean_mesh(vertices, twice, volume=volume)[1], faces)


def test_duplicate_polygons_count_once():
    square, faces = [[0, 0], [2, 0], [2, 2], [0, 2]], [[0, 1, 2, 3], [2, 1, 0, 3], [0, 2, 1, 3]]
    assert_array_equal(graphs.mesh_mass(square, faces), np.ones(4))
    assert (graphs.mesh(square, faces).adjacency != graphs.cycle(4).adjacency).nnz == 0


def test_errors_count_duplicate_faces_in_the_face_index():
    with pytest.raises(ValueError, match="face 2 has no area"):
        matrices([[0, 0], [1, 0], [0, 1], [2, 0]], [[0, 1, 2], [2, 1, 0], [0, 1, 3]])


@pytest.mark.parametrize("volume", SHAPES)
def test_a_mask_keeps_whole_faces_in_their_order(volume):
    vertices, faces = SHAPES[volume](80)
    keep = np.random.default_rng(0).random(80) < 0.6
    expected = [face for face in faces.tolist() if keep[face].all()]
    vertices = np.where(keep[:, None], vertices, np.nan).astype("f4")
    for mask in keep, 1.0 * keep[None], (1 * keep).tolist():
        kept, own, index = graphs.clean_mesh(vertices, faces, keep=mask, volume=volume)
        assert index[own].tolist() == expected
        assert index.tolist() == sorted({corner for face in expected for corner in face})
        assert_array_equal(kept, vertices[index], strict=True)


@pytest.mark.parametrize("volume", SHAPES)
def test_merging_joins_a_soup_of_faces(volume):
    vertices, faces = SHAPES[volume](30)
    vertices[0, 0] = 0
    soup = vertices[faces.ravel()]
    soup[np.argmax(faces.ravel() == 0), 0] = -0.0
    apart = np.arange(len(soup)).reshape(faces.shape)
    assert len(graphs.clean_mesh(soup, apart, volume=volume)[0]) == len(soup)
    _, own, index = graphs.clean_mesh(soup, apart, merge=True, volume=volume)
    assert_array_equal(index, np.sort(np.unique(faces, return_index=True)[1]))
    assert_array_equal(faces.ravel()[index][own], faces)


def border(faces):
    """The sides that no face runs back along."""
    sides = Counter(side for face in faces for side in zip(face, np.roll(face, -1), strict=True))
    assert max(sides.values()) == 1
    return {(int(a), int(b)) for a, b in sides if (b, a) not in sides}


@pytest.mark.parametrize("kind", ["f8", "f4"])
@pytest.mark.parametrize("seed", range(8))
def test_flat_triangles_leave_no_slit(seed, kind):
    """Points are put on sides, also on those of flat triangles, and also onto their ends."""
    random = np.random.default_rng(seed)
    points = np.vstack([[[0, 0], [1, 0], [1, 1], [0, 1]], random.uniform(0.1, 0.9, (12, 2))])
    faces = Delaunay(points).simplices.tolist()
    for _ in range(25):
        place = random.choice([k for k, face in enumerate(faces) if min(face[:2]) > 3][-8:])
        a, b, c = faces.pop(place)
        share, new = random.choice([0, 0.25, 0.4, 0.5]), len(points)
        points = np.vstack([points, points[a] + share * (points[b] - points[a])])
        faces += [[a, new, c], [new, b, c], [a, b, new]]
    points = (turned(points, seed) + 3).astype(kind)
    with pytest.raises(ValueError, match=r"has no area.*clean_mesh"):
        matrices(points, faces)

    vertices, own, index = graphs.clean_mesh(points, faces)
    assert border(index[own]) == border(faces) == {(0, 1), (1, 2), (2, 3), (3, 0)}
    stiffness, mass = matrices(vertices, own)
    assert_allclose(mass.sum(), 1, rtol=1e-5)
    # With a slit, a linear function would not be harmonic beside it.
    assert_close(
        (stiffness @ vertices)[4:],
        np.zeros((len(index) - 4, 3)),
        atol=1e-2 if kind == "f4" else 1e-9,
    )
    assert_array_equal(graphs.clean_mesh(vertices, own)[1], own)


def test_flat_triangle_among_nearly_flat_ones_raises():
    points = np.random.default_rng(0).random((300, 2))
    vertices = turned(points * [1, 9e-6], 1)
    with pytest.raises(ValueError, match=r"without leaving a slit.*float64"):
        graphs.clean_mesh(vertices.astype("f4"), Delaunay(points).simplices)
    vertices, faces, _ = graphs.clean_mesh(vertices, Delaunay(points).simplices)
    assert_allclose(graphs.mesh_mass(vertices, faces).sum(), 9e-6, rtol=0.1)


def test_a_polygon_beside_a_flat_triangle_gains_its_corner():
    points = [[0, 0], [2, 0], [1, 0], [1, 1], [0, -1], [2, -1], [4, 0], [6, 0]]
    faces = [[0, 1, 2], [0, 2, 3], [2, 1, 3], [0, 4, 5, 1], [0, 1, 6, 7], [3, 3, 3], [1, 6, 7]]
    vertices, own, _ = graphs.clean_mesh(points, faces)
    assert own == [[0, 2, 3], [2, 1, 3], [2, 0, 4, 5, 1]]
    assert vertices.tolist() == points[:6]


@pytest.mark.parametrize("start", range(5))
def test_flat_polygon_leaves_no_slit(start):
    """The pentagon connects the vertices 4 and 5 above the x axis to the vertex 6 below it."""
    points = np.array([[0, 0], [4, 0], [2, 1], [2, -1], [1, 0], [3, 0], [2.5, 0]])
    faces = [[0, 4, 2], [4, 5, 2], [5, 1, 2], [0, 3, 6], [6, 3, 1]]
    faces.append(np.roll([0, 6, 1, 5, 4], start).tolist())
    vertices, triangles, _ = graphs.clean_mesh(points, faces)
    assert border(triangles) == border(faces)
    stiffness, mass = matrices(vertices, triangles)
    assert_close((stiffness @ vertices)[4:], np.zeros((3, 2)), atol=1e-12)
    assert_allclose(mass.sum(), 4)


def test_self_crossing_quad_between_faces_raises():
    vertices = np.indices((4, 4)).reshape(2, -1).T
    crossed = [5, 9, 6, 10]
    faces = make_grid_faces(4, 4, 4)
    faces[4] = crossed
    with pytest.raises(ValueError, match=r"\[5, 9, 6, 10\] crosses itself"):
        graphs.clean_mesh(vertices, faces)


def assert_fills_unit_cube(points, tetrahedra, coordinates, atol=1e-10):
    """Check the volume and the patch test on `coordinates`, a rotation of `points`."""
    vertices, cleaned, index = graphs.clean_mesh(coordinates, tetrahedra, volume=True)
    stiffness, mass = finite_elements(vertices.astype(float), cleaned)
    is_interior = ((points[index] > 1e-9) & (points[index] < 1 - 1e-9)).all(axis=1)
    assert abs((stiffness @ vertices)[is_interior]).max() < atol
    assert_allclose(mass.sum(), 1, rtol=1e-4)
    assert_array_equal(graphs.clean_mesh(vertices, cleaned, volume=True)[1], cleaned)
    return index


ROUNDINGS = {
    "float64": lambda vertices: vertices + 7,
    "float32": lambda vertices: vertices.astype("f4"),
    "widened": lambda vertices: vertices.astype("f4").astype(float),
    "text": lambda vertices: round_as_text(vertices, "%.6f"),
}


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("qhull_options", ["Qt Qbb Qc Qz", "QJ"])
def test_delaunay_mesh_of_grid_passes_patch_test(qhull_options, rounding):
    points = np.random.default_rng(0).permutation(np.indices((4, 4, 4)).reshape(3, -1).T / 3)
    tetrahedra = Delaunay(points, qhull_options=qhull_options).simplices
    assert abs(np.linalg.det(points[tetrahedra[:, 1:]] - points[tetrahedra[:, :1]])).min() < 1e-15
    index = assert_fills_unit_cube(points, tetrahedra, ROUNDINGS[rounding](turned(points, 1)))
    assert len(index) == len(points)


def test_eigenvalues_of_delaunay_mesh_of_grid_converge():
    size, errors = np.array([1, 0.8, 0.6]), []
    for count in 5, 9:
        points = np.indices([count] * 3).reshape(3, -1).T * size / (count - 1)
        mesh = graphs.clean_mesh(points, Delaunay(points).simplices, volume=True)[:2]
        eigenvalues = scipy.linalg.eigvalsh(*matrices(*mesh, volume=True), subset_by_index=(1, 2))
        errors.append(eigenvalues / (np.pi / size[:2]) ** 2 - 1)
    # Conforming elements converge quadratically, from above.
    assert ((errors[1] > 0) & (errors[1] < errors[0] / 3)).all()


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_vertices_on_triangles_and_edges_leave_no_slit(seed):
    """Tetrahedra are split at a point on one of their triangles, edges or corners."""
    generator = np.random.default_rng(seed)
    points = np.vstack([[*product((0, 1), repeat=3)], generator.uniform(0.1, 0.9, (6, 3))])
    tetrahedra = Delaunay(points).simplices.tolist()
    for _ in range(12):
        corners = tetrahedra.pop(generator.integers(len(tetrahedra)))
        weights = generator.permutation(
            generator.choice([[1, 0, 0, 0], [3, 5, 0, 0], [1, 2, 4, 0]])
        )
        tetrahedra += np.where(np.eye(4), len(points), corners).tolist()
        points = np.vstack([points, weights @ points[corners] / weights.sum()])
    points, tetrahedra, _ = relabel_mesh(points, np.array(tetrahedra), seed)
    assert_fills_unit_cube(points, tetrahedra, points)


def test_flat_tetrahedron_without_valid_flip_raises():
    """Each side of the flat square has only one of its two triangles covered."""
    vertices = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [1, 0, 1], [0, 0, -1]]
    with pytest.raises(ValueError, match=r"vertices \[0, 1, 2, 3\] without leaving a slit; remesh"):
        graphs.clean_mesh(vertices, [[0, 1, 2, 3], [0, 1, 2, 4], [0, 1, 3, 5]], volume=True)


@pytest.mark.parametrize("shape", [(6, 6), (3, 3), (2, 5)])
def test_quads_with_volume_true_raise(shape):
    vertices = np.random.default_rng(0).random((np.prod(shape), 3))
    with pytest.raises(ValueError, match=r"quads of a surface do; omit volume=True"):
        graphs.mesh(vertices, make_grid_faces(*shape, 4), volume=True)


def test_sparse_subset_of_tetrahedra_is_accepted():
    vertices, tetrahedra = lump(60)
    subset = []
    for row in tetrahedra:
        if all(len({*row} & {*other}) < 3 for other in subset):
            subset.append(row)
    expected = finite_elements(vertices, subset)[1].sum(axis=1)
    assert_allclose(graphs.mesh_mass(vertices, subset, volume=True), expected)
