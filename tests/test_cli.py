"""The ``fastgft`` command."""

import os
import re
import shlex
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse

import fastgft
from fastgft import io
from fastgft._cli import _progress, _stream, main
from fastgft._support.progress import report
from fastgft.export import fixed_point, to_c
from oracles import assert_close

NAMES = ["hip", "chest", "head", "=arm", "hand"]
BONES = "source,target\nhip,chest\nchest,head\nhead,=arm\n=arm,hand\n"
SIGNALS = np.random.default_rng(0).standard_normal((6, 5))
# The bones form a path, whose transform is the DCT.
DCT = np.cos(np.outer(np.arange(5) + 0.5, np.arange(5)) * np.pi / 5) * np.sqrt([1, 2, 2, 2, 2])
DCT /= np.sqrt(5)


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("bones.csv").write_text(BONES)
    save_table("x.csv", range(5))
    np.save("x.npy", SIGNALS)


@pytest.fixture
def succeeds(capsys):
    def succeeds(command):
        status, (out, err) = main(command.split()), capsys.readouterr()
        assert (status, err) == (0, "")
        return out

    return succeeds


@pytest.fixture
def fails(capsys):
    def fails(command):
        before = {path: path.read_bytes() for path in Path().iterdir()}
        assert main(command.split()) != 0
        (line,) = capsys.readouterr().err.splitlines()
        assert line.startswith("fastgft: error: ")
        assert {path: path.read_bytes() for path in Path().iterdir()} == before
        return line

    return fails


def save_table(name, order):
    header = ",".join(NAMES[node] for node in order)
    np.savetxt(name, SIGNALS[:, order], delimiter=",", header=header, comments="")


def load_table(name):
    return np.loadtxt(name, delimiter=",", skiprows=1)


def test_version_through_python_m():
    done = subprocess.run([sys.executable, "-m", "fastgft", "--version"], capture_output=True)
    assert done.returncode == 0
    assert done.stdout.decode().startswith(f"fastgft {fastgft.__version__} (")


@pytest.mark.parametrize("command", ["", "demo", "plan", "transform", "export-c"])
def test_help_and_usage_errors(capsys, command):
    with pytest.raises(SystemExit, match="0"):
        main([*command.split(), "--help"])
    assert f"usage: fastgft {command}" in capsys.readouterr().out
    with pytest.raises(SystemExit, match="2"):
        main([*command.split(), "--nonsense"])
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_demo(succeeds):
    out = succeeds("demo")
    for part in (fastgft.instruction_set(), "agrees with LAPACK", "one thread each", "np.matmul"):
        assert part in out


def test_demo_notices_a_wrong_transform(fails, monkeypatch):
    real = fastgft.plan
    monkeypatch.setattr(fastgft, "plan", lambda graph: real(graph.adjacency[::-1, ::-1] * 1.001))
    assert "differs from LAPACK" in fails("demo")


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--laplacian normalized --tol 1e-9", {"laplacian": "normalized", "tol": 1e-9}),
        ("--no-symmetry", {"symmetry": False}),
        ("--layers 1 --force-layers", {"layers": 1, "force_layers": True}),
        ("--max-error 0.9", {"max_error": 0.9}),
    ],
)
def test_plan(succeeds, flags, options):
    expected = fastgft.plan(io.read_graph("bones.csv"), **options)
    assert expected.explain() in succeeds(f"plan bones.csv -o p.fgft {flags}")
    assert Path("p.fgft").read_bytes() == expected.to_bytes()
    plain = fastgft.plan(io.read_graph("bones.csv"))
    assert (expected.to_bytes() != plain.to_bytes()) == bool(options)


def test_export_c(succeeds):
    succeeds("export-c bones.csv -o b.c --name bones --dtype float32")
    plan = fastgft.plan(io.read_graph("bones.csv"))
    assert Path("b.c").read_text() == to_c(plan, name="bones", dtype="float32")
    fixed = fixed_point(plan, bits=11)
    assert f"a shift of {fixed.shift}" in succeeds("export-c bones.csv -o b.c --bits 11 --many")
    assert Path("b.c").read_text() == to_c(fixed, many=True)


def test_export_c_refuses_what_integers_cannot_do(fails):
    assert "with --bits 40" in fails("export-c bones.csv -o b.c --bits 40")
    with pytest.raises(SystemExit, match="2"):
        fails("export-c bones.csv -o b.c --bits 9 --dtype float32")


