"""Right Haar units, for a constant diagonal and a bipartite pattern.

Let M = d·I + [[0, B], [Bᵀ, 0]] and B = E Σ Fᵀ. Then (e_k, ±f_k)/√2 has the eigenvalue d ± σ_k, and
each column of E or F that has no partner has the eigenvalue d. So the transform is Eᵀ on one part
and Fᵀ on the other, followed by Haar units.
"""

from collections.abc import Iterator

import numpy as np

from ..._program.builder import Builder, Wires
from ..._structure.budget import Budget
from ..._support.types import Ints
from .. import cost
from ..block import Block
from ..interruption import interruptible
from ..lapack import check_workspace
from ..tree import Leaf, Lowered, Option


class Bipartite(Leaf):
    def __init__(self, block: Block, large: Ints, small: Ints) -> None:
        self.block, self._large, self._small = block, large, small
        p, q = len(large), len(small)
        self.label = f"bipartite, dense {p}×{p} and {q}×{q} blocks, {q} Haar unit{'s' * (q > 1)}"
        self.cost = cost.dense(p) + cost.dense(q) + cost.haar_units(q)
        self.widest_block = p

    def write(self, builder: Builder, wires: Wires) -> Lowered:
        matrix, pairs = self.block.matrix, len(self._small)
        rows = len(self._large)
        check_workspace(rows, max(rows * rows, 4 * pairs * pairs + 7 * pairs))
        coupling = matrix.with_values(matrix.edges.values)[self._large][:, self._small].toarray()
        left, singular, right = interruptible(lambda: np.linalg.svd(coupling), rows)
        # The 1/√2 of the Haar units goes into the blocks.
        shares = np.where(np.arange(len(left)) < pairs, np.sqrt(0.5), 1.0)
        large = builder.dense(wires[:, self._large], shares[:, None] * left.T) * (1 / shares)
        small = builder.dense(wires[:, self._small], np.sqrt(0.5) * right) * np.sqrt(2)
        outputs = Wires.join([*builder.haar(large[:, :pairs], small), large[:, pairs:]])
        offsets = np.concatenate([singular, -singular, np.zeros(len(left) - pairs)])
        return outputs, matrix.diagonal.mean() + offsets


def offer(block: Block, budget: Budget) -> Iterator[Option]:
    matrix = block.matrix
    if not matrix.same_diagonal(slice(None)) or len(matrix.edges.rows) > block.n**2 / 2:
        return
    odd = matrix.distances(0) % 2 == 1
    if (np.repeat(odd, matrix.degrees) != odd[matrix.edges.columns]).all():
        small, large = sorted([np.flatnonzero(odd), np.flatnonzero(~odd)], key=len)
        yield Option(Bipartite(block, large, small))
