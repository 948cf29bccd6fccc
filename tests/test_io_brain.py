"""GIFTI and FreeSurfer files."""

import gzip
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fastgft import graphs, io
from fastgft.io._node_files import read_mask
from meshes import potato

nibabel = pytest.importorskip("nibabel")
freesurfer = pytest.importorskip("nibabel.freesurfer")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

VERTICES, FACES = (own.astype(kind) for own, kind in zip(potato(12), ["f4", "i4"], strict=True))
MAPS = np.random.default_rng(0).normal(size=(3, 12)).astype("f4")
MASK = np.arange(12) % 3 > 0


def save_gifti(name, *arrays, intents=None, labels=(), **options):
    image = nibabel.GiftiImage()
    for array, intent in zip(arrays, intents or ["none"] * len(arrays), strict=True):
        image.add_gifti_data_array(nibabel.gifti.GiftiDataArray(array, intent, **options))
    for key, text in enumerate(labels):
        image.labeltable.labels.append(label := nibabel.gifti.GiftiLabel(key))
        label.label = text
    Path(name).write_bytes(image.to_bytes())


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_gifti("a.surf.gii", FACES, VERTICES, intents=["triangle", "pointset"])
    freesurfer.write_geometry("lh.white", VERTICES, FACES, "created by nobody")
    save_gifti("a.func.gii", *MAPS)
    freesurfer.write_morph_data("lh.thickness", MAPS[0])
    for name in "a.mgh", "a.mgz":
        nibabel.save(nibabel.MGHImage(MAPS.T[:, None, None], np.eye(4)), name)
    colours = np.array([[25, 5, 25, 0], [1, 2, 3, 0], [9, 9, 9, 0]])
    regions = np.where(MASK, np.arange(12) % 3, -(np.arange(12) % 2))
    freesurfer.write_annot("lh.aparc.annot", regions, colours, ["unknown", "insula", "cuneus"])
    rows = "".join(f"{k}  0.5 1.0 -2.0 0.0\n" for k in np.flatnonzero(MASK)[::-1])
    Path("lh.cortex.label").write_text(f"#!ascii label  , from subject\n8\n{rows}")


@pytest.mark.parametrize("name", ["a.surf.gii", "lh.white"])
def test_surfaces(name):
    Path("packed.gz").write_bytes(gzip.compress(Path(name).read_bytes()))
    for path in name, "packed.gz":
        vertices, faces = io.read_mesh(path)
        assert_array_equal(vertices, VERTICES.astype(float), strict=True)
        assert_array_equal(faces, FACES)
        assert (io.read_graph(path).adjacency != graphs.mesh(VERTICES, FACES).adjacency).nnz == 0


def test_maps_have_their_vertices_along_the_axis():
    save_gifti("matrix.gii", MAPS.T, encoding="B64BIN")
    Path("wide.gii").write_text(Path("a.func.gii").read_text(), "utf-16")
    folded = MAPS.T.reshape(4, 1, 3, 3, order="F")
    nibabel.save(nibabel.MGHImage(folded, np.eye(4)), "folded.mgz")
    for name in "a.func.gii", "matrix.gii", "wide.gii", "a.mgh", "a.mgz", "folded.mgz":
        assert_array_equal(io.read_signals(name), MAPS.astype(float), strict=True)
        assert_array_equal(io.read_signals(name, axis=0), MAPS.T)
    assert_array_equal(io.read_signals("lh.thickness"), MAPS[:1])


