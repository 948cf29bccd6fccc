"""A plan's factors as small units on parallel wires.

Each unit writes its results to the wires that it read, so permutations vanish from the diagram.
A wire is numbered by the node where it starts.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components


class Unit(NamedTuple):
    """``outputs = matrix @ inputs``. In a truncated plan, some wires end here."""

    inputs: list[int]
    outputs: list[int]
    matrix: NDArray[np.float64]


def units_on_wires(factors: Sequence[Any], n: int) -> tuple[list[list[Unit]], list[int]]:
    """Return the units of each factor that computes something, and each coefficient's wire."""
    wires = np.arange(n)
    stages = []
    last_row: dict[int, NDArray[np.float64]] = {}  # the matrix row that wrote each wire
    for factor in factors:
        rows = factor.shape[0]
        _, labels = connected_components(sparse.block_array([[None, factor], [factor.T, None]]))
        dense, next_wires, units = factor.toarray(), np.empty(rows, dtype=np.intp), []
        for label in np.unique(labels[:rows]):
            outputs = np.flatnonzero(labels[:rows] == label)
            inputs = np.flatnonzero(labels[rows:] == label)
            next_wires[outputs] = wires[inputs[: len(outputs)]]
            matrix = dense[np.ix_(outputs, inputs)]
            unit = Unit(wires[inputs].tolist(), next_wires[outputs].tolist(), matrix)
            if matrix.tolist() == [[-1]] and unit.inputs[0] in last_row:
                last_row[unit.inputs[0]] *= -1  # a sign change joins the unit before it
            elif matrix.tolist() != [[1]]:
                units.append(unit)
                last_row.update(zip(unit.outputs, matrix, strict=True))
        wires = next_wires
        if units:
            stages.append(units)
    return stages, wires.tolist()


def untangled_order(stages: Sequence[Sequence[Unit]], n: int) -> list[int]:
    """Order the wires so that those which still have to meet, and each block's, lie together."""
    group = np.arange(n)
    keys = [group.copy()]
    for units in reversed(stages):
        block = np.full(n, n)
        for unit in units:
            met = np.isin(group, group[unit.inputs])
            group[met] = group[met].min()
            if len(unit.inputs) > 2:
                block[unit.inputs] = min(unit.inputs)
        keys += [block, group.copy()]
    return np.lexsort(keys).tolist()


def gathered(order: Sequence[int], units: Sequence[Unit]) -> list[int]:
    """`order`, with each unit's wires moved up to its first."""
    place = {wire: row for row, wire in enumerate(order)}
    for unit in units:
        place.update(dict.fromkeys(unit.inputs, min(place[wire] for wire in unit.inputs)))
    return sorted(order, key=place.__getitem__)
