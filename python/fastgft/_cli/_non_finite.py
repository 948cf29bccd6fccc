"""The warning about NaN and infinities among the signals: how many, and where the first is."""

import math
import warnings
from collections.abc import Sequence
from typing import Literal

import numpy as np

from fastgft._cli._messages import counted
from fastgft._support.types import Array, Ints
from fastgft.io._tables.signal_table import Cells


class NonFinite:
    """A tally over the blocks of an array, which is (outer, length, inner) in storage order.

    Only the `used` places along its length count.
    """

    def __init__(
        self, shape: tuple[int, ...], order: Literal["C", "F"] = "C", used: Ints | None = None
    ) -> None:
        self._shape, self._order, self._used = shape, order, used
        self._nans = self._infinities = 0
        self._first = math.prod(shape)  # in the order of the indices, however they are stored

    def add(self, block: Array, slab: int, column: int, inner: int) -> None:
        """`block` starts at (`slab`, 0, `column`)."""
        block = _only(self._used, block, 1)
        if block.dtype.kind not in "fc" or (finite := np.isfinite(block)).all():
            return
        nans = int(np.count_nonzero(np.isnan(block)))
        self._nans += nans
        self._infinities += block.size - int(np.count_nonzero(finite)) - nans
        slabs, columns = np.nonzero(~finite.all(axis=1))
        nodes = finite.argmin(axis=1)[slabs, columns]  # only the first of each signal can be first
        places = ((slab + slabs) * block.shape[1] + nodes) * inner + column + columns
        indices = np.unravel_index(places, self._shape, self._order)
        self._first = min(self._first, int(np.ravel_multi_index(indices, self._shape).min()))

    def warn(self, source: str, place: str | None = None) -> None:
        counts = {"NaN value": self._nans, "infinite value": self._infinities}
        if found := " and ".join(counted(count, noun) for noun, count in counts.items() if count):
            index = [int(k) for k in np.unravel_index(self._first, self._shape)]
            warnings.warn(
                f"{source}: {found}, {'the first ' if sum(counts.values()) > 1 else ''}at "
                f"{place or f'index {index}'}; such a value spreads through its signal's transform",
                stacklevel=1,
            )


def warn_of_non_finite(
    source: str,
    signals: Array,
    axis: int,
    cells: Cells | None,
    names: Sequence[str] | None,
    used: Ints | None,
) -> None:
    """For signals in memory. Those from a table have `cells`."""
    signals = _only(used, signals, axis)
    if (finite := np.isfinite(signals)).all():
        return
    tally, inner = NonFinite(signals.shape), math.prod(signals.shape[axis + 1 :])
    tally.add(signals.reshape(-1, signals.shape[axis], inner), 0, 0, inner)
    tally.warn(source, cells and _first_cell(finite, axis, cells, names))


def _only(used: Ints | None, values: Array, axis: int) -> Array:
    """With zeros at the other places along `axis`."""
    if used is None:
        return values
    is_used = np.bincount(used, minlength=values.shape[axis]) > 0
    return np.where(is_used.reshape(-1, *[1] * (values.ndim - axis - 1)), values, 0)


def _first_cell(finite: Array, axis: int, cells: Cells, names: Sequence[str] | None) -> str:
    """The first in the file, whose order along `axis` need not be the graph's."""
    table, columns = cells
    rows = np.flatnonzero(~finite.all(axis=1))[: None if axis == 0 else 1].tolist()
    row = min(rows, key=lambda row: table[row].line)
    column = min(np.flatnonzero(~finite[row]).tolist(), key=columns.__getitem__)
    name = f" ({names[(row, column)[axis]]!r})" if names else ""
    return f"line {table[row].line}, column {columns[column] + 1}{name}"