@pytest.mark.parametrize("graph", ["bones.csv", "saved.bin"])
@pytest.mark.parametrize("order", [range(5), [3, 0, 4, 2, 1]])
def test_a_table_there_and_back(succeeds, graph, order):
    save_table("x.csv", order)
    succeeds("plan bones.csv -o saved.bin")
    succeeds(f"transform {graph} x.csv -o c.csv")
    assert_close(load_table("c.csv"), SIGNALS @ DCT, atol=1e-13)
    succeeds(f"transform {graph} c.csv -o back.csv --inverse")
    assert_close(load_table("back.csv"), SIGNALS, atol=1e-13)
    assert Path("back.csv").read_text().startswith('hip,chest,head,"\'=arm",hand\n')


def test_between_formats(succeeds):
    succeeds("transform bones.csv x.npy -o c.mat --workers 1")
    assert_close(scipy.io.loadmat("c.mat")["signals"], SIGNALS @ DCT, atol=1e-13)
    succeeds("transform bones.csv c.mat -o back.npy --inverse")
    succeeds("transform bones.csv back.npy -o c.csv")
    assert_close(load_table("c.csv"), SIGNALS @ DCT, atol=1e-13)
    assert not list(Path().glob(".fastgft*"))


def test_a_single_column_is_one_signal(succeeds):
    np.savetxt("column.txt", SIGNALS[0])
    succeeds("transform bones.csv column.txt -o c.npy")
    assert_close(np.load("c.npy")[:, 0], SIGNALS[0] @ DCT, atol=1e-13)


def test_a_file_that_holds_a_laplacian(succeeds, fails):
    np.save("l.npy", io.read_graph("bones.csv").laplacian().toarray())
    assert "--holds laplacian" in fails("plan l.npy")
    succeeds("transform l.npy x.npy -o c.csv --holds laplacian")
    assert_close(np.loadtxt("c.csv", delimiter=","), SIGNALS @ DCT, atol=1e-13)


@pytest.mark.parametrize("chunk", [1, 22, 1000])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_streaming_any_layout_through_a_truncated_plan(succeeds, monkeypatch, chunk, order, axis):
    monkeypatch.setattr(_stream, "_CHUNK_VALUES", chunk)
    fastgft.plan(io.read_graph("bones.csv")).truncate(3).save("p.fgft")
    signals = np.random.default_rng(1).standard_normal((3, 7, 5))
    np.save("x.npy", np.asarray(np.moveaxis(signals, -1, axis), order=order))
    succeeds(f"transform p.fgft x.npy -o c.npy --axis {axis}")
    succeeds(f"transform p.fgft c.npy -o y.npy --axis {axis} --inverse")
    low = DCT[:, :3]
    for name, expected in (("c.npy", signals @ low), ("y.npy", signals @ low @ low.T)):
        assert_close(np.moveaxis(np.load(name), axis, -1), expected, atol=1e-13)


@pytest.mark.parametrize(
    ("dtype", "result"), [("f4", "f4"), (">f8", "f8"), ("u1", "f8"), ("c16", "c16")]
)
@pytest.mark.parametrize("shape", [(5,), (0, 5), (2, 5)])
def test_streaming_types_and_shapes(succeeds, dtype, result, shape):
    signals = np.arange(np.prod(shape)).reshape(shape).astype(dtype)
    if signals.dtype.kind == "c":
        signals.imag = signals.real**2
    np.save("x.npy", signals)
    succeeds("transform bones.csv x.npy -o c.npy")
    assert np.load("c.npy").dtype == result
    tolerance = 1e-5 if result == "f4" else 1e-12
    np.testing.assert_allclose(np.load("c.npy"), signals @ DCT, rtol=0, atol=tolerance)


@pytest.mark.parametrize(("shape", "axis"), [((400_000, 5), 1), ((5, 400_000), 0)])
def test_streaming_holds_only_a_piece(succeeds, monkeypatch, shape, axis):
    monkeypatch.setattr(_stream, "_CHUNK_VALUES", 2**14)
    np.save("x.npy", np.ones(shape))
    tracemalloc.start()
    try:
        succeeds(f"transform bones.csv x.npy -o c.npy --axis {axis}")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < os.path.getsize("x.npy") / 4
    np.testing.assert_allclose(np.load("c.npy").take(0, axis), np.sqrt(5))


