"""Splitting text into rows of cells, whatever its separator, comments and blank rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from fastgft._support.types import Floats
from fastgft.io._decoding import Origin
from fastgft.io._tables.bulk import Bulk, find_bulk
from fastgft.io._tables.numbers import Integers, is_number, parse_numbers, whole_numbers

PREAMBLE_ROWS = 50  # how far down a header is looked for
_SAMPLE_LINES, _SAMPLE_LENGTH = 30, 400  # how much the separator is judged by

_COMMENT = re.compile(r"[ \t]*(?:#(?![A-Z/0]+[!?]|N/A)|%|//|```)")  # but #DIV/0! is a cell
_TRAILING_COMMENT = re.compile(r"\s#\s+[^\d\s].*|(?<=\d)\s+#[^\W\d].*")
_QUOTED_OR_COMMENT = re.compile(rf'(?<![^\s,;|])((?:"[^"]*")+)|^{_COMMENT.pattern}.*', re.MULTILINE)
_LAST_DIGIT = re.compile(r"\d(?=[\s,;|])")


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed, without empty cells at the end
    outline: str = ""  # the first and the last character of the line, which show its quoting

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    """Some rows of a file. Those in its bulk are split into cells only when they are looked at."""

    comments: list[Row]  # split like rows, with their marker
    delimiter: str
    decimal: str | None
    _split: list[Row]
    _bulk: Bulk | None
    _places: range | list[int]  # of this table's rows: in _split, and then on into _bulk

    def __len__(self) -> int:
        return len(self._places)

    def __iter__(self) -> Iterator[Row]:
        return map(self._row, self._places)

    def __getitem__(self, index: int) -> Row:
        return self._row(self._places[index])

    def top(self, count: int) -> list[Row]:
        return list(islice(self, count))

    def since(self, index: int) -> Table:
        return replace(self, _places=self._places[index:])

    def take(self, indices: Sequence[int]) -> Table:
        return replace(self, _places=[self._places[index] for index in indices])

    @cached_property
    def width(self) -> int:
        """The usual number of cells in a row; a tie goes to the later rows, past any title."""
        if self._bulk and (self._is_bulk or len(self) >= 2 * len(self._split)):
            return self._bulk.width
        return Counter(map(self._width_at, self._places[:-1001:-1])).most_common(1)[0][0]

    def widest(self) -> Row:
        places = self._places[:1] if self._is_bulk else self._places
        return self._row(max(places, key=self._width_at))

    def comment_above(self, row: Row) -> Row | None:
        """The last comment before `row`, without its marker: numpy.savetxt puts a header there."""
        above = [comment for comment in self.comments if comment.line < row.line]
        if not above:
            return None
        line, (first, *rest), _ = above[-1]
        first = first.lstrip("#%/ ")
        return Row(line, [first, *rest] if first or self.delimiter != " " else rest)

    def column(self, column: int) -> list[str]:
        if self._bulk and self._is_bulk and column == 0:
            cells, rows = self._bulk.first_cells(self.delimiter), self._bulk_rows
            return cells[rows] if isinstance(rows, slice) else [cells[row] for row in rows]
        return [row.cell(column) for row in self]

    def whole_numbers(self, column: int) -> Integers | None:
        """The values of a column, if all are whole numbers."""
        bulk = self._bulk if self.is_parsed([column]) else None
        if bulk and (integers := bulk.integers(column)) is not None:
            return integers[self._bulk_rows]
        labelled = column == 0 and self._bulk and self._bulk.labels
        return whole_numbers(self.column(0) if labelled else (row.cell(column) for row in self))

    def numbers(self, columns: Sequence[int]) -> Floats:
        """The given columns, as a matrix."""
        if self._bulk and self.is_parsed(columns):
            return self._bulk.numbers(self._bulk_rows, columns)

        def locate(index: int) -> str:
            row, column = divmod(index, len(columns))
            return f"line {self[row].line}, column {columns[column] + 1}"

        cells = [row.cell(column) for row in self for column in columns]
        values = parse_numbers(cells, locate, self.decimal, self.delimiter)
        return values.reshape(len(self), len(columns))

    def check_width(self, width: int) -> None:
        """Refuse a row with cells to spare. Missing cells are reported where they are needed."""
        if len(self.widest().cells) > width:
            row = next(row for row in self if len(row.cells) > width)
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells where {width} are expected; "
                f"quote any cell that contains the separator {self.delimiter!r}, "
                "or name another with delimiter="
            )

    def without(self, header: Row) -> Table:
        """Without the repeats of a header that holds a word."""
        if self.is_parsed(range(len(header.cells))):
            return self
        first = header.cells[0]
        alike = [index for index, cell in enumerate(self.column(0)) if cell == first]
        repeats = {index for index in alike if self[index].cells == header.cells}
        return self.take([i for i in range(len(self)) if i not in repeats]) if repeats else self

    @cached_property
    def _is_bulk(self) -> bool:
        places = self._places[:1] if isinstance(self._places, range) else self._places
        return min(places, default=-1) >= len(self._split)

    def is_parsed(self, columns: Sequence[int]) -> bool:
        """Whether these columns are already known to hold nothing but numbers."""
        if not (self._bulk and self._is_bulk and columns):
            return False
        return bool(self._bulk.labels) <= min(columns) and max(columns) < self._bulk.width

    @property
    def _bulk_rows(self) -> slice | list[int]:
        if isinstance(self._places, range):
            return slice(self._places.start - len(self._split), None)
        return [place - len(self._split) for place in self._places]

    def _width_at(self, place: int) -> int:
        if self._bulk is None or place < len(self._split):
            return len(self._split[place].cells)
        return self._bulk.width

    def _row(self, place: int) -> Row:
        index = place - len(self._split)
        if self._bulk is None or index < 0:
            return self._split[place]
        line, labels = self._bulk.line(index), self._bulk.labels
        cells = line.split() if self.delimiter == " " else line.split(self.delimiter)
        if self.delimiter != " " and (" " in line or "\t" in line):
            cells = [cell.strip() for cell in cells]
        if labels:
            cells = [labels[index], *cells[1 - self._bulk.width :]]
        return Row(self._bulk.skipped + index + 1, cells, _outline(line))


def split_table(
    text: str, delimiter: str | None, decimal: str | None, origin: Origin | None = None
) -> Table:
    """Split `text`. A delimiter of one space stands for any run of blanks."""
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise ValueError(f"the delimiter must be one character, and no quote: not {delimiter!r}")
    if declared := re.match(r'"?sep=(.)"?[,; \t]*$', text, re.IGNORECASE | re.MULTILINE):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    delimiter = delimiter or _detect_delimiter(text)

    bulk = None if decimal == "," else find_bulk(text, delimiter, origin)
    if bulk:
        try:
            rows, comments = _split(bulk.first_lines[: bulk.skipped], delimiter)
        except ValueError:  # the bulk starts within quotes
            pass
        else:
            places = range(len(rows) + len(bulk))
            return Table(comments, delimiter, decimal, rows, bulk, places)

    rows, comments = _split(text.split("\n"), delimiter)
    if not rows:
        raise ValueError("the file holds no data")
    # A table that starts further right in its sheet.
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    if margin:
        rows = [Row(row.line, row.cells[margin:]) for row in rows]
    return Table(comments, delimiter, decimal, rows, None, range(len(rows)))


def _split(lines: list[str], delimiter: str) -> tuple[list[Row], list[Row]]:
    """The rows and the comments."""
    rows: list[Row] = []
    comments: list[Row] = []
    start = 0  # the line on which the current record began; 0 between records

    def records() -> Iterator[str]:
        nonlocal start
        for number, line in enumerate(lines, 1):
            if not start:
                if _COMMENT.match(line):
                    cells = line.split() if delimiter == " " else line.split(delimiter)
                    comments.append(Row(number, _trimmed([cell.strip('" ') for cell in cells])))
                    continue
                start, line = number, _without_trailing_comment(line)
                if delimiter == " " and "\t" in line:
                    line = re.sub(r'("[^"]*"?)|\t', lambda match: match[1] or " ", line)
            yield line + "\n"
        if start:
            raise ValueError(f"a quote on line {start} is never closed")

    try:
        for record in csv.reader(records(), delimiter=delimiter, skipinitialspace=True):
            if cells := _trimmed(record):
                rows.append(Row(start, cells, _outline(lines[start - 1])))
            start = 0
    except csv.Error as error:
        raise ValueError(f"line {start} cannot be split ({error}); check its quotes") from error
    return rows, comments


def _outline(line: str) -> str:
    return line[:1] + line[-1:]


def _trimmed(record: list[str]) -> list[str]:
    cells = [cell.strip() for cell in record]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _without_trailing_comment(line: str) -> str:
    return _TRAILING_COMMENT.sub("", line) if "#" in line and '"' not in line else line


def _last_lines(text: str) -> list[str]:
    """The end of the file, which is free of titles: without comments or what is in quotes."""
    start = len(text)
    for _ in range(2 * _SAMPLE_LINES):
        start = max(text.rfind("\n", 0, start), 0)
    ending = text[start:].split("\n")
    for lines in (ending, None):
        if lines is None or any(line.count('"') % 2 for line in lines):
            part = text
        else:
            part = "\n".join(map(_shortened, lines))
        bare = _QUOTED_OR_COMMENT.sub(lambda match: "quoted" if match[1] else "", part)
        content = [line for line in bare.split("\n") if line.strip(" \t,;")]
        if len(content) >= _SAMPLE_LINES or start == 0:
            break
    return [_without_trailing_comment(_shortened(line)) for line in content[-_SAMPLE_LINES:]]


def _shortened(line: str) -> str:
    """A long line of numbers, cut after a digit."""
    end = _LAST_DIGIT.search(line, max(_SAMPLE_LENGTH, line.rfind('"')))
    return line[: end.end()] if end else line


def _detect_delimiter(text: str) -> str:
    sample = _last_lines(text)

    def most(votes: Iterator[bool]) -> bool:
        return 2 * sum(votes) > len(sample)

    # Commas come after tabs and semicolons, beside which they are decimal marks.
    candidates = [mark for mark in "\t;,|" if most(mark in line.strip() for line in sample)]
    word_counts = {len(line.split()) for line in sample}
    if not candidates and (len(word_counts) > 1 or word_counts == {1}):
        candidates = [mark for mark in "\t;,|" if mark in sample[-1]]  # titles outnumber the data
    for mark in candidates:
        if mark == "\t" and most(bool(re.search(r"[,;]\t", line)) for line in sample):
            continue  # the tabs only align the columns
        marked = [line for line in sample if mark in line]
        if mark in "\t," and 2 * sum(_blanks_separate(line, mark) for line in marked) > len(marked):
            return " "
        return mark
    return " "


def _blanks_separate(line: str, mark: str) -> bool:
    """Whether `line` is like ``a b 0,5`` or ``1 2<tab>0.5``, where `mark` is not the separator."""
    words = re.split(r"[ \t]+", line.strip())
    if mark == "\t":
        return all(map(is_number, words)) and not all(map(is_number, line.strip().split("\t")))
    with_commas = [word for word in words if "," in word]
    return len(words) > 1 and all(
        is_number(word) and word.strip(",") == word for word in with_commas
    )
