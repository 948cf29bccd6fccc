"""Cuts a tree down to its lowest frequencies, and finds no other eigenvectors.

The spectrum of a tree is the union of those of its *terms*: its leaves and its products. Each term
starts with a share of the count. The highest frequency that is wanted can then only fall, and each
term in turn must show that it has nothing more below that.
"""

import math
from dataclasses import replace

import numpy as np

from ..._structure.budget import MICROSECOND
from ..._support.memory import require_memory
from ..._support.progress import report
from ..._support.types import Floats
from .. import cost
from ..block import Block
from ..rules.components import Components
from ..rules.product import Product
from ..rules.scales import Scales
from ..rules.trigonometric import Trigonometric
from ..search import decompose, eigh_time
from ..tree import Leaf, Rules, Tree
from .spectra import KnownSpectrum, Pruned, SolvedSpectrum, Spectrum, Unneeded

# How often a plan holds its eigenvectors in memory: in the executor, and packed for its kernels in
# each direction. Planning takes less.
_COPIES_OF_TABLES = 3
# The time of a strided pass over a long signal, as a multiple of a contiguous one.
_ACROSS_MEMORY = 1.5
# The nominal time of the sparse solver for each entry of the eigenvectors.
_TIME_PER_ENTRY = 1 * MICROSECOND


def lowest_tree(root: Block, rules: Rules, count: int, max_block: int) -> Tree:
    """A tree that gives the lowest `count` frequencies, and more where a step has copies."""
    share = count / root.n

    def solving_time(size: int) -> float:
        return min(eigh_time(size), _TIME_PER_ENTRY * size * (share * size + 10))

    # A cut needs all the eigenvectors of its components.
    trees = decompose(root, rules._replace(last=()), solving_time)
    tree = min(trees, key=lambda own: _estimate(own, share, max_block))
    return _Union(tree, count, max_block).keeping(count)


def _estimate(tree: Tree, share: float, max_block: int) -> tuple[bool, float]:
    """A key to rank trees by: whether a step other than a leaf is too wide, and then the cost."""
    too_wide, total = False, 0.0
    for own, runs in tree.subtrees().items():
        if isinstance(own.step, Leaf):
            total += runs * min(own.step.cost, cost.dense(own.size, share * own.size))
        else:
            too_wide |= own.step.widest_block > max_block
            total += runs * own.step.cost
    return too_wide, total


