"""``fastgft filter``."""

from contextlib import contextmanager

import numpy as np
import pytest
from scipy import sparse

import fastgft
from fastgft import io
from fastgft._cli import _signals, _stream
from filtering import Oracle, heat, schroedinger
from oracles import assert_close
from test_cli import DCT, NAMES, SIGNALS, _files, fails, save_table, succeeds  # noqa: F401

# ruff: noqa: F811

FREQUENCIES = 2 - 2 * np.cos(np.pi * np.arange(5) / 5)


def filtered(gains):
    return (SIGNALS @ DCT * gains) @ DCT.T


@pytest.mark.parametrize(
    ("flags", "gains"),
    [
        ("--heat 0.7", np.exp(-0.7 * FREQUENCIES)),
        ("--tikhonov 3", 1 / (1 + 3 * FREQUENCIES)),
        ("--band 0 1.5", [1, 1, 1, 0, 0]),
        ("--band 1 inf", [0, 0, 1, 1, 1]),
        ("--heat 0.7 --degree 25", np.exp(-0.7 * FREQUENCIES)),
    ],
)
def test_each_response_on_a_table_in_any_order(succeeds, flags, gains):
    save_table("x.csv", [3, 0, 4, 2, 1])
    said = succeeds(f"filter bones.csv x.csv -o y.csv {flags}")
    assert "error at most" in said
    assert "6 filtered signals" in said
    assert_close(io.read_signals("y.csv", NAMES), filtered(gains), atol=1e-9)


def test_the_width_at_half_maximum(succeeds):
    sparse.save_npz("line.npz", fastgft.graphs.path(401).adjacency)
    np.save("impulse.npy", np.eye(1, 401, 200)[0])
    succeeds("filter line.npz impulse.npy -o y.npy --fwhm 40")
    bump = np.load("y.npy")
    assert_close(bump[[180, 220]] / bump[200], 0.5, atol=2e-3)


def test_a_band_includes_frequencies_on_its_bounds(succeeds):
    graph = fastgft.graphs.cycle(12)
    sparse.save_npz("ring.npz", graph.adjacency)
    np.save("eye.npy", np.eye(12))
    succeeds("filter ring.npz eye.npy -o y.npy --band 1 3")
    assert_close(np.load("y.npy"), Oracle(graph).matrix(lambda f: abs(f - 2) < 1.1), atol=1e-12)


def test_a_saved_filter_stands_for_the_graph(succeeds, fails):
    succeeds("filter bones.csv x.npy -o y.npy --heat 1 --save heat.fgft")
    succeeds("filter heat.fgft x.csv -o z.npy")
    assert_close([np.load("y.npy"), np.load("z.npy")], [filtered(np.exp(-FREQUENCIES))] * 2, 1e-9)
    assert "has its response already" in fails("filter heat.fgft x.npy -o w.npy --heat 2")
    assert "--degree 3 cannot change it" in fails("filter heat.fgft x.npy -o w.npy --degree 3")
    for command in (
        "transform heat.fgft x.npy -o w.npy",
        "plan heat.fgft",
        "export-c heat.fgft -o w.c",
    ):
        assert "use 'fastgft filter'" in fails(command)
    succeeds("plan bones.csv -o bones.fgft")
    assert "is a transform" in fails("filter bones.fgft x.npy -o w.npy --heat 1")


@pytest.mark.parametrize("source", ["C.npy", "F.npy", "x.npz"])
@pytest.mark.parametrize("response", [heat, schroedinger])
def test_a_bank_in_chunks_with_progress(succeeds, fails, monkeypatch, source, response):
    shown, graph = [], fastgft.graphs.path(5)
    monkeypatch.setattr(_stream, "_CHUNK_VALUES", 5)
    monkeypatch.setattr(_signals, "progress", contextmanager(lambda _: (yield shown.append)))
    x = np.random.default_rng(0).normal(size=(3, 5, 7))
    np.save("C.npy", x), np.save("F.npy", np.asfortranarray(x)), np.savez("x.npz", x)
    fastgft.plan_filter(graph, [response(1), response(2)]).save("bank.fgft")
    succeeds(f"filter bank.fgft {source} -o y.npy --axis 1")
    expected = [Oracle(graph).matrix(response(time)) @ x for time in (1, 2)]
    assert_close(np.load("y.npy"), expected, atol=1e-9)
    assert len(shown) > 3
    assert shown == sorted(shown)
    assert shown[-1] == 1
    assert "y.csv" in fails(f"filter bank.fgft {source} -o y.csv --axis 1")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "give a response: --heat"),
        ("--band 2 1", "LOW <= HIGH"),
        ("--band 0 nan", "LOW <= HIGH"),
        ("--heat 1 --save y.npy", "both name"),
        ("--heat 1 --save x.npy", "is the input"),
        ("--heat 1 --axis 0", "--axis 1"),
    ],
)
def test_errors(fails, flags, message):
    assert message in fails(f"filter bones.csv x.npy -o y.npy {flags}")


@pytest.mark.parametrize(
    "flags", ["--heat -1", "--fwhm nan", "--heat 1 --tikhonov 1", "--heat 1 --lowest 2"]
)
def test_mistakes_in_the_command_line(fails, flags):
    with pytest.raises(SystemExit, match="2"):
        fails(f"filter bones.csv x.npy -o y.npy {flags}")
