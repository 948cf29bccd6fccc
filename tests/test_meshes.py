"""Graphs and masses from meshes, and the three formats of their files."""

import gzip
import struct

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fastgft
from fastgft import graphs, io
from meshes import finite_elements, potato
from oracles import assert_close, assert_lowest

pytestmark = pytest.mark.filterwarnings("ignore:.*vertex 0 .* is in no face")

# The first vertex is unused.
VERTICES = [[9, 9, 9], [0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [2.5, 0, 0], [2, 2, 0]]
MIXED = [[2, 5, 3], [1, 2, 3, 4], [3, 5, 6]]
TRIANGLES = [[2, 5, 3], [3, 5, 6]]


def test_cotangents_and_masses_match_libigl():
    igl = pytest.importorskip("igl")
    vertices, faces = potato(150)
    laplacian = graphs.mesh(vertices, faces, weights="cotangent").laplacian()
    assert (laplacian.toarray()[~np.eye(150, dtype=bool)] > 0).any()
    assert_close(laplacian.toarray(), -igl.cotmatrix(vertices, faces).toarray(), atol=1e-10)
    mass = igl.massmatrix(vertices, faces, igl.MASSMATRIX_TYPE_BARYCENTRIC).diagonal()
    assert_allclose(graphs.mesh_mass(vertices, faces), mass, rtol=1e-10)


def test_cotangents_give_the_energy_of_linear_functions():
    vertices, faces = potato(60)
    stiffness = finite_elements(vertices, faces)[0]
    for scale in (1, 1e-170, 1e170):
        graph = graphs.mesh(scale * vertices, faces, weights="cotangent")
        assert_close(graph.laplacian().toarray(), stiffness, atol=1e-10)


@pytest.mark.parametrize("lowest", [None, 20])
def test_a_mirror_survives_cotangents_and_areas(lowest):
    vertices, faces = potato(80, mirrored=True)
    graph, mass = (
        graphs.mesh(vertices, faces, weights="cotangent"),
        graphs.mesh_mass(vertices, faces),
    )
    plan = fastgft.plan(graph, mass=mass, lowest=lowest)
    assert "symmetry, 80 Haar units" in plan.explain()
    assert_lowest(plan, graph.laplacian(), lowest or graph.n, mass)


def test_polygons_keep_their_sides_and_share_their_areas():
    edges = {
        tuple(edge)
        for edge in np.argwhere(np.triu(graphs.mesh(VERTICES, MIXED).adjacency.toarray() == 1))
    }
    assert edges == {(1, 2), (2, 3), (3, 4), (1, 4), (2, 5), (3, 5), (5, 6), (3, 6)}
    first, square, last = 0.75 / 3, 1 / 4, 1.25 / 3
    expected = [0, square, first + square, first + square + last, square, first + last, last]
    assert_allclose(graphs.mesh_mass(VERTICES, MIXED), expected)
    concave = [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]
    assert_allclose(graphs.mesh_mass(concave, [[2, 3, 4, 5, 0, 1]]), np.full(6, 3 / 6))
    with pytest.raises(ValueError, match=r"node 0 has the mass 0\.0.*vertices of no face"):
        fastgft.plan(graphs.mesh(VERTICES, MIXED), mass=graphs.mesh_mass(VERTICES, MIXED))


@pytest.mark.parametrize("weights", ["uniform", "cotangent"])
def test_repeated_corners_count_once(weights):
    faces = [[2, 5, 5, 3], [3, 5, 6, 3], [5, 5, 6], [4, 4, 4]]
    expected = graphs.mesh(VERTICES, TRIANGLES, weights=weights).adjacency.toarray()
    assert_array_equal(graphs.mesh(VERTICES, faces, weights=weights).adjacency.toarray(), expected)
    assert_array_equal(graphs.mesh_mass(VERTICES, faces), graphs.mesh_mass(VERTICES, TRIANGLES))


@pytest.mark.parametrize(
    ("vertices", "faces", "error", "words"),
    [
        (VERTICES, MIXED, ValueError, "need triangles, but face 1 has 4"),
        (VERTICES, [[2, 5, 3], [1, 2, 5]], ValueError, "face 1 has no area"),
        ([[0, 0], [0, 0], [1, 1]], [[0, 1, 2]], ValueError, "face 0 has no area"),
        (
            VERTICES,
            [[1, 2, 7]],
            ValueError,
            "face 0 uses vertex 7, but the 7 vertices count from 0",
        ),
        (VERTICES, np.array([[1, 2, 3, -1]]), ValueError, "vertex -1.*without padding"),
        (VERTICES, [[1, 2, 3], [1, 2]], ValueError, "face 1 has 2 corners"),
        (VERTICES, [[1, 2, 3.5]], ValueError, "3.5 is not the number of a vertex"),
        (VERTICES, [1, 2, 3], TypeError, "rows of vertex numbers"),
        (VERTICES, ["123"], TypeError, "rows of vertex numbers"),
        (np.transpose(VERTICES), TRIANGLES, ValueError, r"shape \(n, 3\)"),
        ([[0, 0], [1, np.nan], [1, 1]], [[0, 1, 2]], ValueError, "vertex 1 is at"),
    ],
)
def test_bad_meshes(vertices, faces, error, words):
    with pytest.raises(error, match=words):
        graphs.mesh(vertices, faces, weights="cotangent")


def turned(points, seed):
    rotation = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]
    return np.pad(points, [(0, 0), (0, 1)]) @ rotation


