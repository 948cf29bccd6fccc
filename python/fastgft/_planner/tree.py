"""The decomposition tree, and the interface that every rule implements."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from .._program.builder import Builder, Wires
from .._structure.budget import Budget
from .._support.types import Floats
from .block import Block
from .recursion import Recursive

# The output wires, with shape (copies, size), and the frequency of each of their columns.
type Lowered = tuple[Wires, Floats]


class Step(ABC):
    """What one rule does to one block. It is cheap to make: the numerics wait until `lower`."""

    label: str  # for `Plan.explain`
    cost: float  # of its own stages, without its children's
    widest_block: int = 1  # the largest dense matrix that `lower` allocates
    exact: bool = True
    rounds_zeros: bool = False  # whether it sets rounded zeros to 0 itself, on their own scales
    residual: float = 0  # at least the Frobenius norm of what it knowingly leaves off the diagonal

    @abstractmethod
    def lower(
        self, builder: Builder, wires: Wires, children: tuple[Tree, ...]
    ) -> Recursive[Lowered]:
        """Writes the stages for each row of `wires`; `yield child.lower(...)` does a child's."""


class Approximable(Step):
    """A step that an approximation of its block may replace, with all that lies below it."""

    block: Block


class Trial(Approximable):
    """A step whose `cost` is only an estimate until `work_out` has done its numerics.

    It needs exact children. If it fails or gains nothing, its tree's `fallback` takes its place.
    """

    highest_cost: float

    @abstractmethod
    def work_out(self, children: tuple[Tree, ...]) -> None:
        """Does the numerics before `lower`, and sets the true cost: infinite, if they fail."""


class Leaf(Approximable):
    """A step that finishes its block."""

    @abstractmethod
    def write(self, builder: Builder, wires: Wires) -> Lowered: ...

    def lower(
        self, builder: Builder, wires: Wires, children: tuple[Tree, ...]
    ) -> Recursive[Lowered]:
        yield from ()
        return self.write(builder, wires)


class Option(NamedTuple):
    """A rule's offer: a step, the blocks that it leaves, and how often it runs each."""

    step: Step
    parts: tuple[Block, ...] = ()
    copies: tuple[int, ...] = ()
    decisive: bool = False  # no other rule does better, so none is asked
    preferred: bool = False  # another rule seldom does, so none is asked before the second pass


# The budget is for rules that search. The best offer comes first.
type Rule = Callable[[Block, Budget], Iterable[Option]]


class Rules(NamedTuple):
    """The rules that each pass of the search asks."""

    first: tuple[Rule, ...]
    second: tuple[Rule, ...] = ()
    last: tuple[Rule, ...] = ()  # these offer a `Trial` in place of a leaf


@dataclass(frozen=True, eq=False, repr=False)
class Tree:
    """A step for a block of `size` nodes, and a subtree for each block that it leaves.

    Equal blocks share one subtree, and `copies` says how often each runs.
    """

    size: int
    step: Step
    children: tuple[Tree, ...] = ()
    copies: tuple[int, ...] = ()
    fallback: Tree | None = None  # for a trial, until it is worked out
    height: int = field(init=False)

    def __post_init__(self) -> None:
        below = max((child.height for child in self.children), default=0)
        object.__setattr__(self, "height", below + 1)

    def lower(self, builder: Builder, wires: Wires) -> Recursive[Lowered]:
        return self.step.lower(builder, wires, self.children)

    def subtrees(self, *, down_to: type[Step] | tuple[()] = ()) -> dict[Tree, int]:
        """Each subtree, before its children, with the number of times that it runs."""

        def parts(tree: Tree) -> Iterable[tuple[Tree, int]]:
            hidden = isinstance(tree.step, down_to)
            return () if hidden else zip(tree.children, tree.copies, strict=True)

        found, pending = {self: 1}, [self]
        while pending:
            for child, _ in parts(pending.pop()):
                if child not in found:
                    found[child] = 0
                    pending.append(child)
        ordered = sorted(found, key=lambda tree: (-tree.size, -tree.height))  # parents first
        for tree in ordered:
            for child, copies in parts(tree):
                found[child] += copies * found[tree]
        return {tree: found[tree] for tree in ordered}

    def approximable_subtrees(self) -> dict[Tree, int]:
        """The outermost subtrees that an approximation may replace, and how often each runs."""
        outer = self.subtrees(down_to=Approximable)
        return {tree: runs for tree, runs in outer.items() if isinstance(tree.step, Approximable)}

    def widest_block(self) -> int:
        return max(tree.step.widest_block for tree in self.subtrees())

    def is_exact(self) -> bool:
        return all(tree.step.exact for tree in self.subtrees())

    def total_cost(self) -> float:
        return sum(tree.step.cost * runs for tree, runs in self.subtrees().items())

    def with_approximations(self, steps: Mapping[Tree, Step]) -> Tree:
        """The tree with these steps in place of some of its `approximable_subtrees`."""
        rebuilt: dict[Tree, Tree] = {}
        for tree in reversed(self.subtrees(down_to=Approximable)):
            if isinstance(tree.step, Approximable):
                step = steps.get(tree, tree.step)
                rebuilt[tree] = tree if step is tree.step else Tree(tree.size, step)
            else:
                rebuilt[tree] = replace(tree, children=tuple(rebuilt[own] for own in tree.children))
        return rebuilt[self]

    def worked_out(self, max_block: int) -> Tree:
        """The tree after the numerics of its trials.

        A trial gives way to its fallback if it fails, or is no cheaper than a fallback that fits.
        """
        rebuilt: dict[Tree, Tree] = {}
        for tree in reversed(self.subtrees()):
            own = replace(
                tree, children=tuple(rebuilt[child] for child in tree.children), fallback=None
            )
            if isinstance(tree.step, Trial) and tree.fallback is not None:
                # A trial below it may have failed, and left a block that must not be computed.
                allowed = own.widest_block() <= max_block
                if allowed:
                    tree.step.work_out(own.children)
                fits = tree.fallback.widest_block() <= max_block
                fallback_cost = tree.fallback.total_cost() if fits else math.inf
                if not allowed or own.total_cost() >= fallback_cost:
                    own = tree.fallback
            rebuilt[tree] = own
        return rebuilt[self]
