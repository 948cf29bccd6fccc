"""From nodes and edges with attributes to a matrix, for GraphML, GML and Pajek alike."""

import html
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastgft._support.listing import listing
from fastgft.io._edges import Edges, NamedMatrix, choose_weight, directions_error
from fastgft.io._numbering import FIRST_NUMBER, number_labels
from fastgft.io._options import Options
from fastgft.io._reporting import note
from fastgft.io._tables.clues import is_identifier
from fastgft.io._tables.numbers import counting_order


class Link(NamedTuple):
    source: Any  # a node's id
    target: Any
    is_arc: bool
    attributes: dict[str, Any]


type Network = tuple[list[Any], list[str] | None, list[Link]]  # ids, names and links


def unescape(text: str) -> str:
    """Only whole entities: html.unescape alone also changes ``R&copy``."""
    return re.sub(r"&#?\w+;", lambda entity: html.unescape(entity[0]), text)


def node_names(ids: Sequence[Any], labels: Sequence[Any]) -> list[str] | None:
    """Each node's label, or else its id; None if those only count the nodes."""
    names = [str(one if label is None else label) for one, label in zip(ids, labels, strict=True)]
    if len(set(names)) < len(names):
        note("some nodes have the same label, so the nodes go by their ids")
        names = list(map(str, ids))
    return None if counting_order(names) == list(range(len(names))) else names


def network_matrix(network: Network, options: Options) -> NamedMatrix:
    ids, names, links = network
    _check_ids(ids, links)
    n, places = len(ids), list(range(len(ids)))
    if options.numbering in FIRST_NUMBER and ids:
        numbers = [str(name).removeprefix("n") for name in ids]
        n, nodes, _ = number_labels(numbers, options.numbering)
        if nodes.tolist() != places:
            places, names = nodes.tolist(), None
    elif options.numbering == "labels":
        names = names or list(map(str, ids))
    node, label = dict(zip(ids, places, strict=True)), dict(zip(ids, names or ids, strict=True))

    def describe(edge: int) -> str:
        return f"the edge {listing([label[end] for end in links[edge][:2]])}"

    weights = np.ones(len(links))
    if (key := _weight_attribute(links, options.weight)) is not None:
        for edge, link in enumerate(links):
            try:
                weights[edge] = float(link.attributes.get(key, 1))
            except ValueError, TypeError, OverflowError:
                raise ValueError(f"the {key!r} of {describe(edge)} is not a number") from None
    pairs = np.array([(node[u], node[v]) for u, v, *_ in links], np.int64).reshape(-1, 2)
    edges = Edges(n, pairs[:, 0], pairs[:, 1], weights, describe)

    if options.duplicates is None:
        # As arcs: an undirected edge is one in each direction.
        back = [k for k, (u, v, is_arc, _) in enumerate(links) if not is_arc and u != v]
        listed = [*range(len(links)), *back]
        sources, targets = np.vstack([pairs, pairs[back, ::-1]]).T
        arcs = Edges(n, sources, targets, None, lambda arc: describe(listed[arc]))
        if (arc := arcs.first_one_way()) is not None:
            raise directions_error(f"the graph is directed, and {describe(arc)} has no reverse")
        arcs.note_parallel(None, directed=True)
    return edges.adjacency(options.duplicates), names


def _check_ids(ids: list[Any], links: list[Link]) -> None:
    counts = Counter(ids)
    if faulty := [one for one in ids if one is None or counts[one] > 1]:
        raise ValueError(f"each node needs an id of its own, which {faulty[0]!r} is not")
    for link in links:
        for role, end in ("source", link.source), ("target", link.target):
            if end not in counts:
                raise ValueError(f"an edge has an undefined {role}, the undeclared node {end!r}")


def _weight_attribute(links: list[Link], weight: str | bool) -> str | None:
    examples = {key: value for link in links for key, value in link.attributes.items()}
    numeric = [
        key
        for key, example in examples.items()
        if type(example) in (int, float)
        and not is_identifier(key, (str(link.attributes.get(key)) for link in links))
    ]
    return choose_weight(weight, list(examples), numeric)