class _Union(Spectrum):
    """The lowest `count` frequencies of any tree."""

    def __init__(self, tree: Tree, count: int, max_block: int) -> None:
        self._count, self._max_block = count, max_block
        self._runs = tree.subtrees(down_to=Product)
        self._terms = self._first_shares(tree)
        self._noise = _noise_of_terms(tree)
        self._single_nodes = [
            np.repeat(own.step.lone_frequencies, runs)
            for own, runs in self._runs.items()
            if isinstance(own.step, Components)
        ]
        self._merge()
        report("counting the frequencies")
        for term in self._terms.values():
            # Each pass finds more of the term's frequencies, or consumes one of its solvers.
            while not term.settle(self.frequencies[-1]):
                self._merge()

    def keeping(self, count: int) -> Tree:
        kept = np.bincount(self._owners[:count], minlength=len(self._terms))
        needs = dict(zip(self._terms, kept, strict=False))
        rebuilt: dict[Tree, Tree] = {}
        for tree, runs in reversed(self._runs.items()):
            rebuilt[tree] = Tree(tree.size, Unneeded())
            if needs.get(tree):
                rebuilt[tree] = self._terms[tree].keeping(math.ceil(needs[tree] / runs))
            elif tree not in needs:
                children = tuple(rebuilt[child] for child in tree.children)
                rebuilt[tree] = replace(tree, children=children)
        return rebuilt[next(iter(self._runs))]

    def _first_shares(self, root: Tree) -> dict[Tree, Spectrum]:
        """The spectrum of each term. A leaf is solved for its share of the count, by size."""
        terms: dict[Tree, Spectrum] = {}
        shares = {}
        for tree in self._runs:
            step, share = tree.step, self._count * tree.size / root.size
            # A few spare vectors cost less than a second run for one that was missed.
            share = min(math.ceil(share + math.sqrt(share)) + 1, self._most(tree))
            if isinstance(step, Product):
                terms[tree] = _Sums(tree, step, self._most(tree), self._max_block)
            elif isinstance(step, Trigonometric) and self._is_fast(tree, share):
                terms[tree] = KnownSpectrum(tree, step)
            elif isinstance(step, Leaf):
                shares[tree] = step.block, share
        entries = sum(block.n * share for block, share in shares.values())
        require_memory(
            8 * _COPIES_OF_TABLES * entries,
            f"the plan for {self._count:,} frequencies of {root.size:,} nodes",
            "pass a smaller lowest=",
        )
        done = 0
        for tree, (block, share) in shares.items():
            tracker = _Tracker(done / entries, block.n * share / entries)
            terms[tree] = SolvedSpectrum(block, share, self._most(tree), self._max_block, tracker)
            tracker(1)
            done += block.n * share
        return terms

    def _most(self, term: Tree) -> int:
        return min(term.size, math.ceil(self._count / self._runs[term]))

    def _is_fast(self, tree: Tree, share: int) -> bool:
        """Whether a DCT or DST is worth keeping when only `share` of its outputs are needed.

        One whose length has a large prime factor holds a dense block of its own.
        """
        width = tree.step.widest_block
        return width <= self._max_block and (width <= 64 or width**2 <= share * tree.size)

    def _offered(self, term: Tree) -> Floats:
        own = self._terms[term].frequencies[: self._most(term)]
        return np.where(abs(own) <= self._noise.get(term, 0), 0.0, own)

    def _merge(self) -> None:
        """Takes the lowest `count` frequencies known so far, and notes the term of each."""
        parts = [
            np.repeat(self._offered(tree), min(self._runs[tree], self._count))
            for tree in self._terms
        ] + self._single_nodes
        frequencies = np.concatenate(parts)
        lowest = np.argsort(frequencies, kind="stable")[: self._count]
        self.frequencies = frequencies[lowest]
        self._owners = np.repeat(np.arange(len(parts)), list(map(len, parts)))[lowest]


def _noise_of_terms(tree: Tree) -> dict[Tree, float]:
    """For each term, the size up to which its frequencies count as 0, if the scales differ.

    What rounding leaves of a heavy component's 0 may exceed all of a light one's frequencies.
    """
    if not isinstance(tree.step, Scales):
        return {}
    noise: dict[Tree, float] = {}
    for child, problem in zip(tree.children, tree.step.problems, strict=True):
        noise |= dict.fromkeys(child.subtrees(down_to=Product), problem.noise(np.zeros(0)))
    return noise


class _Sums(Spectrum):
    """The spectrum of a product: sums of its factors' frequencies.

    Its lowest `count` use at most that many of each factor.
    """

    def __init__(self, tree: Tree, step: Product, count: int, max_block: int) -> None:
        self._size, self._step = tree.size, step
        unions = {
            factor: _Union(factor, min(count, factor.size), max_block)
            for factor in dict.fromkeys(tree.children)
        }
        self._factors = [unions[factor] for factor in tree.children]
        sums = step.frequencies(*(factor.frequencies for factor in self._factors))
        self._lowest = np.argsort(sums, kind="stable")[:count]
        self.frequencies = sums[self._lowest]

    def keeping(self, count: int) -> Tree:
        places = np.divmod(self._lowest[:count], len(self._factors[1].frequencies))
        counts = [int(own.max()) + 1 for own in places]
        first, second = map(_Union.keeping, self._factors, counts, strict=True)

        def estimate(step: Product, children: tuple[Tree, Tree], kept: int) -> float:
            """The second factor runs only on what the first keeps."""
            one, other = children
            total = one.total_cost() * other.size + other.total_cost() * kept
            return total * (1 if step.starts_along_memory else _ACROSS_MEMORY)

        step, children, _ = min(
            (self._step, (first, second), counts[0]),
            (self._step.swapped(), (second, first), counts[1]),
            key=lambda order: estimate(*order),
        )
        return Tree(self._size, Pruned(step, count), children, (children[1].size, children[0].size))


class _Tracker:
    """Reports the work on one block as a part of the whole."""

    def __init__(self, start: float, length: float) -> None:
        self._start, self._length, self._done = start, length, 0.0
        self(0)

    def __call__(self, done: float) -> None:
        self._done = max(self._done, done)
        report("finding the eigenvectors", self._start + self._length * self._done)
