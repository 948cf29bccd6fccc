"""Meshes on the command line: --geometry, --volume, --keep, --merge, --basis and --frequencies."""

import math
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.linalg
from numpy.testing import assert_array_equal
from scipy import sparse

import fastgft
from fastgft import io
from fastgft._cli import _stream, main
from meshes import finite_elements, lump, make_soup, make_uv_sphere, potato, round_as_text
from oracles import assert_close
from test_cli import fails, succeeds  # noqa: F401
from test_io_vtk import vtk

# ruff: noqa: F811

VERTICES, FACES = potato(60)
MASK = VERTICES[:, 0] < 0.6
INSIDE = np.ix_(MASK, MASK)
STIFFNESS, FULL = (own[INSIDE] for own in finite_elements(VERTICES, FACES[MASK[FACES].all(1)]))
MASSES = {"lumped": np.diag(FULL.sum(1)), "full": FULL}
MAPS = np.where(MASK, np.random.default_rng(0).normal(size=(3, 60)), np.nan)
PART = "--keep mask.txt --geometry"


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.vtk").write_bytes(vtk({"POLYGONS": FACES}, points=VERTICES, offsets=True))
    np.savetxt("mask.txt", MASK, "%d")
    np.save("x.npy", MAPS)


def modes(stiffness, mass, count):
    values, vectors = scipy.linalg.eigh(stiffness, mass, subset_by_index=(0, count - 1))
    return values, vectors * np.sign(vectors[0])


def assert_on_the_mask(maps, expected, atol=1e-9):
    assert np.isnan(maps[:, ~MASK]).all()
    assert_close(maps[:, MASK], expected, atol=atol)


def signs_like(expected, actual):
    return np.sign((expected * actual).sum(axis=0))


@pytest.mark.parametrize("basis", ["b.npy", "b.txt", "b.func.gii"])
@pytest.mark.parametrize("geometry", MASSES)
def test_from_a_surface_and_its_mask_to_the_modes(succeeds, geometry, basis):
    if "gii" in basis:
        pytest.importorskip("nibabel")
    said = succeeds(f"plan a.vtk {PART} {geometry} --lowest 5 --basis {basis} --frequencies f.txt")
    assert f"{MASK.sum()} nodes" in said
    values, vectors = modes(STIFFNESS, MASSES[geometry], 5)
    assert_close(np.loadtxt("f.txt"), values, atol=1e-10)
    written = io.read_signals(basis, axis=0)
    assert_on_the_mask((written * signs_like(vectors, written[MASK])).T, vectors.T, 1e-6)


@pytest.mark.parametrize("suffix", ["npy", "csv", "mgz"])
@pytest.mark.parametrize("geometry", MASSES)
def test_from_maps_to_coefficients_and_back(succeeds, monkeypatch, geometry, suffix):
    if suffix == "mgz":
        pytest.importorskip("nibabel")
    monkeypatch.setattr(_stream, "_CHUNK_VALUES", 30)
    io.write_signals(f"x.{suffix}", MAPS)
    succeeds(f"plan a.vtk {PART} {geometry} --lowest 5 -o a.fgft")
    vectors = modes(STIFFNESS, MASSES[geometry], 5)[1]
    vectors *= signs_like(vectors, fastgft.load("a.fgft").basis())
    expected = MAPS[:, MASK] @ MASSES[geometry] @ vectors
    for graph in f"a.vtk --geometry {geometry} --lowest 5", "a.fgft":
        succeeds(f"transform {graph} x.{suffix} --keep mask.txt -o c.npy")
        assert_close(np.load("c.npy"), expected, atol=1e-6)
        succeeds(f"transform {graph} c.npy --keep mask.txt -o y.{suffix} --inverse")
        assert_on_the_mask(io.read_signals(f"y.{suffix}"), expected @ vectors.T, 1e-6)