# On Windows, a symbolic link needs a privilege.
@pytest.mark.parametrize("link", [None, os.link] + [os.symlink] * (sys.platform != "win32"))
@pytest.mark.parametrize(
    ("command", "victim"),
    [
        ("plan bones.csv", "bones.csv"),
        ("export-c bones.csv", "bones.csv"),
        ("transform bones.csv x.csv", "bones.csv"),
        ("transform bones.csv x.csv", "x.csv"),
    ],
)
def test_an_input_is_never_the_output(fails, link, command, victim):
    if link:
        link(victim, "alias.csv")
    assert "is the input" in fails(f"{command} -o {'alias.csv' if link else './' + victim}")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("plan nowhere.csv", "nowhere.csv: No such file"),
        ("plan three.csv", "--holds adjacency or --holds edges"),
        ("plan bones.csv --no-symmetry --max-block 2", "--layers"),
        ("plan p.fgft --laplacian normalized", "finished plan, so --laplacian normalized"),
        ("plan p.fgft --ends a b", "finished plan, so --ends a b"),
        ("plan p.fgft --no-self-loops", "finished plan, so --no-self-loops"),
        ("plan bones.csv -o nowhere/p.fgft", "folder"),
        ("transform bones.csv x.npy -o c.xlsx", "must end in"),
        ("transform bones.csv x.npy -o c.npy --axis 0", "pass --axis 1"),
        ("transform bones.csv x.npy -o c.npy --axis 2", "no axis 2"),
        ("transform bones.csv x.csv -o c.csv --inverse", "'gft0'"),
        ("transform bones.csv ramp.csv -o c.csv", "--signal-header or --no-signal-header"),
        ("transform bones.csv cut.npy -o c.npy", "cut.npy: the file is truncated"),
    ],
)
def test_errors_are_one_line_and_name_flags(succeeds, fails, command, message):
    Path("three.csv").write_text("0,1,0\n1,0,1\n0,1,0\n")
    Path("ramp.csv").write_text("5,4,3,2,1\n1,1,1,1,1\n")
    Path("cut.npy").write_bytes(Path("x.npy").read_bytes()[:-1])
    succeeds("plan bones.csv -o p.fgft")
    assert message in fails(command)


def test_it_says_what_it_read(succeeds):
    Path("g.csv").write_text("from,to\n1,2\n2,3\n3,3\n4,5\n")
    lines = succeeds("transform g.csv x.npy -o c.npy").splitlines()
    assert lines == [
        "read g.csv: 5 nodes, 3 edges, 1 self-loop, 2 components",
        "read x.npy: 6 signals of 5 values",
        "wrote c.npy: forward transform of 6 signal(s) on 5 nodes",
    ]
    assert "3 edges, 0 self-loops" in succeeds("plan g.csv --no-self-loops -o p.fgft")
    assert succeeds("export-c p.fgft -o p.c").startswith("read p.fgft: a plan for 5 nodes\n")


@pytest.mark.parametrize(
    "text",
    [
        "link,bus A,bus B\n1,1,2\n2,2,3\n3,4,3\n4,4,1\n",
        "0,0,1\n1,1,2\n2,2,3\n3,3,0\n",
        "0,1,0,0\n0,0,1,0\n0,0,0,1\n1,0,0,0\n",
        "1,1,0,1\n1,1,1,0\n0,1,1,1\n1,0,1,1\n",
        "from,to,time\n1,2,50\n2,3,60\n3,4,70\n4,1,80\n2,1,90\n",
    ],
)
def test_the_first_flag_in_a_message_settles_it(capsys, text):
    Path("g.csv").write_text(text)
    main(["plan", "g.csv"])
    advice = re.search(r"--no-[\w-]+|--ends .*?(?= if)|--duplicates \w+", capsys.readouterr().err)
    assert main(["plan", "g.csv", *shlex.split(advice[0])]) == 0
    out, err = capsys.readouterr()
    assert ("4 nodes, 4 edges, 0 self-loops, 1 component\n" in out, err) == (True, "")


def test_the_size_of_the_graph_tells_an_index_from_signals(capsys):
    np.save("g.npy", fastgft.graphs.path(5).adjacency.toarray())
    np.savetxt("x.csv", [[0, 3, 1, 4, 1, 5], [1, 9, 2, 6, 5, 3]], "%d")
    assert main(["transform", "g.npy", "x.csv", "-o", "c.npy"]) == 0
    assert "left out" in capsys.readouterr().err
    assert_close(np.load("c.npy")[0], [3, 1, 4, 1, 5] @ DCT, atol=1e-13)


