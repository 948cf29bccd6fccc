"""Signed involutions, and their verification on the matrix itself."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csgraph

from .._arrays.matrices import describe_node, describe_pair
from .._support.checks import unmasked
from .._support.types import Floats, Ints, Names
from .matrix import Matrix


class Involution(NamedTuple):
    """The map x_i ↔ signs[i] · x_image[i]. The paper's involutions have every sign +1."""

    image: Ints
    signs: Floats

    @property
    def pairs(self) -> int:
        return int(np.count_nonzero(self.image > np.arange(len(self.image))))


def as_involution(phi: Any, n: int | None = None) -> Ints:
    image = unmasked(phi, "the involution")
    if image.ndim != 1 or image.dtype.kind not in "iu":
        raise TypeError("an involution is a sequence of integers, with the partner of each node")
    if n is not None and len(image) != n:
        raise ValueError(f"the involution has {len(image)} entries, but there are {n} nodes")
    if ((image < 0) | (image >= len(image))).any():
        raise ValueError(f"the entries of an involution must lie in 0..{len(image) - 1}")
    image = image.astype(np.int64)
    wrong = np.flatnonzero(image[image] != np.arange(len(image)))
    if wrong.size:
        i = wrong[0]
        raise ValueError(
            f"not an involution: {i} maps to {image[i]}, which maps to {image[image[i]]}"
        )
    return image


def flaw(matrix: Matrix, image: Ints, signs: Floats) -> tuple[int, int] | None:
    """An entry that differs from its image by more than the tolerance."""
    rows, columns, values = matrix.edges
    mirrored = matrix.weights(image[rows], image[columns]) * signs[rows] * signs[columns]
    broken = np.flatnonzero(matrix.tolerance.differ(values, mirrored))
    if broken.size:
        return int(rows[broken[0]]), int(columns[broken[0]])
    gaps = abs(matrix.diagonal - matrix.diagonal[image])
    broken = np.flatnonzero(gaps > (matrix.diagonal_atol + matrix.diagonal_atol[image]) / 2)
    return (int(broken[0]), int(broken[0])) if broken.size else None


def require_symmetry(matrix: Matrix, phi: Any, names: Names) -> Involution:
    """A user's involution, or an error that names an edge which breaks it."""
    image = as_involution(phi, matrix.n)
    involution = Involution(image, np.ones(matrix.n))
    broken = flaw(matrix, *involution)
    if broken is None:
        return involution
    i, j = broken
    if i == j:
        problem = (
            f"nodes {describe_node(i, names)} and {describe_node(image[i], names)} have different "
            f"self-loop edges (diagonals {matrix.diagonal[i]} and {matrix.diagonal[image[i]]})"
        )
    else:
        own, mirrored = 0.0 - matrix.weights(np.array([i, image[i]]), np.array([j, image[j]]))
        problem = (
            f"edge {describe_pair(i, j, names)} has weight {own}, but its image "
            f"{describe_pair(image[i], image[j], names)} has weight {mirrored}"
        )
    raise ValueError(f"the graph is not symmetric under this involution: {problem}")


def verified(matrix: Matrix, image: Ints, *, signed: bool) -> Involution | None:
    """The symmetry that moves the nodes by `image`, if there is one and it moves any."""
    nodes = np.arange(matrix.n)
    if np.array_equal(image, nodes) or not np.array_equal(image[image], nodes):
        return None
    signs = signs_of_symmetry(matrix, image, signed=signed)
    if signs is None or (signs * signs[image] != 1).any():
        return None
    return Involution(image, signs)


def signs_of_symmetry(matrix: Matrix, image: Ints, *, signed: bool) -> Floats | None:
    """The signs with which a permutation of any order keeps every entry, if there are any."""
    if (matrix.degrees != matrix.degrees[image]).any() or (
        matrix.node_labels != matrix.node_labels[image]
    ).any():
        return None
    signs = np.ones(matrix.n)
    if flaw(matrix, image, signs) is None:
        return signs
    if not signed:
        return None
    signs = _forced_signs(matrix, image)
    return signs if flaw(matrix, image, signs) is None else None


def _forced_signs(matrix: Matrix, image: Ints) -> Floats:
    """Each edge fixes the product of the signs at its endpoints, so a spanning tree fixes all."""
    nodes = np.arange(matrix.n)
    _, parents = csgraph.breadth_first_order(matrix.pattern, 0)
    parents = np.where(parents < 0, nodes, parents)
    kept = (matrix.weights(nodes, parents) < 0) == (matrix.weights(image, image[parents]) < 0)
    signs = np.where(kept, 1.0, -1.0)
    for _ in range(matrix.n.bit_length()):  # each pass doubles the reach towards the root
        signs, parents = signs * signs[parents], parents[parents]
    return signs