@pytest.mark.parametrize("geometry", MASSES)
def test_smoothing_within_a_mask(succeeds, geometry):
    span = 0.8**2 / (16 * math.log(2))
    smoothing = scipy.linalg.expm(-span * np.linalg.solve(MASSES[geometry], STIFFNESS))
    succeeds(f"filter a.vtk x.npy {PART} {geometry} --fwhm 0.8 -o y.npy --save f.fgft")
    assert_on_the_mask(np.load("y.npy"), MAPS[:, MASK] @ smoothing.T, 1e-8)
    np.save("down.npy", np.asfortranarray(MAPS.T))
    np.savetxt("column.txt", MAPS[0])
    succeeds("filter f.fgft down.npy --keep mask.txt --axis 0 -o y.npy")
    assert_on_the_mask(np.load("y.npy").T, MAPS[:, MASK] @ smoothing.T, 1e-8)
    succeeds("filter f.fgft column.txt --keep mask.txt -o y.txt")
    assert_on_the_mask(np.loadtxt("y.txt")[None], MAPS[:1, MASK] @ smoothing.T, 1e-8)


@pytest.mark.parametrize("geometry", MASSES)
def test_a_volume(succeeds, fails, geometry):
    points, cells = lump(25)
    stiffness, mass = finite_elements(points, cells)
    expected = modes(stiffness, mass if geometry == "full" else np.diag(mass.sum(1)), 4)[0]
    Path("v.vtk").write_bytes(vtk({"POLYGONS": cells}, points=points, offsets=True))
    Path("w.vtk").write_bytes(vtk({"CELLS": cells}, [10] * len(cells), points=points, offsets=True))
    for graph in "v.vtk --volume", "w.vtk":
        succeeds(f"plan {graph} --geometry {geometry} --lowest 4 --frequencies f.npy")
        assert_close(np.load("f.npy"), expected, atol=1e-8)
    assert "tetrahedra, pass --volume" in fails(f"plan v.vtk --geometry {geometry}")


@pytest.mark.parametrize("name", ["m.txt", "m.npz", "m.mtx", "a.vtk"])
def test_a_mass_is_about_the_whole_mesh(succeeds, name):
    mass = np.zeros(60)
    mass[MASK] = FULL.sum(1)
    np.savetxt("m.txt", mass)
    sparse.save_npz("m.npz", sparse.diags_array(mass))
    scipy.io.mmwrite("m.mtx", sparse.diags_array(mass))
    succeeds(f"plan a.vtk --keep mask.txt --mass {name} --frequencies f.npy")
    edges = (FULL - np.diag(FULL.diagonal())) > 0
    expected = scipy.linalg.eigvalsh(np.diag(edges.sum(1)) - edges, MASSES["lumped"])
    assert_close(np.load("f.npy"), expected, atol=1e-9)


@pytest.mark.parametrize("name", ["m.npz", "m.mtx", "m.mat"])
def test_a_mass_may_be_a_full_matrix(succeeds, name):
    mass = sparse.csr_array(finite_elements(VERTICES, FACES)[1])
    sparse.save_npz("m.npz", mass)
    scipy.io.mmwrite("m.mtx", mass, precision=17)
    scipy.io.savemat("m.mat", {"M": mass})
    succeeds(f"plan a.vtk --mass {name} --frequencies f.npy")
    edges = (mass.toarray() > 0) * 1
    expected = scipy.linalg.eigvalsh(np.diag(edges.sum(1)) - edges, mass.toarray())
    assert_close(np.load("f.npy"), expected, atol=1e-8)


def test_a_vertex_of_the_mask_that_no_face_keeps(capsys):
    alone = MASK.copy()
    alone[np.setdiff1d(range(60), FACES[MASK[FACES].any(1)])[0]] = True
    np.savetxt("mask.txt", alone, "%d")
    for command in (
        f"plan a.vtk {PART} lumped -o a.fgft",
        "transform a.fgft x.npy --keep mask.txt -o c.npy",
        "transform a.fgft c.npy --keep mask.txt -o y.npy --inverse",
    ):
        assert main(command.split()) == 0
        (line,) = capsys.readouterr().err.splitlines()
        assert "is in the mask, but in no kept face" in line
    assert_on_the_mask(np.load("y.npy"), MAPS[:, MASK])


@pytest.mark.parametrize("name", ["x.npy", "x.mat"])
def test_nan_inside_the_mask_still_gets_its_warning(capsys, name):
    maps, vertex = MAPS.copy(), np.flatnonzero(MASK)[-1]
    maps[1, vertex] = np.nan
    io.write_signals(name, maps)
    assert main(f"transform a.vtk {name} --keep mask.txt -o c.npy".split()) == 0
    assert f"1 NaN value, at index [1, {vertex}]" in capsys.readouterr().err


