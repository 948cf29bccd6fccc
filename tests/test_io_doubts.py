"""Tables on the line between data and labels: each side of it, with what is said."""

import warnings

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fastgft import io


@pytest.fixture
def read(tmp_path):
    def read(reader, text, **options):
        (tmp_path / "table.txt").write_text(text)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = reader(tmp_path / "table.txt", **options)
        return result, " ".join(str(warning.message) for warning in caught)

    return read


DECIMALS = "20.5,24.25,19.75,28.5\n" * 6
BEHIND = "1.5,2.5\n"


@pytest.mark.parametrize(
    ("text", "options", "first", "count", "words"),
    [
        ("pop,temp\n120,0.5\n340,0.25\n560,0.75\n900,0.1\n", {"axis": 0}, [120, 0.5], 4, "as data"),
        ("rank,score\n3,0.5\n1,0.25\n2,0.75\n4,0.1\n", {"axis": 0}, [3, 0.5], 4, "as data"),
        ("18,0.5\n21,1.5\n25,2.5\n", {}, [18, 0.5], 3, "as data"),
        ("k,a,b\n0,1.5,2.5\n1,1.5,2.5\n2,1.5,2.5\n", {}, [1.5, 2.5], 3, "header=True keeps"),
        ("k,a,b\n0,1.5,2.5\n1,1.5,2.5\n2,1.5,2.5\n", {"header": True}, [0, 1.5, 2.5], 3, "as data"),
        ("20,25,18,30\n" + DECIMALS, {}, [20, 25, 18, 30], 7, "as a signal"),
        ("20,25,18,30\n" + DECIMALS, {"names": list("abcd")}, [20, 25, 18, 30], 7, "as a signal"),
        ("3,7,12,15\n" + DECIMALS, {}, [20.5, 24.25, 19.75, 28.5], 6, "as a header"),
        ("7731.0,7675.0,7612.0,7174.0\n" + DECIMALS, {}, [20.5, 24.25, 19.75, 28.5], 6, "header"),
        ("".join(f"{k:.3e},{BEHIND}" for k in range(5)), {}, [0, 1.5, 2.5], 5, "like an index"),
        ('"a" "b"\n"0.5" 1.5 2.5\n"1" 4.5 5.5\n', {}, [1.5, 2.5], 2, ""),
        ('"a" "b"\n"-1" 1.5 2.5\n"0" 4.5 5.5\n', {"names": ["b", "a"]}, [2.5, 1.5], 2, ""),
        ("trial,frame,a,b\n0,0,1.5,2.5\n0,1,1.5,2.5\n1,0,1.5,2.5\n", {}, [1.5, 2.5], 3, "'frame'"),
        ("who,frame,a\n0,0,1.5\n0,1,1.5\n1,0,1.5\n", {}, [0, 0, 1.5], 3, "'frame' as data"),
        ("t,a,b\n0.0,1.5,2.5\n0.1,1.5,2.5\n0.2,1.5,2.5\n", {}, [0, 1.5, 2.5], 3, "'t' as data"),
        (",v,v\n,0,1\n0,1.5,2.5\n1,1.5,2.5\n", {}, [1.5, 2.5], 2, "skipped line 2"),
        ("0\n1.5\n2.5\n3.5\n", {}, [0], 4, "header=True"),
    ],
)
def test_signals(read, text, options, first, count, words):
    signals, said = read(io.read_signals, text, **options)
    assert (signals[0].tolist(), len(signals)) == (first, count)
    assert words in said if words else not said


PATH = "1,2,5\n2,3,7\n3,4,2\n2,1,5\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("level_0,level_1,weight\n" + PATH, {}),
        ("level_0,level_1,0\n" + PATH, {}),
        ("level_0,level_1,0\n" + PATH, {"header": True}),
        ("Unnamed: 0,Unnamed: 1,weight\n" + PATH, {}),
        (",,weight\n" + PATH, {}),
        (",,0\n" + PATH, {}),
        ("source,target,0\n" + PATH, {}),
        ("p,q,0\n" + PATH, {}),
        ("p,q,0\na,b,5\nb,c,7\nc,d,2\n", {}),
        (",p,q,w\n0,1,2,5\n1,2,3,7\n0,3,4,2\n", {}),
        ("cost,source,target\n2,3,4\n5,1,2\n7,2,3\n", {}),
    ],
)
def test_a_weighted_path(read, text, options):
    graph, _ = read(io.read_graph, text, **options)
    assert_array_equal(graph.adjacency.toarray(), np.diag([5, 7, 2], 1) + np.diag([5, 7, 2], -1))


@pytest.mark.parametrize(
    "text",
    [
        '"from" "to"\n"2" "hub" "a"\n"3" "hub" "b"\n"5" "hub" "c"\n',
        ",p,q\n0,0,1\n1,0,2\n0,0,3\n",
        ",0,1\n0,0,1\n1,0,2\n0,0,3\n",
    ],
)
def test_a_star_behind_an_irregular_index(read, text):
    graph, _ = read(io.read_graph, text)
    assert_array_equal(graph.adjacency.toarray(), nx.to_numpy_array(nx.star_graph(3)))


def test_two_edges_behind_an_index(read):
    assert read(io.read_graph, '"a" "b"\n"1" "x" "y"\n"2" "y" "z"\n')[0].names == ("x", "y", "z")
    assert "holds='edges'" in read(io.read_graph, ",0,1\n0,0,1\n1,1,2\n")[1]
    assert read(io.read_graph, ",0,1\n0,0,1\n1,1,2\n", holds="edges")[0].n == 3


def test_weights_that_are_all_zero_are_questioned(read):
    assert "ends=(1, 2)" in read(io.read_graph, "".join(f"{k},{k + 1},0\n" for k in range(6)))[1]


def test_names_with_blanks_are_not_split_into_an_index(read):
    with pytest.raises(ValueError, match="4 cells"):
        read(io.read_graph, "New York Los Angeles\nLos Angeles San Jose\nSan Jose El Paso\n")


@pytest.mark.parametrize("write", [nx.write_adjlist, nx.write_multiline_adjlist])
def test_adjacency_lists_are_named(write, tmp_path):
    write(nx.cycle_graph(5), tmp_path / "ring.txt")
    with pytest.raises(ValueError, match="adjacency list"):
        io.read_graph(tmp_path / "ring.txt")
