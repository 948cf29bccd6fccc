"""Tables with one edge in each row."""

import ast
import re
from dataclasses import replace
from functools import partial

import numpy as np

from fastgft._support.listing import listing
from fastgft.io._edges import Edges, NamedMatrix
from fastgft.io._numbering import Nodes, number_integers, number_labels
from fastgft.io._options import Options
from fastgft.io._reporting import note
from fastgft.io._tables.clues import end_columns, is_identifier
from fastgft.io._tables.edge_columns import Ends, choose_ends, choose_weight_column
from fastgft.io._tables.layout import Layout, edge_layout
from fastgft.io._tables.names import from_cell, lookalikes
from fastgft.io._tables.numbers import Integers
from fastgft.io._tables.table import Table

_NETWORKX_DATA = re.compile(r"(?<=[ \t,;])\{(?:'.*)?\}[ \t]*$", re.MULTILINE)


def expand_networkx_data(text: str, weight: str | bool) -> str:
    """Turn the ``a b {'weight': 2}`` of networkx.write_edgelist into ``a b 2``."""
    if "{" not in text:
        return text
    key = weight if isinstance(weight, str) else "weight"
    others: dict[str, float] = {}  # the numeric attributes

    def value(match: re.Match[str]) -> str:
        # NumPy 2 scalars print as np.float64(2.0).
        data = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", match[0])
        try:
            attributes = ast.literal_eval(data)
            others.update({k: v for k, v in attributes.items() if type(v) in (int, float)})
            return str(attributes.get(key, 1))
        except ValueError, SyntaxError, TypeError, AttributeError:
            return match[0]

    expanded = _NETWORKX_DATA.sub(value, text)
    unused = [name for name in others if not is_identifier(str(name), [str(others[name])])]
    if weight is True and unused and key not in others:
        note(f"every edge weighs 1; pass weight={unused[0]!r} to take the weights from it")
    if isinstance(weight, str) and expanded != text and repr(key) in text:
        first = _NETWORKX_DATA.search(text)
        separator = text[first.start() - 1] if first else " "
        return f'# source{separator}target{separator}"{key}"\n{expanded}'
    return expanded


def read_edge_list(table: Table, options: Options) -> NamedMatrix:
    expected = [name for name in (*(options.ends or ()), options.weight) if isinstance(name, str)]
    layout = edge_layout(table, options.header, expected)
    ends = choose_ends(layout, options) if layout.body else (0, 1)
    if layout.body and layout.titles and not any(map(layout.body[0].cell, ends)):  # units
        layout = replace(layout, body=layout.body.since(1))
    if not layout.body:
        raise ValueError("the file has a header but no edges")
    body = layout.body

    labels = _labels(body, ends)
    column = choose_weight_column(layout, ends, options.weight)
    weights = None if column is None else body.numbers([column])[:, 0]
    if isinstance(labels, list):
        nodes = number_labels(labels, options.numbering)
        _note_slips(layout, nodes)
        sources, targets = nodes.of_label.reshape(-1, 2).T
    else:
        nodes = number_integers(labels, options.numbering)
        sources, targets = nodes.of_label.reshape(2, -1)

    edges = Edges(nodes.n, sources, targets, weights, partial(describe_edge, body, ends))
    if any(re.match(r"#\W*directed", " ".join(row.cells).lower()) for row in table.comments[:5]):
        note_directions(edges, options)  # as SNAP's files say
    return edges.adjacency(options.duplicates), nodes.names


def describe_edge(body: Table, ends: Ends, edge: int) -> str:
    row = body[edge]
    return f"the edge {listing([from_cell(row.cells[end]) for end in ends])} on line {row.line}"


def note_directions(edges: Edges, options: Options) -> None:
    if options.duplicates is None and (edge := edges.first_one_way()) is not None:
        note(
            f"ignored the directions, though {edges.describe(edge)} has no reverse; "
            "duplicates='max' says so, and duplicates='sum' adds the two directions"
        )


def _labels(body: Table, ends: Ends) -> Integers | list[str]:
    """All the sources and then all the targets as numbers, or else both names of each edge."""
    sources, targets = map(body.whole_numbers, ends)
    if sources is not None and targets is not None:
        return np.concatenate([sources, targets])
    for row in body:
        if not all(map(row.cell, ends)):
            raise ValueError(
                f"line {row.line} ({listing(row.cells)}) does not name two nodes; complete or "
                "remove it (an edge of weight 0 from a node to itself adds an isolated node)"
            )
    return [from_cell(row.cells[end]) for row in body for end in ends]


def _note_slips(layout: Layout, nodes: Nodes) -> None:
    if pair := lookalikes(nodes.names or []):
        note(f"{listing(pair)} are two nodes; spell them alike if they are one")
    # An edge whose first node is called #python looks just like a comment.
    for line, cells, _ in layout.body.comments:
        if (
            len(cells) == len(layout.body[0].cells)
            and re.fullmatch(r"[#%]\w+", cells[0])
            and not (end_columns(cells) or (layout.header and layout.header.line == line))
        ):
            note(f"skipped line {line} as a comment; put {cells[0]!r} in quotes if it is a node")
            return