def test_a_plan_from_python_and_a_label_as_masks(succeeds, fails):
    rows = "".join(f"{k} 0 0 0 0\n" for k in np.flatnonzero(MASK))
    Path("a.label").write_text(f"#!ascii label\n{MASK.sum()}\n{rows}")
    fastgft.plan(fastgft.Graph.from_laplacian(STIFFNESS)).save("python.fgft")
    succeeds("plan a.vtk --keep a.label -o a.fgft")
    for saved in "python.fgft --keep mask.txt", "a.fgft --keep a.label":
        succeeds(f"transform {saved} x.npy -o c.npy")
        succeeds(f"transform {saved} c.npy -o y.npy --inverse")
        assert_on_the_mask(np.load("y.npy"), MAPS[:, MASK])
    assert "does not say how many" in fails("plan python.fgft --keep a.label")
    np.save("all.npy", np.ones(60))
    assert "keeps 60 vertices, but the plan has" in fails("plan python.fgft --keep all.npy")
    np.save("other.npy", np.roll(MASK, 1))
    assert "the mask that the plan was made with" in fails("plan a.fgft --keep other.npy")


@pytest.fixture
def soup_indices():
    """Write the mesh as a triangle soup, and return the original index of each of its vertices."""
    vertices, faces = make_soup(VERTICES, FACES)
    Path("soup.vtk").write_bytes(vtk({"POLYGONS": faces}, points=vertices, offsets=True))
    return FACES.ravel()


@pytest.mark.usefixtures("soup_indices")
@pytest.mark.parametrize("flags", ["", "--geometry full"])
def test_seam_error_names_flags_that_work(succeeds, fails, flags):
    message = fails(f"plan soup.vtk {flags}")
    assert message.endswith("with --merge, or pass --no-merge if the cut is intended")
    assert "60 nodes, 174 edges, 0 self-loops, 1 comp" in succeeds(f"plan soup.vtk {flags} --merge")
    assert "116 components" in succeeds(f"plan soup.vtk {flags} --no-merge")


def test_merge_closes_seam_in_text_file(succeeds):
    vertices, faces, first_copies = make_uv_sphere(12, 24, "f4")
    lines = [f"v {x} {y} {z}" for x, y, z in round_as_text(vertices, "%g")]
    Path("s.obj").write_text("\n".join(lines + [f"f {a} {b} {c}" for a, b, c in faces + 1]))
    succeeds("plan s.obj --merge --geometry lumped --lowest 4 --frequencies f.npy --basis b.npy")
    assert_close(np.load("f.npy"), np.array([0, 2, 2, 2]), atol=0.05)
    basis = np.load("b.npy")
    assert np.isfinite(basis).all()
    assert_array_equal(basis, basis[first_copies])


@pytest.mark.parametrize("suffix", ["npy", "csv"])
def test_merge_averages_inputs_and_copies_outputs(succeeds, soup_indices, suffix):
    signals = np.random.default_rng(0).normal(size=(2, len(soup_indices)))
    io.write_signals(f"x.{suffix}", signals)
    means = [np.bincount(soup_indices, row) / np.bincount(soup_indices) for row in signals]
    stiffness, mass = finite_elements(VERTICES, FACES)
    expected = np.linalg.solve(mass + 0.5 * stiffness, mass @ np.transpose(means))[soup_indices].T
    for graph in "soup.vtk --geometry full --tikhonov 0.5 --save f.fgft", "f.fgft":
        succeeds(f"filter {graph} x.{suffix} --merge -o y.npy")
        assert_close(np.load("y.npy"), expected, atol=1e-8)


def test_saved_plan_with_merge_and_mask(succeeds, soup_indices):
    np.savetxt("mask.txt", MASK[soup_indices], "%d")
    np.save("x.npy", signals := MAPS[:, soup_indices].astype("f4"))
    succeeds(f"plan soup.vtk --merge {PART} full -o a.fgft --frequencies f.npy")
    assert_close(np.load("f.npy"), scipy.linalg.eigvalsh(STIFFNESS, FULL), atol=1e-8)
    for flags in "--merge", "--merge --keep mask.txt", "--keep mask.txt":
        succeeds(f"transform a.fgft x.npy {flags} -o c.npy")
        succeeds(f"transform a.fgft c.npy {flags} -o y.npy --inverse")
        np.testing.assert_allclose(np.load("y.npy"), signals, atol=1e-4, strict=True)


