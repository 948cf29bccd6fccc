"""The clean rows of numbers that end most tables, parsed at once by numpy.loadtxt.

Anything that loadtxt might read otherwise than the careful splitter does is declined.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from fastgft._support.types import Array, Floats, Ints
from fastgft.io._decoding import Origin
from fastgft.io._tables.numbers import EXACT_INTEGERS

_SEARCHED_LINES = 60
_NARROW = 4
# Comment markers, and what only loadtxt takes for a blank.
_UNCLEAN = "#%`\v\f\x1c\x1d\x1e\x1f"


@dataclass(frozen=True)
class Bulk:
    text: str  # the whole file
    first_lines: list[str]
    skipped: int  # the lines above the bulk, which then has one row in each line
    labels: list[str] | None  # the first column, if it is text or in quotes
    parsed: Array  # the other columns: a matrix, or one record for each row
    _integers: dict[int, Ints | None] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.parsed)

    @property
    def width(self) -> int:
        return bool(self.labels) + (len(self.parsed.dtype.names or ()) or self.parsed.shape[1])

    def line(self, index: int) -> str:
        if index == len(self) - 1:
            return _last_line(self.text)[0]
        number = self.skipped + index
        return (self.first_lines if number < _SEARCHED_LINES else self._lines)[number]

    def first_cells(self, delimiter: str) -> list[str]:
        if self.labels:
            return self.labels
        lines = self._lines[self.skipped : self.skipped + len(self)]
        return [line.split(delimiter.strip(" ") or None, 1)[0].strip() for line in lines]

    def numbers(self, rows: slice | list[int], columns: Sequence[int]) -> Floats:
        if self.parsed.dtype.names:
            return np.stack([self._column(c)[rows] for c in columns], axis=1, dtype=np.float64)
        values, first = self.parsed[rows], bool(self.labels)
        if list(columns) != list(range(first, self.width)):
            values = values.take(np.subtract(columns, first), axis=1)
        return values.astype(np.float64, copy=False)

    def integers(self, column: int) -> Ints | None:
        """A column, if all of it is whole numbers that a float holds exactly."""
        if column not in self._integers:
            values = self._column(column)
            exact = values.dtype.kind == "u" or (
                abs(values).max() < EXACT_INTEGERS and (values == np.rint(values)).all()
            )
            self._integers[column] = values.astype(np.int64) if exact else None
        return self._integers[column]

    def _column(self, column: int) -> Array:
        if fields := self.parsed.dtype.names:
            return self.parsed[fields[column]][:, 0]
        return self.parsed[:, column - bool(self.labels)]

    @cached_property
    def _lines(self) -> list[str]:
        return self.text.split("\n")


def find_bulk(text: str, delimiter: str, origin: Origin | None) -> Bulk | None:
    """The rows from the first that is like the last, if all of them are clean."""
    start, (last, end) = 0, _last_line(text)  # the text is long: search it in place, never cut it
    if (form := _form(last, delimiter)) is None:
        return None
    for skipped, line in enumerate(first_lines := _first_lines(text)):
        if _form(line, delimiter) != form:
            start += len(line) + 1
            continue
        if not _is_clean(text, start):
            return None
        labels, parsed = None, None
        if origin and not form[0]:
            # Given a path, loadtxt reads in blocks, which halves its time on short lines.
            with suppress(Exception):  # it also unpacks whatever has the suffix of an archive
                parsed = _load_file(origin.path, skipped, last, delimiter)
        if parsed is None or not (origin and origin.is_unchanged()):
            try:
                labels, parsed = _parse(text[start:end].split("\n"), delimiter)
            except ValueError:
                return None
        complete = len(parsed) == text.count("\n", start, end) + 1  # loadtxt skips blank lines
        return Bulk(text, first_lines, skipped, labels, parsed) if complete else None
    return None


def _form(line: str, delimiter: str) -> tuple[bool, int] | None:
    """Whether a clean line has a label, and how many numbers."""
    if line.strip() and _is_clean(line, 0):
        with suppress(ValueError):
            labels, parsed = _parse([line], delimiter)
            return labels is not None, parsed.size
    return None


def _last_line(text: str) -> tuple[str, int]:
    """The last line that is not empty, and where it ends."""
    end = len(text)
    while text.endswith("\n", 0, end):
        end -= 1
    return text[text.rfind("\n", 0, end) + 1 : end], end


def _first_lines(text: str) -> list[str]:
    end = -1
    for _ in range(_SEARCHED_LINES):
        if (end := text.find("\n", end + 1)) < 0:
            return text.split("\n")
    return text[:end].split("\n")


def _is_clean(text: str, start: int) -> bool:
    plain = text.isascii() or text[start:].isascii()
    return plain and all(text.find(mark, start) < 0 for mark in _UNCLEAN)


def _load_file(path: str, skipped: int, last: str, delimiter: str) -> Array:
    load = _loader(delimiter, skiprows=skipped, encoding="latin-1")
    # Integers are parsed in half the time. Unsigned, so that -0 keeps its sign.
    cells = last.split(None if delimiter == " " else delimiter)
    types = ["u4" if cell.strip().isdigit() else "f8" for cell in cells]
    if "u4" in types:
        with suppress(ValueError):
            if "f8" not in types:
                return load(path, "u4")
            if len(types) <= _NARROW:
                return load(path, ",".join(types))
    return load(path, "f8")


def _parse(lines: list[str], delimiter: str) -> tuple[list[str] | None, Floats]:
    load, mark = _loader(delimiter), re.escape(" \t" if delimiter == " " else delimiter)
    with suppress(ValueError):
        return None, load(lines, "f8")
    label = re.compile(rf'(?:"(\w[^"]*)"|((?![{mark}])\w[^"{mark}]*))[{mark}](?=[ \t]*\S)')
    matches = [match for line in lines if (match := label.match(line))]
    if len(matches) < len(lines):
        raise ValueError("a row has no label")
    labels = [(match[1] or match[2]).strip() for match in matches]
    return labels, load([match.string[match.end() :] for match in matches], "f8")


def _loader(delimiter: str, **options: Any) -> Callable[[Any, str], Array]:
    mark = None if delimiter == " " else delimiter
    return lambda rows, dtype: np.loadtxt(rows, dtype, None, mark, ndmin=2, **options)
