"""The scripts in examples/, on their own data and on small made-up files."""

import re
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.fft import dct, idct
from scipy.linalg import eigh

import fastgft
from fastgft import graphs
from fastgft.export import fixed_point
from meshes import potato
from oracles import assert_close

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(tmp_path):
    def run(script, *arguments):
        command = [sys.executable, EXAMPLES / script, *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    return run


@pytest.mark.sweep
@pytest.mark.parametrize("script", sorted(path.name for path in EXAMPLES.glob("*.py")))
def test_each_runs_without_arguments(run, tmp_path, script):
    if "matplotlib" in (EXAMPLES / script).read_text("utf-8"):
        pytest.importorskip("matplotlib")
    done = run(script)
    assert done.returncode == 0, done.stderr
    pictures = list(tmp_path.glob("*.png"))
    assert pictures or "round trip: largest error" in done.stdout
    assert all(picture.stat().st_size > 5000 for picture in pictures)


def test_motion_lowpass(run, tmp_path):
    (tmp_path / "bones.csv").write_text("".join(f"j{k},j{k + 1}\n" for k in range(7)))
    positions = np.random.default_rng(0).standard_normal((20, 8, 3)).astype(np.float32)
    np.save(tmp_path / "motion.npy", positions)

    done = run("motion_lowpass.py", "bones.csv", "motion.npy", "-o", "smooth.npy")
    assert done.returncode == 0, done.stderr
    assert f"instruction set: {fastgft.instruction_set()}" in done.stdout
    expected = idct(dct(positions, axis=1, norm="ortho")[:, :2], n=8, axis=1, norm="ortho")
    assert_close(np.load(tmp_path / "smooth.npy"), expected, atol=1e-5)

    assert "BONES needs POSITIONS" in run("motion_lowpass.py", "bones.csv").stderr
    done = run("motion_lowpass.py", "bones.csv", "motion.npy", "-o", "motion.npy")
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    np.testing.assert_array_equal(np.load(tmp_path / "motion.npy"), positions)


def test_image_compaction(run, tmp_path):
    # Every block is one DCT basis image on a grey ground; the ragged edge is left out.
    wave = np.cos((np.arange(20) % 8 + 0.5) * np.pi / 8)
    np.save(tmp_path / "image.npy", 128 + 100 * np.tile(wave, (17, 1)))
    done = run("image_compaction.py", "image.npy")
    assert done.returncode == 0, done.stderr
    assert f"instruction set: {fastgft.instruction_set()}" in done.stdout
    strongest = dict(re.findall(r"^(\S+)[a-z ]+([\d.]+)%", done.stdout, re.MULTILINE))
    assert strongest.pop("DCT") == "100.0"

    block = np.tile(wave[:8], 8)
    grids = {"z-shaped": graphs.z_grid(8), "bi-diagonal": graphs.bidiagonal_grid(8)}
    for name, graph in grids.items():
        energy = (block @ np.linalg.eigh(graph.laplacian().toarray())[1]) ** 2
        assert float(strongest[name]) == pytest.approx(100 * energy.max() / energy.sum(), abs=0.06)

    np.save(tmp_path / "image.npy", np.zeros((4, 4)))
    done = run("image_compaction.py", "image.npy")
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)


def test_mesh_spectrum(run, tmp_path):
    pytest.importorskip("matplotlib")
    vertices, faces = potato(60)
    lines = [f"v {x} {y} {z}" for x, y, z in vertices] + [f"f {a} {b} {c}" for a, b, c in faces + 1]
    (tmp_path / "potato.obj").write_text("\n".join(lines))
    done = run("mesh_spectrum.py", "potato.obj", "--lowest", "12")
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "mesh.png").read_bytes().startswith(b"\x89PNG")

    laplacian = graphs.mesh(vertices, faces, weights="cotangent").laplacian().toarray()
    mass = np.diag(graphs.mesh_mass(vertices, faces))
    basis = eigh(laplacian, mass)[1][:, :12]
    lost = np.linalg.norm(vertices - basis @ basis.T @ mass @ vertices) / np.sqrt(60)
    assert (
        f"12 of 60 coefficients: off by {lost / np.linalg.norm(np.ptp(vertices, axis=0)):.2%}"
        in done.stdout
    )