@pytest.mark.parametrize(
    ("signals", "axis"), [(MAPS, -1), (MAPS.T, 0), (MAPS[0], 0), (MAPS[:1], 1)]
)
def test_nibabel_reads_what_is_written(signals, axis):
    expected = MAPS[: signals.size // 12]
    io.write_signals("b.func.gii", signals.astype(float), axis=axis)
    assert_array_equal([own.data for own in nibabel.load("b.func.gii").darrays], expected)
    for name in "b.mgh", "b.mgz":
        io.write_signals(name, signals, axis=axis)
        assert_array_equal(nibabel.load(name).get_fdata().reshape(12, -1).T, expected)
    if len(expected) == 1:
        io.write_signals("lh.curv", signals, axis=axis)
        assert_array_equal(freesurfer.read_morph_data("lh.curv"), MAPS[0])


@pytest.mark.parametrize(
    ("name", "signals", "words"),
    [
        ("b.gii", MAPS * 1j, "cannot hold complex"),
        ("b.mgz", MAPS[None], "cannot hold float32 values of shape"),
        ("b.gii", [1, 1e39], r"float32, which 1e\+39 exceeds"),
        ("b.gii", MAPS[:0], "cannot hold 0 signals"),
        ("b.curv", MAPS, "cannot hold 3 signals"),
        ("b.surf.gii", MAPS, "neither a surface nor labels"),
    ],
)
def test_what_cannot_be_written(name, signals, words):
    with pytest.raises(ValueError, match=words):
        io.write_signals(name, signals)
    assert not Path(name).exists()


def test_masks():
    save_gifti("roi.shape.gii", MASK.astype("f4"))
    regions = np.where(MASK, 2, np.arange(12) % 2).astype("i4")
    save_gifti("a.label.gii", regions, intents=["label"], labels=["???", "L_Medial_wall", "V1"])
    np.savetxt("column.txt", MASK, "%d")
    np.savetxt("row.csv", MASK[None], delimiter=",")
    np.save("a.npy", MASK)
    for name in "roi.shape.gii", "a.label.gii", "lh.aparc.annot", "column.txt", "row.csv", "a.npy":
        assert_array_equal(read_mask(name, 12), MASK, strict=True)
        assert_array_equal(read_mask(name, None), MASK)
        with pytest.raises(ValueError, match="each of the 13 vertices"):
            read_mask(name, 13)
    assert_array_equal(read_mask("lh.cortex.label", 12), MASK)
    with pytest.raises(ValueError, match="has vertex 11, but the 11 vertices"):
        read_mask("lh.cortex.label", 11)
    with pytest.raises(ValueError, match="only 0 and 1"):
        read_mask("lh.thickness", 12)


@pytest.mark.parametrize(
    ("name", "read", "spare"),
    [
        ("a.surf.gii", io.read_mesh, 0),
        ("lh.white", io.read_mesh, 0),
        ("a.func.gii", io.read_signals, 0),
        ("lh.thickness", io.read_signals, 0),
        ("a.mgh", io.read_signals, 20),  # of an optional footer
        ("lh.aparc.annot", lambda path: read_mask(path, 12), 0),
        ("lh.cortex.label", lambda path: read_mask(path, 12), 4),
    ],
)
def test_a_file_that_is_cut_off_is_refused(name, read, spare):
    content = Path(name).read_bytes()
    for size in range(len(content) - spare - 1, 3, -7):
        Path(name).write_bytes(content[:size])
        with pytest.raises(ValueError, match=name):
            read(name)


def test_files_of_another_kind_are_named():
    nibabel.save(nibabel.MGHImage(np.zeros((2, 3, 4), "f4"), np.eye(4)), "brain.mgz")
    nibabel.save(nibabel.Nifti1Image(np.zeros((2, 3, 4), "f4"), np.eye(4)), "brain.nii.gz")
    save_gifti("ragged.gii", MAPS[0], MAPS[0, :5])
    save_gifti("sparse.gii", FACES[0], MAPS[0, :3], intents=["node index", "none"])
    save_gifti("a.coord.gii", VERTICES, intents=["pointset"])
    save_gifti("bad.surf.gii", VERTICES, FACES + 1, intents=["pointset", "triangle"])
    text = Path("a.func.gii").read_text()
    Path("short.gii").write_text(text.replace('DataArrays="3"', 'DataArrays="4"'))
    Path("external.gii").write_text(text.replace("GZipBase64Binary", "ExternalFileBinary"))
    for read, name, words in [
        (io.read_signals, "brain.mgz", "a volume of"),
        (io.read_signals, "brain.nii.gz", "NIfTI"),
        (io.read_signals, "ragged.gii", "differ in length"),
        (io.read_signals, "sparse.gii", "some vertices only"),
        (io.read_signals, "short.gii", "not a readable GIFTI"),
        (io.read_signals, "external.gii", "in another file"),
        (io.read_signals, "a.surf.gii", "a GIFTI surface, which is read as a graph"),
        (io.read_signals, "lh.cortex.label", "as a mask"),
        (io.read_mesh, "a.coord.gii", "has 1 and 0"),
        (io.read_mesh, "bad.surf.gii", "uses vertex 12"),
        (io.read_mesh, "a.func.gii", "a GIFTI file of values, not"),
        (io.read_graph, "lh.thickness", "give its surface"),
        (lambda path: io.read_signals(path, header=True), "a.mgh", "header=True does not apply"),
    ]:
        with pytest.raises(ValueError, match=words):
            read(name)


def test_without_nibabel_the_extra_is_named(monkeypatch):
    for name in "nibabel", "nibabel.gifti", "nibabel.freesurfer":
        monkeypatch.setitem(sys.modules, name, None)
    for call in (
        lambda: io.read_mesh("lh.white"),
        lambda: io.read_signals("a.func.gii"),
        lambda: io.write_signals("b.mgz", MAPS),
    ):
        with pytest.raises(ImportError, match=r"fastgft\[brain\]"):
            call()