def test_a_warning_is_one_line(capsys):
    Path("x.csv").write_text(f"time,{','.join(NAMES)}\n0,1,2,3,4,5\n")
    assert main(["transform", "bones.csv", "x.csv", "-o", "c.csv"]) == 0
    expected = "fastgft: warning: x.csv: left out the columns that are not nodes: 'time'\n"
    assert capsys.readouterr().err == expected


@pytest.fixture
def warns(capsys):
    def warns(command):
        assert main(command.split()) == 0
        (line,) = capsys.readouterr().err.splitlines()
        assert line.startswith("fastgft: warning: ")
        return line

    return warns


@pytest.mark.parametrize(
    ("text", "flags", "said"),
    [
        (
            "Title\nhand,hip,chest,head,=arm\n1,2,3,4,5.5\n\nNaN,2,3,nan,5\n1,-inf,3,4,5\n",
            "",
            "2 NaN values and 1 infinite value, the first at line 5, column 1 ('hand');",
        ),
        (
            "node,a,b\nhead,1,nan\nhip,nan,2\nchest,1,2\nhand,1,2\n=arm,1,2\n",
            "--axis 0",
            "2 NaN values, the first at line 2, column 3 ('head');",
        ),
        ("1.5\n2\n1e999\n4\n5\n", "", "1 infinite value, at line 3, column 1 ('head');"),
        ("gft0;gft1;gft2;gft3;gft4\n1,5;nan;3;4;5\n", "--inverse", "line 2, column 2 ('gft1');"),
    ],
)
def test_values_that_are_not_finite_in_a_table(warns, text, flags, said):
    Path("x.csv").write_text(text)
    assert said in warns(f"transform bones.csv x.csv -o c.npy {flags}")


