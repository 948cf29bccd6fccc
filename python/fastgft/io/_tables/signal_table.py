"""Tables of signals: matching the header, or the index, to the nodes."""

import re
from collections.abc import Sequence
from functools import partial

from fastgft._support.errors import AdvisedError
from fastgft._support.listing import listing
from fastgft.io._reporting import note
from fastgft.io._tables.clues import is_nameless, marks_index, names_axis
from fastgft.io._tables.layout import Layout, signal_layout
from fastgft.io._tables.names import positions
from fastgft.io._tables.numbers import counting_order, is_missing, is_number
from fastgft.io._tables.table import PREAMBLE_ROWS, Table

type Names = Sequence[str] | None
type Cells = tuple[Table, Sequence[int]]  # the rows and the columns of the signals, in their order

_SUMMARIES = ("total", "sum", "mean", "average")
_LABEL_COLUMNS = 3  # names may stand behind an index or two


def find_signal_rows(table: Table, names: Names, header: bool | None, count: int | None) -> Cells:
    """For a table with one signal in each row; the columns come in the order of `names`."""
    recognize = partial(_titled, names) if names else None
    layout = signal_layout(table, header, recognize, count)
    if names and layout.header and layout.titles and _titled(names, layout.titles):
        where = f"the header on line {layout.header.line} has"
        return _data_cells(layout, _match(names, layout.titles, where, "column"))
    fits = names and all(map(is_number, names)) and layout.width - layout.index == len(names)
    if names and len(names) > 1 and not fits and _label_column(table, names) is not None:
        raise AdvisedError("the nodes are named down the first column", "pass axis=0")
    return _data_cells(layout, _unmatched_columns(layout, names, header), guessed=count is None)


def find_signal_columns(table: Table, names: Names, header: bool | None) -> Cells:
    """For a table with one signal in each column; the rows come in the order of `names`."""
    if names and (column := _label_column(table, names)) is not None:
        return _named_rows(table, names, column, header)
    if names and len(names) > 1 and header is not False:
        titles = signal_layout(table, header, partial(_titled, names), None).titles
        if titles and _titled(names, titles):
            raise AdvisedError(
                "the nodes are named along the header, not down a column", "pass axis=1"
            )

    layout = signal_layout(table, header, None, None)
    body, columns = _data_cells(layout, _unmatched_columns(layout, None, header), guessed=True)
    labels = body.column(layout.index - 1) if layout.index else []
    if labels and (order := counting_order(labels)):
        return body.take(order), columns
    if labels and names and not header:
        raise AdvisedError(
            f"the first column has {listing(labels, 3)}, not {listing(names, 3)}",
            "pass header=True to take the rows below the header in their order anyway",
        )
    return body, columns


def _data_cells(layout: Layout, columns: list[int], *, guessed: bool = False) -> Cells:
    """`guessed` says that no names and no count of nodes chose the columns."""
    body, header, titles = layout.body, layout.header, layout.titles
    if header and len(body) > 1:
        cells = [body[0].cells[column] for column in columns if column < len(body[0].cells)]
        # pandas writes a row for each level of its columns, and the upper ones repeat.
        unindexed = layout.index and not body[0].cells[0] and body[1].cells[0]
        lower_level = unindexed and len(set(header.cells)) < len(header.cells)
        if lower_level or (not any(map(is_number, cells)) and not all(map(is_missing, cells))):
            content = "more titles" if lower_level else "no numbers"
            note(f"skipped line {body[0].line} ({listing(cells, 3)}), which holds {content}")
            body = body.since(1)
    if header and not body:
        raise ValueError(f"there are no signals below the header on line {header.line}")
    body.check_width(layout.width)
    if 0 not in columns and body[-1].cells[0].lower() in _SUMMARIES:
        note(f"took line {body[-1].line} as a signal; remove it if it sums up the others")
    unused = sorted(set(range(layout.width)).difference(columns))
    if header and titles and len(titles) > len(header.cells):
        # R's and pandas' way to write an index leaves no doubt.
        unused = unused[marks_index(header, layout.body) or not is_number(body[0].cells[0]) :]
    if unused:
        last, remedy = layout.index - 1, ""
        numeric = last >= 0 and is_number(body[0].cell(last))
        if numeric and not titles:
            remedy = "; header=False keeps it"
        elif numeric and titles and guessed and not is_nameless(titles[last]):
            rename = "; pass the names of all the columns, or give it another title, to keep it"
            remedy = rename if names_axis(titles[last]) else "; header=True keeps it"
        shown = listing([titles[column] for column in unused]) if titles else "column 1"
        note(f"left out the columns that are not nodes: {shown}{remedy}")
    return body, columns


