"""Edge lists and adjacency tables, as people save them."""

import gzip
import re
import unicodedata

import networkx as nx
import numpy as np
import pytest

from fastgft import io

pytestmark = pytest.mark.filterwarnings("error")

EDGES = "source,target,weight\nhüfte,knee,1.5\nknee,foot,0.25\nhüfte,left eye,1200.5\n"
NAMES = ("hüfte", "knee", "foot", "left eye")
WEIGHTS = np.array([[0, 1.5, 0, 1200.5], [1.5, 0, 0.25, 0], [0, 0.25, 0, 0], [1200.5, 0, 0, 0]])
PATH4 = np.eye(4, k=1) + np.eye(4, k=-1)
EUROPEAN = EDGES.replace(",", ";").replace(".", ",")
BODY = EDGES.partition("\n")[2]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "graph.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return io.read_graph(path, **options)

    return read


def assert_graph(graph, weights, names):
    np.testing.assert_array_equal(graph.adjacency.toarray(), weights)
    assert graph.names == names


FORMS = {
    "clean": EDGES,
    "no header": BODY,
    "bom": EDGES.encode("utf-8-sig"),
    "utf-16": EDGES.encode("utf-16"),
    "utf-16 without a mark": EDGES.encode("utf-16-be"),
    "utf-32": EDGES.encode("utf-32"),
    "gzip": gzip.compress(EDGES.encode(), mtime=0),
    "decomposed accents": unicodedata.normalize("NFD", EDGES),
    "crlf": EDGES.replace("\n", "\r\n"),
    "cr": EDGES.replace("\n", "\r"),
    "tabs": EDGES.replace(",", "\t"),
    "tabs that align": EDGES.replace(",", ",\t"),
    "padded": EDGES.replace(",", " , "),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', EDGES),
    "blanks": EDGES.replace("left eye", '"left eye"').replace(",", "  "),
    "blanks, decimal commas": EUROPEAN.replace("left eye", '"left eye"').replace(";", " "),
    "decimal commas": EUROPEAN,
    "thousands": EUROPEAN.replace("1200", "1.200"),
    "sep line": "sep=;\n" + EUROPEAN,
    "comments": "# by hand\n% really\n" + EDGES.replace("0.25", "0.25  # a guess"),
    "blank rows": EDGES.replace("\n", "\n \n,,\n"),
    "title": "Bones, version 2\n\nRate,120\n" + EDGES,
    "title without a header": "My bones\n" + BODY,
    "title above semicolons": "Bones, version 2\n" + EUROPEAN,
    "units": EDGES.replace("weight\n", "weight\n,,kg\n"),
    "margins": re.sub(r".+", r",\g<0>,", EDGES),
    "columns reversed": "\n".join(",".join(row.split(",")[::-1]) for row in EDGES.split("\n")),
    "other header": "proximal,distal,Weight\n" + BODY,
    "text column": EDGES.replace("\n", ",note\n"),
    "both directions": EDGES + "knee,hüfte,1.5\n",
    "pasted twice": EDGES * 2,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_an_edge_list_gives_the_same_graph(read, form):
    assert_graph(read(FORMS[form]), WEIGHTS, NAMES)


def test_code_pages(read):
    with pytest.warns(UserWarning, match="Windows-1252.*hüfte.*encoding="):
        assert_graph(read(EDGES.encode("cp1252")), WEIGHTS, NAMES)
    russian = EDGES.replace("hüfte", "бедро").encode("cp1251")
    with pytest.raises(ValueError, match=r"line 2.*encoding="):
        read(russian)
    assert read(russian, encoding="cp1251").names[0] == "бедро"


@pytest.mark.parametrize(
    "text",
    [
        "0 1\n1 2\n2 3\n",
        "3,4\n1,2\n2,3",
        "left,right\n1,2\n2,3\n3,4\n",
        "Path, 2024\n1,2\n2,3\n3,4\n",
        "Trial 3\nsource target\n1 2\n2 3\n3 4\n",
        "A path\n1 2\n2 3\n3 4\n",
        "1 2\t1\n2 3\t1\n3 4\t1\n2 1\t1\n",
        "1.000e+00 2.000e+00\n2.0 3\n3 4\n",
        "# weight,source,target\n1,1,2\n1,2,3\n1,3,4\n",
        ",source,target\n0,1,2\n1,2,3\n2,3,4\n",
        "id,from_node,to_node,weight\n0,1,2,1\n1,2,3,1\n2,3,4,1\n3,4,3,1\n",
    ],
)
def test_numbered_nodes_keep_their_order_and_gain_no_phantom(read, text):
    assert_graph(read(text), PATH4, None)


@pytest.mark.parametrize("header", ["", "from,to\n", "joint1,joint2\n", "Parent ID,Child ID\n"])
def test_a_header_of_two_words_is_no_edge(read, header):
    assert_graph(read(header + "a,b\nb,c\nc,d\n"), PATH4, tuple("abcd"))


def test_a_header_does_not_make_a_short_list_square(read):
    assert_graph(read("source,target\n0,1\n"), [[0, 1], [1, 0]], None)


def test_names_that_python_would_take_for_numbers_stay_names(read):
    assert_graph(read("0_0 0_1\n0_1 1_0\n1_0 10\n"), PATH4, ("0_0", "0_1", "1_0", "10"))


@pytest.mark.parametrize("key", ["weight", "length"])
@pytest.mark.parametrize("delimiter", [" ", ","])
def test_networkx_edge_lists(tmp_path, key, delimiter):
    source = nx.Graph([(0, 1, {key: np.float64(2.5), "colour": "red"}), (1, 2), (2, 0, {key: 3})])
    nx.write_edgelist(source, tmp_path / "g.edgelist", delimiter=delimiter)
    graph = io.read_graph(tmp_path / "g.edgelist", weight=key == "weight" or key)
    assert_graph(graph, nx.to_numpy_array(source, weight=key), None)


def matrix_text(top=None, side=None, order=range(4)):
    rows = [([side[i]] if side else []) + list(map(str, WEIGHTS[i])) for i in order]
    return "\n".join(map(",".join, ([top] if top else []) + rows))


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (matrix_text(), None),
        ("Weights\n" + matrix_text(), None),
        (matrix_text().replace(",", " ").replace(".", ","), None),
        (matrix_text(NAMES), NAMES),
        ("# " + matrix_text(NAMES), NAMES),
        (matrix_text(side=NAMES), NAMES),
        (matrix_text(NAMES, NAMES), NAMES),
        (matrix_text(("", *NAMES), NAMES), NAMES),
        ("Weights,,\n" + matrix_text(("node", *NAMES), NAMES, order=[2, 0, 3, 1]), NAMES),
        (matrix_text("uvwx"), tuple("uvwx")),
        (matrix_text().replace(",", ", "), None),
        (matrix_text("0123"), None),
        (matrix_text(("", *"1234"), "1234"), None),
    ],
)
def test_adjacency_tables(read, text, names):
    assert_graph(read(text), WEIGHTS, names)