@pytest.mark.parametrize(("name", "chunk"), [("x.npz", 1), ("x.npy", 1), ("x.npy", 60)])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_values_that_are_not_finite_in_an_array(warns, monkeypatch, name, chunk, order, axis):
    monkeypatch.setattr(_stream, "_CHUNK_VALUES", chunk)
    signals = np.ones((5, 5, 5), complex if axis else float, order)
    signals[4, 0, 0], signals[1, 4, 1], signals[1, 3, 4] = np.nan, np.nan, -np.inf
    signals[1, 3, 2] = complex(np.inf, np.nan) if axis else np.nan
    (np.save if name == "x.npy" else np.savez)(name, signals)
    said = warns(f"transform bones.csv {name} -o c.npy --axis {axis}" + " --inverse" * (axis == 1))
    assert f"{name}: 3 NaN values and 1 infinite value, the first at index [1, 3, 2];" in said
    spoilt = ~np.isfinite(signals).all(axis)
    np.testing.assert_array_equal(~np.isfinite(np.load("c.npy")).all(axis), spoilt)


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
def test_workers_sets_the_number_of_threads():
    """In a new process, since threads are kept for later calls. So the counts must rise."""
    signals = np.ones((100_000, 5))
    np.save("x.npy", signals)
    np.savez("x.npz", signals)
    script = """
import os, sys
from fastgft._cli import main
before = len(os.listdir("/proc/self/task"))
for flags in sys.argv[1:]:
    assert main(f"transform bones.csv -o c.npy {flags}".split()) == 0
    print(1 + len(os.listdir("/proc/self/task")) - before, file=sys.stderr)
"""
    runs = ["x.npy --workers 1", "x.npy --workers 3", "x.npz --inverse --workers 5"]
    done = subprocess.run([sys.executable, "-c", script, *runs], capture_output=True, timeout=120)
    assert done.stderr.split() == [b"1", b"3", b"5"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_keeps_the_old_output(monkeypatch, capsys, number):
    def interrupted(*_):
        signal.raise_signal(number)

    monkeypatch.setattr(_stream, "_runs", interrupted)
    Path("c.npy").write_text("old")
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    with pytest.raises(SystemExit, match=str(128 + number)):
        sys.exit(main(["transform", "bones.csv", "x.npy", "-o", "c.npy"]))
    signal.signal(signal.SIGINT, previous)
    assert len(capsys.readouterr().err.splitlines()) <= 1
    assert Path("c.npy").read_text() == "old"
    assert not list(Path().glob(".fastgft*"))


@pytest.mark.parametrize(
    "content",
    [
        "1\n2\n3\n4\n5\n",
        "1,2,3,4,5\n",
        "area\n1\n2\n3\n4\n5\n",
        "hand,hip,chest,head,=arm\n5,1,2,3,4\n",
        "node,mass\nhand,5\nhip,1\nchest,2\nhead,3\n=arm,4\n",
        "%%MatrixMarket matrix coordinate real general\n5 5 5\n1 1 1\n2 2 2\n3 3 3\n4 4 4\n5 5 5\n",
        None,
    ],
)
def test_the_lowest_frequencies_with_a_mass(succeeds, content):
    mass, name = np.arange(1.0, 6), "m.npy" if content is None else "m.csv"
    np.save(name, mass) if content is None else Path(name).write_text(content)
    succeeds(f"transform bones.csv x.npy -o c.npy --mass {name} --lowest 3")
    basis = scipy.linalg.eigh(fastgft.graphs.path(5).laplacian().toarray(), np.diag(mass))[1]
    expected = SIGNALS * mass @ (basis * np.sign(basis[0]))[:, :3]
    assert_close(np.load("c.npy"), expected, atol=1e-13)


def test_a_mesh_gives_a_graph_or_a_mass(succeeds):
    Path("kite.off").write_text("OFF\n4 2 0\n0 0 0\n3 0 0\n0 2 0\n3 4 0\n3 0 1 2\n3 1 3 2\n")
    assert "lowest 2" in succeeds("plan kite.off --mass kite.off --lowest 2 -o kite.fgft")
    laplacian = [[2, -1, -1, 0], [-1, 3, -1, -1], [-1, -1, 3, -1], [0, -1, -1, 2]]
    expected = scipy.linalg.eigvalsh(laplacian, np.diag([1, 3, 3, 2]))[:2]
    assert_close(fastgft.load("kite.fgft").frequencies, expected, atol=1e-14)


def test_errors_name_the_flags_for_lowest_and_mass(fails):
    Path("m.csv").write_text("1\n2\n0\n4\n5\n")
    Path("walk.csv").write_text("1,-1,0\n-0.5,1,-0.5\n0,-1,1\n")
    assert "node 'head' has the mass 0" in fails("plan bones.csv --mass m.csv")
    Path("named.csv").write_text("a,b,c,d,e\n1,2,3,4,5\n")
    assert "and 2 more. The masses must be" in fails("plan bones.csv --mass named.csv")
    assert "is the input" in fails("plan bones.csv --mass m.csv -o m.csv")
    assert "--lowest 6 is more" in fails("plan bones.csv --lowest 6")
    assert "pass --lowest 200" in fails("plan bones.csv --no-symmetry --max-block 2")
    assert "--laplacian random-walk" in fails("plan walk.csv --holds laplacian")


def test_ctrl_c_in_the_sparse_solver_exits_at_once_with_one_line():
    scipy.sparse.save_npz("grid.npz", fastgft.graphs.grid(50).adjacency)
    script = """
import signal, sys, threading
from fastgft._cli import main
from fastgft._planner.lowest.solver import Progress
def never_returns(*_):
    signal.raise_signal(signal.SIGINT)
    threading.Event().wait()
signal.signal(signal.SIGINT, signal.default_int_handler)
Progress.advance = never_returns
sys.exit(main("plan grid.npz --no-symmetry --lowest 5".split()))
"""
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (130, "fastgft: error: interrupted\n")
    assert done.stdout.startswith("read grid.npz")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_progress_is_drawn_at_a_terminal_only(monkeypatch, succeeds):
    monkeypatch.setattr(_progress, "_DELAY", 0)
    succeeds("transform bones.csv x.npy -o c.npy")

    screen, terminal = os.openpty()
    with open(screen, "rb", buffering=0) as shown, open(terminal, "w") as stderr:
        monkeypatch.setattr(sys, "stderr", stderr)
        with _progress.progress("working") as advance:
            advance(0.5)
            drawn = [shown.read(1000) for _ in range(3)]
            report("solving", 0.25)
            drawn += [shown.read(1000) for _ in range(4)]
        monkeypatch.undo()
    assert b"working [############------------]  50%" in b"".join(drawn)
    assert b"working: solving [######------------------]  25%" in b"".join(drawn)
