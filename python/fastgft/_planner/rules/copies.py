"""Twin nodes and identical branches, in bulk.

The rest of the graph sees only the sum of m interchangeable copies. Any m − 1 orthonormal
differences are cut off from it, and each holds the same small block. A balanced tree of merges
computes the sum and the differences; a merge of two equal counts is a Haar unit.
"""

from collections.abc import Iterator

import numpy as np

from ..._program.builder import Builder, Wires
from ..._structure.budget import Budget
from ..._structure.copies import Copies, identical_branches, twins
from .. import cost
from ..block import Block
from ..recursion import Recursive
from ..tree import Lowered, Option, Step, Tree


class MergeCopies(Step):
    """Child 0 is the graph with each group merged. Child i + 1 is the differences of batch i."""

    def __init__(self, block: Block, batches: list[Copies], noun: str) -> None:
        self._batches = batches
        self._untouched = np.ones(block.n, bool)
        merges = uneven = 0
        for nodes, _ in batches:
            self._untouched[nodes] = False
            merges += nodes[:, 1:].size
            uneven += nodes[:, 0].size * (nodes.shape[1].bit_count() - 1)
        self.label = f"{noun}, {merges} Haar unit{'s' * (merges > 1)}"
        self.cost = cost.haar_units(merges) + cost.arithmetic(0, uneven)

    def parts(self, block: Block) -> tuple[Block, ...]:
        sums, sum_weights = np.cumsum(self._untouched) - 1, np.ones(block.n)
        differences, difference_weights = np.full(block.n, -1), np.zeros(block.n)
        next_sum, sizes, next_difference = np.count_nonzero(self._untouched), [], 0
        for nodes, signs in self._batches:
            groups, copies, size = nodes.shape
            sums[nodes] = next_sum + np.arange(groups * size).reshape(groups, 1, size)
            sum_weights[nodes] = signs / np.sqrt(copies)
            differences[nodes[0, :2]] = next_difference + np.arange(size)
            difference_weights[nodes[0, :2]] = signs[0, :2] * np.sqrt(0.5) * [[1], [-1]]
            next_sum += groups * size
            next_difference += size
            sizes.append(size)
        cut_off = block.project(differences, difference_weights).diagonal_blocks(sizes)
        return block.project(sums, sum_weights), *cut_off

    def lower(
        self, builder: Builder, wires: Wires, children: tuple[Tree, ...]
    ) -> Recursive[Lowered]:
        sums, results = [wires[:, self._untouched]], []
        for (nodes, signs), child in zip(self._batches, children[1:], strict=True):
            total, differences = _merge(
                builder, (wires[:, nodes] * signs).reshape(-1, *nodes.shape[1:])
            )
            sums.append(total.reshape(len(wires), -1))
            done, frequencies = yield child.lower(builder, differences.reshape(-1, child.size))
            results.append(
                (done.reshape(len(wires), -1), np.tile(frequencies, nodes[:, 1:, 0].size))
            )
        results.append((yield children[0].lower(builder, Wires.join(sums))))
        outputs, frequencies = zip(*results, strict=True)
        return Wires.join(outputs), np.concatenate(frequencies)


def _merge(builder: Builder, wires: Wires) -> tuple[Wires, Wires]:
    """The normalized sum and the differences along axis 1."""
    differences, leftovers, count = [], [], 1
    while wires.slots.shape[1]:  # powers of two, by Haar units alone
        if wires.slots.shape[1] % 2:
            leftovers.append((wires[:, -1:], count))
            wires = wires[:, :-1]
        wires, difference = builder.haar(wires[:, ::2], wires[:, 1::2])
        differences.append(difference)
        count *= 2
    total, merged = leftovers[0]
    for leftover, count in leftovers[1:]:
        total, difference = builder.merge(total, leftover, np.sqrt(count / merged))
        differences.append(difference)
        merged += count
    return total, Wires.join(differences)


def offer(block: Block, budget: Budget) -> Iterator[Option]:
    if budget.exhausted or not block.matrix.has_equal_nodes:
        return
    for find, noun in ((identical_branches, "identical branches"), (twins, "twin nodes")):
        if batches := find(block.matrix):
            step = MergeCopies(block, batches, noun)
            copies = (1, *(batch.nodes[:, 1:, 0].size for batch in batches))
            yield Option(step, step.parts(block), copies, decisive=True)
            return