def test_small_tables_that_can_only_be_matrices(read):
    assert_graph(read("0,0.5\n0.5,0\n"), [[0, 0.5], [0.5, 0]], None)
    assert_graph(read(",u,v\nu,0,1\nv,1,0\n"), [[0, 1], [1, 0]], ("u", "v"))


def test_a_laplacian(read):
    text = "1 -1 0 0\n-1 2 -1 0\n0 -1 2 -1\n0 0 -1 1\n"
    assert_graph(read(text, holds="laplacian"), PATH4, None)
    with pytest.raises(ValueError, match="from_laplacian"):
        read(text)


TWICE = "from,to,weight\na,b,3\nb,a,5\na,b,1\n"


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("0,1,2\n1,0,2\n2,2,0\n", {"holds": "adjacency"}, [[0, 1, 2], [1, 0, 2], [2, 2, 0]]),
        ("0,1,2\n1,0,2\n2,2,0\n", {"holds": "edges"}, [[0, 2, 0], [2, 0, 0], [0, 0, 0]]),
        (TWICE, {"duplicates": "sum"}, [[0, 9], [9, 0]]),
        (TWICE, {"duplicates": "mean"}, [[0, 3], [3, 0]]),
        (TWICE, {"duplicates": "max"}, [[0, 5], [5, 0]]),
        (TWICE, {"duplicates": "first"}, [[0, 3], [3, 0]]),
        (TWICE, {"duplicates": "last"}, [[0, 1], [1, 0]]),
        ("1 3\n", {"numbering": "from1"}, [[0, 0, 1], [0, 0, 0], [1, 0, 0]]),
        ("1 3\n", {"numbering": "labels"}, [[0, 1], [1, 0]]),
        ("hier,dort\na,b\n", {"header": True}, [[0, 1], [1, 0]]),
        ("u,v\nv,v\n", {"header": False}, [[0, 1], [1, 1]]),
        ("from,to,cost,time\na,b,2,3\n", {"weight": "time"}, [[0, 3], [3, 0]]),
        ("from,to,cost,time\na,b,2,3\n", {"weight": False}, [[0, 1], [1, 0]]),
        ("a\tb\t1,250\n", {"decimal": ","}, [[0, 1.25], [1.25, 0]]),
        ("a\tb\t1,250\n", {"decimal": "."}, [[0, 1250], [1250, 0]]),
    ],
)
def test_an_ambiguity_names_the_argument_that_settles_it(read, text, options, expected):
    with pytest.raises(ValueError, match=f"graph.csv: .*{next(iter(options))}="):
        read(text)
    np.testing.assert_array_equal(read(text, **options).adjacency.toarray(), expected)


