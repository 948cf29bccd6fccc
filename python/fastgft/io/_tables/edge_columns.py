"""Which columns of an edge list hold the two nodes, and which the weight."""

from collections.abc import Sequence

import numpy as np

from fastgft._support.listing import listing
from fastgft.io._edges import choose_weight
from fastgft.io._options import Options
from fastgft.io._reporting import guess
from fastgft.io._tables import clues
from fastgft.io._tables.clues import Serial
from fastgft.io._tables.layout import Layout
from fastgft.io._tables.numbers import is_digits, is_number, whole_number
from fastgft.io._tables.table import Table

type Ends = tuple[int, int]

_TIME_STAMPS = range(9 * 10**8, 4 * 10**9)  # in seconds since 1970


def choose_ends(layout: Layout, options: Options) -> Ends:
    titles = layout.titles or []
    width = max(len(titles), layout.body.width)
    short = len(titles) == width - 1
    if options.ends:
        first, second = _find_columns(options.ends, titles, width)
        if short and width == 3 and not any(is_digits(str(end)) for end in options.ends):
            _question_ends(layout, [0, 1, 2], options)  # which columns are the titles above?
        return first, second
    customary = clues.end_columns(titles)
    if customary and not short:
        return customary

    def is_weight(title: str) -> bool:  # in v,w the w is a node
        return title == options.weight or (len(title) > 1 and clues.is_weight_title(title))

    free = list(range(layout.index, max(width, layout.index + 2)))
    if len(others := [c for c in free if c >= len(titles) or not is_weight(titles[c])]) >= 2:
        free = others
    ends = customary or (free[0], free[1])
    weighted = len(free) > 2 and free[2] < len(titles) and clues.is_weight_title(titles[free[2]])
    if len(free) > 2 and ends == (free[0], free[1]) and not (weighted and len(free) == 3):
        _question_ends(layout, free, options)
    return ends


def _find_columns(wanted: Sequence[str | int], titles: list[str], width: int) -> list[int]:
    """Columns by their titles, or else by their places from 0."""
    if all(titles.count(name) == 1 for name in wanted if isinstance(name, str)):
        places = [titles.index(name) if isinstance(name, str) else name for name in wanted]
    else:
        places = [int(name) if is_digits(str(name)) else -1 for name in wanted]
    if not all(0 <= place < width for place in places):
        have = f"the titles are {listing(titles, 10)}" if titles else "there is no header"
        raise ValueError(
            f"cannot find one column for each of {listing(wanted)}: {have}, "
            f"and the columns count from 0 to {width - 1}"
        )
    return places


def _question_ends(layout: Layout, free: list[int], options: Options) -> None:
    """Ask or warn if one of the first two `free` columns may number the rows, and not be nodes."""
    body, (first, second, third) = layout.body, free[:3]
    short = layout.titles is not None and len(layout.titles) < body.width
    titles = [] if short else layout.titles or []
    if titles and clues.are_pair(titles, first, second):
        return
    for suspect, other in [(first, second), (second, first)][: 2 if titles else 1]:
        level, instead = clues.serial(body, suspect), (other, third)
        if level == Serial.REPEATS or not _are_alike(body, instead):
            continue
        title = titles[suspect] if titles else ""
        fits = _is_plain_graph(body, (first, second), options.numbering is not None)
        rival = _is_plain_graph(body, instead, False)
        if titles and (clues.are_pair(titles, *instead) or clues.numbers_rows(title)):
            ask = title.lower() != "id" or rival or not fits or clues.are_pair(titles, *instead)
            warn = False
        elif level < Serial.ORDERLY or len(body) < 3 or (fits and not rival):
            continue
        elif short:
            ask = warn = (rival or level == Serial.COUNTS) and not _is_constant(body, third)
        else:
            ask = rival and (not fits or (body.width > 3 and options.weight is not False))
            counts = level == Serial.COUNTS and len(body) > 3
            warn = (rival or counts) and not _is_usual(body, first, second, third)
            if suspect == second:
                ask, warn = ask and level == Serial.COUNTS, False
        as_given, as_rival = (_argument(pair, titles) for pair in ((first, second), instead))
        column = repr(title) if title else f"column {suspect + 1}"
        if ask:
            raise ValueError(
                f"{column} could number the rows or hold nodes; pass {as_rival} if it numbers "
                f"the rows, or {as_given} if it holds nodes"
            )
        if warn:
            guess(f"took {column} as nodes; pass {as_rival} if it numbers the rows")


def _argument(ends: Ends, titles: list[str]) -> str:
    usable = titles and all(titles[end] and titles.count(titles[end]) == 1 for end in ends)
    return f"ends={tuple(titles[end] for end in ends) if usable else ends}"


def _are_alike(body: Table, ends: Ends) -> bool:
    """Whether two columns could both hold nodes: whole numbers, or names that they share."""
    if clues.holds_text(body, *ends):
        return not set(body.column(ends[0])).isdisjoint(body.column(ends[1]))
    spelled_alike = len({is_digits(body[0].cell(end)) for end in ends}) == 1
    return spelled_alike and all(body.whole_numbers(end) is not None for end in ends)


