"""A block that falls apart: each connected component has a transform of its own."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csgraph

from ..._program.builder import Builder, Wires
from ..._structure.budget import Budget
from ..._support.types import Ints
from .. import cost
from ..block import Block
from ..recursion import Recursive
from ..tree import Lowered, Option, Step, Tree


class Components(Step):
    """`groups[i]` has a row of nodes for each copy of child i. Lone nodes are already done."""

    def __init__(self, block: Block, lone: Ints, groups: list[Ints]) -> None:
        self._lone, self._groups = lone, groups
        self.lone_frequencies = block.matrix.diagonal[lone]
        count = len(lone) + sum(map(len, groups))
        singles = f", {len(lone)} of them single nodes" if len(lone) else ""
        self.label = f"{count} components{singles}" if groups else "diagonal"
        self.cost = cost.arithmetic(0, len(lone))

    def lower(
        self, builder: Builder, wires: Wires, children: tuple[Tree, ...]
    ) -> Recursive[Lowered]:
        outputs, frequencies = [wires[:, self._lone]], [self.lone_frequencies]
        for nodes, child in zip(self._groups, children, strict=True):
            done, own = yield child.lower(builder, wires[:, nodes].reshape(-1, child.size))
            outputs.append(done.reshape(len(wires), -1))
            frequencies.append(np.tile(own, len(nodes)))
        return Wires.join(outputs), np.concatenate(frequencies)


def offer(block: Block, budget: Budget) -> Iterator[Option]:
    degrees = block.matrix.degrees
    lone, joined = np.flatnonzero(degrees == 0), np.flatnonzero(degrees)
    if not len(joined):
        yield Option(Components(block, lone, []), decisive=True)
        return
    if degrees.max() + degrees.min() >= block.n - 1 and not len(lone):
        return  # every node is within two steps of the busiest
    count, labels = csgraph.connected_components(block.matrix.pattern, connection="strong")
    if count == 1:
        return
    joined = joined[np.argsort(labels[joined], kind="stable")]
    members = np.split(joined, np.flatnonzero(np.diff(labels[joined])) + 1)
    targets = np.full(block.n, -1)
    targets[joined] = np.arange(len(joined))
    blocks = block.project(targets, np.ones(block.n)).diagonal_blocks(list(map(len, members)))

    parts = {part.key: part for part in blocks}
    groups = defaultdict(list)
    for part, nodes in zip(blocks, members, strict=True):
        groups[part.key].append(nodes)
    step = Components(block, lone, [np.array(group) for group in groups.values()])
    yield Option(step, tuple(parts.values()), tuple(map(len, groups.values())), decisive=True)
