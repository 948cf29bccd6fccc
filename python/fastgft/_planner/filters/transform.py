"""The exact transform of a filter's matrix, which is planned at most once for all methods."""

from functools import cached_property

from ..._plan import Plan
from ..._structure.matrix import Matrix
from ..._structure.tolerance import ROUNDING_TOL
from ..._support.progress import report
from .. import cost
from ..block import Block
from ..finishing import MAX_BLOCK, finished
from ..masses import MassAccuracyError
from ..problem import Problem
from ..refinement import ensure_accuracy
from ..rules import EXACT_RULES, NO_STRUCTURE
from ..rules.scales import with_scales
from ..search import decompose
from ..tree import Rules, Tree, Trial
from ..verification import FailedCheckError
from .limits import UnfitError


class TransformPlanner:
    """Its costs are in the multiplications of `cost`. It raises UnfitError if it cannot plan."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._n = problem, len(problem.diagonal)
        self._tol = 0 if problem.overlap else ROUNDING_TOL
        self._plan: Plan | None = None

    def estimate_search_cost(self) -> float:
        if self._problem.overlap or "_trees" in vars(self):
            return 0
        # Twice the usual cost, since a search that finds nothing takes longer.
        return 2 * cost.structure_search(self._n, self._problem.off_diagonal.nnz)

    def find_best_tree(self) -> Tree:
        tree = min(
            self._trees, key=lambda tree: (tree.widest_block() > MAX_BLOCK, tree.total_cost())
        )
        if tree.widest_block() > MAX_BLOCK:
            size = min(tree.widest_block() for tree in self._trees)
            raise UnfitError(f"it needs a dense {size:,}×{size:,} block")
        return tree

    def estimate_planning_cost(self) -> float:
        """Without the search, which this runs."""
        if self._plan is not None:
            return 0
        tree = self.find_best_tree()
        return cost.lowering(tree.size) + sum(
            cost.joining(subtree.size)
            if isinstance(subtree.step, Trial)
            else cost.eigenvectors(subtree.step.widest_block)
            for subtree in tree.subtrees()
        )

    def plan_with_structure(self) -> Plan:
        self._plan = self._plan or self._finish(self._trees, self._tol)
        return self._plan

    def plan_without_search(self) -> Plan:
        return self._plan or self._finish(self._decompose(NO_STRUCTURE, 0), 0)

    @cached_property
    def _trees(self) -> list[Tree]:
        report("searching for structure")
        return self._decompose(NO_STRUCTURE if self._problem.overlap else EXACT_RULES, self._tol)

    def _decompose(self, rules: Rules, tol: float) -> list[Tree]:
        root = self._make_root(tol)
        return decompose(root, with_scales(rules, root, self._problem, tol))

    def _make_root(self, tol: float) -> Block:
        problem = self._problem
        matrix = Matrix.from_parts(problem.diagonal, problem.off_diagonal, tol)
        return Block.whole(matrix, (), problem.overlap)

    def _finish(self, trees: list[Tree], tol: float) -> Plan:
        try:
            plan = finished(trees, self._problem, self._n, tol, MAX_BLOCK, None)
            return ensure_accuracy(plan, self._problem, self._make_root(0), MAX_BLOCK, exact=True)
        except (FailedCheckError, MassAccuracyError) as failure:
            raise UnfitError(str(failure)) from failure
        except ValueError as failure:  # a cut has failed
            raise UnfitError("it needs a dense block that is too large") from failure
