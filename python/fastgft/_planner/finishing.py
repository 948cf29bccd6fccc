"""From the trees that a search has found to one checked `Plan`."""

from dataclasses import replace

from .._plan import Plan, assemble
from .._program.description import Deferred, Description
from .._program.encoding import loaded
from .._program.model import Program
from .._structure.tolerance import ROUNDING_TOL
from .._support.progress import report
from .accuracy import diagonalization_error
from .lowering import cheapest, outline
from .problem import Problem
from .tree import Tree
from .verification import verify

MAX_BLOCK = 8192  # the default limit on a dense block


def finished(
    trees: list[Tree],
    problem: Problem,
    kept: int,
    tol: float,
    max_block: int,
    max_error: float | None,
) -> Plan:
    report("finding the eigenvectors" if kept == len(problem.diagonal) else "assembling the plan")
    # A trial that fails leaves its dense block, so the limit is checked again.
    trees = [tree.worked_out(max_block) for tree in _fitting(trees, problem, max_block, max_error)]
    tree, program = cheapest(_fitting(trees, problem, max_block, max_error), problem)
    return _checked_plan(tree, replace(program, kept=kept), problem, tol)


def _checked_plan(tree: Tree, program: Program, problem: Problem, tol: float) -> Plan:
    """Verifies the program, and makes it a `Plan` with its description."""
    parts = problem.diagonal, problem.off_diagonal
    steps = [subtree.step for subtree in tree.subtrees()]
    verify(program, *parts, problem.overlap, tol=tol, residual=max(step.residual for step in steps))
    overlap = problem.overlap and problem.overlap.links
    program, executor = loaded(replace(program, mass_roots=problem.mass_roots, overlap=overlap))
    error = Deferred(lambda: diagonalization_error(program, executor, *parts))
    text = outline(tree)
    if tol > ROUNDING_TOL:
        text += f"\nexact only up to tol={tol:g}, within which weights count as equal"
    description = Description(text, problem.kind, problem.names, tree.is_exact(), error)
    return assemble(program, description, executor)


def _fitting(
    trees: list[Tree], problem: Problem, max_block: int, max_error: float | None
) -> list[Tree]:
    """The trees whose dense blocks are all within `max_block`. Raises if there is none."""
    widths = [tree.widest_block() for tree in trees]
    require_block(min(widths), problem, max_block, max_error)
    return [tree for tree, width in zip(trees, widths, strict=True) if width <= max_block]


def require_block(width: int, problem: Problem, max_block: int, max_error: float | None) -> None:
    if width <= max_block:
        return
    remedy = "layers=10, say," if max_error is None else "a larger max_error"
    raise ValueError(
        f"{'a mass matrix that is not diagonal' if problem.overlap else 'the exact transform'} "
        f"needs a dense {width}×{width} block, above the limit max_block={max_block}; pass "
        "lowest=200, say, for the lowest frequencies alone, or "
        + ("the sums of its rows" if problem.overlap else f"{remedy} for an approximate transform")
        + ", or raise max_block. To filter signals, plan_filter needs no such block"
    )
