"""Cartesian products: the transform of A ⊗ I + I ⊗ B is that of A down the columns of the layout
and that of B along its rows, and the frequencies add.
"""

import copy
from collections.abc import Iterator

import numpy as np

from ..._program.builder import Builder, Wires, equal_magnitudes
from ..._structure.budget import Budget
from ..._structure.factoring import Factoring, cartesian_factors
from ..._support.types import Floats
from .. import cost
from ..block import Block
from ..recursion import Recursive
from ..tree import Lowered, Option, Step, Tree

# The numbers of nodes from which a product is a preferred and a decisive `Option`. Symmetries of
# the whole can do better than the factors one by one, and below the first size often do.
_PREFERRED_SIZE, _DECISIVE_SIZE = 33, 257


class Product(Step):
    def __init__(self, block: Block, factoring: Factoring) -> None:
        self._layout, self._shift = factoring.layout, factoring.shift
        self.label = "Cartesian product, {}×{}".format(*self._layout.shape)
        unequal = np.count_nonzero(~equal_magnitudes(block.scales, block.scales[:1]))
        self.cost = cost.arithmetic(0, int(unequal))

    def lower(
        self, builder: Builder, wires: Wires, children: tuple[Tree, ...]
    ) -> Recursive[Lowered]:
        wires, frequencies = wires[:, self._layout], []
        for child in children:
            wires = wires.swap_last_axes()
            done, own = yield _lower_factor(builder, wires.reshape(-1, child.size), child)
            wires = done.reshape(*wires.slots.shape[:-1], -1)
            frequencies.append(own)
        return wires.reshape(len(wires), -1), self.frequencies(*frequencies)

    def swapped(self) -> Product:
        """For the children in the other order."""
        other = copy.copy(self)
        other._layout = self._layout.T
        return other

    @property
    def starts_along_memory(self) -> bool:
        """Whether the nodes of the first factor follow each other in a signal."""
        return bool((abs(np.diff(self._layout[:, 0])) == 1).all())

    def frequencies(self, first: Floats, second: Floats) -> Floats:
        return np.add.outer(first, second).ravel() + self._shift


def _lower_factor(builder: Builder, wires: Wires, factor: Tree) -> Recursive[Lowered]:
    """Writes a factor's transform for each row of `wires`, as one repeated routine if it can.

    All copies run the same stages, so the scale that each one shares stays pending.
    """
    if isinstance(factor.step, Product) or not builder.takes_repeats:  # repeats do not nest
        return (yield factor.lower(builder, _with_shared_scales(builder, wires)))
    routine = Builder(factor.size, builder)
    done, frequencies = yield factor.lower(routine, Wires.inputs(factor.size))
    done = routine.out_of_scratch(done)
    wires = builder.with_room(_with_shared_scales(builder, wires), routine.smallest_scale)
    builder.repeat(wires.slots, routine)
    return Wires(wires.slots[:, done.slots[0]], wires.scales[:, :1] * done.scales), frequencies


def _with_shared_scales(builder: Builder, wires: Wires) -> Wires:
    return builder.alike(wires.swap_last_axes()).swap_last_axes()


def _is_best_apart(factoring: Factoring) -> bool:
    """Whether to transform the factors one by one, without trying the product as a whole.

    A grid's users expect the separable basis, and three factors leave little to gain.
    """
    degrees = [factor.degrees for factor in factoring.factors]
    is_grid = all(own.max() <= 2 and own.min() == 1 for own in degrees)
    return is_grid or any(cartesian_factors(factor) for factor in factoring.factors)


def offer(block: Block, budget: Budget) -> Iterator[Option]:
    factoring = None if budget.exhausted else cartesian_factors(block.matrix)
    if factoring is not None:
        parts = tuple(map(Block.whole, factoring.factors))
        copies = factoring.layout.shape[::-1]
        step = Product(block, factoring)
        only_haar_units = 2 in copies and step.cost == 0
        preferred = only_haar_units or block.n >= _PREFERRED_SIZE
        decisive = block.n >= _DECISIVE_SIZE or (preferred and _is_best_apart(factoring))
        yield Option(step, parts, copies, decisive, preferred and not decisive)