def kite(height, place=0.5):
    """Its first face is a sliver of this height, which ordinary faces surround."""
    points = np.array([[0, 0], [1, 0], [place, height], [0.4, 1], [0.6, -1]])
    return points, [[0, 1, 2], [0, 2, 3], [2, 1, 3], [0, 4, 1]]


@settings(max_examples=60)
@given(
    st.sampled_from([0, 10.1, -3e3, 1e7]),
    st.sampled_from([1e-25, 0.37, 1e25]),
    st.sampled_from([0, 0.3, 0.5]),
    st.integers(0, 10**6),
)
def test_a_flat_triangle_is_refused_wherever_it_lies(offset, size, place, seed):
    points, faces = kite(0, place)
    exact = size * (turned(points, seed) + offset * np.array([1, 0.7, -2]))
    single = exact.astype("f4")
    # Whole numbers in double precision are taken to be exact.
    for vertices in [exact, single, single.astype(float)][: 1 if offset > 1e6 else 2 + (size < 1)]:
        with pytest.raises(ValueError, match="face 0 has no area"):
            graphs.mesh(vertices, faces, weights="cotangent")
        assert not graphs.mesh_mass(vertices, faces[:1]).any()


@pytest.mark.parametrize("offset", [0, 100])
@pytest.mark.parametrize("height", [1e-6, 1e-9])
def test_a_sliver_has_no_negative_energy(height, offset):
    """As it thins, it ties its middle corner to the mean of the others, and nothing else."""
    points, faces = kite(height)
    around = graphs.mesh(kite(0)[0], faces[1:], weights="cotangent").laplacian().toarray()
    free = scipy.linalg.null_space([[1, 1, -2, 0, 0]])
    graph = graphs.mesh(turned(points, 0) + offset, faces, weights="cotangent")
    frequencies = np.linalg.eigvalsh(graph.laplacian().toarray())
    assert_close(frequencies[:4], np.linalg.eigvalsh(free.T @ around @ free), atol=1e-4)


@pytest.mark.parametrize(
    "vertices",
    [
        np.array([[0, 0], [1, 0], [0, 1]]) + 10**9,
        np.array([[0, 0], [1, 0], [0, 1]]) / 8 + 2.0**20,  # which single precision holds exactly
        np.array([[0, 0], [1, 0], [0, 1]]) * 1e-3 + 5e6,
        np.array([[0, 0], [1, 0], [0, 1]], "f4") / 64 + 1000,
    ],
)
def test_a_small_triangle_far_away_is_not_flat(vertices):
    laplacian = graphs.mesh(vertices, [[0, 1, 2]], weights="cotangent").laplacian()
    assert_close(laplacian.diagonal(), [1, 0.5, 0.5], atol=1e-12)
    assert graphs.mesh_mass(vertices, [[0, 1, 2]]).all()


