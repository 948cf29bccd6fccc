"""GML files: keys with values, of which some are lists of more keys."""

import re
from typing import Any

from fastgft._support.listing import listing
from fastgft.io._formats.networks import Link, Network, node_names, unescape

_TOKEN = re.compile(
    r'#.*|"(?P<string>[^"]*)"|(?P<integer>[-+]?\d+\b(?!\.))'
    r"|(?P<real>[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|(?i:inf|nan)\b))"
    r'|(?P<word>[^\W\d][^\s"#\[\]]*)|(?P<list>\[)|\S'
)
_CONVERTERS: dict[str, Any] = {
    "string": lambda string: unescape(string.replace("\n", " ")),
    "integer": int,
    "real": float,
    "word": str,  # the format wants quotes, but Gephi and others leave some out
    "list": lambda _: [],
}

type Pairs = list[tuple[str, Any]]


def parse_gml(text: str) -> Network:
    graph = _parse_graph(text)
    nodes, links = _records(graph, "node"), []
    directed = dict(graph).get("directed", 0)
    for edge in _records(graph, "edge"):
        is_arc = edge.pop("directed", directed) not in (0, "0", "false")
        links.append(Link(edge.pop("source", None), edge.pop("target", None), is_arc, edge))
    # A node that is in no edge needs no id.
    ids = [node.get("id", f"node {place}") for place, node in enumerate(nodes, 1)]
    return ids, node_names(ids, [node.get("label", node.get("name")) for node in nodes]), links


def _records(graph: Pairs, kind: str) -> list[dict[str, Any]]:
    """The nodes or the edges. A list, and the values of a repeated key, become text."""
    records = []
    for pairs in (value for key, value in graph if key == kind):
        if not isinstance(pairs, list):
            raise ValueError(f"{kind} {pairs!r} is not a list in brackets")
        record: dict[str, Any] = {}
        for key, value in pairs:
            value = [record[key], value] if key in record else value
            record[key] = str(value) if isinstance(value, list) else value
        records.append(record)
    return records


def _parse_graph(text: str) -> Pairs:
    open_lists: list[Pairs] = [[]]
    graphs, key = [], None
    for token in _TOKEN.finditer(text):
        word, kind = token[0], token.lastgroup
        if key and kind:
            open_lists[-1].append((key, value := _CONVERTERS[kind](token[kind])))
            if kind == "list":
                open_lists.append(value)
                graphs += [value] if key == "graph" else []
            key = None
        elif kind == "word" or word.isalpha():
            key = word
        elif word == "]" and not key and len(open_lists) > 1:
            open_lists.pop()
        elif not word.startswith("#"):
            line = text.count("\n", 0, token.start()) + 1
            wanted = f"the value of {key!r}" if key else "a key"
            raise ValueError(f"line {line} has {listing([word])} where GML needs {wanted}")
    if key or len(open_lists) > 1 or not graphs:
        raise ValueError("the file ends before 'graph [ ... ]' is complete")
    if len(graphs) > 1:
        raise ValueError("it holds a second or a nested graph; save one graph in each file")
    return graphs[0]
