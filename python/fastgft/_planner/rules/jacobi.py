"""Any block, approximately: the parallel truncated Jacobi method.

Each layer greedily picks disjoint pairs with the largest off-diagonal entries and rotates those
entries to zero (Le Magoarou, Gribonval and Tremblay). The diagonal that remains estimates the
frequencies. This rule trades accuracy, so `approximation` applies it, not the search.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._program.builder import Builder, Wires
from ..._support.types import Floats, Ints, Sparse
from .. import cost
from ..block import Block
from ..tree import Leaf, Lowered

# The most off-diagonal entries that are kept. Rotations fill the matrix in, so beyond this the
# smallest are dropped, and added to the residual.
_MOST_ENTRIES = 6_000_000


class Layer(NamedTuple):
    first: Ints
    second: Ints
    angles: Floats


class Rotations(Leaf):
    exact = False

    def __init__(
        self, block: Block, layers: tuple[Layer, ...], frequencies: Floats, residual: float
    ) -> None:
        self.block, self._layers, self._frequencies = block, layers, frequencies
        self.residual = residual
        count = sum(len(layer.angles) for layer in layers)
        self.label = f"approximate, {count} rotations in {len(layers)} layers"
        untouched = np.ones(block.n, bool)
        for layer in layers[:8]:
            untouched[layer.first] = untouched[layer.second] = False
        scalings = np.count_nonzero(untouched & (block.scales != 1))
        self.cost = cost.rotations(count) + cost.arithmetic(0, int(scalings))

    def write(self, builder: Builder, wires: Wires) -> Lowered:
        wires = Wires(wires.slots, wires.scales.copy())
        for first, second, angles in self._layers:
            builder.rotate(wires[:, first], wires[:, second], np.cos(angles), np.sin(angles))
            wires.scales[:, first] = wires.scales[:, second] = 1
        return wires, self._frequencies


class Jacobi:
    """Computes the layers of one block as they are asked for."""

    def __init__(self, block: Block) -> None:
        self._block = block
        rows, columns, values = block.matrix.all_entries()
        # Scaled to 1, so that squares neither overflow nor vanish.
        self._unit = float(abs(values).max(initial=0)) or 1.0
        self._diagonal = block.matrix.diagonal / self._unit
        positions = rows.astype(np.int32), columns.astype(np.int32)
        self._rest = sparse.csr_array((values / self._unit, positions), shape=(block.n, block.n))
        self._forgotten = 0.0
        self._layers: list[Layer] = []
        self._history = [self._state()]

    def truncated(self, layers: int) -> Rotations:
        """The step of the first `layers` layers, or fewer if the block is diagonal sooner."""
        while len(self._layers) < layers and self._add_layer():
            self._history.append(self._state())
        layers = min(layers, len(self._layers))
        return Rotations(self._block, tuple(self._layers[:layers]), *self._history[layers])

    def _state(self) -> tuple[Floats, float]:
        residual = float(np.linalg.norm(self._rest.data)) + self._forgotten
        return self._unit * self._diagonal, self._unit * residual

    def _add_layer(self) -> bool:
        first, second, entries = _greedy_pairs(self._rest)
        if not len(first):
            return False
        gaps = self._diagonal[first] - self._diagonal[second]
        angles = np.arctan2(np.where(gaps < 0, -2, 2) * entries, abs(gaps)) / 2
        self._layers.append(Layer(first, second, angles))
        self._diagonal[first] += np.tan(angles) * entries
        self._diagonal[second] -= np.tan(angles) * entries

        n = self._block.n
        nodes = np.arange(n, dtype=np.int32)
        partners, cosines, sines = nodes.copy(), np.ones(n), np.zeros(n)
        partners[first], partners[second] = second, first
        cosines[first] = cosines[second] = np.cos(angles)
        sines[first], sines[second] = np.sin(angles), -np.sin(angles)
        positions = np.tile(nodes, 2), np.concatenate([nodes, partners])
        rotation = sparse.csr_array((np.concatenate([cosines, sines]), positions), shape=(n, n))
        rest = rotation @ self._rest @ sparse.csr_array(rotation.T)
        rows = np.repeat(nodes, np.diff(rest.indptr))
        rest.data[(rest.indices == rows) | (rest.indices == partners[rows])] = 0
        if rest.nnz > _MOST_ENTRIES:
            sizes = abs(rest.data)
            small = sizes < np.partition(sizes, -_MOST_ENTRIES)[-_MOST_ENTRIES]
            self._forgotten += float(np.linalg.norm(sizes[small]))
            rest.data[small] = 0
        rest.eliminate_zeros()
        self._rest = rest
        return True


def _greedy_pairs(matrix: Sparse) -> tuple[Ints, Ints, Floats]:
    """Takes entries from the largest down, skipping those whose row or column is taken."""
    n = matrix.shape[0]
    rows = np.repeat(np.arange(n, dtype=np.int32), np.diff(matrix.indptr))
    candidates = np.flatnonzero((rows < matrix.indices) & (abs(matrix.data) > 1e-16))
    free, chosen = [True] * n, []
    while len(candidates):  # each pass removes at least the largest
        # Only the largest few are sorted; most of the others drop out before they are reached.
        sizes = abs(matrix.data[candidates])
        cut = max(0, len(sizes) - 4 * n)
        top = sizes >= np.partition(sizes, cut)[cut]
        batch = candidates[top]
        batch = batch[np.lexsort((matrix.indices[batch], rows[batch], -sizes[top]))]
        endpoints = rows[batch].tolist(), matrix.indices[batch].tolist()
        for position, i, j in zip(batch.tolist(), *endpoints, strict=True):
            if free[i] and free[j]:
                free[i] = free[j] = False
                chosen.append(position)
        still_free = np.array(free)
        candidates = candidates[
            still_free[rows[candidates]] & still_free[matrix.indices[candidates]]
        ]
    chosen.sort()  # in order of node, the executor walks through its tile instead of jumping
    return rows[chosen], matrix.indices[chosen], matrix.data[chosen]
