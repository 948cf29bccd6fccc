"""Separates the irreducible representations of a group, orbit by orbit, with no character table.

Any combination A of the group's elements commutes with M, so M keeps each eigenspace of a symmetric
one. For a random A these are as small as the group allows: a representation of dimension d has d of
them, or d/2 or d/4 if it is complex or quaternionic. Another combination B maps one of these onto
the next, by a multiple of an isometry that commutes with M, so that M has the same block on both.

The basis starts from *sectors*, which a subgroup has separated already. Dropping what A holds
between sectors leaves a combination of the elements, whose eigenvectors mix only within a sector.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from .._support.types import Floats, Ints
from .group import Group
from .permutations import signs_of
from .refinement import scramble

# The most random combinations A that are drawn in search of well-separated eigenvalues.
_TRIES = 6
# Gaps between eigenvalues, as shares of the largest: up to the first they are equal, below the
# second A is rejected, and from the third no better A is sought. An eigenvector's error is an ulp
# over its gap.
_EQUAL, _NARROWEST_GAP, _WIDE_GAP = 1e-11, 1e-3, 1e-2
# The candidates for B: this many single elements, and this many random combinations.
_SINGLE_ALIGNERS, _RANDOM_ALIGNERS = 12, 3
# The size below which an entry of a basis vector is set to 0.
_NEGLIGIBLE = 1e-14


class Action(NamedTuple):
    """Orbits on which the group acts alike."""

    points: Ints  # (orbits, size)
    permutations: Ints  # how each of the given ones acts on a row of `points`


class Basis(NamedTuple):
    """Of one orbit: orthonormal rows, and a label for each."""

    vectors: Floats
    labels: Ints


def actions(group: Group, permutations: Ints) -> list[Action]:
    """Numbers each orbit by a walk from one of its nodes.

    Walks agree if the same elements fix their starts, so the start is chosen by those.
    """
    fixed = group.elements >> 1 == np.arange(group.n)
    marks = (scramble(np.arange(len(fixed)))[:, None] * fixed).sum(axis=0)
    order = np.lexsort((marks, group.orbits))
    generators = group.generators.T.tolist()
    local = np.full(group.n, -1, np.int32)  # the point that each node is, in its orbit
    seen, alike = [False] * group.n, defaultdict(list)
    for start in order[np.unique(group.orbits[order], return_index=True)[1]].tolist():
        walk, seen[start] = [2 * start], True
        for point in walk:
            for image in generators[point >> 1]:
                if not seen[image >> 1]:
                    seen[image >> 1] = True
                    walk.append(image ^ (point & 1))
        points = np.array(walk)
        local[points >> 1] = 2 * np.arange(len(walk)) + (points & 1)
        alike[_within(local, group.generators, points).tobytes()].append(points)
    return [
        Action(np.array(rows), _within(local, permutations, rows[0])) for rows in alike.values()
    ]


def _within(local: Ints, permutations: Ints, points: Ints) -> Ints:
    images = permutations[:, points >> 1]
    return local[images >> 1] ^ ((images ^ points) & 1).astype(np.int32)


def separate(
    elements: list[Ints], sectors: list[Basis]
) -> tuple[list[Basis], list[list[int]]] | None:
    """Rotates the basis of each kind of orbit, on which `elements` act, within its sectors.

    Returns the rotations, with rows labelled by eigenspace, and the sets of eigenspaces that have
    the same block. None if no combination separates them accurately.
    """
    generator = np.random.default_rng(0)
    count = len(elements[0])

    def combination(weights: Floats) -> list[Floats]:
        return [
            basis.vectors @ _combined(own, weights) @ basis.vectors.T
            for own, basis in zip(elements, sectors, strict=True)
        ]

    gap, bases = 0.0, sectors
    for _ in range(_TRIES):
        if gap < _WIDE_GAP:
            gap, bases = max(
                (gap, bases),
                _eigenspaces(combination(generator.standard_normal(count)), sectors),
                key=lambda t: t[0],
            )
    if gap < _NARROWEST_GAP:
        return None
    # Where one element maps an eigenspace onto another, it often only permutes the basis.
    singles = np.eye(count)[1 : _SINGLE_ALIGNERS + 1]
    mixtures = generator.standard_normal((_RANDOM_ALIGNERS, count)) / np.sqrt(4 * count)
    spaces = list(_align(bases, [combination(weights) for weights in (*singles, *mixtures)]))
    return [Basis(np.where(abs(v) < _NEGLIGIBLE, 0, v), labels) for v, labels in bases], spaces


def _combined(elements: Ints, weights: Floats) -> Floats:
    size = elements.shape[1]
    places = (elements >> 1) * size + np.arange(size)
    terms = weights[:, None] * signs_of(elements)
    return np.bincount(places.ravel(), terms.ravel(), size * size).astype(float).reshape(size, size)


def _eigenspaces(matrices: list[Floats], sectors: list[Basis]) -> tuple[float, list[Basis]]:
    """Also returns the narrowest gap within a sector."""
    rotations, eigenvalues = [], []
    for matrix, (_, labels) in zip(matrices, sectors, strict=True):
        rotation, values = np.zeros(matrix.shape), np.empty(len(matrix))
        for sector in np.unique(labels):
            square = np.ix_(labels == sector, labels == sector)
            values[labels == sector], vectors = np.linalg.eigh(matrix[square] + matrix[square].T)
            rotation[square] = vectors.T
        rotations.append(rotation)
        eigenvalues.append(values)
    values, labels = np.concatenate(eigenvalues), np.concatenate([own.labels for own in sectors])
    order = np.lexsort((values, labels))
    gaps = np.where(np.diff(labels[order]), 1, np.diff(values[order]) / abs(values).max())
    spaces = np.zeros(len(order), int)
    spaces[order[1:]] = np.cumsum(gaps > _EQUAL)
    labels_by_kind = np.split(spaces, np.cumsum([len(rotation) for rotation in rotations])[:-1])
    for rotation, own in zip(rotations, labels_by_kind, strict=True):
        for space in np.unique(own):  # any basis of an eigenspace will do, so take a sparse one
            triangle, columns = scipy.linalg.qr(rotation[own == space], mode="r", pivoting=True)
            rotation[own == space] = triangle[:, np.argsort(columns)]
    return gaps[gaps > _EQUAL].min(initial=1), list(
        map(Basis, rotations, labels_by_kind, strict=True)
    )


def _align(bases: list[Basis], combinations: list[list[Floats]]) -> Iterator[list[int]]:
    """Yields each set of equivalent eigenspaces, and rotates the vectors of all but its first."""
    count = 1 + max(labels.max() for _, labels in bases)
    members = [np.eye(count)[labels] for _, labels in bases]
    dimensions = np.array([own.sum(axis=0) for own in members])
    maps = [
        [vectors @ matrix @ vectors.T for matrix, (vectors, _) in zip(own, bases, strict=True)]
        for own in combinations
    ]
    squares = [sum(m.T @ x**2 @ m for x, m in zip(own, members, strict=True)) for own in maps]
    strengths = np.sqrt(np.array(squares) / dimensions.sum(axis=0))
    unassigned = np.ones(count, bool)
    for first in range(count):
        if not unassigned[first]:
            continue
        unassigned[first], copies = False, [first]
        linked = strengths[:, :, first].max(axis=0) > _WIDE_GAP
        for other in np.flatnonzero(linked & unassigned).tolist():
            best = strengths[:, other, first].argmax()
            rotations = [
                own[np.ix_(labels == other, labels == first)] / strengths[best, other, first]
                for own, (_, labels) in zip(maps[best], bases, strict=True)
            ]
            if all(map(_is_orthogonal, rotations)):
                for rotation, (vectors, labels) in zip(rotations, bases, strict=True):
                    left, _, right = (
                        np.linalg.svd(rotation) if rotation.size else (rotation, None, rotation)
                    )
                    vectors[labels == other] = (left @ right).T @ vectors[labels == other]
                unassigned[other] = False
                copies.append(other)
        yield copies


def _is_orthogonal(matrix: Floats) -> bool:
    rows, columns = matrix.shape
    return rows == columns and abs(matrix.T @ matrix - np.eye(rows)).max(initial=0) < _EQUAL
