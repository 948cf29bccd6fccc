"""How a network runs on a *tile* of many signals, which has a row for each value that it keeps.

A tile is a few *groups* of signals, and a row of a group is as wide as a vector of 32 bytes. A loop
over a group has a fixed count and no dependences, which is what compilers vectorize. They also
transpose a group in fewer instructions than they would a longer row.

Small sums stay straight-line code, in such a loop. A large dense block in that form would outgrow
the registers and the caches, so it becomes a table.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fastgft.export._network import Network, Sum

_GROUP_BYTES = 32
# Calibrated with bench/export.py.
_MOST_ROWS_IN_FOUR_GROUPS = 256
_LEAST_BLOCK_ENTRIES = 128
_LEAST_BLOCK_FILL = 0.6
_MOST_SUMS_IN_A_LOOP = 256


class Step(NamedTuple):
    sums: dict[int, Sum]
    is_block: bool

    @property
    def operands(self) -> list[int]:
        """The values that it takes from earlier steps."""
        values = {term.value for own in self.sums.values() for term in own.terms}
        return sorted(values - set(self.sums))


class Schedule(NamedTuple):
    """The inputs start in the first rows, and the outputs end in the rows after them."""

    steps: list[Step]
    rows: dict[int, int]  # by value


class Tile(NamedTuple):
    c_type: str
    groups: int
    height: int
    lanes: int  # the signals of a group

    @property
    def signals(self) -> int:
        return self.groups * self.lanes

    @property
    def row_bytes(self) -> int:
        return self.groups * _GROUP_BYTES

    @property
    def declaration(self) -> str:
        return f"{self.c_type} tile[{self.groups}][{self.height}][{self.lanes}]"

    @property
    def each_signal(self) -> str:
        return f"for (int g = 0; g < {self.groups}; g++) for (int l = 0; l < {self.lanes}; l++)"


def tile_for(c_type: str, schedules: Sequence[Schedule]) -> Tile:
    """A block takes several groups, so that each weight that it loads makes several products."""
    has_block = any(step.is_block for own in schedules for step in own.steps)
    height = max(max(own.rows.values()) for own in schedules) + 1
    groups = (4 if height <= _MOST_ROWS_IN_FOUR_GROUPS else 2) if has_block else 1
    return Tile(c_type, groups, height, lanes=_GROUP_BYTES // (8 if c_type == "double" else 4))


def schedule(network: Network) -> Schedule:
    steps = list(_steps(network))
    return Schedule(steps, _rows(network, steps))


def _steps(network: Network) -> Iterator[Step]:
    loop: dict[int, Sum] = {}
    for layer in network.layers():
        blocks = []
        for part in _independent_parts(layer):
            if _is_block(part):
                blocks.append(Step(part, is_block=True))
                continue
            for value, own in part.items():
                if len(loop) == _MOST_SUMS_IN_A_LOOP:
                    yield _loop(loop)
                    loop = {}
                loop[value] = own
        if blocks and loop:
            yield _loop(loop)
            loop = {}
        yield from blocks
    if loop:
        yield _loop(loop)


def _loop(sums: dict[int, Sum]) -> Step:
    """One part after another needs fewer registers than one layer after another."""
    parts = _independent_parts(sums)
    return Step({value: own for part in parts for value, own in part.items()}, is_block=False)


def _independent_parts(sums: dict[int, Sum]) -> list[dict[int, Sum]]:
    """Sums that share no value with those of another part."""
    edges = [(value, term.value) for value, own in sums.items() for term in own.terms]
    size = max(sums) + 1
    ends = [edge[0] for edge in edges], [edge[1] for edge in edges]
    graph = sparse.csr_array(([1] * len(edges), ends), (size, size))
    labels = connected_components(graph, directed=False)[1]
    parts: dict[int, dict[int, Sum]] = defaultdict(dict)
    for value, own in sums.items():
        parts[labels[value]][value] = own
    return list(parts.values())


def _is_block(part: dict[int, Sum]) -> bool:
    entries = sum(len(own.terms) for own in part.values())
    area = len(part) * len(Step(part, is_block=True).operands)
    return entries >= max(_LEAST_BLOCK_ENTRIES, _LEAST_BLOCK_FILL * area)


def _rows(network: Network, steps: Sequence[Step]) -> dict[int, int]:
    """Values share rows, so that a tile stays in the first cache.

    Step i writes at time i. A block has read all its operands by then, but a loop has not.
    """
    births = {value: i for i, step in enumerate(steps) for value in step.sums}
    deaths = {v: i + (not step.is_block) for i, step in enumerate(steps) for v in step.operands}
    rows = {value: row for row, value in enumerate([*range(network.inputs), *network.outputs])}
    never = len(steps) + 1
    free_from = np.array([deaths.get(value, 0) * (value not in births) for value in rows])
    free_until = np.array([births.get(value, never) for value in rows])
    for value in filter(deaths.__contains__, births):
        free = np.flatnonzero((free_from <= births[value]) & (free_until >= deaths[value]))
        if not len(free):
            free = np.array([len(free_from)])
            free_from, free_until = np.append(free_from, 0), np.append(free_until, never)
        rows[value] = row = int(free[free_until[free].argmin()])
        free_from[row] = deaths[value]
    return rows
