"""The search for involutions: pair two nodes, refine, and backtrack on a contradiction."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from .._support.types import Ints
from .budget import MILLISECOND, Budget
from .involution import Involution, verified
from .matrix import Matrix
from .refinement import Colours, Refiner, simplest_image

# A *first move* pairs the first node with a partner. A sample of involutions stops after this many
# first moves have given some.
_MOST_FIRST_MOVES = 6
# The most involutions that it takes from each of those.
_MOST_PER_FIRST_MOVE = 3


def every_involution(matrix: Matrix) -> Iterator[Involution]:
    """Each unsigned involution but the identity, once."""
    refiner = Refiner(matrix, Budget(), signed=True)
    guessed = set()
    for colours, complete in _descend(refiner, refiner.initial()):
        # Guessing early gives a first answer long before the descent reaches the bottom.
        found = verified(matrix, simplest_image(*colours.T), signed=False)
        if found is not None and found.image.tobytes() not in guessed:
            if not complete:
                guessed.add(found.image.tobytes())
            yield found


def varied_involutions(matrix: Matrix, budget: Budget) -> list[Involution]:
    """A few signed involutions of a connected matrix, chosen to be unlike each other."""
    found = _sample(matrix, Refiner(matrix, budget), budget)
    if not found and budget.exhausted and matrix.has_both_signs:
        budget.extend()
        found = _sample(matrix, Refiner(matrix, budget, signed=True), budget)
    return found


def _sample(matrix: Matrix, refiner: Refiner, budget: Budget) -> list[Involution]:
    root = refiner.initial()
    choice = _next_choice(root)
    if choice is None:
        return []
    u, partners = choice
    varied, others = _order_partners(refiner, root, u, partners)
    found: list[Involution] = []
    successes = 0
    for position, v in enumerate([*varied, *others]):
        if (
            budget.exhausted
            or successes == _MOST_FIRST_MOVES
            or (found and position >= len(varied))
        ):
            break
        colours = refiner.paired(root, u, v)
        if colours is None:
            continue
        new = list(islice(_complete(matrix, refiner, colours, budget), _MOST_PER_FIRST_MOVE))
        if new and not found:  # what follows is only a choice, and gets less time
            budget.limit = min(budget.limit, 6 * budget.spent + 10 * MILLISECOND)
        found += new
        successes += bool(new)
    return found


def _complete(
    matrix: Matrix, refiner: Refiner, start: Colours, budget: Budget
) -> Iterator[Involution]:
    for colours, complete in _descend(refiner, start):
        # With no budget left to go on, leave the undecided nodes where they are.
        if complete or budget.spent > 0.9 * budget.limit:
            budget.charge_verification(len(matrix.edges.values))
            found = verified(matrix, simplest_image(*colours.T), signed=True)
            if found is not None:
                yield found
        if budget.exhausted:
            return


def _order_partners(
    refiner: Refiner, root: Colours, u: int, partners: Ints
) -> tuple[list[int], list[int]]:
    """One partner of each kind that u can tell apart, and then the rest.

    Partners of one kind mostly lead to conjugate involutions, which split the graph alike. The
    nearest and the farthest come first: they give a mirror between neighbours, and a 180° rotation.
    """
    around = refiner.paired(root, u, u) if len(partners) > 2 else None
    if around is None:
        return partners.tolist(), []
    partners = partners[partners != u]
    firsts = partners[np.unique(around[partners, 0], return_index=True)[1]]
    by_distance = firsts[np.argsort(refiner.distances(u)[firsts], kind="stable")].tolist()
    varied = list(dict.fromkeys([by_distance[0], by_distance[-1], *by_distance, u]))
    return varied, np.setdiff1d(partners, firsts).tolist()


def _descend(refiner: Refiner, start: Colours) -> Iterator[tuple[Colours, bool]]:
    """Depth first through the consistent colourings, each with whether it decides every node."""

    def children(colours: Colours, u: int, partners: Ints) -> Iterator[Colours]:
        for v in partners:
            child = refiner.paired(colours, u, int(v))
            if child is not None:
                yield child

    stack = [iter([start])]
    while stack:
        colours = next(stack[-1], None)
        if colours is None:
            stack.pop()
            continue
        choice = _next_choice(colours)
        yield colours, choice is None
        if choice is not None:
            stack.append(children(colours, *choice))


def _next_choice(colours: Colours) -> tuple[int, Ints] | None:
    """A node of the smallest undecided colour and its possible partners, with itself last."""
    _, firsts, sizes = np.unique(colours[:, 0], return_index=True, return_counts=True)
    if len(sizes) == len(colours):
        return None
    u = int(firsts[np.where(sizes > 1, sizes, len(colours) + 1).argmin()])
    partners = np.flatnonzero(colours[:, 1] == colours[u, 0])
    return u, partners[np.argsort(partners == u, kind="stable")]