def _named_rows(table: Table, names: Sequence[str], column: int, header: bool | None) -> Cells:
    labels = table.column(column)
    order = _match(names, labels, "the first column has", "row")
    used, start = set(order), 0 if header is False else min(order)
    # Above the first node there are titles and a header, unless they hold measurements.
    while start and any("." in cell and is_number(cell) for cell in table[start - 1].cells):
        start -= 1
    if unused := [labels[row] for row in range(start, len(table)) if row not in used]:
        note(f"left out the rows that are not nodes: {listing(unused)}")
    rows = table.take(order)
    return rows, range(column + 1, len(rows.widest().cells))


def _match(names: Sequence[str], cells: list[str], where: str, part: str) -> list[int]:
    places = dict(zip(names, positions(names, cells), strict=True))
    if missing := [name for name, found in places.items() if not found]:
        taken = {place for found in places.values() for place in found}
        others = [cell for place, cell in enumerate(cells) if place not in taken]
        raise ValueError(
            f"{where} no {part} for {listing(missing)}"
            + (f"; it does have {listing(others)}" if others else "")
        )
    if repeated := [name for name, found in places.items() if len(found) > 1]:
        raise ValueError(f"{where} more than one {part} for {listing(repeated)}")
    return [found[0] for found in places.values()]


def _hits(names: Sequence[str], cells: list[str]) -> int:
    """How many names are in `cells`. Numbers among data prove nothing, unless all are there."""
    found = [name for name, places in zip(names, positions(names, cells), strict=True) if places]
    return len(found) if len(found) == len(names) else sum(not is_number(name) for name in found)


def _titled(names: Sequence[str], cells: list[str]) -> int:
    """The hits in a row, unless the only one is the row's own label."""
    hits = _hits(names, cells)
    return hits if hits > (len(names) > 1 and cells[:1] != [] and cells[0] in names) else 0


def _label_column(table: Table, names: Sequence[str]) -> int | None:
    """The column that names most of the nodes, if one of the first does."""
    numeric = all(map(is_number, names))
    if numeric and len(table) > len(names) + 1:
        return None
    words = not any(map(is_number, names))
    for column in range(min(table.width - 1, 1 if numeric else _LABEL_COLUMNS)):
        if len(table) > PREAMBLE_ROWS and is_number(table[PREAMBLE_ROWS].cell(column)) and words:
            continue  # spares splitting every row of a long recording
        if 2 * _hits(names, table.column(column)) > len(names):
            return column
    return None


def _unmatched_columns(layout: Layout, names: Names, header: bool | None) -> list[int]:
    """The columns of data under a header that names no node, or under none."""
    columns = list(range(layout.index, layout.width))
    if not (layout.header and layout.titles):
        return columns
    cells, line = layout.titles[layout.index :], layout.header.line
    if order := counting_order(cells):
        return [columns[place] for place in order]
    if not header and all(map(is_missing, cells)):
        raise ValueError(f"line {line} has only missing values; fill them in or remove it")
    if names and not header:
        raise AdvisedError(
            f"the header on line {line} has {listing(cells, 3)}, not {listing(names, 3)}",
            "pass header=True to take the columns in their order anyway",
        )
    numbered = counting_order([re.sub(r"^\D+", "", cell) for cell in cells])
    if not header and numbered and numbered != sorted(numbered):
        note(f"took the columns in the file's order, though their titles are {listing(cells, 3)}")
    return columns