@pytest.mark.parametrize("weights", ["uniform", "cotangent"])
def test_stray_vertices_get_a_warning(weights):
    with pytest.warns(UserWarning, match=r"vertex 0 .* is in no face, like 2 more;.*spike"):
        graphs.mesh(VERTICES, [*TRIANGLES, [4, 4, 4]], weights=weights)


def words_of(values):
    return " ".join(map(str, values))


def obj(faces):
    """Each corner has a texture coordinate of its own, as along a seam."""
    lines = [f"v {words_of(vertex)}" for vertex in VERTICES] + ["vt 0 0"] * 20
    lines += [
        "f " + words_of(f"{c + 1}/{4 * i + j + 1}" for j, c in enumerate(face))
        for i, face in enumerate(faces)
    ]
    return "\n".join(lines).encode()


def off(faces, keyword="OFF\n# counts\n", extra=""):
    lines = [
        f"{keyword}{len(VERTICES)} {len(faces)} 0",
        *(words_of(v) + extra for v in VERTICES),
        "",
    ]
    return "\n".join(lines + [words_of([len(face), *face]) + extra for face in faces]).encode()


def ply(faces, order=""):
    """With other properties and elements around those that matter."""
    name = {"": "ascii", "<": "binary_little_endian", ">": "binary_big_endian"}[order]
    header = (
        f"ply\nformat {name} 1.0\ncomment no end_header\nelement camera 1\nproperty short zoom\n"
        "element vertex 7\nproperty uchar red\nproperty float x\nproperty double z\n"
        f"property float32 y\nelement face {len(faces)}\nproperty list uchar float texcoord\n"
        "property list uint8 int vertex_indices\nproperty uchar flags\nend_header\n"
    )
    rows = [("h", [5]), *(("Bfdf", [10, x, z, y]) for x, y, z in VERTICES)]
    rows += [(f"B2fB{len(face)}iB", [2, 0.5, 0.5, len(face), *face, 1]) for face in faces]
    return header.encode() + b"".join(
        struct.pack(order + codes, *row) if order else f"{words_of(row)}\n".encode()
        for codes, row in rows
    )


FILES = {
    "a.obj": obj,
    "a.off": off,
    "coloured.off": lambda faces: off(faces, "COFF ", " 255 0 0 255"),
    "modelnet.off": lambda faces: off(faces, "OFF"),
    "bare.off": lambda faces: off(faces, ""),
    "off": off,
    "text.ply": ply,
    "windows.ply": lambda faces: ply(faces).decode().replace("\n", "\r\n").encode("utf-16"),
    "little.ply": lambda faces: ply(faces, "<"),
    "big": lambda faces: ply(faces, ">"),
    "a.ply.gz": lambda faces: gzip.compress(ply(faces, "<")),
}


@pytest.mark.parametrize("faces", [MIXED, MIXED[1:], TRIANGLES])
@pytest.mark.parametrize("name", FILES)
def test_files_keep_their_order_and_their_polygons(name, faces, tmp_path):
    (tmp_path / name).write_bytes(FILES[name](faces))
    vertices, read = io.read_mesh(tmp_path / name)
    assert_array_equal(vertices, VERTICES)
    assert vertices.dtype == np.float64
    assert (read.tolist() if faces is TRIANGLES else read) == faces
    expected = graphs.mesh(VERTICES, faces).adjacency.toarray()
    with pytest.warns(UserWarning, match=rf"{name}: vertex 0 .* is in no face"):
        assert_array_equal(io.read_graph(tmp_path / name).adjacency.toarray(), expected)


