"""What goes wrong on Windows unless it is minded. These tests hold on every system."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import scipy.fft
from scipy import sparse

import fastgft
from fastgft import graphs, io
from fastgft._cli import _progress, main
from fastgft._support.children import run_python
from fastgft.export import to_c
from oracles import assert_close, assert_probes, mass_matrix, shuffled

PLAN = fastgft.plan(graphs.path(4))
COMMAND = [sys.executable, "-m", "fastgft"]


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PLAN.save("p.fgft")


# The square of this size overflows int32, the dtype of SciPy's sparse indices.
LONG = 3**4 * 5**2 * 7**2  # with a power of two, an angle could wrap around without harm


def test_a_long_path_is_the_cosine_transform_with_its_signs():
    n = LONG
    x = np.random.default_rng(0).normal(size=n)
    order = np.roll(np.arange(n), n // 3)  # the first node, which settles the signs, lies far along
    plan = fastgft.plan(graphs.path(n).adjacency[order][:, order])
    basis_at_first = scipy.fft.dct(np.eye(1, n, order[0])[0], norm="ortho")
    clear = abs(basis_at_first) > 1e-7
    expected = scipy.fft.dct(x, norm="ortho") * np.sign(basis_at_first)
    assert_close(plan.forward(x[order])[clear], expected[clear], atol=1e-10)


def test_a_long_ring_is_exact_with_positive_leads():
    n, steps = LONG, np.arange(LONG)
    links = sparse.csr_array(
        (np.repeat([1.0, 0.3], n), (np.tile(steps, 2), np.r_[steps + 1, steps + 7] % n))
    )
    graph = shuffled(links + links.T, 0)
    plan = fastgft.plan(graph)
    assert_probes(plan, graph)
    assert (plan.forward(np.eye(1, n)) > -1e-12).all()


# Files


def test_a_file_that_is_open_is_replaced_or_left_whole():
    Path("out.fgft").write_bytes(b"old")
    with open("out.fgft", "rb") as reader:
        if sys.platform == "win32":
            with pytest.raises(PermissionError, match="a program has it open"):
                PLAN.save("out.fgft")
            assert Path("out.fgft").read_bytes() == b"old"
        else:
            PLAN.save("out.fgft")
        assert reader.read() == b"old"
    assert sorted(os.listdir()) == ["out.fgft", "p.fgft"]


def test_a_file_that_is_open_for_a_moment_is_replaced():
    Path("out.fgft").write_bytes(b"old")
    with open("out.fgft", "rb") as reader:
        (scanner := threading.Timer(0.02, reader.close)).start()
        PLAN.save("out.fgft")
        scanner.join()
    assert Path("out.fgft").read_bytes() == PLAN.to_bytes()


def test_a_failed_write_of_mapped_results_names_its_own_cause(monkeypatch, capsys):
    def full_disk(*_, **__):
        raise OSError("the disk is full")

    np.save("x.npy", np.ones((3, 4)))
    monkeypatch.setattr(io, "write_signals", full_disk)
    assert main(["transform", "p.fgft", "x.npy", "-o", "c.csv"]) == 1
    assert capsys.readouterr().err == "fastgft: error: the disk is full\n"
    assert sorted(os.listdir()) == ["p.fgft", "x.npy"]


def test_text_files_have_the_same_bytes_everywhere():
    assert main(["export-c", "p.fgft", "-o", "gft.c"]) == 0
    assert Path("gft.c").read_bytes() == to_c(PLAN).encode()
    io.write_signals("x.csv", [1, 2], ["é", "東"])
    assert Path("x.csv").read_bytes().decode("utf-8-sig") == "é,東\n1.0,2.0\n"


# Consoles, pipes and child processes


def test_explanations_can_be_printed_to_a_file_in_a_western_code_page():
    grid = graphs.z_grid(20)
    mass = mass_matrix(grid)
    plans = [fastgft.plan(grid), fastgft.plan(grid, mass=mass, lowest=5)]
    plans += [fastgft.plan_filter(grid, lambda f: 1 / (1 + f), mass=mass, signals=1)]
    plans += [fastgft.plan_filter(grid, np.cos, mass=mass, degree=5)]
    text = "".join(plan.explain(np.ones(grid.n)) for plan in plans)
    assert "sparse solve" in text
    assert "Chebyshev" in text
    assert text.encode("cp1252").decode("cp1252") == text


def test_names_that_the_code_page_lacks_are_escaped():
    Path("東.csv").write_text("source,target\na,b\n")
    done = run_python("-m", "fastgft", "plan", "東.csv")
    assert "read 東.csv" in done.output.decode()
    environment = os.environ | {"PYTHONIOENCODING": "cp1251"}
    output = subprocess.check_output([*COMMAND, "plan", "東.csv"], env=environment)
    assert rb"read \u6771.csv" in output


def test_a_childs_complaint_arrives_whole():
    done = run_python("-c", r"import sys; sys.exit('first\nvariable \u6771 \xe9')")
    assert (done.status, done.complaint) == (1, "variable 東 é")


def test_a_reader_that_leaves_early_gets_no_error_message():
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        done = subprocess.run([*COMMAND, "plan", "p.fgft"], stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (1, b"")


def test_progress_is_erased_without_escape_sequences(capsys):
    for line in ("a long line", "short"):
        _progress._overwrite(line)
    screens = [capsys.readouterr().err]
    _progress.erase_line()
    screens.append(screens[0] + capsys.readouterr().err)
    for written, expected in zip(screens, ("short", ""), strict=True):
        shown = ""
        for part in written.split("\r"):
            shown = part + shown[len(part) :]
        assert (shown.rstrip(), part) == (expected, expected)