def _is_plain_graph(body: Table, ends: Ends, gaps_allowed: bool) -> bool:
    """Whether `ends` give a graph without self-loops, whose node numbers leave no gaps."""
    sources, targets = (body.whole_numbers(end) for end in ends)
    if sources is None or targets is None:
        names = [body.column(end) for end in ends]
        return not set(names[0]).isdisjoint(names[1]) and all(map(str.__ne__, *names, strict=True))
    if (sources == targets).any():
        return False
    nodes = np.concatenate([sources, targets])
    gapless = nodes.min() in (0, 1) and nodes.max() <= len(nodes)
    gapless = gapless and np.bincount(nodes.astype(np.intp, copy=False))[1:].all()
    if not (gapless or gaps_allowed):
        return False
    count = nodes.max() - nodes.min() + 1 if gapless else len(np.unique(nodes))
    return bool(count > 3 or len(np.unique(sources + targets)) > 2)  # more than a path of three


def _is_constant(body: Table, column: int) -> bool:
    numbers = body.whole_numbers(column)
    return numbers is not None and numbers.min() == numbers.max()


def _is_usual(body: Table, first: int, second: int, third: int) -> bool:
    """Whether these are equal weights, or a weighted path or cycle through 1, 2, 3..."""
    sources, targets = body.whole_numbers(first), body.whole_numbers(second)
    if sources is None or targets is None:
        return False
    if _is_constant(body, third) and whole_number(body[0].cell(third)) == 0:
        return False  # no edge at all
    return _is_constant(body, third) or (sources[0] == 1 and (targets == sources + 1)[:-1].all())


def choose_weight_column(layout: Layout, ends: Ends, weight: str | bool) -> int | None:
    body, titles = layout.body, layout.titles
    if titles is None or (len(titles), body.width) == (2, 3):
        if titles:
            body.check_width(3)
        return _untitled_weight_column(layout, ends, weight)
    body.check_width(len(titles))
    columns = {name: i for i, name in enumerate(titles) if name and i not in ends}
    numeric = [
        name
        for name, column in columns.items()
        if weight is True
        and any(is_number(row.cell(column)) for row in body)
        and not (clues.is_weight_title(name) or _is_row_number(body, name, column, ends))
    ]
    if len(numeric) > 1:  # a column that counts is the worst example to suggest
        numeric.sort(key=lambda name: clues.serial(body, columns[name]) == Serial.COUNTS)
    if titles[min(ends) :] == ["0", "1", "2"] and numeric == ["2"]:
        return columns["2"]  # pandas' default titles say no more than no header does
    chosen = choose_weight(weight, list(columns), numeric)
    if chosen is not None and titles.count(chosen) > 1:
        raise ValueError(f"more than one column is called {chosen!r}; rename or remove one")
    return None if chosen is None else columns[chosen]


def _is_row_number(body: Table, title: str, column: int, ends: Ends) -> bool:
    if clues.is_identifier(title, (row.cell(column) for row in body)):
        return True
    if len(body) < 3 or not is_digits(body[0].cell(column)):
        return False
    level, leads = clues.serial(body, column), column < min(ends)
    from_zero = level >= Serial.ORDERLY and "0" in body.column(column)  # no edge weighs nothing
    if (level == Serial.COUNTS and leads) or (from_zero and (leads or level == Serial.COUNTS)):
        guess(f"left out {title!r}, which numbers the rows; weight={title!r} makes it the weights")
        return True
    return False


def _untitled_weight_column(layout: Layout, ends: Ends, weight: str | bool) -> int | None:
    body, widest = layout.body, layout.body.widest()
    if weight is False:
        return None
    if isinstance(weight, str):
        if weight == "weight" and layout.titles and ends == (0, 1):
            return 2
        if not is_digits(weight) or int(weight) in ends or int(weight) >= len(widest.cells):
            raise ValueError(f"there is no header in which to find the column {weight!r}")
        return int(weight)
    others = [c for c in range(layout.index, len(widest.cells)) if c not in ends]
    corner = widest.cells[0]
    if others[:1] == [0] and (is_digits(corner) or not is_number(corner)) and clues.serial(body, 0):
        del others[0]  # the index, before the ends that were named
    if len(others) > 1:
        raise ValueError(
            f"line {widest.line} has {len(widest.cells)} cells, but an edge has 2 or 3; pass "
            f"weight=False, or name the column of weights, from 0, as in weight='{others[0]}'"
        )
    if others and is_digits(cell := body[0].cell(others[0])):
        counts = len(body) > (2 if cell == "0" else 9) and clues.serial(body, others[0])
        if counts == Serial.COUNTS or (len(cell) < 14 and int(cell[:10]) in _TIME_STAMPS):
            guess(f"took column {others[0] + 1} as the edge weights; weight=False ignores it")
    return others[0] if others else None
