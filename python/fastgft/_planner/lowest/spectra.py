"""What is known of the lowest frequencies of a block, and the tree that computes just those."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..._program.builder import Builder, Wires
from ..._support.types import Floats
from .. import cost
from ..block import Block
from ..interruption import interruptible
from ..lapack import eigh
from ..recursion import Recursive
from ..rules.trigonometric import Trigonometric
from ..tree import Leaf, Lowered, Step, Tree
from .choice import generate_solvers
from .solver import Progress, Solver

# Where LAPACK is faster than a sparse solver: up to this many nodes and so many more for each
# eigenvector, or beyond this share of non-zero entries.
_SMALL_BLOCK, _NODES_PER_VECTOR, _MANY_ENTRIES = 200, 5, 1 / 20
# Where the sparse solvers have no room, whatever `max_block` is: up to this many nodes, and beyond
# this share of the eigenvectors.
_TINY_BLOCK, _NEARLY_ALL = 96, 0.9
_SOLVER_ERRORS = (ArithmeticError, np.linalg.LinAlgError)


class Spectrum(ABC):
    frequencies: Floats  # ascending. Lower ones may be missing until `settle` says otherwise.

    def settle(self, limit: float) -> bool:
        """True if no frequency below the limit was missing. Otherwise it has found more."""
        return True

    @abstractmethod
    def keeping(self, count: int) -> Tree:
        """A tree whose outputs include that many of the lowest, at least one."""


class Eigenvectors(Leaf):
    def __init__(self, block: Block, frequencies: Floats, vectors: Floats, remark: str) -> None:
        self.block, self._frequencies, self._vectors = block, frequencies, vectors
        self.label = f"dense {len(vectors)}×{block.n} block{remark}"
        self.cost = cost.dense(block.n, len(vectors))

    def write(self, builder: Builder, wires: Wires) -> Lowered:
        return builder.dense(wires, self._vectors), self._frequencies


class Unneeded(Step):
    label, cost = "not needed", 0

    def lower(
        self, builder: Builder, wires: Wires, children: tuple[Tree, ...]
    ) -> Recursive[Lowered]:
        yield from ()
        return wires[:, :0], np.zeros(0)


class Pruned(Step):
    """Another step, without its higher outputs."""

    def __init__(self, whole: Step, count: int) -> None:
        self._whole, self._count = whole, count
        self.label, self.cost, self.widest_block = whole.label, whole.cost, whole.widest_block

    def lower(
        self, builder: Builder, wires: Wires, children: tuple[Tree, ...]
    ) -> Recursive[Lowered]:
        outputs, frequencies = yield self._whole.lower(builder, wires, children)
        lowest = np.argsort(frequencies, kind="stable")[: self._count]
        return outputs[:, lowest], frequencies[lowest]


class KnownSpectrum(Spectrum):
    """The spectrum of a DCT or DST, which has a closed form."""

    def __init__(self, tree: Tree, step: Trigonometric) -> None:
        self._tree = tree
        self.frequencies = np.sort(step.frequencies)

    def keeping(self, count: int) -> Tree:
        return replace(self._tree, step=Pruned(self._tree.step, count))


class SolvedSpectrum(Spectrum):
    """The spectrum of a block that needs LAPACK or a sparse solver.

    It starts with `share` frequencies, and is never asked to keep more than `most`. `on_progress`
    is told the share of that first work which is done.
    """

    def __init__(
        self,
        block: Block,
        share: int,
        most: int,
        max_block: int,
        on_progress: Callable[[float], None],
    ) -> None:
        self._block, self._most, self._max_block = block, most, max_block
        self._progress, self._unit = Progress(on_progress), 1.0
        self._solver: Solver | None = None
        self._solvers = generate_solvers(block, self._progress)
        self._vectors: Floats | None = None  # in rows, once no solver holds them
        self._guarded(partial(self._find, share))

    def settle(self, limit: float) -> bool:
        if self._solver is None or len(self.frequencies) >= self._most:
            return True
        return self._guarded(partial(self._find_missing, limit))

    def keeping(self, count: int) -> Tree:
        remark = "" if self._solver is None else self._solver.remark
        if self._vectors is None:
            assert self._solver is not None
            vectors = self._solver.vectors(count)
        else:
            vectors = self._vectors[:count].copy()
        leaf = Eigenvectors(self._block, self.frequencies[:count], vectors, remark)
        return Tree(self._block.n, leaf)

    def _find_missing(self, limit: float) -> bool:
        """Returns True if none is missing below `limit`. Otherwise it solves again."""
        assert self._solver is not None
        known_count = len(self.frequencies)
        try:
            count = self._solver.count_below(limit / self._unit)
            if count <= known_count:
                return True
        except _SOLVER_ERRORS as error:
            self._select_fallback(error)
            count = known_count
        self._find(min(count, self._most))
        return False

    def _select_fallback(self, error: Exception) -> None:
        """Raises `error` if no solver is left."""
        if (fallback := next(self._solvers, None)) is None:
            raise error
        self._solver, self._unit = fallback

    def _find(self, count: int) -> None:
        if is_best_dense(self._block, count, self._max_block):
            frequencies, vectors = eigh(self._block.matrix, self._block.overlap)
            self.frequencies = frequencies[: self._most]
            self._solver, self._vectors = None, vectors.T[: self._most].copy()
            return
        if self._solver is None:
            self._solver, self._unit = next(self._solvers)
        while True:  # each pass consumes one of at most four solvers
            try:
                self._solver.extend(count)
                break
            except _SOLVER_ERRORS as error:
                self._select_fallback(error)
        self.frequencies = self._solver.values * self._unit

    def _guarded[Result](self, work: Callable[[], Result]) -> Result:
        try:
            with np.errstate(over="raise"):  # a larger unit then avoids the overflow
                return interruptible(work, self._block.n)
        except _SOLVER_ERRORS as error:
            raise RuntimeError(
                f"the eigensolver failed on a block of {self._block.n:,} nodes, as {error}. Please "
                "report it, with the graph; if the whole plan fits, leave out lowest= and truncate"
            ) from error


def is_best_dense(block: Block, count: int, max_block: int) -> bool:
    """Whether to use LAPACK instead of a sparse solver. Refuses a block that neither can take."""
    n = block.n
    if n <= _TINY_BLOCK:
        return True
    if n > max_block and count > _NEARLY_ALL * n:
        raise ValueError(
            f"{count:,} eigenvectors of a block of {n:,} nodes take the whole dense {n}×{n} block, "
            f"above the limit max_block={max_block}; pass a smaller lowest=, or raise "
            "max_block"
        )
    is_full = len(block.matrix.edges.values) > _MANY_ENTRIES * n * n
    return n <= max_block and (n <= _SMALL_BLOCK + _NODES_PER_VECTOR * count or is_full)
