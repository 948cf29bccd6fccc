"""Every option on every format: it is honoured, or it is refused by name."""

import warnings
from functools import partial
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
import scipy.io
from scipy import sparse

from advice import advice_that_leads_to, attempt
from fastgft import Graph, io
from fastgft._cli import main
from fastgft.io._formats import matlab, matlab_child

pytestmark = pytest.mark.filterwarnings("error")

W = np.array([[0, 2, 0, 0], [2, 0, 3, 0], [0, 3, 0, 0.5], [0, 0, 0.5, 6]])
LOOPLESS = W - np.diag(W.diagonal())
ONE_WAY = np.triu(LOOPLESS)
RING = np.roll(np.eye(4), 1, 0) + np.roll(np.eye(4), -1, 0)


def network(write, path, matrix):
    write((nx.Graph if (matrix == matrix.T).all() else nx.DiGraph)(matrix), path)


def edge_rows(header, path, matrix):
    rows = [f"{i + 1} {j + 1} {matrix[i, j]}" for i, j in np.argwhere(np.triu(matrix))]
    path.write_text("\n".join([header, *rows]))


def pajek(graph, path):
    nx.write_pajek(nx.relabel_nodes(graph, lambda node: node + 1), path)


MATRICES = {
    "dense.npy": np.save,
    "dense.npz": lambda path, matrix: np.savez(path, W=matrix),
    "dense.mat": lambda path, matrix: scipy.io.savemat(path, {"W": matrix}),
    "sparse.npz": lambda path, matrix: sparse.save_npz(path, sparse.csr_array(matrix)),
    "dense.mtx": scipy.io.mmwrite,
    "sparse.mtx": lambda path, matrix: scipy.io.mmwrite(path, sparse.coo_array(matrix)),
    "matrix.txt": np.savetxt,
}
NETWORKS = {
    "g.graphml": partial(network, nx.write_graphml),
    "g.gml": partial(network, nx.write_gml),
    "g.net": partial(network, pajek),
}
LISTS = {
    "edges.txt": partial(edge_rows, "source target weight"),
    "out.konect": partial(edge_rows, "% sym posweighted"),
}
MESH = {"ring.obj": lambda path, _: path.write_text("v 0 0 0\n" * 4 + "f 1 2 3 4\n")}
WRITERS = MATRICES | NETWORKS | LISTS | MESH
ARRAYS = {name for name in MATRICES if name.endswith(("npy", "npz", "mat"))}
EVERY, TEXT = set(WRITERS), set(WRITERS) - ARRAYS

# The formats in which an option is true of the file, and so changes nothing.
ACCEPTED = [
    ("holds", "edges", {"sparse.npz", "sparse.mtx", *NETWORKS, *LISTS, *MESH}),
    ("holds", "adjacency", EVERY - set(LISTS)),
    ("ends", ("source", "target"), {"edges.txt", *NETWORKS}),
    ("ends", ("A", "B"), set()),
    ("weight", "weight", {*NETWORKS, *LISTS}),
    ("weight", "length", set()),
    ("self_loops", True, EVERY),
    *[("duplicates", rule, EVERY) for rule in ("max", "mean", "first", "last")],
    ("numbering", "from1", EVERY - {"g.graphml", "g.gml"}),
    ("variable", "W", {"dense.npz", "dense.mat"}),
    ("header", True, {"edges.txt"}),
    ("header", False, EVERY - {"edges.txt"}),
    ("delimiter", " ", TEXT),
    ("delimiter", ";", set()),
    ("decimal", ".", EVERY),
    ("decimal", ",", set()),
    ("encoding", "utf-8", EVERY),
    ("encoding", "cp1251", TEXT),
    ("encoding", "nonsense", set()),
]


@pytest.fixture(autouse=True)
def matlab_files_are_parsed_in_this_process(monkeypatch):
    """The child only guards against damaged files, and takes no options."""

    def run(_script, *arguments):
        with warnings.catch_warnings():
            matlab_child.unpack(*map(str, arguments))
        return SimpleNamespace(status=0)

    monkeypatch.setattr(matlab, "run_python", run)


@pytest.fixture(params=WRITERS)
def written(request, tmp_path):
    def written(matrix):
        WRITERS[request.param](tmp_path / request.param, matrix)
        return tmp_path / request.param

    return written


def weights_of(path, **options):
    return io.read_graph(path, **options).adjacency.toarray()


def test_options_that_change_nothing_or_are_refused(written):
    path = written(W)
    expected = RING if path.name in MESH else W
    for name, value, formats in ACCEPTED:
        result, said = attempt(partial(weights_of, path), {name: value})
        assert (result is not None) == (path.name in formats), (name, value, said)
        if result is not None:
            assert (result.tolist(), said) == (expected.tolist(), ""), (name, value)
        elif not path.name.endswith((".txt", ".konect")):  # tables fail on their cells
            assert name in said or repr(value) in said


def test_dropping_weights_and_loops(written):
    path = written(W)
    full, loopless = (RING, RING) if path.name in MESH else (W, LOOPLESS)
    np.testing.assert_array_equal(weights_of(path, weight=False), full != 0)
    np.testing.assert_array_equal(weights_of(path, self_loops=False), loopless)
    np.testing.assert_array_equal(weights_of(path, weight=False, self_loops=False), loopless != 0)


