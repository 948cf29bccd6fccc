"""Matrix Market, NumPy, MATLAB and GraphML files, written by their own libraries and damaged."""

import networkx as nx
import numpy as np
import pytest
import scipy.io
from scipy import sparse

from fastgft import io
from fastgft.io._formats.matlab import read_mat

WEIGHTS = np.array([[0, 1.5, 0, 3], [1.5, 0, 0.25, 0], [0, 0.25, 2, 0], [3, 0, 0, 0]])
SPARSE = sparse.csr_matrix(WEIGHTS)
BANNER = "%%MatrixMarket matrix coordinate real symmetric\n"

WRITERS = {
    "symmetric.mtx": lambda path: scipy.io.mmwrite(path, SPARSE, symmetry="symmetric"),
    "general.mtx": lambda path: scipy.io.mmwrite(path, SPARSE, symmetry="general"),
    "dense-symmetric.mtx": lambda path: scipy.io.mmwrite(path, WEIGHTS, symmetry="symmetric"),
    "dense-general.mtx": lambda path: scipy.io.mmwrite(path, WEIGHTS, symmetry="general"),
    "dense.npy": lambda path: np.save(path, WEIGHTS.astype(">f4")),
    "csr.npz": lambda path: sparse.save_npz(path, SPARSE),
    "coo.npz": lambda path: sparse.save_npz(path, SPARSE.tocoo()),
    "dense.npz": lambda path: np.savez(path, W=WEIGHTS, xy=np.ones((4, 2))),
    "dense.mat": lambda path: scipy.io.savemat(path, {"W": WEIGHTS, "n": 4, "title": "x"}),
    "struct.mat": lambda path: scipy.io.savemat(path, {"G": {"W": SPARSE, "N": 4}}),
    "graph.graphml": lambda path: nx.write_graphml(nx.Graph(WEIGHTS), path),
    "both-ways.graphml": lambda path: nx.write_graphml(nx.DiGraph(WEIGHTS), path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_is_read_and_its_truncation_noticed(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    graph = io.read_graph(path)
    np.testing.assert_array_equal(graph.adjacency.toarray(), WEIGHTS)
    assert graph.names is None

    data = path.read_bytes()
    for length in [200] if name.endswith(".mat") else range(0, len(data) - 25, 7):
        path.unlink()  # ext4 flushes a file that is overwritten
        path.write_bytes(data[:length])
        with pytest.raises(ValueError, match=name):
            io.read_graph(path)


@pytest.mark.parametrize(
    "content",
    [
        (BANNER + "2 2 1\n2 1 1 ").encode(),
        (BANNER + "2 2 2\n2 1 1\n1 2 1\n").encode(),
        (BANNER + "%\n\n2 2 1\n1 2 1\n\n").replace("\n", "\r\n").encode("utf-16"),
        (BANNER.replace("real", "pattern") + "2 2 1\n2 1\n").encode("utf-8-sig"),
    ],
)
def test_matrix_market_as_people_edit_it(tmp_path, content):
    (tmp_path / "g.txt").write_bytes(content)
    adjacency = io.read_graph(tmp_path / "g.txt").adjacency
    np.testing.assert_array_equal(adjacency.toarray(), [[0, 1], [1, 0]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BANNER + "2 2 1\n2 1 1,5\n", "line 3"),
        (BANNER + "2 2 1\n2 1 1e", "line 3"),
        (BANNER + "2 2 1\n2 0 1\n", "line 3.*from 1 to 2"),
        (BANNER + "2 2 99999999999\n2 1 1\n", "truncated"),
        (BANNER + "2 2 0\n2 1 1\n", "announces 0"),
        (BANNER + "2 3 1\n2 1 1\n", "square"),
        (BANNER + "9999999999 9999999999 0\n", "at most"),
        (BANNER + "2 2 2\n2 1 1\n1 2 3\n", "duplicates="),
        (BANNER.replace("real", "complex") + "2 2 1\n2 1 1 1\n", "complex"),
    ],
)
def test_malformed_matrix_market(tmp_path, text, message):
    (tmp_path / "g.mtx").write_text(text)
    with pytest.raises(ValueError, match=message):
        io.read_graph(tmp_path / "g.mtx")


@pytest.mark.parametrize("reader", [io.read_graph, io.read_signals])
@pytest.mark.parametrize(("name", "save"), [("x.npy", np.save), ("x.npz", np.savez)])
def test_nothing_is_unpickled(tmp_path, reader, name, save):
    class MakesFolder:
        def __reduce__(self):
            return (tmp_path / "ran").mkdir, ()

    save(tmp_path / name, np.array([MakesFolder()]))
    with pytest.raises(ValueError, match="holds pickled"):
        reader(tmp_path / name)
    assert not (tmp_path / "ran").exists()


def test_sparse_indices_out_of_range(tmp_path):
    parts = {"data": [1.0], "indices": [10**9], "indptr": [0, 1, 1]}
    np.savez(tmp_path / "g.npz", format="csr", shape=(2, 2), **parts)
    with pytest.raises(ValueError, match="not a readable"):
        io.read_graph(tmp_path / "g.npz")


def test_matlab_files_that_scipy_cannot_read(tmp_path):
    path = tmp_path / "g.mat"
    scipy.io.savemat(path, {"W": WEIGHTS})
    data = bytearray(path.read_bytes())
    data[176] = 0  # the values' type code, which SciPy uses as an index unchecked
    path.write_bytes(data)
    with pytest.raises(ValueError, match="not a readable MATLAB file"):
        io.read_graph(path)
    path.write_bytes(b"MATLAB 7.3 MAT-file".ljust(512))
    with pytest.raises(ValueError, match="again with -v7"):
        io.read_graph(path)


def test_graphml_names_directions_and_parallel_edges(tmp_path):
    path = tmp_path / "g.graphml"
    source = nx.MultiGraph([("n0", "n1", {"weight": 1}), ("n0", "n1", {"weight": 2})])
    source.add_nodes_from((f"n{k}", {"name": name}) for k, name in enumerate("abc"))
    nx.write_graphml(source, path)
    with pytest.raises(ValueError, match="duplicates="):
        io.read_graph(path)
    graph = io.read_graph(path, duplicates="sum")
    assert graph.names == ("a", "b", "c")
    np.testing.assert_array_equal(graph.adjacency.toarray(), nx.to_numpy_array(source))

    nx.write_graphml(nx.DiGraph([("x", "y")]), path)
    with pytest.raises(ValueError, match=r"directed.*'x', 'y'.*duplicates="):
        io.read_graph(path)
    assert io.read_graph(path, duplicates="max").names == ("x", "y")


def test_matlab_doubles_that_are_stored_as_bytes(tmp_path):
    path = tmp_path / "x.mat"
    scipy.io.savemat(path, {"x": np.array([[200, 100]], np.uint8)})
    data = bytearray(path.read_bytes())
    data[144] = 6  # the array's class, from uint8 to double
    path.write_bytes(data)
    signals = io.read_signals(path)
    assert (signals.dtype, signals.tolist()) == (np.float64, [[200, 100]])


def test_matlab_classes_are_kept(tmp_path):
    kinds = ["f4", "c8", "c16", "i2", "u1"]
    fields = {kind: np.array([[1, 2 + (3j if "c" in kind else 0)]], kind) for kind in kinds}
    scipy.io.savemat(tmp_path / "x.mat", {"s": fields})
    variables = read_mat(tmp_path / "x.mat")  # all at once, since each reading starts a process
    for kind, values in fields.items():
        np.testing.assert_array_equal(variables[f"s.{kind}"], values, strict=True)


@pytest.mark.filterwarnings("error")
def test_an_unrelated_object_array_is_passed_over(tmp_path):
    path = tmp_path / "g.npz"
    np.savez(path, notes=np.array([{}]), W=WEIGHTS)
    np.testing.assert_array_equal(io.read_graph(path, variable="W").adjacency.toarray(), WEIGHTS)
    with pytest.warns(UserWarning, match="pickled 'notes'"):
        np.testing.assert_array_equal(io.read_signals(path), WEIGHTS)
    with pytest.raises(ValueError, match="pickled"):
        io.read_signals(path, variable="notes")
