"""Any block: multiply by its eigenvectors."""

from collections.abc import Iterator

from ..._program.builder import Builder, Wires
from ..._structure.budget import Budget
from .. import cost
from ..block import Block
from ..lapack import eigh
from ..tree import Leaf, Lowered, Option


class Dense(Leaf):
    def __init__(self, block: Block) -> None:
        self.block = block
        self.label = f"dense {block.n}×{block.n} block"
        self.cost = cost.dense(block.n)
        self.widest_block = block.n

    def write(self, builder: Builder, wires: Wires) -> Lowered:
        frequencies, vectors = eigh(self.block.matrix, self.block.overlap)
        return builder.dense(wires, vectors.T), frequencies


def offer(block: Block, budget: Budget) -> Iterator[Option]:
    yield Option(Dense(block))
