"""Parts of a graph that can be permuted freely: identical tree branches, and twin nodes.

Any two copies can be swapped on their own, so a search would meet these symmetries one pair at
a time. Here they are found all at once.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._support.types import Floats, Ints
from .matrix import Matrix
from .refinement import scramble

# The rows in each sample of the quick test for twins: one for each bit of a 64-bit word.
_SAMPLED_ROWS = 64


class Copies(NamedTuple):
    """Shape (groups, copies in a group, nodes in a copy). With the signs, all copies are alike."""

    nodes: Ints
    signs: Floats


class _Forest(NamedTuple):
    parents: list[int]  # the node itself, in the core from which the trees hang
    children: list[list[int]]  # in the same order for nodes of one kind
    kinds: list[int]  # equal for the roots of equal trees
    upwards: list[int]  # every node, after its children


def identical_branches(matrix: Matrix) -> list[Copies]:
    """The innermost sets of equal trees that hang from one node of a connected matrix.

    Merging them leaves the outer ones equal, and sets nest at most log₂ n deep.
    """
    if np.count_nonzero(matrix.degrees == 1) < 2:
        return []
    parents, children, kinds, upwards = _peel(matrix)
    groups: dict[tuple[int, int], list[list[list[int]]]] = defaultdict(list)
    holds_copies = [False] * matrix.n
    for node in upwards:
        by_kind = defaultdict(list)
        for child in children[node]:
            by_kind[kinds[child]].append(child)
        for kind, roots in by_kind.items():
            if len(roots) > 1 and not holds_copies[roots[0]]:
                groups[kind, len(roots)].append([_subtree(root, children) for root in roots])
            holds_copies[node] |= len(roots) > 1 or holds_copies[roots[0]]

    parent_of = np.array(parents)
    to_parent = matrix.weights(np.arange(matrix.n), parent_of)
    signs, above = np.where(to_parent > 0, -1.0, 1.0), parent_of
    for _ in range(matrix.n.bit_length()):  # each pass doubles the reach towards the core
        signs, above = signs * signs[above], above[above]
    found = []
    for members in groups.values():
        nodes = np.array(members)
        if matrix.same_diagonal(nodes, (0, 1)) and matrix.tolerance.agree(
            abs(to_parent[nodes]), (0, 1)
        ):
            found.append(Copies(nodes, signs[nodes]))
    return found


def twins(matrix: Matrix) -> list[Copies]:
    """Sets of nodes with the same edges to every other node: the 2-sparse eigenvectors."""
    batches: dict[tuple[int, float], list[Ints]] = defaultdict(list)
    for members in _twin_candidates(matrix):
        eigenvalue = _twin_eigenvalue(matrix, members)
        if eigenvalue is not None:
            batches[len(members), eigenvalue].append(members)
    arrays = [np.array(batch)[:, :, None] for batch in batches.values()]
    return [Copies(nodes, np.ones(nodes.shape)) for nodes in arrays]


def _peel(matrix: Matrix) -> _Forest:
    """Strips leaves layer by layer, numbering each kind of hanging tree, in O(n log n)."""
    # With one neighbour left, the XOR of a node's remaining neighbours is that neighbour.
    links = np.bitwise_xor.reduceat(matrix.edges.columns, matrix.starts[:-1]).tolist()
    link_labels = np.bitwise_xor.reduceat(matrix.magnitude_labels, matrix.starts[:-1]).tolist()
    degrees, labels = matrix.degrees.tolist(), matrix.node_labels.tolist()
    parents, kinds = list(range(matrix.n)), [-1] * matrix.n
    children: list[list[int]] = [[] for _ in parents]
    numbers: dict[tuple[int, ...], int] = {}
    upwards: list[int] = []
    layer, remaining = np.flatnonzero(matrix.degrees == 1).tolist(), matrix.n
    while 0 < len(layer) < remaining:
        remaining -= len(layer)
        leaves, layer = layer, []
        upwards += leaves
        for leaf in leaves:
            children[leaf].sort(key=kinds.__getitem__)
            shape = (labels[leaf], link_labels[leaf], *(kinds[child] for child in children[leaf]))
            kinds[leaf] = numbers.setdefault(shape, len(numbers))
            parent = parents[leaf] = links[leaf]
            children[parent].append(leaf)
            links[parent] ^= leaf
            link_labels[parent] ^= link_labels[leaf]
            degrees[parent] -= 1
            if degrees[parent] == 1:
                layer.append(parent)
    upwards += [node for node, kind in enumerate(kinds) if kind < 0]
    return _Forest(parents, children, kinds, upwards)


def _subtree(root: int, children: list[list[int]]) -> list[int]:
    nodes = [root]
    for node in nodes:
        nodes += children[node]
    return nodes


def _few_rows_rule_out_twins(matrix: Matrix) -> bool:
    """Any pair lies outside one of three samples, where twins have the same neighbours."""
    for sample in np.arange(3 * _SAMPLED_ROWS).reshape(3, -1):
        seen = np.zeros(matrix.n, np.uint64)
        for bit, node in enumerate(sample.tolist()):
            seen[matrix.neighbours(node)] |= np.uint64(1 << bit)
        if len(np.unique(np.delete(seen, sample))) < matrix.n - _SAMPLED_ROWS:
            return False
    return True


def _twin_candidates(matrix: Matrix) -> list[Ints]:
    """Twins have equal rows; if they are joined, once each has that edge to itself as well."""
    if matrix.n > 3 * _SAMPLED_ROWS and _few_rows_rule_out_twins(matrix):
        return []
    marks = scramble(np.arange(matrix.n))
    labels = matrix.signed_labels
    hashes = (scramble(np.arange(labels.max() + 1)) | np.uint64(1))[labels]
    row_hashes = matrix.with_values(hashes) @ marks + scramble(matrix.node_labels + matrix.n)
    _, firsts, kinds = np.unique(row_hashes, return_index=True, return_inverse=True)

    rows, columns, _ = matrix.edges
    # Joined twins have equal sums over their closed neighbourhoods, which is a cheaper test.
    closed = matrix.pattern @ (marks >> np.uint64(43)).astype(float) + (marks >> np.uint64(43))
    suspects = np.flatnonzero(np.repeat(closed, matrix.degrees) == closed[columns])
    rows, columns, hashes = rows[suspects], columns[suspects], hashes[suspects]
    joined = row_hashes[rows] - row_hashes[columns] == hashes * (marks[columns] - marks[rows])
    if len(firsts) == matrix.n and not joined.any():
        return []
    starts = np.concatenate([np.arange(matrix.n), rows[joined]])
    partners = np.concatenate([firsts[kinds], columns[joined]])
    relation = sparse.csr_array((np.ones(len(starts)), (starts, partners)), (matrix.n, matrix.n))
    classes = csgraph.connected_components(relation, directed=False)[1]
    members = np.flatnonzero(np.bincount(classes)[classes] > 1)
    members = members[np.argsort(classes[members], kind="stable")]
    return np.split(members, np.flatnonzero(np.diff(classes[members])) + 1)


def _twin_eigenvalue(matrix: Matrix, members: Ints) -> float | None:
    """The eigenvalue of a difference of two members, if the values bear out that they are twins."""
    degree = matrix.degrees[members[0]]
    if (matrix.degrees[members] != degree).any():
        return None
    positions = matrix.starts[members, None] + np.arange(degree)
    columns, values = matrix.edges.columns[positions], matrix.edges.values[positions]
    inside = np.isin(columns, members)
    if set(inside.sum(axis=1).tolist()) not in ({0}, {len(members) - 1}):
        return None
    mutual = values[inside] if inside.any() else np.zeros(1)
    columns = columns[~inside].reshape(len(members), -1)
    values = values[~inside].reshape(len(members), -1)
    if not (
        (columns == columns[0]).all()
        and matrix.tolerance.agree(mutual)
        and matrix.tolerance.agree(values, axis=0)
        and matrix.same_diagonal(members)
    ):
        return None
    return float(matrix.diagonal[members[0]] - mutual[0])
