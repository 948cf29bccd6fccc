"""Replaces the leaves and cuts of an exact tree by layers of Givens rotations."""

import math
from collections.abc import Callable
from functools import cache

from .._plan import Plan
from .._structure.tolerance import ROUNDING_TOL
from . import cost
from .rules.jacobi import Jacobi, Rotations
from .tree import Approximable, Step, Tree

# The most that layers may cost, as a multiple of the exact block, where `max_block` forbids that.
_OVERSPENDING = 16
# The size of block up to which, and the number of layers below which, `_is_hopeless` never gives
# up. A small block is quick to try in full, and a few layers show no trend.
_SMALL_BLOCK, _FEW_LAYERS = 256, 16
# The factor on the remaining doublings of the layers when `_is_hopeless` extrapolates the residual.
# It is above 1 because the residual tends to fall ever faster.
_OPTIMISM = 1.5


class Approximator:
    """Approximates trees. It caches each block's layers, as a graph's trees share most blocks."""

    def __init__(self, max_block: int) -> None:
        self._max_block, self._jacobi_of = max_block, cache(Jacobi)

    def with_layers(self, tree: Tree, layers: int, *, force: bool = False) -> Tree:
        """The tree with that many layers in place of each approximable subtree.

        Unless `force` is set, a subtree stays exact if it fits and costs no more than full layers.
        """
        steps: dict[Tree, Step] = {
            subtree: self._rotations(subtree, layers)
            for subtree in tree.approximable_subtrees()
            if force
            or self._is_forbidden(subtree)
            or subtree.total_cost() > cost.rotations(layers * (subtree.size // 2))
        }
        return tree.with_approximations(steps)

    def within(
        self, trees: list[Tree], max_error: float, norm: float, finish: Callable[[list[Tree]], Plan]
    ) -> Plan:
        """The plan of the fewest layers whose error is at most `max_error`, or else the exact one.

        The measured error also holds a loose `tol` and the noise of the probes. If those make it
        miss, the residual has to shrink by as much.
        """
        allowance = max_error * norm * (1 + ROUNDING_TOL)
        while True:  # the residual falls in each pass, and the layers are limited
            candidates = [self._fewest_layers(tree, allowance) for tree in trees]
            plan, residual = finish(candidates), max(map(_residual, candidates))
            if plan.error <= max_error or residual == 0:
                return plan
            allowance = residual * min(max_error / plan.error, 1 - ROUNDING_TOL)

    def _fewest_layers(self, tree: Tree, allowance: float) -> Tree:
        """The tree with the fewest layers that leave a residual within `allowance`, if any do."""
        limits = {subtree: self._most_layers(subtree) for subtree in tree.approximable_subtrees()}
        if allowance == 0 or not limits:
            return tree
        # If this subtree is better off exact, so are all the others.
        last, most_layers = max(limits.items(), key=lambda item: item[1])
        for layers in range(most_layers + 1):
            candidate = self.with_layers(tree, layers)
            if _residual(candidate) <= allowance:
                return candidate
            if self._is_hopeless(last, layers, most_layers, allowance):
                break
        return tree

    def _is_hopeless(self, subtree: Tree, layers: int, most_layers: int, allowance: float) -> bool:
        """Whether even `most_layers` are unlikely to bring the residual within `allowance`.

        Each doubling of the layers shrinks the residual by about the same factor. Without this
        extrapolation, a large block would take minutes to end up exact.
        """
        if subtree.size <= _SMALL_BLOCK or layers < _FEW_LAYERS:
            return False
        now, before = (self._rotations(subtree, own).residual for own in (layers, layers // 2))
        doublings = _OPTIMISM * math.log2(most_layers / layers)
        return now > allowance and now * (now / before) ** doublings > allowance

    def _rotations(self, subtree: Tree, layers: int) -> Rotations:
        assert isinstance(subtree.step, Approximable)
        return self._jacobi_of(subtree.step.block).truncated(layers)

    def _is_forbidden(self, subtree: Tree) -> bool:
        return subtree.widest_block() > self._max_block

    def _most_layers(self, subtree: Tree) -> int:
        """The number of layers beyond which the exact subtree is the better choice."""
        worth = subtree.total_cost() * (_OVERSPENDING if self._is_forbidden(subtree) else 1)
        return int(worth / cost.rotations(max(1, subtree.size // 2)))


def _residual(tree: Tree) -> float:
    """The Frobenius norm of what the tree leaves off the diagonal."""
    return math.hypot(
        *(own.step.residual * runs**0.5 for own, runs in tree.approximable_subtrees().items())
    )
