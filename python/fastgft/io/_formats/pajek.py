"""Pajek files: a network by itself, or the only one in a project."""

import re
from collections.abc import Iterator

from fastgft._support.listing import listing
from fastgft.io._edges import check_node_count
from fastgft.io._formats.networks import Link, Network, node_names, unescape
from fastgft.io._reporting import note
from fastgft.io._tables.numbers import is_digits

_TIMES = re.compile(r"\[[-\d\s,*]*\]")
_RELATION = re.compile(r"\d+:")
# Nothing can be escaped, so a label ends at the first quote that leaves the others in pairs.
_CELL = re.compile(
    r'".*?"(?=(?:\s+(?:"[^"]*"|[^\s"]+))*\s*$)|"[^"]*"|\'[^\'"]*\'(?!\S)'
    rf"|{_TIMES.pattern}(?!\S)|^(?:\*[a-zA-Z]+|{_RELATION.pattern})|\S+"
)
_DRAWING_OPTION = re.compile(r"[wcpsal]|[hak][12]|ap|l[prca]|lphi|fos|font|size", re.IGNORECASE)
_LINKS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_OTHER_OBJECTS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")

type Line = tuple[int, list[str]]  # its number, and its cells


def parse_pajek(text: str) -> Network:
    (heading, vertices), *sections = _sections(text)
    if not (heading[1:] and all(map(is_digits, heading[1:3]))):
        raise ValueError("a Pajek file starts with *Vertices and the number of vertices")
    n, first_mode = int(heading[1]), int(heading[2]) if heading[2:] else 0
    check_node_count(n)
    labels: list[str | None] = [None] * n
    for number, cells in vertices:
        place = _vertex(cells[0], n, number) - 1
        if labels[place] is not None:
            raise ValueError(f"line {number} declares vertex {cells[0]} again")
        if cells[1:] and cells[1].startswith('"') and cells[1].count('"') == 1:
            raise ValueError(f"a quote on line {number} is never closed")
        labels[place] = unescape(re.sub('^"(.*)"$', r"\1", cells[1])) if cells[1:] else None

    links, relations = [], set()
    for (kind, *words), rows in sections:
        relations.update(re.findall(r"^: *(\d+)", " ".join(words)))
        relations.update(cells.pop(0)[:-1] for _, cells in rows if _RELATION.fullmatch(cells[0]))
        is_arc = kind.startswith("*arcs") or (kind == "*matrix" and not first_mode)
        for number, (source, target, *rest) in _links(kind, rows, n, first_mode):
            ends = _vertex(source, n, number), _vertex(target, n, number)
            links.append(Link(*ends, is_arc, _attributes(rest, number)))
    if len(relations) > 1:
        note("merged the file's relations into one graph")
    ids = list(range(1, n + 1))
    return ids, node_names(ids, labels), links


def _sections(text: str) -> list[tuple[list[str], list[Line]]]:
    sections: list[tuple[list[str], list[Line]]] = []
    in_network = True
    for number, line in enumerate(text.split("\n"), 1):
        cells = _CELL.findall(line.strip())
        if not cells or cells[0].startswith(("%", "#")):
            continue
        keyword = cells[0].lower()
        if keyword in _OTHER_OBJECTS or (keyword == "*network" and not sections):
            in_network = keyword == "*network"
        elif not in_network and keyword not in ("*network", *_LINKS):
            continue
        elif in_network and keyword in (_LINKS if sections else ("*vertices",)):
            sections.append(([keyword, *cells[1:]], []))
        elif keyword.startswith("*") or not sections:
            raise ValueError(
                f"line {number} ({listing([line])}) is not part of one Pajek network; "
                "save the network by itself, as a .net file"
            )
        else:
            sections[-1][1].append((number, cells))
    return sections or [([], [])]


def _links(kind: str, rows: list[Line], n: int, first_mode: int) -> Iterator[Line]:
    """Each edge or arc of a section, as a line of its own."""
    if kind == "*matrix":  # in a two-mode network, from the first set of vertices to the second
        height, width = first_mode or n, n - first_mode
        entries = [(number, cell) for number, cells in rows for cell in cells]
        if len(entries) != height * width:
            raise ValueError(f"*Matrix has {len(entries)} entries, not {height}x{width}")
        for place, (number, cell) in enumerate(entries):
            if _weight(cell, number):
                row, column = divmod(place, width)
                yield number, [str(row + 1), str(first_mode + column + 1), cell]
        return
    for number, cells in rows:
        if kind.endswith("list"):
            yield from ((number, [cells[0], target]) for target in cells[1:])
        elif len(cells) < 2:
            raise ValueError(f"line {number} does not name two vertices")
        else:
            yield number, cells


def _attributes(cells: list[str], line: int) -> dict[str, float | str]:
    """What follows the two vertices: perhaps a weight, options with their values, and times."""
    cells = [cell for cell in cells if not _TIMES.fullmatch(cell)]
    weight = _weight(cells.pop(0), line) if cells and not _DRAWING_OPTION.fullmatch(cells[0]) else 1
    words = [cell.strip("\"'") for cell in cells]
    return {"weight": weight, **dict(zip(words[::2], words[1::2], strict=False))}


def _weight(cell: str, line: int) -> float:
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", cell):
        raise ValueError(f"the weight {cell!r} on line {line} is not a number")
    return float(cell)


def _vertex(cell: str, n: int, line: int) -> int:
    if not (is_digits(cell) and 1 <= int(cell) <= n):
        raise ValueError(f"{cell!r} on line {line} is not a vertex from 1 to {n}")
    return int(cell)