def test_guesses_come_with_a_warning(read):
    with pytest.warns(UserWarning, match="'length' as the edge weights"):
        assert read("from,to,length\na,b,2\n").adjacency.max() == 2
    with pytest.warns(UserWarning, match="'hand', 'Hand' are two nodes"):
        assert read("from,to\narm,hand\nHand,thumb\n").n == 4
    with pytest.warns(UserWarning, match="line 2 as a comment.*quotes"):
        assert read("from,to\n#tag,b\nb,c\n").names == ("b", "c")
    assert read('from,to\n"#tag",b\nb,c\n').names == ("#tag", "b", "c")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no data"),
        ("source,target\n", "no edges"),
        (EDGES + "Total,,7\n", "line 5.*two nodes"),
        (EDGES.replace("0.25", ""), r"missing \(line 3, column 3\)"),
        (BODY.replace("1.5", "about 1"), r"'about 1' \(line 1, column 3\) is not a number"),
        (EDGES.replace("0.25", "nan"), "line 3.*finite"),
        (EDGES.replace("0.25", "0,25"), "line 3 has 4 cells"),
        (EUROPEAN.replace("0,25", "0.25"), "decimal comma.*decimal point"),
        (EDGES.replace("foot", '"foot'), "quote on line 3"),
        (EDGES + "\0\0", "NUL"),
        (",a,b,w\n0,1,2,\n1,2,3,\n2,3,4,\n3,4,1,\n4,1,3,\n", "missing"),
        (",a,b,w\n0,1,2,\n1,2,3,1\n2,3,4,1\n3,4,1,1\n4,1,3,1\n", r"missing \(line 2"),
        (b"PK\x03\x04", "save the table as CSV"),
        (gzip.compress(EDGES.encode(), mtime=0)[:-9], "gzip"),
        (EDGES.encode("utf-16")[:-1], "not valid utf-16"),
        ("n/a" + matrix_text()[3:], r"'n/a' \(line 1, column 1\)"),
        (matrix_text(order=range(3)), "not a square matrix"),
        (matrix_text().replace("0.25", "x", 1), r"'x' \(line 2, column 3\)"),
    ],
)
def test_damage_is_reported(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_huge_node_number_allocates_nothing(read):
    with pytest.raises(ValueError, match="at most"):
        read("1 99999999999\n", numbering="from1")


def test_the_parent_of_a_root_is_no_node(read):
    parents = "joint,parent\n0,-1\n1,0\n2,1\n"
    with pytest.raises(ValueError, match="a root that has no parent"):
        read(parents)
    assert read(parents, numbering="labels").n == 4


def test_a_link_number_raises_a_question(read):
    text = "link,P,Q,km\n0,1,2,4\n1,2,3,4\n2,3,4,4\n3,2,1,4\n"
    with pytest.raises(ValueError, match=r"'link' could number the rows.*ends=\('P', 'Q'\)"):
        read(text, holds="edges", weight="km")
    assert_graph(read(text, ends=("P", "Q"), weight="km"), 4 * PATH4, None)
    assert_graph(read(text, ends=(1, 2), weight=False), PATH4, None)


def test_the_default_header_of_pandas_may_be_an_edge(read):
    text = "0,1,2\n1,2,0.5\n2,3,0.5\n3,4,0.5\n"
    with pytest.warns(UserWarning, match="line 1 as an edge; pass header=True"):
        assert read(text).n == 5
    assert_graph(read(text, header=True), PATH4 / 2, None)
    assert read(text, header=False).n == 5


def test_a_header_behind_a_hash(read):
    text = "#gene1\tgene2\tprior\tscore\na\tb\t9\t2\nb\tc\t8\t2\nc\td\t7\t2\n"
    assert_graph(read(text, weight="score"), 2 * PATH4, tuple("abcd"))
    assert_graph(read(text, weight="score", header=True), 2 * PATH4, tuple("abcd"))
    with pytest.raises(ValueError, match="'prior', 'score'"):
        read(text)


@pytest.mark.parametrize("header", ["", "from,to,time\n"])
def test_time_stamps_are_not_to_be_summed(read, header):
    text = header + "1,2,1600000000\n2,3,1600000007\n3,4,1600000009\n2,1,1600000050\n"
    with pytest.raises(ValueError, match=r"^[^=]*weight=False"):
        read(text)
    assert_graph(read(text, weight=False), PATH4, None)


@pytest.mark.parametrize(
    "text",
    [
        "1 2 1\n2 3 2\n3 4 3\n4 5 4\n",
        "source,target\n1,2,1\n2,3,1\n3,4,1\n4,5,1\n",
        "source,target\n1,2,7\n2,3,9\n3,4,8\n4,5,7\n",
        "id,parent,weight\n2,1,3\n3,2,1\n4,3,2\n5,4,2\n",
    ],
)
def test_a_weighted_path_is_no_index(read, text):
    assert_graph(read(text, weight=False), np.eye(5, k=1) + np.eye(5, k=-1), None)
    assert read(text).n == 5
