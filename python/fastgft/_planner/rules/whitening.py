"""A block with an overlap N: after N^(−1/2) it is an ordinary one, which layers can approximate."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ..._program.builder import Builder, Wires
from ..._structure.budget import Budget
from ..._structure.matrix import Matrix
from ..._support.types import Floats
from .. import cost
from ..block import Block
from ..recursion import Recursive
from ..tree import Lowered, Option, Step, Tree


class Whitening(Step):
    def __init__(self, inverse_root: Floats) -> None:
        self._inverse_root, n = inverse_root, len(inverse_root)
        self.label = f"dense {n}×{n} block for the mass matrix"
        self.cost, self.widest_block = cost.dense(n), n

    def lower(
        self, builder: Builder, wires: Wires, children: tuple[Tree, ...]
    ) -> Recursive[Lowered]:
        return (yield children[0].lower(builder, builder.dense(wires, self._inverse_root)))


def offer(block: Block, budget: Budget) -> Iterator[Option]:
    if block.overlap is None:
        return
    squares, axes = np.linalg.eigh(block.overlap.to_dense())
    inverse_root = (axes / np.sqrt(squares)) @ axes.T
    product = inverse_root @ block.matrix.to_dense() @ inverse_root
    below = sparse.csr_array(np.tril(product, -1))
    matrix = Matrix.from_parts(product.diagonal().copy(), sparse.csr_array(below + below.T), 0)
    yield Option(Whitening(inverse_root), (Block.whole(matrix),), (1,), decisive=True)
