"""The search for generators of the whole group of signed symmetries.

Singling out one node after another, and refining, ends with a colour for each node. A symmetry is
then known by where it takes those *base* nodes. For each of them in turn, with the earlier ones
fixed, the search tries every node of its colour that the generators so far do not reach.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._support.types import Floats, Ints
from .budget import Budget
from .involution import signs_of_symmetry
from .matrix import Matrix
from .permutations import as_points, orbit_labels
from .refinement import Colours, Refiner, simplest_image

# The most generators that are looked for. Only a huge group has more, and a part serves as well.
_MOST_GENERATORS = 12


class Generators(NamedTuple):
    permutations: list[Ints]
    base: list[int]


def find_generators(matrix: Matrix, budget: Budget) -> Generators:
    """Of a connected matrix. If the budget runs out, they generate a subgroup."""
    found = _search(matrix, Refiner(matrix, budget), budget)
    if not found.permutations and budget.exhausted and matrix.has_both_signs:
        budget.extend()
        found = _search(matrix, Refiner(matrix, budget, signed=True), budget)
    if found.permutations and _drifts(matrix, np.array(found.permutations) >> 1):
        return Generators([], [])
    return found


def _search(matrix: Matrix, refiner: Refiner, budget: Budget) -> Generators:
    path, found = [refiner.initial()[:, 0]], Generators([], [])
    while not budget.exhausted and len(cell := _largest_cell(path[-1])) > 1:
        found.base.append(int(cell[0]))
        path.append(refiner.singled_out(path[-1], found.base[-1]))

    for level, node in enumerate(found.base):
        images: list[Ints] = [np.arange(matrix.n)]
        failures = [node]
        untried = np.flatnonzero(path[level] == path[level][node])[1:]
        while len(untried) and len(found.permutations) < _MOST_GENERATORS and not budget.exhausted:
            target = int(untried[len(untried) // 2])
            for image in _matches(refiner, budget, path[level:], found.base[level:], target):
                budget.charge_verification(len(matrix.edges.values))
                if (signs := signs_of_symmetry(matrix, image, signed=True)) is not None:
                    found.permutations.append(as_points(image, signs))
                    images.append(image)
                    break
            else:
                failures.append(target)
            labels = orbit_labels(np.array(images))
            budget.charge(microseconds=200, nanoseconds=50 * matrix.n * len(images))
            untried = untried[~np.isin(labels[untried], labels[failures])]
    return found


def _largest_cell(colours: Colours) -> Ints:
    values, sizes = np.unique(colours, return_counts=True)
    return np.flatnonzero(colours == values[sizes.argmax()])


def _matches(
    refiner: Refiner, budget: Budget, path: list[Colours], base: list[int], target: int
) -> Iterator[Ints]:
    """Node maps that keep the colours all along the path, and take base[0] to the target."""
    stack = [(path[0], iter([target]))]
    while stack and not budget.exhausted:
        (above, choices), depth = stack[-1], len(stack)
        node = next(choices, None)
        if node is None:
            stack.pop()
            continue
        colours = refiner.singled_out(above, node)
        if colours.sum() != path[depth].sum():
            continue
        if depth == len(base):
            yield simplest_image(path[depth], colours)
        else:
            # Staying put comes first, so that a rotation leaves local symmetries alone.
            cell = np.flatnonzero(colours == path[depth][base[depth]])
            stack.append((colours, iter(cell[np.argsort(cell != base[depth])].tolist())))


def _drifts(matrix: Matrix, images: Ints) -> bool:
    """Whether steps within the tolerance add up to more than it, along some orbit."""
    if _disagreeing(matrix.diagonal, matrix.diagonal_atol, orbit_labels(images)).any():
        return True
    sizes, labels = abs(matrix.edges.values), matrix.magnitude_labels
    distinct, firsts = np.unique(sizes, return_index=True)
    chained = _disagreeing(distinct, matrix.tolerance.atol(distinct), labels[firsts])[labels]
    if not chained.any():
        return False
    rows, columns, _ = matrix.edges.select(chained)
    keys = rows.astype(np.int64) * matrix.n + columns
    moved = images[:, rows].astype(np.int64) * matrix.n + images[:, columns]
    places = np.minimum(np.searchsorted(keys, moved), len(keys) - 1)
    orbits = orbit_labels(np.where(keys[places] == moved, places, np.arange(len(keys))))
    return bool(_disagreeing(sizes[chained], matrix.tolerance.atol(sizes[chained]), orbits).any())


def _disagreeing(values: Floats, atol: Floats, labels: Ints) -> np.ndarray:
    """For each label, whether its values are not all equal."""
    order = np.argsort(labels, kind="stable")
    starts = np.flatnonzero(np.diff(labels[order], prepend=-1))
    highest_start = np.maximum.reduceat((values - atol / 2)[order], starts)
    return highest_start > np.minimum.reduceat((values + atol / 2)[order], starts)
