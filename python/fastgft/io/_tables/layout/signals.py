"""The evidence for a header and an index in a table of signals."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fastgft._support.listing import listing
from fastgft._support.types import Floats
from fastgft.io._reporting import note
from fastgft.io._tables import clues
from fastgft.io._tables.clues import Serial
from fastgft.io._tables.layout.alignment import (
    MANY_ROWS,
    Layout,
    align,
    are_default_titles,
    are_identifiers,
    heads_index,
    is_quoted_alone,
    undecided,
)
from fastgft.io._tables.numbers import (
    counting_order,
    is_digits,
    is_missing,
    is_number,
    whole_number,
)
from fastgft.io._tables.table import PREAMBLE_ROWS, Row, Table

type Recognizer = Callable[[list[str]], int]  # how many expected titles some cells hold

_LEAST_SENSOR = 100  # smaller numbers are as likely to be measured


def signal_layout(
    table: Table, header: bool | None, recognize: Recognizer | None, count: int | None
) -> Layout:
    """The layout of a table of numbers, which should have `count` columns of data if known."""
    start, above = (0, None) if header is False else _signal_header(table, header, recognize)

    def is_index(body: Table) -> bool:
        if clues.holds_text(body, 0):
            return not clues.holds_text(body, 1)
        if above or count == body.width - 1:  # there is a column to spare
            return body.whole_numbers(0) is not None and clues.serial(body, 0) >= Serial.ORDERLY
        return _guess_index(body, count, may_drop=header is None)

    layout = align(above, table.since(start), is_index)
    if layout.titles and layout.body and not (recognize and recognize(layout.titles)):
        return replace(layout, index=_titled_index(layout, layout.titles, count, header))
    return layout


def _titled_index(layout: Layout, titles: list[str], count: int | None, header: bool | None) -> int:
    """Where the data start, if no names of nodes say so: after labels, times and row numbers."""
    body, index, width = layout.body, layout.index, len(titles)

    def says_when(column: int) -> bool:
        title = titles[column]
        if not clues.names_axis(title):
            return False
        if column and is_digits(body[0].cell(column)):
            return True  # an inner level of an index repeats
        values = _values(body, range(column, column + 1))
        in_order = values is not None and bool((values[1:] >= values[:-1]).all())
        return in_order or (is_digits(body[0].cell(column)) and bool(clues.serial(body, column)))

    def is_plain(column: int) -> bool:  # a node may well be called t
        return len(titles[column]) > 1 or count == width - column - 1

    while width - index > 1 and (
        (index == layout.index and clues.holds_text(body.since(len(body) > 1), index))
        or clues.holds_dates(body, index)
        or (count != width - index and says_when(index) and is_plain(index))
    ):
        index += 1
    if doubtful := [titles[column] for column in range(index, width) if says_when(column)]:
        note(f"took {listing(doubtful)} as data; remove such a column if it is an index")
    elif index == 0 and width > 1 and not titles[0][-1].isdigit():
        spare = count == width - 1 and clues.serial(body, 0) >= Serial.ORDERLY
        return int(spare or _guess_index(body, count, may_drop=header is None))
    return index


def _guess_index(body: Table, count: int | None, *, may_drop: bool) -> bool:
    """For a first column of integers that only its values give away."""
    numbers, level = body.whole_numbers(0), Serial.REPEATS
    if numbers is not None and len(body) > 1 and clues.may_count(numbers):
        level = clues.serial(body, 0)
    spelled_so = clues.looks_like_index(body, 0)
    if not (spelled_so or (level == Serial.COUNTS and len(body) > 3)):
        return False
    stands_out = spelled_so and clues.decimal_share(body, range(1, body.width)) == 1
    # Years, ranks and head counts are data.
    from_zero = numbers is not None and numbers.min() == 0
    counts = (level == Serial.COUNTS and len(body) > 2) or (level >= Serial.ORDERLY and from_zero)
    if may_drop and count is None and stands_out and counts:
        return True
    if count is None or stands_out:
        note(
            "took column 1 as data, though it looks like an index; if it is one, "
            "remove it" + ("" if count else ", or pass the nodes' names")
        )
    return False


def _signal_header(
    table: Table, header: bool | None, recognize: Recognizer | None
) -> tuple[int, Row | None]:
    """Where the data start, and the header."""
    start, width = _first_numeric_row(table), table.width
    *above, first = top = table.top(start + 1)
    rest, comment = table.since(start + 1), table.comment_above(first)
    if recognize:
        best = max(top, key=lambda row: recognize(row.cells))
        if recognize(best.cells):
            start = top.index(best) + 1
            if not header and counting_order(best.cells) and _only_integers(table.since(start)):
                raise undecided(best, "a header of node numbers or a signal")
            return start, best
        if comment and 2 * recognize(comment.cells) >= len(comment.cells) > 0:
            return start, comment

    wordy = table.delimiter == " "  # between blanks, the words of a title are cells too
    full = [
        row for row in above if len(row.cells) == width or (len(row.cells) > width and not wordy)
    ]
    if full and not (wordy and counting_order(first.cells)):
        chosen = full[0] if all(full[0].cells[1:]) else full[-1]
        return top.index(chosen) + 1, chosen
    if above and heads_index(above[-1], table.since(start)):
        return start, above[-1]
    if rest and heads_index(first, rest):
        return start + 1, first
    if comment and len(comment.cells) == width:
        if header and any(map(is_number, first.cells)) and not are_identifiers(first.cells):
            return start, comment
        if not header and width > 2 and counting_order(comment.cells):
            note(f"took the comment on line {comment.line} as node numbers; header=False does not")
            return start, comment
        timed = clues.names_axis(comment.cells[0]) and _rises(_values(table.since(start), range(1)))
        if timed and not (header or recognize):
            return start, comment
    if header or not any(map(is_number, first.cells)):
        return start + 1, first
    if rest and (_titles_index(first, rest) or _numbers_nodes(first, rest)):
        return start + 1, first
    return start, None


def _first_numeric_row(table: Table) -> int:
    """The first row that is mostly numbers; a title such as ``Rate,120`` is too short to count."""
    for index in range(min(len(table), PREAMBLE_ROWS)):
        cells = table[index].cells
        count = sum(map(is_number, cells))
        if count == len(cells) or (count and 2 * count >= table.width):
            return index
    return min(len(table), PREAMBLE_ROWS) - 1


def _only_integers(body: Table) -> bool:
    """Whether the data are spelled just as a header of node numbers would be."""
    if not body or clues.decimal_share(body, range(body.width)):
        return not body
    values = _values(body, range(body.width))
    return values is not None and bool((values == np.rint(values)).all())


def _values(body: Table, columns: range) -> Floats | None:
    try:
        return body.numbers(columns)
    except ValueError:  # reported when the data are read
        return None


def _rises(values: Floats | None) -> bool:
    return values is not None and values.size > 1 and bool((np.diff(values.ravel()) > 0).all())


def _titles_index(first: Row, rest: Table) -> bool:
    """Whether `first` is a header of numbers that starts with the title of an index, or a gap."""
    corner, *cells = first.cells
    if is_number(corner) or any(map(clues.is_nameless, filter(None, first.cells[:2]))):
        return not is_number(corner)
    if not all(map(is_number, cells)):
        return False
    indexed = clues.holds_dates(rest, 0) or clues.looks_like_index(rest, 0)
    if not corner:
        sensors = are_identifiers(cells) and min(map(int, cells)) >= _LEAST_SENSOR
        indexed = indexed or (sensors and clues.serial(rest, 0) >= Serial.DISTINCT)
        return indexed or clues.holds_text(rest, 0) or counting_order(cells) is not None
    if clues.names_axis(corner):
        return corner != rest[0].cells[0]
    indexed = indexed or (are_default_titles(cells) and clues.serial(rest, 0) >= Serial.ORDERLY)
    return indexed and corner[0].isalpha() and not is_missing(corner) and are_identifiers(cells)


def _numbers_nodes(first: Row, rest: Table) -> bool:
    """Whether `first` is a header of node or sensor numbers. Says so if it may be."""
    cells = first.cells[not is_number(first.cells[0]) and clues.holds_text(rest, 0) :]
    if cells == ["0"] and len(rest) > 2 and clues.decimal_share(rest, range(1)) == 1:
        note(f"took line {first.line} as a value; pass header=True if it titles the column")
    spelled_so = are_identifiers(cells)
    if not (spelled_so or are_identifiers([str(whole_number(cell)) for cell in cells])):
        return False
    if is_quoted_alone(first, rest):
        return True
    columns = range(len(first.cells) - len(cells), len(first.cells))
    if spelled_so and (order := counting_order(cells)):
        is_header = bool(columns.start) or not _only_integers(rest)
        if not is_header and order != sorted(order):
            raise undecided(first, "a header of node numbers or a signal")
    elif (verdict := _are_sensor_numbers(first, rest, columns, spelled_so)) is None:
        return False
    else:
        is_header = verdict
    if is_header:
        note(f"took line {first.line} as a header of node numbers; header=False keeps it")
    else:
        note(f"took line {first.line} as a signal; pass header=True if it numbers the nodes")
    return is_header


def _are_sensor_numbers(first: Row, rest: Table, columns: range, spelled_so: bool) -> bool | None:
    """For distinct integers: True if they probably are, False if they may be, else None."""
    values = _values(rest, columns)
    if values is None or not np.isfinite(values).any():
        return None
    numbers = np.array(list(map(whole_number, first.cells[columns.start :])), float)
    many = len(rest) >= MANY_ROWS
    low, high = np.nanmin(values), np.nanmax(values)
    margin = np.maximum(numbers - high, low - numbers).min()  # from the range of the data
    outside, far_outside = margin > 0 and numbers.min() >= _LEAST_SENSOR, margin > high - low
    if not spelled_so:  # written as floats, so only their size gives them away
        fractional = np.mean(values != np.rint(values)) > 0.5
        return bool(fractional) if outside and far_outside else None
    if clues.decimal_share(rest, columns) > 0.5:
        return bool(outside or (many and margin > 0)) if outside or len(numbers) > 2 else None
    if far_outside and (many or numbers.min() >= 10 * _LEAST_SENSOR):
        raise undecided(first, "a header of sensor numbers or a signal")
    rises = len(numbers) > 5 and _rises(numbers) and not (_rises(values[0]) or _rises(values[-1]))
    return False if rises or (outside and len(numbers) > 2) else None
