"""Signal tables as people save them, and what the writer makes."""

import csv
import re

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from fastgft import io

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ("hip", "knée", "left foot")
VALUES = np.array([[1.125, -2.25, 83.322], [4.5, 5.625, 0.001]])
BODY = "1.125,-2.250,83.322\n4.500,5.625,0.001\n"
TABLE = "hip,knée,left foot\n" + BODY
SHUFFLED = "left foot,hip,knée\n83.322,1.125,-2.25\n1e-3,4.5,5.625\n"


@pytest.fixture
def read(tmp_path):
    def read(content, names=NAMES, **options):
        path = tmp_path / "signals.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return io.read_signals(path, names, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        BODY,
        SHUFFLED,
        SHUFFLED.upper().replace(" ", "_"),
        TABLE.replace(",", ", "),
        "# " + SHUFFLED,
        SHUFFLED.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        TABLE.replace(",", ";"),
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace("-", "−"),
        "Heights, by hip\nRate,120\n\n# cm\n" + SHUFFLED + ",,\n",
        "hip,,\n" + SHUFFLED,
        "Heights\n" + BODY,
        '"hip","knée","left foot"\n' + re.sub(r".+", r'"t",\g<0>', BODY),
    ],
)
def test_every_form_gives_the_same_signals(read, content):
    np.testing.assert_array_equal(read(content), VALUES)


def test_without_names_the_columns_keep_their_order(read):
    np.testing.assert_array_equal(read("Heights\n" + TABLE, None), VALUES)
    np.testing.assert_array_equal(read("a,b,c\n" + BODY, header=True), VALUES)


@pytest.mark.parametrize(
    ("content", "names", "warning"),
    [
        ("time,hip,knée,left foot\n" + re.sub(r".+", r"9,\g<0>", BODY), NAMES, "left out.*'time'"),
        (",0,1,2\n" + re.sub(r".+", r"9,\g<0>", BODY), None, "left out"),
        (TABLE.replace("foot\n", "foot\ncm,cm,cm\n"), NAMES, "skipped line 2"),
        ("3,1,2\n" + SHUFFLED.partition("\n")[2], None, "header of node numbers"),
        (TABLE.encode("cp1252"), NAMES, "Windows-1252"),
    ],
)
def test_whatever_is_left_out_or_guessed_is_said(read, content, names, warning):
    with pytest.warns(UserWarning, match=warning):
        np.testing.assert_array_equal(read(content, names), VALUES)


def test_a_first_row_that_could_number_the_nodes(read):
    text = "2,0,1\n7,8,9\n"
    with pytest.raises(ValueError, match="header=True or header=False"):
        read(text, None)
    assert read(text, None, header=True).tolist() == [[8, 9, 7]]
    assert read(text, None, header=False).tolist() == [[2, 0, 1], [7, 8, 9]]
    with pytest.warns(UserWarning, match="as a signal"):
        assert read("1,2,3\n4,5,6\n", None).shape == (2, 3)


def test_nodes_down_the_first_column(read):
    text = "joint,t0,t1\nknée,-2.25,5.625\nleft foot,83.322,0.001\nhip,1.125,4.5\n"
    np.testing.assert_array_equal(read(text, axis=0), VALUES.T)
    with pytest.raises(ValueError, match="axis=0"):
        read(text)
    with pytest.raises(ValueError, match="axis=1"):
        read(TABLE, axis=0)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.replace("hip", "hips"), "no column for 'hip'; it does have 'hips'"),
        (TABLE.replace("foot", "foot,hip"), "more than one column for 'hip'"),
        ("a,b,c\n" + BODY, "header=True"),
        ("hip,knée,left foot\n", "no signals"),
        (TABLE.replace("1.125", ""), r"missing \(line 2, column 1\)"),
        (BODY.replace("1.125", "n/a"), r"'n/a' \(line 1, column 1\)"),
        (BODY.replace("4.500", "#DIV/0!"), "'#DIV/0!'"),
        (TABLE.replace("4.500", "4_5"), "'4_5'"),
        (TABLE + "1,2", r"missing \(line 4, column 3\)"),
        (TABLE + "1,2,3,4", "line 4 has 4 cells"),
        ("1,2\n" + BODY, "line 2 has 3 cells"),
        ("n/a,n/a,1\n" + BODY, "line 1"),
    ],
)
def test_nothing_is_misread(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


LOADERS = {
    "x.npy": np.load,
    "x.mat": lambda path: scipy.io.loadmat(path)["signals"],
    "x.csv": lambda path: np.loadtxt(path, delimiter=","),
    "x.TSV": lambda path: np.loadtxt(path, delimiter="\t"),
    "x.txt": np.loadtxt,
}


@pytest.mark.parametrize("name", LOADERS)
def test_writing_loses_no_digit(tmp_path, name):
    values = np.random.default_rng(0).standard_normal((4, 3)) * [1e-300, 1, 1e300]
    values[0, :2] = np.nan, -np.inf
    io.write_signals(tmp_path / name, values)
    np.testing.assert_array_equal(LOADERS[name](tmp_path / name), values)
    np.testing.assert_array_equal(io.read_signals(tmp_path / name), values)


def test_no_spreadsheet_finds_a_formula(tmp_path):
    names = ["=1+1", "+a", "-b", "@c", " =d", "e;=1", "f\t=1", "g\n=1", "'=1+1"]
    io.write_signals(tmp_path / "x.csv", np.arange(9.0), names)
    for delimiter in ",;\t":
        with open(tmp_path / "x.csv", newline="") as file:
            cells = [cell for row in csv.reader(file, delimiter=delimiter) for cell in row]
        assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]
    assert io.read_signals(tmp_path / "x.csv", names[::-1]).tolist() == [list(range(8, -1, -1))]


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(
    names=st.lists(
        st.text("aA1é国 ,;\t\n\"'=-#%|.", min_size=1, max_size=4).filter(str.strip),
        min_size=2,
        max_size=4,
        unique_by=str.strip,
    ),
    suffix=st.sampled_from(["csv", "tsv", "txt"]),
    axis=st.sampled_from([0, 1]),
    count=st.integers(1, 3),
)
def test_any_names_come_back(tmp_path_factory, names, suffix, axis, count):
    path = tmp_path_factory.getbasetemp() / f"names.{suffix}"
    values = np.arange(count * len(names)).reshape(count, -1) + 0.5
    values = values if axis else values.T
    io.write_signals(path, values, names, axis=axis)
    again = io.read_signals(path, names[::-1], axis=axis)
    np.testing.assert_array_equal(again, np.flip(values, axis))


