"""Chooses among the offers of the rules. It knows none of them by name.

The greedy solution of a block takes each rule's first offer. Looking ahead finishes every offer
greedily, keeps the cheapest, and then looks ahead again in each of its parts.

A second pass goes down that solution with the rules that take long to ask, and replaces a subtree
only by a cheaper one. So those rules never use up the first pass's budget, or lead it astray.

A last pass tries to replace each large leaf by a *trial*: a step, such as a cut, whose cost is only
estimated until its numerics are done. Its parts go through all three passes. The leaf stays as the
fallback, so the plan never costs more for it.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from .._structure.budget import MICROSECOND, MILLISECOND, NANOSECOND, SECOND, Budget
from . import cost
from .block import Block
from .recursion import Recursive, evaluate
from .tree import Leaf, Option, Rule, Rules, Tree, Trial

# The budget of the rules for one block, in the nominal time of `Budget`, has two parts. One is this
# time for each node, up to a limit for each pass.
_SEARCH_PER_NODE = 2 * MILLISECOND
_FIRST_PASS_LIMIT, _SECOND_PASS_LIMIT = 250 * MILLISECOND, 50 * MILLISECOND
# The other is this share of the time to solve the block as it is, which is all a search could save.
_SEARCH_SHARE = 0.1
# The budget of a whole pass: a fixed time, and a share of the time to solve the root block. Once it
# is spent, the search stops looking ahead and finishes greedily.
_LOOK_AHEAD, _LOOK_AHEAD_SHARE = 90 * MILLISECOND, 0.03
# The time to make a block and ask the rules about it, before any of them searches.
_OVERHEAD, _OVERHEAD_PER_EDGE = 700 * MICROSECOND, 200 * NANOSECOND
# The cap on the estimated time to solve a block, so that its search takes six seconds at most.
_LONGEST_SOLVING = 60 * SECOND
# How many blocks of one size and edge count may fail to split, in a row, before the second pass
# gives the next ones almost no time.
_PATIENCE = 4
# The share of an earlier candidate's cost that a later one must stay below in the second pass.
# Costs are estimates, so a smaller gain may not be real.
_CLEAR_GAIN = 0.98
# The share of a leaf's cost that a trial must stay below to replace it. A smaller gain would not be
# worth the longer planning, or the newer file format.
_GAIN_OF_TRIAL = 0.88


class _Solution(NamedTuple):
    """A tree for a block: its cost, the offer at its root, and a solution for each part of that."""

    cost: float
    tree: Tree
    option: Option
    parts: tuple[_Solution, ...]


def eigh_time(n: int) -> float:
    """The nominal time of a dense eigendecomposition of n nodes."""
    return min(0.1 * NANOSECOND * n**3, _LONGEST_SOLVING)


def decompose(
    block: Block, rules: Rules, solving_time: Callable[[int], float] = eigh_time
) -> list[Tree]:
    """The tree of each pass that found a new one.

    Searching may take a share of what it can save: the `solving_time` for a block of that size.
    """
    search = _Search(block, rules, solving_time)
    first = evaluate(search.solve(block, look_ahead=True))
    search.begin_second_pass()
    second = evaluate(search.improve(block, first, fresh=True)) if rules.second else first
    last = evaluate(search.add_trials(block, second, nested=False)) if rules.last else second
    return list(dict.fromkeys([first.tree, second.tree, last.tree]))


def _shape(block: Block) -> tuple[int, int]:
    return block.n, len(block.matrix.edges.values)


def _assembled(size: int, option: Option, parts: Sequence[_Solution]) -> _Solution:
    """The solution that takes this offer, given a solution for each of its parts."""
    total = sum(part.cost * copies for part, copies in zip(parts, option.copies, strict=True))
    tree = Tree(size, option.step, tuple(part.tree for part in parts), option.copies)
    return _Solution(option.step.cost + total, tree, option, tuple(parts))


def _with_parts(solution: _Solution, parts: Sequence[_Solution]) -> _Solution:
    """The solution with other parts. If none differs it is the same object, so caches find it."""
    if all(new is old for new, old in zip(parts, solution.parts, strict=True)):
        return solution
    return _assembled(solution.tree.size, solution.option, parts)


class _Search:
    """The state of the three passes. Results are cached, so equal blocks are searched once."""

    def __init__(self, root: Block, rules: Rules, solving_time: Callable[[int], float]) -> None:
        self._root, self._rules, self._solving_time = root, rules, solving_time
        self._offers: dict[bytes, list[list[Option]]] = {}
        self._solutions: dict[tuple[bytes, bool], _Solution] = {}
        self._improved: dict[Tree, _Solution] = {}
        self._with_trials: dict[tuple[Tree, bool], _Solution] = {}
        self._total = Budget(_LOOK_AHEAD + _LOOK_AHEAD_SHARE * solving_time(root.n))
        self._second_pass = False
        # By size and number of edges, how many blocks in a row no rule could split.
        self._unsplit: Counter[tuple[int, int]] = Counter()

    def begin_second_pass(self) -> None:
        self._total.spent, self._second_pass = 0, True

    def solve(self, block: Block, *, look_ahead: bool) -> Recursive[_Solution]:
        """The first pass: the cheapest solution found with the first rules."""
        key = b"" if block is self._root else block.key
        if (key, look_ahead) not in self._solutions:
            if key not in self._offers:
                self._offers[key] = self._ask(self._rules.first, block)
                if self._second_pass:
                    splits = any(options[0].parts for options in self._offers[key])
                    self._unsplit[_shape(block)] = 0 if splits else self._unsplit[_shape(block)] + 1
            best = yield self._choose(block, self._offers[key], look_ahead=look_ahead)
            self._solutions[key, look_ahead] = best
        return self._solutions[key, look_ahead]

    def improve(self, block: Block, solution: _Solution, *, fresh: bool) -> Recursive[_Solution]:
        """The second pass: this solution, or a clearly cheaper one for the block or for its parts.

        A block is `fresh` if no search has covered it yet, as with a component or a factor. What
        other blocks have overspent is then not held against it.
        """
        if solution.tree in self._improved or solution.cost <= cost.fourier_floor(block.n):
            return self._improved.get(solution.tree, solution)
        if fresh:
            self._total.spent = min(self._total.spent, self._total.limit)
        candidates = [solution, *(yield self._alternatives(block, solution.option))]
        # The parts of an ordinary split seldom hold a symmetry that the whole has not shown.
        unsearched = solution.option.decisive or solution.option.preferred
        has_far_cheaper = any(2 * alternative.cost < solution.cost for alternative in candidates)
        if unsearched or not (has_far_cheaper or self._total.exhausted):
            within = yield self._with_improved_parts(solution, fresh=fresh and unsearched)
            # Its parts have each shown a clear gain already.
            candidates = [within] if len(candidates) == 1 else [*candidates, within]
        least = min(candidate.cost for candidate in candidates)
        best = next(own for own in candidates if _CLEAR_GAIN * own.cost <= least)
        self._improved[solution.tree] = best
        return best

    def add_trials(
        self, block: Block, solution: _Solution, *, nested: bool
    ) -> Recursive[_Solution]:
        """The last pass: the solution, with a trial in place of each leaf where that may gain.

        `nested` says that the block is itself a part of a trial.
        """
        if (solution.tree, nested) not in self._with_trials:
            parts = []
            for part, own in zip(solution.option.parts, solution.parts, strict=True):
                parts.append((yield self.add_trials(part, own, nested=nested)))
            best = _with_parts(solution, parts)
            if (
                isinstance(solution.tree.step, Leaf)
                and solution.cost > cost.join_range(block.n, 1)[0]
            ):
                for option, *_ in self._ask(self._rules.last, block):
                    best = yield self._trial(option, best, nested=nested)
            self._with_trials[solution.tree, nested] = best
        return self._with_trials[solution.tree, nested]

    def _trial(self, option: Option, leaf: _Solution, *, nested: bool) -> Recursive[_Solution]:
        """Plans the parts of an offered trial. Returns that solution if it gains, or else `leaf`.

        A trial has an estimated cost and a highest one. An outermost trial must gain clearly even
        at the highest: if it were undone later, the numerics of all the trials within it would be
        wasted. A `nested` one need only have an estimate below the leaf's cost.
        """
        assert isinstance(option.step, Trial)
        size, parts = leaf.tree.size, []
        risk = option.step.highest_cost - option.step.cost
        allowed = leaf.cost if nested else _GAIN_OF_TRIAL * leaf.cost - risk
        if option.step.cost >= allowed:
            return leaf
        for part in option.parts:
            first = yield self.solve(part, look_ahead=True)
            parts.append((yield self.improve(part, first, fresh=False)))
        if _assembled(size, option, parts).cost >= allowed:
            return leaf
        for i, part in enumerate(option.parts):
            parts[i] = yield self.add_trials(part, parts[i], nested=True)
        trial = _assembled(size, option, parts)
        return trial._replace(tree=replace(trial.tree, fallback=leaf.tree))

    def _alternatives(self, block: Block, option: Option) -> Recursive[list[_Solution]]:
        """Solutions that start with another step than `option`, the first pass's choice.

        They come from the second rules, and from the first rules that a preferred offer kept from
        being asked.
        """
        alternatives = []
        for options in [] if option.decisive else self._ask(self._rules.second, block):
            alternative = yield self._choose(block, [options], look_ahead=True)
            alternatives.append((yield self._with_improved_parts(alternative, fresh=False)))
        if option.preferred:
            others = self._ask(self._rules.first, block, skip_preferred=True)
            alternatives.append((yield self._choose(block, others, look_ahead=False)))
        return alternatives

    def _with_improved_parts(self, solution: _Solution, *, fresh: bool) -> Recursive[_Solution]:
        parts = []
        for part, own in zip(solution.option.parts, solution.parts, strict=True):
            parts.append((yield self.improve(part, own, fresh=fresh)))
        return _with_parts(solution, parts)

    def _choose(
        self, block: Block, offers: list[list[Option]], *, look_ahead: bool
    ) -> Recursive[_Solution]:
        """The cheapest solution among the offers, which come in one list for each rule.

        Each rule's first offer is finished greedily. With `look_ahead`, and while the budget lasts,
        so are the others, and the winner's parts are then solved again with look-ahead.
        """
        firsts = [options[0] for options in offers]
        others = [option for options in offers for option in options[1:]] if look_ahead else []
        tried: list[_Solution] = []
        for option in firsts + others:
            if len(tried) < len(firsts) or not self._total.exhausted:
                tried.append((yield self._finish(block, option, look_ahead=False)))
        best = min(tried, key=lambda solution: solution.cost)
        if look_ahead and not self._total.exhausted:
            best = yield self._finish(block, best.option, look_ahead=True)
        return best

    def _finish(self, block: Block, option: Option, *, look_ahead: bool) -> Recursive[_Solution]:
        """Takes the offer, and solves each of the blocks that it leaves."""
        parts = []
        for part in option.parts:
            parts.append((yield self.solve(part, look_ahead=look_ahead)))
        return _assembled(block.n, option, parts)

    def _budget(self, block: Block) -> Budget:
        """The time for which the rules may search this block."""
        share, for_nodes = _SEARCH_SHARE * self._solving_time(block.n), _SEARCH_PER_NODE * block.n
        if not self._second_pass:
            return Budget(min(for_nodes, _FIRST_PASS_LIMIT) + share)
        # A rotation leaves hundreds of blocks that look alike. Once a few have shown nothing, or
        # time is up, a block is searched only if that costs little beside its eigenvectors.
        if self._unsplit[_shape(block)] >= _PATIENCE or self._total.spent > 2 * self._total.limit:
            return Budget(share - _OVERHEAD)
        for_edges = _OVERHEAD_PER_EDGE * len(block.matrix.edges.values)
        return Budget(min(for_nodes, _SECOND_PASS_LIMIT) + for_edges + share)

    def _ask(
        self, rules: Sequence[Rule], block: Block, *, skip_preferred: bool = False
    ) -> list[list[Option]]:
        """The offers of each rule that has any. A decisive or preferred rule displaces the rest."""
        budget, offers = self._budget(block), []
        for rule in rules:
            options = list(rule(block, budget))
            if not options or (skip_preferred and options[0].preferred):
                continue
            if options[0].decisive or options[0].preferred:
                offers = [options]
                break
            offers.append(options)
        if block.n > 2 and budget.limit > 0:
            overhead = _OVERHEAD + _OVERHEAD_PER_EDGE * len(block.matrix.edges.values)
            self._total.spent += budget.spent + overhead
        return offers
