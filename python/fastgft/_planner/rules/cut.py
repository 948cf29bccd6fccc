"""Thin cuts: the transform of the graph without a few nodes, which are then put back one by one.

In the eigenbasis of the rest, a node that is put back makes an arrowhead matrix. The entries of its
eigenvectors are z_i/(λ_j − d_i), a smooth function wherever λ_j and d_i are apart, so their matrix
is applied through skeletons. Where the eigenvectors of the rest vanish next to the node, as most do
under uneven weights, they are finished already. The cost is therefore known only from the numbers.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..._program.builder import Builder, Wires
from ..._program.evaluation import forward
from ..._program.model import Program
from ..._structure.budget import Budget
from ..._structure.cuts import thin_cuts
from ..._support.types import Floats, Ints
from .. import cost, skeletons
from ..arrowhead import Arrowhead, deflate
from ..block import Block
from ..recursion import Recursive, evaluate
from ..tree import Lowered, Option, Tree, Trial
from ..verification import probe

# The fewest nodes of a block in which a cut is looked for.
_SMALLEST_BLOCK = 129
# The most nodes in a cut. Each takes a join of its own.
_MOST_NODES = 16
# The least that a cut must save, as a share of the dense block's cost. Each cut plans all its
# components anew, so it should not merely chip at the block.
_LEAST_GAIN = 0.06
# The bound on (nodes in the cut) × n². Putting one node back computes about n² entries, so this
# bounds the time to plan a cut.
_MOST_ENTRIES_COMPUTED = 2**34
# The largest relative error that a probe of the finished cut may show. A probe magnifies the error
# of a basis vector up to about five times.
_ACCEPTED = 2e-12


class Cut(Trial):
    def __init__(self, block: Block, nodes: Ints) -> None:
        self.block, self._nodes = block, nodes
        self._rest = np.setdiff1d(np.arange(block.n), nodes)
        self.label = f"cut at {len(nodes)} node{'s' * (len(nodes) > 1)}, compressed join"
        self.cost, self.highest_cost = cost.join_range(block.n, len(nodes))
        self._program: Program | None = None

    def part(self) -> Block:
        targets = np.full(self.block.n, -1)
        targets[self._rest] = np.arange(len(self._rest))
        return self.block.project(targets, np.ones(self.block.n))

    def work_out(self, children: tuple[Tree, ...]) -> None:
        if self._program is None and self.cost < np.inf:
            with suppress(ArithmeticError, np.linalg.LinAlgError):
                self._program = self._joined(*children)
            if self._program is None or not self._passes(self._program):
                self._program, self.cost = None, np.inf

    def lower(
        self, builder: Builder, wires: Wires, children: tuple[Tree, ...]
    ) -> Recursive[Lowered]:
        yield from ()
        assert self._program is not None
        return builder.inline(self._program, wires), self._program.frequencies

    def _joined(self, rest: Tree) -> Program:
        """The block's program: that of the `rest`, and a join for each node. Also sets the cost."""
        n, matrix = self.block.n, self.block.matrix.to_sparse()
        builder, wires = Builder(n, repeats=False), Wires.inputs(n)
        frequencies, done = self.block.matrix.diagonal.copy(), self._rest
        wires[:, done], frequencies[done] = evaluate(rest.lower(builder, wires[:, done]))
        start = builder.position
        for node in self._nodes:
            column = matrix[[node]].toarray().T
            border = forward(builder.finish(wires, np.zeros(n)), column)[done, 0]
            done = np.append(node, done)
            _put_back(builder, wires, frequencies, done, border)
        self.cost = cost.join(builder.entries_since(start))
        return builder.finish(wires, frequencies)

    def _passes(self, program: Program) -> bool:
        """Whether the program is orthogonal and diagonalizes the block, on random probes."""
        matrix = self.block.matrix
        orthogonality_error, residual = probe(program, np.zeros(matrix.n), matrix.to_sparse())
        # The components may have counted as equal what is not quite so.
        forgiven = matrix.diagonal_atol.max() + matrix.tolerance.least_atol * matrix.degrees.max()
        allowed = _ACCEPTED * abs(program.frequencies).max() + 8 * forgiven
        return orthogonality_error <= _ACCEPTED and residual <= allowed


def _put_back(
    builder: Builder, wires: Wires, diagonal: Floats, places: Ints, border: Floats
) -> None:
    """Diagonalizes the arrowhead at `places`, corner first, within `wires` and `diagonal`."""
    corner, others = places[0], places[1:]
    # The joins before have left about that much noise in the border.
    rotations, diagonal[others], border, coupled = deflate(
        diagonal[corner], diagonal[others], border, skeletons.TOLERANCE
    )
    for givens in rotations:
        first, second = others[givens.first], others[givens.second]
        wires[:, first], wires[:, second] = builder.rotate(
            wires[:, first], wires[:, second], givens.cosines, -givens.sines
        )
    if len(coupled):
        mixed = np.append(corner, others[coupled])
        arrowhead = Arrowhead(diagonal[corner], diagonal[mixed[1:]], border[coupled])
        wires[:, mixed] = skeletons.multiply(builder, wires[:, mixed], arrowhead.entries)
        diagonal[mixed] = arrowhead.eigenvalues


def offer(block: Block, budget: Budget) -> Iterator[Option]:
    n = block.n
    if n < _SMALLEST_BLOCK:
        return

    def pays(nodes: int, separated_pairs: float) -> bool:
        saved = cost.arithmetic(separated_pairs, separated_pairs)
        return saved > cost.join_range(n, nodes)[0] + _LEAST_GAIN * cost.dense(n)

    affordable = range(1, min(_MOST_NODES, _MOST_ENTRIES_COMPUTED // n**2) + 1)
    most = sum(pays(nodes, n * n / 2) for nodes in affordable)
    paying = [
        cut for cut in thin_cuts(block.matrix, most) if pays(len(cut.nodes), cut.separated_pairs)
    ]
    if paying:
        best = max(paying, key=lambda cut: cut.separated_pairs / len(cut.nodes))
        step = Cut(block, best.nodes)
        yield Option(step, (step.part(),), (1,))
