"""Left Haar units: the paper's split of a symmetric graph into G⁺ and G⁻.

If the signed involution P commutes with M, then M keeps the vectors with Px = x apart from those
with Px = −x. A pair (i, φi) gives (x_i ± s_i x_φi)/√2 to each side, and a fixed node goes to the
side of its sign.
"""

from collections.abc import Iterator

import numpy as np

from ..._program.builder import Builder, Wires, equal_magnitudes
from ..._structure.budget import Budget
from ..._structure.involution import Involution, verified
from ..._structure.search import varied_involutions
from .. import cost
from ..block import Block
from ..recursion import Recursive
from ..tree import Lowered, Option, Step, Tree

# The most involutions that are offered for one block. The search may finish each to compare them.
_MOST_OFFERS = 4


class HaarSplit(Step):
    def __init__(self, block: Block, involution: Involution) -> None:
        image, signs = involution
        nodes = np.arange(block.n)
        self._x = nodes[nodes < image]
        self._y, self._signs = image[self._x], signs[self._x]
        self._fixed = {side: nodes[(nodes == image) & (signs == side)] for side in (1, -1)}
        pairs = len(self._x)
        unequal = np.count_nonzero(~equal_magnitudes(block.scales[self._x], block.scales[self._y]))
        kind = "symmetry" if (signs == 1).all() else "signed symmetry"
        self.label = f"{kind}, {pairs} Haar unit{'s' * (pairs > 1)}"
        self.cost = cost.haar_units(pairs) + cost.arithmetic(0, int(unequal))
        self.larger_part = pairs + max(map(len, self._fixed.values()))

    def part(self, block: Block, side: int) -> Block:
        fixed, pairs = self._fixed[side], len(self._x)
        targets, weights = np.full(block.n, -1), np.ones(block.n)
        targets[self._x] = targets[self._y] = np.arange(pairs)
        targets[fixed] = pairs + np.arange(len(fixed))
        weights[self._x] = np.sqrt(0.5)
        weights[self._y] = np.sqrt(0.5) * side * self._signs
        return block.project(targets, weights)

    def lower(
        self, builder: Builder, wires: Wires, children: tuple[Tree, ...]
    ) -> Recursive[Lowered]:
        halves = builder.haar(wires[:, self._x], wires[:, self._y] * self._signs)
        results = []
        for child, half, fixed in zip(children, halves, self._fixed.values(), strict=True):
            results.append((yield child.lower(builder, Wires.join([half, wires[:, fixed]]))))
        outputs, frequencies = zip(*results, strict=True)
        return Wires.join(outputs), np.concatenate(frequencies)


def offer(block: Block, budget: Budget) -> Iterator[Option]:
    if budget.exhausted or not block.matrix.has_equal_nodes:
        return
    # The reversal wins among equals, because the executor does its Haar units while it transposes.
    guesses = (*block.hints, np.arange(block.n)[::-1])
    hinted = [verified(block.matrix, guess, signed=True) for guess in guesses]
    found = [known for known in hinted if known] + varied_involutions(block.matrix, budget)

    # Involutions that agree in these numbers are nearly always conjugate. Among even splits, more
    # pairs come first, because fixed nodes leave weights of √2 that spoil later structure.
    distinct: dict[tuple[float, ...], HaarSplit] = {}
    for involution in found:
        step = HaarSplit(block, involution)
        to_partner = block.matrix.weights(np.arange(block.n), involution.image)
        joined_pairs = int(np.count_nonzero(to_partner))
        distinct.setdefault((step.larger_part, -involution.pairs, step.cost, -joined_pairs), step)
    for signature in sorted(distinct)[:_MOST_OFFERS]:
        step = distinct[signature]
        yield Option(step, (step.part(block, 1), step.part(block, -1)), (1, 1))