def test_eigenmodes(run, tmp_path):
    pytest.importorskip("matplotlib")
    vertices, faces = potato(90)
    lines = [f"v {x} {y} {z}" for x, y, z in vertices] + [f"f {a} {b} {c}" for a, b, c in faces + 1]
    (tmp_path / "potato.obj").write_text("\n".join(lines))
    values = np.sin(3 * vertices[:, 1])
    np.savetxt(tmp_path / "map.txt", values)
    done = run("eigenmodes.py", "potato.obj", "--map", "map.txt")
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "eigenmodes.png").stat().st_size > 5000

    laplacian = graphs.mesh(vertices, faces, weights="cotangent").laplacian().toarray()
    mass = graphs.mesh_mass(vertices, faces, lumped=False).toarray()
    energies = np.square(values @ mass @ eigh(laplacian, mass)[1][:, 1:])
    assert f"10 modes explain {energies[:9].sum() / energies.sum():.1%}" in done.stdout


def test_denoise(run, tmp_path):
    pytest.importorskip("matplotlib")
    done = run("denoise.py", "--sensors", "9000")
    assert done.returncode == 0, done.stderr
    errors = dict(re.findall(r"(\w+): RMS error ([\d.]+)", done.stdout))
    assert float(errors["denoised"]) < float(errors["noisy"]) / 3
    assert (tmp_path / "denoise.png").stat().st_size > 5000


@pytest.fixture(scope="module")
def coding():
    pytest.importorskip("matplotlib")
    return SimpleNamespace(**runpy.run_path(str(EXAMPLES / "image_coding.py")))


def test_image_coding_has_forty_mirrors(coding):
    adjacencies = np.array([*coding.symmetric_graphs()])
    assert len(np.unique(adjacencies, axis=0)) == 40
    assert (adjacencies == adjacencies.swapaxes(1, 2)).all()
    assert (adjacencies == 1).sum(-1).max() == 1
    nodes = np.arange(64).reshape(8, 8)
    for mirrored in (nodes[::-1], nodes[:, ::-1], nodes.T, nodes[::-1, ::-1].T):
        joined = (adjacencies[:, nodes, mirrored] == 1) | (nodes == mirrored)
        assert joined.all(axis=(1, 2)).sum() == 1


def test_image_coding_counts_the_bits_of_an_adaptive_coder(coding):
    rng = np.random.default_rng(0)
    values, is_sent = rng.integers(0, 3, (50, 2)), rng.random((50, 2)) < 0.7
    counts, bits = np.full((2, 5), 0.5), 0
    for row, column in np.argwhere(is_sent):
        bits -= np.log2(counts[column, values[row, column]] / counts[column].sum())
        counts[column, values[row, column]] += 1
    assert coding.Symbols(values, is_sent, 5).bits() == pytest.approx(bits)


def test_image_coding_pays_a_bit_for_one_of_two_graphs(coding):
    # Each block is one basis image of one graph, so that graph is the best for it.
    plans = [fastgft.plan(graph) for graph in list(coding.symmetric_graphs())[2:14:11]]
    shapes = [plan.basis()[:, np.argmin(abs(plan.frequencies - 0.3))] for plan in plans]
    blocks = np.rint(128 + 300 * np.tile(shapes, (200, 1))).astype(np.int32)
    transforms = [fixed_point(plan) for plan in plans]
    rate, names, psnr = [*coding.code(blocks, transforms)][-1]
    alone, no_names, _ = [*coding.code(blocks, transforms[:1])][-1]
    assert (64 * names, no_names) == pytest.approx((1, 0), abs=0.02)
    assert names < rate < alone
    assert psnr > 50


@pytest.mark.parametrize("pixels", [np.zeros((4, 9)), np.full((8, 8), 0.5), np.full((8, 8), 256)])
def test_image_coding_refuses_other_images(coding, tmp_path, pixels):
    np.save(tmp_path / "image.npy", pixels)
    with pytest.raises(ValueError, match=r"grey image|whole numbers"):
        coding.read_blocks(tmp_path / "image.npy")
