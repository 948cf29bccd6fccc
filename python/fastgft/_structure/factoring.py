"""Recognizes a Cartesian product: a matrix that is A ⊗ I + I ⊗ B once its nodes are in order."""

import math
from collections.abc import Iterator
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from .._support.types import Floats, Ints
from .matrix import Entries, Matrix
from .projection import project
from .tolerance import agree

# The highest degree of the node whose edges are sorted into factors. Each pair of them is compared.
_MOST_ROOT_EDGES = 64
# The most ways of dividing those edges between two factors that are tried.
_MOST_GUESSES = 12


class Factoring(NamedTuple):
    layout: Ints  # the node at each pair of coordinates
    factors: tuple[Matrix, Matrix]  # along each axis of the layout
    shift: float  # added to the diagonal; taken out so that equal factors come out equal


def cartesian_factors(matrix: Matrix) -> Factoring | None:
    """Two factors of a connected matrix, verified on every entry."""
    divisors = [d for d in range(2, math.isqrt(matrix.n) + 1) if matrix.n % d == 0]
    # A node has neighbours only in its own row and column of the layout.
    if not divisors or matrix.degrees.max() > divisors[0] + matrix.n // divisors[0] - 2:
        return None
    for layouts in (_in_order(matrix, divisors), islice(_from_squares(matrix), _MOST_GUESSES)):
        for layout in layouts:
            factoring = None if layout is None else _verified(matrix, layout)
            if factoring is not None:
                return factoring
    return None


def _in_order(matrix: Matrix, divisors: list[int]) -> Iterator[Ints]:
    """Row-major layouts. Column-major is the same with the factors exchanged."""
    for width in sorted({*divisors, *(matrix.n // d for d in divisors)}):
        if all(
            ((neighbours // width == node // width) | (neighbours % width == node % width)).all()
            for node in (0, matrix.n // 3, matrix.n // 2, matrix.n - 1)
            for neighbours in [matrix.neighbours(node)]
        ):
            yield np.arange(matrix.n).reshape(-1, width)


def _from_squares(matrix: Matrix) -> Iterator[Ints | None]:
    """Layouts under any numbering, from a guess at which edges of a node belong to each factor."""
    root = int(matrix.degrees.argmin())
    neighbours = matrix.neighbours(root)
    if not 2 <= len(neighbours) <= _MOST_ROOT_EDGES:
        return
    classes = _edge_classes(matrix, root, neighbours)
    count = int(classes.max()) + 1
    if count < 2:
        return
    from_root = matrix.distances(root)
    for size in range(1, count // 2 + 1):
        for chosen in combinations(range(count - (2 * size == count)), size):
            first = np.isin(classes, chosen)
            yield _layout(matrix, from_root, neighbours[first], neighbours[~first])


def _edge_classes(matrix: Matrix, root: int, neighbours: Ints) -> Ints:
    """Edges of different factors span just one square, with no chord and equal opposite sides."""
    around = [set(matrix.neighbours(node).tolist()) - {root} for node in neighbours]
    near = set(neighbours.tolist())
    corners = np.full((len(neighbours), len(neighbours)), root)
    for i, j in combinations(range(len(neighbours)), 2):
        shared = around[i] & around[j]
        if len(shared) == 1 and neighbours[j] not in around[i] and not shared <= near:
            corners[i, j] = corners[j, i] = shared.pop()
    own = matrix.weights(np.full(len(neighbours), root), neighbours)
    opposite = matrix.weights(np.broadcast_to(neighbours[:, None], corners.shape), corners)
    crossing = (corners != root) & ~matrix.tolerance.differ(own, opposite)
    return csgraph.connected_components(~(crossing & crossing.T), directed=False)[1]


def _layout(
    matrix: Matrix, from_root: Ints, first_neighbours: Ints, second_neighbours: Ints
) -> Ints | None:
    """Distances add over the factors. So the root's copy of one factor is the nodes that no edge
    of the other brings nearer, and a node's coordinate is the nearest node of that copy.
    """
    axes = [
        np.flatnonzero(matrix.distances(e) >= from_root)
        for e in (second_neighbours, first_neighbours)
    ]
    if len(axes[0]) * len(axes[1]) != matrix.n:
        return None
    coordinates = []
    for axis in axes:
        nearest = csgraph.dijkstra(
            matrix.pattern, indices=axis, min_only=True, return_predecessors=True
        )[2]
        coordinates.append(np.searchsorted(axis, nearest))
    layout = np.full([len(axis) for axis in axes], -1)
    layout[tuple(coordinates)] = np.arange(matrix.n)
    return layout if layout.min() >= 0 else None


def _verified(matrix: Matrix, layout: Ints) -> Factoring | None:
    diagonal = matrix.diagonal[layout]
    down, across = _row_means(diagonal), _row_means(diagonal.T)
    if not agree(diagonal - down[:, None] - across, matrix.diagonal_atol[layout]):
        return None
    first, second = _factor(matrix, layout, down), _factor(matrix, layout.T, across)
    if first is None or second is None:
        return None
    explained = len(first.edges.values) * second.n + len(second.edges.values) * first.n
    if explained != len(matrix.edges.values):
        return None
    return Factoring(layout, (first, second), float(down.min() + across.min() - down.mean()))


def _row_means(values: Floats) -> Floats:
    """Exact where a row's values are equal, however long it is."""
    return values[:, 0] + (values - values[:, :1]).mean(axis=1)


def _factor(matrix: Matrix, layout: Ints, diagonal: Floats) -> Matrix | None:
    """The factor along axis 0, if each column of the layout holds the same one."""
    coordinate = np.full(matrix.n, -1)
    coordinate[layout[:, 0]] = np.arange(len(layout))
    rows, columns, _ = project(matrix, coordinate, np.ones(matrix.n)).edges
    if len(rows) * layout.shape[1] > len(matrix.edges.values):
        return None
    copies = matrix.weights(layout[rows], layout[columns])
    if not copies.all() or not matrix.tolerance.agree(copies, axis=1):
        return None
    entries = Entries(rows, columns, _row_means(copies))
    atol = matrix.diagonal_atol[layout].min(axis=1)
    return Matrix(
        diagonal - diagonal.min(), atol, *entries.split(entries.values != 0), matrix.tolerance
    )
