"""Components of very different weight: each class of them is a problem of its own.

It gets its own tolerance, and its frequencies are told from 0 by its own rounding errors.
"""

from collections.abc import Iterator

import numpy as np

from ..._program.builder import Builder, Wires
from ..._structure.budget import Budget
from ..._structure.matrix import Matrix
from ..._support.types import Ints
from ..block import Block
from ..problem import Problem
from ..recursion import Recursive
from ..tree import Lowered, Option, Rules, Step, Tree


class Scales(Step):
    cost, rounds_zeros = 0, True

    def __init__(self, whole: Problem) -> None:
        self.classes = whole.scale_classes
        self.problems = [whole.restricted(nodes) for nodes in self.classes]
        self.label = f"components on {len(self.classes)} scales"

    def lower(
        self, builder: Builder, wires: Wires, children: tuple[Tree, ...]
    ) -> Recursive[Lowered]:
        outputs, frequencies = [], []
        for nodes, problem, child in zip(self.classes, self.problems, children, strict=True):
            done, own = yield child.lower(builder, wires[:, nodes])
            outputs.append(done)
            frequencies.append(problem.tidied(own))
        return Wires.join(outputs), np.concatenate(frequencies)


def with_scales(rules: Rules, root: Block, problem: Problem, tol: float) -> Rules:
    """The rules, after one that splits the root. A block alone no longer shows what is noise."""
    if len(problem.scale_classes) == 1:
        return rules
    step = Scales(problem)
    parts = tuple(
        Block.whole(
            Matrix.from_parts(own.diagonal, own.off_diagonal, tol), _hints(root, nodes), own.overlap
        )
        for nodes, own in zip(step.classes, step.problems, strict=True)
    )

    def offer(block: Block, budget: Budget) -> Iterator[Option]:
        if block is root:
            yield Option(step, parts, (1,) * len(parts), decisive=True)

    return rules._replace(first=(offer, *rules.first))


def _hints(root: Block, nodes: Ints) -> tuple[Ints, ...]:
    images = (hint[nodes] for hint in root.hints)
    return tuple(np.searchsorted(nodes, own) for own in images if np.isin(own, nodes).all())