@pytest.mark.parametrize(
    ("name", "values", "names", "message"),
    [
        ("x.xlsx", VALUES, None, "must end in"),
        ("x.csv", VALUES * 1j, None, "complex"),
        ("x.csv", VALUES[None], None, "shape"),
        ("x.csv", VALUES, NAMES[:2], "2 names for 3"),
        ("x.csv", VALUES, ("a", "a ", "b"), "differ"),
        ("x.npy", [None], None, "numbers"),
    ],
)
def test_a_refused_write_keeps_the_old_file(tmp_path, name, values, names, message):
    (tmp_path / name).write_text("old")
    with pytest.raises(ValueError, match=message):
        io.write_signals(tmp_path / name, values, names)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_first_row_of_missing_values_is_no_header(read):
    with pytest.raises(ValueError, match="line 1 has only missing values"):
        read("NA,NA,NA\n" + BODY, None)


def test_numbered_titles_out_of_order_get_a_warning(read):
    np.testing.assert_array_equal(read("n0,n1,n2\n" + BODY, None), VALUES)
    with pytest.warns(UserWarning, match="file's order"):
        read("n2,n1,n0\n" + BODY, None)


@pytest.mark.parametrize("name", ["x.npy", "x.mat", "x.csv"])
def test_masked_entries_are_not_written(tmp_path, name):
    masked = np.ma.masked_less(VALUES, 0)
    for signals in (masked, list(masked)):
        with pytest.raises(ValueError, match="masked entries"):
            io.write_signals(tmp_path / name, signals)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["x.npy", "x.csv"])
def test_a_labelled_frame_is_written_in_the_order_of_the_names(tmp_path, name):
    frame = pytest.importorskip("pandas").DataFrame(VALUES, columns=NAMES).iloc[:, [2, 0, 1]]
    path = tmp_path / name
    for signals, axis, expected in [(frame, 1, VALUES), (frame.T, 0, VALUES.T)]:
        io.write_signals(path, signals, NAMES, axis=axis)
        np.testing.assert_array_equal(io.read_signals(path, NAMES, axis=axis), expected)
    io.write_signals(path, frame.iloc[0], NAMES)
    np.testing.assert_array_equal(io.read_signals(path, NAMES).ravel(), VALUES[0])
    with pytest.raises(ValueError, match="lack or repeat 'hip'"):
        io.write_signals(path, frame.rename(columns={"hip": "hips"}), NAMES)
    with pytest.raises(ValueError, match="axis=0"):
        io.write_signals(path, frame.T, NAMES)


def test_a_row_of_totals_gets_a_warning(read):
    with pytest.warns(UserWarning, match="left out|line 4 as a signal") as caught:
        read("day,a,b\nMon,1,2\nTue,3,4\nTotal,4,6\n", None)
    assert "line 4 as a signal" in str(caught[0].message)


def test_a_title_in_quotes_is_no_header_above_row_names(read):
    assert read('"Counts"\n"1","7"\n"2","9"\n', None).tolist() == [[1, 7], [2, 9]]


def test_a_node_may_be_called_index(read):
    assert read("index,middle\n2.5,1\n1.5,2\n", None).shape == (2, 2)


def test_a_row_of_sensor_numbers(read):
    with pytest.warns(UserWarning, match="header=False keeps it"):
        np.testing.assert_array_equal(read("7012,7003,7140\n" + BODY, None), VALUES)
    counts = "7012,7003,7140\n31,4,15\n9,26,5\n"
    with pytest.raises(ValueError, match="header=True or header=False"):
        read(counts, None)
    assert read(counts, None, header=True).tolist() == [[31, 4, 15], [9, 26, 5]]
    assert len(read(counts, None, header=False)) == 3
    assert read(counts, ["7003", "7012", "7140"]).tolist() == [[4, 31, 15], [26, 9, 5]]


def test_a_column_that_was_taken_for_an_index_can_be_kept(read):
    with pytest.warns(UserWarning, match="'time'; pass the names"):
        assert read("time,a,b\n" + BODY, None).shape == (2, 2)
    assert read("time,a,b\n" + BODY, ["time", "a", "b"]).shape == (2, 3)
    with pytest.warns(UserWarning, match="column 1; header=False"):
        assert read("0,1.5,2.5\n1,3.5,4.5\n", None).shape == (2, 2)
    with pytest.warns(UserWarning, match="took column 1 as data"):
        assert read("0,1.5,2.5\n1,3.5,4.5\n", None, header=False).shape == (2, 3)