@pytest.mark.parametrize(
    "content", [ply(MIXED, "<"), ply(TRIANGLES, ">"), ply(MIXED)[:-1], off(MIXED)]
)
def test_a_file_that_is_cut_anywhere_is_refused(content, tmp_path):
    path = tmp_path / f"cut.{content[:3].decode().lower()}"
    for size in range(len(content)):
        path.write_bytes(content[:size])
        with pytest.raises(ValueError, match=path.name):
            io.read_mesh(path)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.ply", ply([[1, 2, 7]], "<"), "face 0 uses vertex 7"),
        ("a.ply", ply([[1, 2, -1]]), "face 0 uses vertex -1"),
        ("a.ply", ply([[1, 2, 2.5]]), "2.5 is not the number"),
        ("a.ply", ply([[1, 2, "x"]]), "only numbers"),
        ("a.ply", ply([[1, 2]]), "face 0 has 2 corners"),
        ("a.ply", ply([]), "7 vertices, but no faces"),
        ("a.ply", ply(MIXED, "<").replace(b"face 3", b"face 2"), "more than its header"),
        (
            "a.ply",
            ply(MIXED).replace(b"face 3", b"face 99999999999999999999"),
            "ends within face 3",
        ),
        ("a.ply", ply(MIXED).replace(b"\n2 0.5", b"\n-2 0.5"), "list of length -2"),
        ("a.ply", ply(MIXED).replace(b"double z", b"double w"), "no property 'z'"),
        ("a.ply", ply(MIXED).replace(b"double z", b"double x"), "repeats a name"),
        ("a.ply", ply(MIXED).replace(b"double z", b"real z"), "line 9 .*real z"),
        ("a.ply", ply(MIXED).replace(b"face", b"tristrips"), "triangle strips"),
        ("a.off", off([[1, 2, 7]]), "line 12 .*the 7 vertices count from 0"),
        ("a.off", off(MIXED).replace(b"7 3 0", b"6 4 0"), "is no OFF face"),
        ("a.off", off(MIXED).replace(b"7 3 0", b"7 2 0"), "announces 7 vertices and 2 faces"),
        ("a.off", off(MIXED, "4OFF\n"), "only three dimensions"),
        ("a.off", b"OFF BINARY\n\0\0\0\7", "binary OFF"),
        ("a.obj", obj([[1, 2, 7]]), "uses vertex 8 of 7"),
        ("a.csv", b"1,2\n2,3\n", "a text table, not an OBJ, PLY, OFF, .* mesh"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damaged_files(name, content, words, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=words):
        io.read_mesh(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.obj", obj(MIXED) + b"\nl 1 2"),
        ("a.off", off([*MIXED, [0, 1]])),
        (
            "a.ply",
            ply(MIXED).replace(
                b"\nend_header",
                b"\nelement edge 1\nproperty int vertex1\nproperty int vertex2\nend_header",
            )
            + b"0 1\n",
        ),
    ],
    ids=["obj", "off", "ply"],
)
def test_loose_edges_belong_to_the_graph_alone(name, content, tmp_path):
    (tmp_path / name).write_bytes(content)
    assert io.read_graph(tmp_path / name).adjacency[0, 1] == 1
    with pytest.warns(UserWarning, match="left out 1 edge"):
        assert io.read_mesh(tmp_path / name)[1] == MIXED


def test_soup_rotated_in_float64_raises_and_merges_in_float32():
    vertices, faces = potato(60)
    rng = np.random.default_rng(0)
    soup = vertices[faces].reshape(-1, 3) * (1 + 5e-8 * rng.uniform(-1, 1, (faces.size, 3)))
    soup = soup @ np.linalg.qr(rng.normal(size=(3, 3)))[0]
    triangles = np.arange(faces.size).reshape(-1, 3)
    with pytest.raises(ValueError, match=r"float32.*merge=True"):
        graphs.mesh(soup, triangles)
    assert len(graphs.clean_mesh(soup.astype("f4"), triangles, merge=True)[0]) == len(vertices)
