"""Uniform paths, whose transforms are the cosine and sine transforms.

Signs on the nodes turn every off-diagonal entry into −w. With d the inner diagonal, the path is a
cycle that was folded at each end, in one of four ways:

    diagonal d − w    even, about a point half a step further out (no self-loop)
    diagonal d        odd, about a point one step further out (a self-loop of w)
    diagonal d + w    odd, about a point half a step further out (a self-loop of 2w)
    an edge of √2·w   even, about the last node (the normalized Laplacian, or half a cycle)
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.sparse import csgraph

from ..._program.builder import Builder, Wires
from ..._program.flow import count_ops
from ..._structure.budget import Budget
from ..._structure.tolerance import agree
from ..._support.types import Floats, Ints
from .. import cost, dtts
from ..block import Block
from ..tree import Leaf, Lowered, Option

# The length of path from which no other rule is asked. Below it, or where the period has a large
# prime factor, other rules can save a few multiplications.
_DECISIVE_SIZE = 18
_TYPES = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII")


class Trigonometric(Leaf):
    def __init__(
        self, block: Block, dtt: dtts.DTT, order: Ints, signs: Floats, frequencies: Floats
    ) -> None:
        self.block, self._dtt, self._order = block, dtt, order
        self._signs, self.frequencies = signs, frequencies
        number = _TYPES[4 * (dtt.period % 2) + 2 * dtt.twisted + dtt.shifted]
        self.label = f"fast {'DST' if dtt.odd else 'DCT'}-{number}"
        recipe = dtts.recipe(dtt)
        self.cost = recipe.cost + cost.arithmetic(0, block.n)
        self.widest_block = recipe.widest_block
        if block.n < _DECISIVE_SIZE:  # other offers cost about the same, so each scaling counts
            self.cost = _counted_cost(dtt, tuple(block.scales[order].tolist()))

    def write(self, builder: Builder, wires: Wires) -> Lowered:
        inputs, start = wires[:, self._order] * self._signs, builder.position
        outputs = dtts.transform(builder, self._dtt, inputs)
        builder.summarize(start, inputs, outputs, self._dtt.entries)
        return outputs, self.frequencies


@lru_cache(maxsize=1024)
def _counted_cost(dtt: dtts.DTT, scales: tuple[float, ...]) -> float:
    builder = Builder(dtt.size)
    outputs = dtts.transform(builder, dtt, Wires.inputs(dtt.size) * np.array(scales))
    return cost.arithmetic(*count_ops(builder.finish(outputs, np.zeros(dtt.size))))


def offer(block: Block, budget: Budget) -> Iterator[Option]:
    matrix, n = block.matrix, block.n
    if n < 4 or len(matrix.edges.values) != 2 * (n - 1) or matrix.degrees.max() > 2:
        return
    order = csgraph.breadth_first_order(matrix.pattern, int(matrix.degrees.argmin()))[0]
    links, diagonal = matrix.weights(order[:-1], order[1:]), matrix.diagonal[order]
    sizes, boundary = abs(links), [0, -1]
    on_node = sizes[boundary] > 1.2 * sizes[1]
    sizes[boundary] /= np.where(on_node, np.sqrt(2), 1)
    if not matrix.tolerance.agree(sizes):
        return
    weight = float(sizes.mean())
    excess = diagonal[boundary] - diagonal[1]
    loops = np.where(on_node | (abs(excess) < weight / 2), 0, np.sign(excess))
    diagonal[boundary] -= loops * weight
    if not agree(diagonal, matrix.diagonal_atol[order]):
        return
    odd, overhang = ~on_node & (loops >= 0), np.where(on_node, 0, 2 - abs(loops)).astype(int)
    period = 2 * (n - 1) + int(overhang.sum())
    dtt = dtts.DTT(period, bool(loops[0]), bool(odd[0] != odd[1]), bool(odd[0]))
    recipe = dtts.recipe(dtt)
    if recipe.widest_block == n:
        return
    signs = np.cumprod(np.concatenate([[1.0], -np.sign(links)]))
    half_angles = np.pi * dtt.frequencies / (2 * period)
    frequencies = (diagonal.mean() - 2 * weight) + 4 * weight * np.sin(half_angles) ** 2
    step = Trigonometric(block, dtt, order, signs, frequencies)
    yield Option(step, decisive=n >= _DECISIVE_SIZE and recipe.widest_block <= dtts.SMALL_BLOCK)