def test_numbers_as_labels(written):
    path = written(W)
    graph, said = attempt(partial(io.read_graph, path), {"numbering": "labels"})
    if path.name in NETWORKS | LISTS:
        assert graph.names in (tuple("0123"), tuple("1234"))
    else:
        assert (graph, "numbering='labels' does not apply" in said) == (None, True)


@pytest.mark.parametrize("name", MATRICES | NETWORKS)
def test_the_advice_on_directions_and_on_a_unit_diagonal(tmp_path, name):
    follow = partial(advice_that_leads_to, partial(np.array_equal, LOOPLESS))
    WRITERS[name](tmp_path / name, ONE_WAY)
    assert follow(partial(weights_of, tmp_path / name)) == {"duplicates": "max"}
    WRITERS[name](tmp_path / name, LOOPLESS + np.eye(4))
    assert follow(partial(weights_of, tmp_path / name)) == {"self_loops": False}
    np.testing.assert_array_equal(weights_of(tmp_path / name, self_loops=True).diagonal(), 1)
    WRITERS[name](tmp_path / name, ONE_WAY + 3 * ONE_WAY.T)
    for rule, factor in {"sum": 4, "mean": 2, "max": 3}.items():
        np.testing.assert_array_equal(
            weights_of(tmp_path / name, duplicates=rule), factor * LOOPLESS
        )


@pytest.mark.parametrize("name", MATRICES)
def test_options_on_a_laplacian(tmp_path, name):
    WRITERS[name](path := tmp_path / name, Graph(W / 7).laplacian().toarray())
    read = partial(weights_of, path, holds="laplacian")
    np.testing.assert_array_equal(read(weight=False), W != 0)
    np.testing.assert_allclose(read(self_loops=False), LOOPLESS / 7)
    for option in ("weight", "self_loops"):  # neither hides what the matrix is
        with pytest.raises(ValueError, match="looks like a Laplacian"):
            weights_of(path, **{option: False})


def test_several_variables_need_a_choice(tmp_path):
    scipy.io.savemat(tmp_path / "g.mat", {"A": np.eye(4), "W": W})
    with pytest.raises(ValueError, match=r"'A', 'W'.*variable="):
        io.read_graph(tmp_path / "g.mat")
    np.testing.assert_array_equal(io.read_signals(tmp_path / "g.mat", variable="W"), W)


def test_summing_a_symmetric_matrix_says_what_it_did(tmp_path):
    np.save(tmp_path / "w.npy", W)
    with pytest.warns(UserWarning, match="did not add"):
        np.testing.assert_array_equal(weights_of(tmp_path / "w.npy", duplicates="sum"), W)


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
def test_repeated_entries_follow_the_rule(tmp_path, symmetry):
    banner = f"%%MatrixMarket matrix coordinate real {symmetry}\n"
    (tmp_path / "g.mtx").write_text(banner + "2 2 2\n2 1 3\n2 1 4\n")
    for rule, weight in {"sum": 7, "max": 4, "first": 3}.items():
        assert weights_of(tmp_path / "g.mtx", duplicates=rule)[0, 1] == weight


@pytest.mark.parametrize("ends", ["AB", ("A",), ("A", "A"), (0.5, 1)])
def test_ends_are_two_columns(tmp_path, ends):
    with pytest.raises(ValueError, match="two different columns"):
        io.read_graph(tmp_path / "g.csv", ends=ends)


@pytest.mark.parametrize("name", ["dense.npy", "dense.npz", "dense.mat", "matrix.txt"])
@pytest.mark.parametrize(
    ("option", "value", "flags", "formats"),
    [
        ("variable", "W", "--signal-variable W", {"dense.npz", "dense.mat"}),
        ("header", False, "--no-signal-header", EVERY),
        ("header", True, "--signal-header", TEXT),
        ("delimiter", " ", "--signal-delimiter space", TEXT),
        ("decimal", ".", "--signal-decimal .", EVERY),
        ("decimal", ",", "--signal-decimal ,", set()),
        ("encoding", "utf-8", "--signal-encoding utf-8", EVERY),
        ("encoding", "cp1251", "--signal-encoding cp1251", TEXT),
        ("axis", 0, "--axis 0", EVERY),
        ("axis", 2, "--axis 2", set()),
    ],
)
def test_signal_options(tmp_path, monkeypatch, capsys, name, option, value, flags, formats):
    monkeypatch.chdir(tmp_path)
    np.save("g.npy", W)
    WRITERS[name](tmp_path / name, W)
    signals, said = attempt(partial(io.read_signals, name), {option: value})
    status = main(f"transform g.npy {name} -o c.npy {flags}".split())
    if name in formats:
        assert (signals.tolist(), status) == (W[value is True :].tolist(), 0)
    else:
        assert (signals, status, option in said) == (None, 1, True)
        assert ("axis" if option == "axis" else f"--signal-{option}") in capsys.readouterr().err


@pytest.mark.parametrize("name", ["x.npy", "x.csv"])
def test_names_must_fit_unlabelled_signals(tmp_path, name):
    io.write_signals(tmp_path / name, W / 4)
    with pytest.raises(ValueError, match="3 names"):
        io.read_signals(tmp_path / name, ["a", "b", "c"])
    with pytest.raises(ValueError, match="3 names"):
        io.write_signals(tmp_path / name, W, ["a", "b", "c"])
