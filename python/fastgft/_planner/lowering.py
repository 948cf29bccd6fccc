"""From a tree to a program, and to the text that explains it."""

from collections import Counter
from typing import NamedTuple

from .._program.builder import Builder, Summary, Wires
from .._program.flow import count_ops
from .._program.model import Program
from .._program.signs import with_positive_leads
from . import cost
from .problem import Problem
from .recursion import evaluate
from .tree import Tree

# The lines of the tree that `Plan.explain` shows.
_MOST_LINES = 80


class _Candidate(NamedTuple):
    tree: Tree
    program: Program
    summaries: list[list[Summary]]


def cheapest(trees: list[Tree], problem: Problem) -> tuple[Tree, Program]:
    """The tree with the fewest operations, and its program.

    Trees whose estimates are close are all lowered and counted, since estimates miss some scalings
    and exact zeros. An earlier tree gives way only to one that needs no more multiplications.
    """
    least = min(tree.total_cost() for tree in trees)
    size = trees[0].size
    margin = size * (2 + size.bit_length())  # a scaling for each node in each factor of a product
    # A tree whose trials were all undone has the steps of the one before it.
    by_steps = {tuple(own.step for own in tree.subtrees()): tree for tree in trees}
    close = [tree for tree in by_steps.values() if tree.total_cost() <= least + margin]
    best = _lower(close[0], problem)
    for tree in close[1:]:
        alternative = _lower(tree, problem)
        old, new = count_ops(best.program), count_ops(alternative.program)
        if new.mults <= old.mults and cost.arithmetic(*new) < cost.arithmetic(*old):
            best = alternative
    # Signs change no count, so only the winner needs them.
    return best.tree, with_positive_leads(best.program, best.summaries, exact=best.tree.is_exact())


def _lower(tree: Tree, problem: Problem) -> _Candidate:
    builder = Builder(tree.size)
    outputs, frequencies = evaluate(tree.lower(builder, Wires.inputs(tree.size)))
    if not tree.step.rounds_zeros:
        frequencies = problem.tidied(frequencies)
    return _Candidate(tree, builder.finish(outputs, frequencies), builder.summaries)


def outline(tree: Tree) -> str:
    """The tree as text, for `Plan.explain`. Blocks that would read alike share their lines."""
    looks: dict[Tree, int] = {}
    numbers: dict[tuple[object, ...], int] = {}
    children: list[Counter[int]] = []
    titles: list[str] = []
    for node in reversed(tree.subtrees()):
        below: Counter[int] = Counter()
        for child, count in zip(node.children, node.copies, strict=True):
            below[looks[child]] += count
        title = f"{node.size} node{'s' * (node.size > 1)}: {node.step.label}"
        looks[node] = numbers.setdefault((title, *below.items()), len(numbers))
        if len(numbers) > len(titles):
            titles.append(title)
            children.append(below)

    lines: list[str] = []
    pending = [(looks[tree], 1, "", "")]
    while pending and len(lines) < _MOST_LINES:
        look, copies, branch, indent = pending.pop()
        lines.append(f"{branch}{f'{copies} × ' if copies > 1 else ''}{titles[look]}")
        for i, (below_look, count) in enumerate(reversed(children[look].items())):
            fork, rail = ("|- ", "|  ") if i else ("`- ", "   ")
            pending.append((below_look, count, indent + fork, indent + rail))
    if pending:
        lines.append("... (the rest of the tree is not shown)")
    return "\n".join(lines)
