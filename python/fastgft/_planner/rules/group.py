"""Any other finite group: one block for each irreducible representation.

Each orbit passes through the fast transform of a commuting subgroup, such as the three Haar levels
of three mirrors. A small block for each frequency of that subgroup then forms the representations.
One of dimension d leaves d copies of its block, which is solved and stored once.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._program.builder import Builder, Wires
from ..._structure.budget import Budget
from ..._structure.group import Group
from ..._structure.irreducibles import Action, Basis, actions, separate
from ..._structure.lattice import Lattice
from ..._structure.matrix import Entries, Matrix
from ..._structure.permutations import signs_of
from ..._structure.projection import from_sums
from ..._support.blocks import independent_blocks
from ..._support.types import Floats, Ints, Sparse
from .. import cost
from ..block import Block
from ..fourier import Fourier
from ..recursion import Recursive
from ..tree import Lowered, Option, Step, Tree

# The most nodes in an orbit. Its change of basis is found densely, in cubic time.
_LARGEST_ORBIT = 512


class _Kind(NamedTuple):
    """Orbits on which the group acts alike, and the subgroup's transform of each."""

    points: Ints  # (orbits, size)
    transforms: list[tuple[Ints, Fourier]]  # of the subgroup's orbits, by their points in a row
    sectors: Basis


class Representations(Step):
    def __init__(
        self,
        group: Group,
        kinds: list[_Kind],
        changes_of_basis: list[Basis],
        spaces: list[list[int]],
    ) -> None:
        self._kinds, self._changes_of_basis, self._spaces = kinds, changes_of_basis, spaces
        self.copies = tuple(map(len, spaces))
        self._blocks = [independent_blocks(change) for change, _ in changes_of_basis]
        self.cost = 0
        for kind, blocks in zip(kinds, self._blocks, strict=True):
            sizes = [len(rows) for rows, _ in blocks]
            own = sum(len(points) * transform.recipe.cost for points, transform in kind.transforms)
            own += sum(cost.dense(size) for size in sizes if size > 1)
            self.cost += len(kind.points) * own
            self.widest_block = max(self.widest_block, *sizes)
        order = f"{'' if group.complete else 'above '}{len(group.elements)}"
        self.label = f"group of order {order}, {len(spaces)} representations"

    def parts(self, matrix: Matrix, orbits: Ints) -> tuple[Block, ...]:
        whole = matrix.to_sparse()
        members = sparse.csr_array(
            (np.bincount(orbits)[orbits] ** -0.5, (orbits, np.arange(matrix.n)))
        )
        sizes = members @ abs(matrix.with_values(matrix.edges.values)) @ members.T
        atol = np.zeros(members.shape[0])
        np.maximum.at(atol, orbits, matrix.diagonal_atol)
        parts = []
        for first, *_ in self._spaces:
            vectors = self._vectors(first, matrix.n)
            owners = orbits[vectors.indices[vectors.indptr[:-1]]]
            upper = sparse.triu(vectors @ whole @ vectors.T, format="coo")
            entries = Entries(upper.row, upper.col, upper.data)
            own_sizes = sizes[owners[upper.row], owners[upper.col]] if upper.nnz else upper.data
            parts.append(Block.whole(from_sums(entries, own_sizes, atol[owners], matrix.tolerance)))
        return tuple(parts)

    def _vectors(self, space: int, n: int) -> Sparse:
        """A basis of the eigenspace, in rows."""
        chunks = []
        for (points, _, sectors), (change, labels) in zip(
            self._kinds, self._changes_of_basis, strict=True
        ):
            values = (change[labels == space] @ sectors.vectors) * signs_of(points)[:, None]
            nodes = np.broadcast_to(points[:, None] >> 1, values.shape)
            starts = np.arange(0, values.size + 1, points.shape[1])
            chunks.append(
                sparse.csr_array((values.ravel(), nodes.ravel(), starts), (len(starts) - 1, n))
            )
        return sparse.csr_array(sparse.vstack(chunks))

    def lower(
        self, builder: Builder, wires: Wires, children: tuple[Tree, ...]
    ) -> Recursive[Lowered]:
        formed = [
            (_form(builder, wires, kind, change, blocks), labels)
            for kind, (change, labels), blocks in zip(
                self._kinds, self._changes_of_basis, self._blocks, strict=True
            )
        ]
        results = []
        for spaces, child in zip(self._spaces, children, strict=True):
            inputs = Wires.join(
                own[:, labels == space].reshape(len(wires), -1)
                for space in spaces
                for own, labels in formed
            )
            done, own = yield child.lower(builder, builder.alike(inputs.reshape(-1, child.size)))
            results.append((done.reshape(len(wires), -1), np.tile(own, len(spaces))))
        outputs, frequencies = zip(*results, strict=True)
        return Wires.join(outputs), np.concatenate(frequencies)


