"""The fast route through numpy.loadtxt gives exactly what careful splitting gives."""

import sys
import tempfile
from functools import partial
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from advice import attempt
from fastgft import io
from fastgft.io import _decoding
from fastgft.io._tables import bulk, table

INTEGERS = st.integers(0, 5).map(str)
DECIMALS = st.floats(-99, 99).map(lambda value: f"{value:.2f}") | st.floats().map(repr)
LABELS = st.sampled_from(["a", "b", "c", '"1"', '"2"', '"x y"', "2021-01-02", "time", "n 1"])
ODD = [
    "",
    " 1",
    "1 ",
    "-0",
    "+2",
    "1e0",
    "2.",
    "1.5",
    "1_0",
    "1,5",
    "NA",
    "nan",
    "0x1",
    "1d2",
    "#3",
]
ODD += ['"3"', '"', "4294967296", "9007199254740993", "1\f", "1\xa0", "٣", "//", "1 # x", "01"]
ABOVE = ["", "", "", "Title\n", "# a b c\n", "from,to,weight\n", "a,b\n", ",0,1\n", "0,1,2\n"]
ABOVE += ['"a","b"\n', "sep=,\n", 'x,"y\n', "é,b,c\n", "\n", "% bip\n", "time,7,9\n"]


@st.composite
def tables(draw):
    delimiter = draw(st.sampled_from([",", ",", " ", "\t", ";", ", ", "  "]))
    columns = [draw(st.sampled_from([INTEGERS, INTEGERS, DECIMALS, LABELS]))]
    columns += draw(st.lists(st.sampled_from([INTEGERS, INTEGERS, DECIMALS]), max_size=4))
    rows = draw(st.lists(st.tuples(*columns).map(list), min_size=1, max_size=6))
    rows = [list(row) for row in rows * draw(st.sampled_from([1, 1, 1, 15]))]
    for _ in range(draw(st.sampled_from([0, 0, 1, 2]))):
        row = draw(st.sampled_from(rows))
        place = draw(st.integers(0, len(row)))
        row[place : place + 1] = draw(st.lists(st.sampled_from(ODD), max_size=1))
    text = draw(st.sampled_from(ABOVE)).replace(",", delimiter)
    text += "\n".join(map(delimiter.join, rows)) + draw(st.sampled_from(["", "\n", "\n\n"]))
    return text.replace("\n", draw(st.sampled_from(["\n", "\r\n", "\r"])))


def outcome(read):
    result, said = attempt(read, {})
    if isinstance(result, np.ndarray):
        return result.shape, result.dtype, result.tobytes(), said
    return result and (result.adjacency.toarray().tobytes(), result.names), said


READERS = [
    io.read_graph,
    partial(io.read_graph, holds="edges", duplicates="last", numbering="labels"),
    partial(io.read_graph, holds="adjacency", duplicates="max"),
    io.read_signals,
    partial(io.read_signals, names="abc", axis=0),
]


@settings(max_examples=400)
@given(text=tables())
def test_both_routes_agree(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "routes.csv"
    path.unlink(missing_ok=True)  # ext4 flushes a file that is overwritten
    path.write_bytes(text.encode())
    fast = [outcome(partial(read, path)) for read in READERS]
    with mock.patch.object(table, "find_bulk", return_value=None):
        assert fast == [outcome(partial(read, path)) for read in READERS]


@pytest.mark.parametrize(
    ("header", "row", "read"),
    [
        ("a,b,c\n", "{k}.5,1,2", io.read_signals),
        ("time,a,b\n", "2021-01-01 {k},1.5,2", io.read_signals),
        ('"a" "b"\n', '"{k}" 1.5 2', io.read_signals),
        ("", "{k} {next}", io.read_graph),
        (",source,target,weight\n", "{k},{k},{next},0.5", io.read_graph),
    ],
)
@pytest.mark.filterwarnings("ignore:.*left out")
def test_clean_rows_are_not_split_one_by_one(tmp_path, header, row, read):
    rows = [row.format(k=k, next=k + 1) for k in range(5000)]
    (tmp_path / "t.csv").write_text(header + "\n".join(rows))
    with mock.patch.object(table, "Row", wraps=table.Row) as made:
        read(tmp_path / "t.csv")
    assert 0 < made.call_count < 1000


@pytest.mark.skipif(sys.platform == "win32", reason="needs /dev/fd")
def test_an_open_file_that_has_no_name():
    with tempfile.TemporaryFile() as file:
        file.write(b"7,8\n3,4\n")
        file.seek(0)
        assert io.read_signals(f"/dev/fd/{file.fileno()}").tolist() == [[7, 8], [3, 4]]


def test_a_file_that_changes_between_the_two_reads(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("1,2\n3,4\n")
    data, origin = _decoding.read_bytes(path)
    path.write_text("5,6\n7,88\n")
    rows = bulk.find_bulk(data.decode(), ",", origin)
    assert rows.numbers(slice(None), [0, 1]).tolist() == [[1, 2], [3, 4]]