@pytest.mark.parametrize("name", ["m.txt", "m.npz", "soup.vtk"])
def test_merge_sums_masses_of_copies(succeeds, soup_indices, name):
    soup_mass = finite_elements(*make_soup(VERTICES, FACES))[1]
    np.savetxt("m.txt", soup_mass.sum(axis=1))
    sparse.save_npz("m.npz", sparse.csr_array(soup_mass))
    succeeds(f"plan soup.vtk --merge --mass {name} --frequencies f.npy")
    mass = finite_elements(VERTICES, FACES)[1]
    laplacian = np.diag((mass > 0).sum(axis=1)) - (mass > 0)
    expected = scipy.linalg.eigvalsh(laplacian, mass if name == "m.npz" else np.diag(mass.sum(1)))
    assert_close(np.load("f.npy"), expected, atol=1e-8)


def test_no_volume_accepts_ambiguous_quads(succeeds, fails):
    vertices = "0 0 0\n2 0 0\n2 2 0\n0 2 0\n1 1 0\n"
    Path("q.off").write_text(f"OFF\n5 2 0\n{vertices}4 0 1 2 4\n4 0 4 2 3\n")
    assert fails("plan q.off").endswith("pass --volume or --no-volume")
    assert "5 nodes, 6 edges" in succeeds("plan q.off --no-volume")


def test_the_basis_of_a_graph_has_its_names(succeeds):
    Path("g.csv").write_text("source,target\nhip,knee\n")
    succeeds("plan g.csv --basis b.csv --frequencies f.csv")
    basis = io.read_signals("b.csv", ["knee", "hip"], axis=0)
    assert_close(basis, np.array([[1, -1], [1, 1]]) / 2**0.5, atol=1e-15)
    assert_array_equal(np.loadtxt("f.csv").round(12), [0, 2])


def test_export_takes_the_flags(succeeds):
    succeeds(f"export-c a.vtk {PART} lumped --lowest 2 -o a.c")
    succeeds(f"plan a.vtk {PART} lumped --lowest 2 -o a.fgft")
    succeeds("export-c a.fgft -o b.c")
    assert Path("a.c").read_text() == Path("b.c").read_text()


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("plan x.npy --geometry full", "an array, but --geometry, --volume and --keep need a mesh"),
        ("plan mask.txt --volume", "a text table, but"),
        ("plan a.vtk --geometry full --mass mask.txt", "leave out --mass"),
        ("plan a.vtk --geometry full --no-weight", "--no-weight does not apply"),
        ("plan a.vtk --volume", "--volume needs tetrahedra"),
        ("plan a.vtk --keep x.npy", "x.npy: a mask must have one value for each of the 60"),
        ("plan a.vtk --keep mask.txt --mass x.npy", "each of the 60 vertices of the whole mesh"),
        ("plan a.vtk --keep mask.txt --frequencies mask.txt", "is the input"),
        ("plan a.vtk --basis b.npy --frequencies ./b.npy", "--frequencies and --basis both name"),
        ("plan a.vtk -o b.fgft --basis b.xlsx", "must end in"),
        ("plan a.fgft --geometry full", "finished plan, so --geometry full cannot"),
        ("plan flat.off --geometry lumped", "--keep, even with a mask of only ones, removes"),
        ("plan x.npy --merge", "an array, but --merge and --no-merge need a mesh"),
        ("plan a.fgft --merge", "the plan was not made with --merge"),
        ("plan a.fgft --no-merge", "finished plan, so --no-merge cannot"),
        ("plan a.vtk --merge --volume", "--volume needs tetrahedra"),
    ],
)
def test_refusals(succeeds, fails, command, words):
    succeeds("plan a.vtk -o a.fgft")
    Path("flat.off").write_text("OFF\n3 1 0\n0 0 0\n1 0 0\n2 0 0\n3 0 1 2\n")
    assert words in fails(command)