def _form(
    builder: Builder, wires: Wires, kind: _Kind, change: Floats, blocks: list[tuple[Ints, Ints]]
) -> Wires:
    """Writes the change of basis on one kind of orbit. The result has a row per orbit and copy."""
    wires = (wires[:, kind.points >> 1] * signs_of(kind.points)).reshape(-1, len(change))
    chunks = []
    for points, transform in kind.transforms:
        inputs = (wires[:, points >> 1] * signs_of(points)).reshape(-1, transform.size)
        chunks.append(transform.write(builder, inputs).reshape(len(wires), -1))
    wires = Wires.join(chunks)
    formed = [builder.dense(wires[:, own], change[np.ix_(rows, own)]) for rows, own in blocks]
    return Wires.join(formed)[:, np.argsort(np.concatenate([rows for rows, _ in blocks]))]


def _kind(action: Action, axes: Ints, full_circle: int) -> _Kind:
    size = action.points.shape[1]
    lattice: Lattice | None = Lattice.trivial(size)
    for axis in axes:
        lattice = lattice and lattice.extended(axis, retry=False)
    assert lattice is not None  # it is a part of the lattice of the whole block
    transforms = [
        (kind.points.reshape(len(kind.points), -1), Fourier(kind)) for kind in lattice.kinds
    ]
    vectors, labels = [], []
    for points, transform in transforms:
        rows = np.arange(transform.size)
        angles = transform.frequencies(full_circle) % full_circle
        for orbit in points:
            vectors.append(np.zeros((transform.size, size)))
            vectors[-1][:, orbit >> 1] = transform.entries(rows[:, None], rows) * signs_of(orbit)
            labels.append(np.ravel_multi_index(tuple(angles.T), [full_circle] * len(axes)))
    return _Kind(action.points, transforms, Basis(np.vstack(vectors), np.concatenate(labels)))


def _sector_width(lattice: Lattice) -> int:
    return lattice.count * (2 if max(lattice.orders) > 2 else 1)


def offer(block: Block, budget: Budget) -> Iterator[Option]:
    group = Group.of(block.matrix, budget)
    if group is None or np.bincount(group.orbits).max() > min(_LARGEST_ORBIT, block.n / 2):
        return
    if any(
        len(group.elements) <= math.prod(lattice.orders) * (1 if mirror is None else 2)
        for lattice, mirror in group.subgroups
    ):
        return  # the rotation rule uses all of it
    lattice = min((own.lattice for own in group.subgroups), key=_sector_width)
    count, full_circle = len(lattice.axes), 2 * math.lcm(*lattice.orders)
    found = actions(group, np.vstack([*lattice.axes, group.elements]))
    budget.charge(microseconds=block.n)
    for action in found:
        budget.charge(microseconds=3000, nanoseconds=10 * action.points.shape[1] ** 3)
    kinds = [_kind(action, action.permutations[:count], full_circle) for action in found]
    elements = [action.permutations[count:] for action in found]
    separated = separate(elements, [kind.sectors for kind in kinds])
    if separated is not None and sum(map(len, separated[1])) > 1:
        step = Representations(group, kinds, *separated)
        yield Option(step, step.parts(block.matrix, group.orbits), step.copies)
