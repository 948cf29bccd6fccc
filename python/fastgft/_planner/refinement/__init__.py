"""Replaces a plan that is inaccurate at some node by one with refined eigenvectors."""

from collections.abc import Callable, Iterator
from functools import partial

from ..._plan import Plan
from ..._program.builder import Builder, Wires
from ..._support.progress import report
from ..block import Block
from ..finishing import finished
from ..interruption import interruptible
from ..lapack import eigh
from ..lowest.spectra import Eigenvectors, is_best_dense
from ..masses import (
    MAX_NODE_ERROR,
    ErrorMeter,
    MassAccuracyError,
    Transform,
    check_mass_accuracy,
    has_heavy_rows,
)
from ..problem import Problem
from ..tree import Lowered, Tree
from ..verification import FailedCheckError
from .inverse_iteration import refine_lowest
from .newton import Eigenpairs, refine_eigenpairs

# The size up to which a dense block is refined for heavy rows, if the masses do not require it.
_MAX_OPTIONAL_BLOCK = 2048
# Beside heavy rows, lowest= must match the sparse solvers also where LAPACK solves its blocks.
_MAX_LOWEST_ERROR = 1e-11
# The sparse refinement of k vectors iterates on 2k and this many more, which speeds convergence.
_GUARD_VECTORS = 8


class _RefinedEigenvectors(Eigenvectors):
    """The root of a tree. Its tiny entries and frequencies are accurate, and not rounded to 0."""

    rounds_zeros = True

    def write(self, builder: Builder, wires: Wires) -> Lowered:
        builder.blocks(wires.slots, self._vectors[None])
        return wires[:, : len(self._vectors)], self._frequencies


def ensure_accuracy(
    plan: Plan, problem: Problem, root: Block, max_block: int, *, exact: bool
) -> Plan:
    """Returns `plan` if it is accurate at each node, or else a refined one.

    It raises MassAccuracyError if the masses make both inaccurate. If heavy rows alone do, `plan`
    keeps the accuracy of a dense solver.
    """
    failure = None
    try:
        check_mass_accuracy(plan._program, problem, exact=exact)
    except MassAccuracyError as error:
        failure = error
    strict = exact and has_heavy_rows(problem)
    if failure is None and not strict:
        return plan
    meter, count = ErrorMeter(problem, strict=strict), plan._program.kept

    def is_accurate(candidate: Plan, meter: ErrorMeter, tolerance: float) -> bool:
        errors = meter.measure_node_errors(Transform.from_program(candidate._program))
        return bool(errors.max() <= tolerance)

    if failure is None:
        if is_accurate(plan, meter, MAX_NODE_ERROR if count == root.n else _MAX_LOWEST_ERROR):
            return plan
        max_size = min(max_block, _MAX_OPTIONAL_BLOCK)
    else:
        max_size = max_block
    report("refining the eigenvectors")
    for candidate in _generate_plans(meter, root, count, max_block, max_size):
        if is_accurate(
            candidate, meter if failure is None else ErrorMeter(problem), MAX_NODE_ERROR
        ):
            return candidate
    if failure is not None:
        raise failure
    return plan


def _generate_plans(
    meter: ErrorMeter, root: Block, count: int, max_block: int, max_size: int
) -> Iterator[Plan]:
    """Yields refined plans for `count` frequencies: by sparse solves, then from a dense block."""
    problem, n = meter.problem, root.n
    guarded_count = 2 * count + _GUARD_VECTORS

    def refine_dense() -> Eigenpairs | None:
        return refine_eigenpairs(eigh(root.matrix, root.overlap)[1], count, meter)

    methods: list[Callable[[], Eigenpairs | None]] = []
    is_dense = 2 * guarded_count > n or is_best_dense(root, count, max_block)
    if not is_dense:
        methods.append(partial(refine_lowest, count, guarded_count, meter))
    if n <= max_size:
        methods.append(refine_dense)
    for method in methods:
        try:
            if pairs := interruptible(method, n):
                vectors = pairs.vectors.T.copy()
                leaf = _RefinedEigenvectors(root, pairs.frequencies, vectors, ", refined")
                yield finished([Tree(n, leaf)], problem, count, 0, max_block, None)
        except FailedCheckError:
            continue
