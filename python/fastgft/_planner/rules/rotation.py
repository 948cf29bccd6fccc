"""A rotation of any order, or several that commute, with or without a mirror.

Each orbit has a complex coefficient z = cos + i·sin at each of its frequencies, and M joins only
coefficients of the same frequency f, by a Hermitian matrix:

    H[a, b] = Σ M[i, j] exp(i f·(position of i − position of j)) / √(|a| |b|),   i in a, j in b

As a real block, that has a row for each cosine and each sine. A mirror conjugates every z, once
each orbit counts its positions from the mirror's axis, and two orbits that it swaps have passed
through Haar units. H is then real, and the cosines and the sines have the same block.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._program.builder import Builder, Wires
from ..._structure.budget import Budget
from ..._structure.group import Group
from ..._structure.lattice import Lattice
from ..._structure.matrix import Entries, Matrix
from ..._structure.permutations import signs_of
from ..._structure.projection import from_sums
from ..._support.types import Floats, Ints
from .. import cost
from ..block import Block
from ..dtts import cosines
from ..fourier import Fourier
from ..recursion import Recursive
from ..tree import Lowered, Option, Step, Tree

# The most commuting subgroups that are offered for one block.
_MOST_OFFERS = 2
# The number of orbits from which a harmonic's block is stored once for all its copies, even if they
# must first be scaled alike.
_SHARED_SIZE = 8


class _Rows(NamedTuple):
    """The outputs of one kind of orbit that enter the first copy of a part."""

    outputs: Ints
    harmonics: Ints  # numbered alike for all kinds
    quarters: Ints  # each is the real part of z, rotated back by these many right angles


class Rotation(Step):
    """Part 0 holds the frequencies that are their own negatives, and part 1 all others."""

    def __init__(self, lattice: Lattice) -> None:
        self._lattice = lattice
        self._transforms = [Fourier(kind) for kind in lattice.kinds]
        self._full_circle = 2 * math.lcm(*lattice.orders)
        angles = [transform.frequencies(self._full_circle) for transform in self._transforms]
        self._angles, numbers = np.unique(np.vstack(angles), axis=0, return_inverse=True)
        self._rows: tuple[list[_Rows], list[_Rows]] = ([], [])
        self._orbits_at = np.zeros(len(self._angles), int)
        self.cost = cost.haar_units(sum(len(first) for first, _ in lattice.pairs))
        stops = np.cumsum([len(own) for own in angles])
        for kind, transform, own in zip(
            lattice.kinds, self._transforms, np.split(numbers.ravel(), stops[:-1]), strict=True
        ):
            alone, paired = np.arange(transform.alone), np.arange(transform.alone, transform.size)
            if lattice.mirrored:
                paired = paired[transform.is_sine[paired] == kind.odd]
            for rows, outputs in zip(self._rows, (alone, paired), strict=True):
                rows.append(_Rows(outputs, own[outputs], transform.is_sine[outputs].astype(int)))
            self._orbits_at[own] += len(kind.points)
            self.cost += len(kind.points) * transform.recipe.cost
            self.widest_block = max(self.widest_block, transform.recipe.widest_block)

        self._parts = [part for part in (0, 1) if self._starts(part)[-1]]
        self.copies = tuple(1 + (part and lattice.mirrored) for part in self._parts)
        self.splits = len(self._angles) > 1
        # An axis of order 2 is one more level of Haar units, and may as well be a mirror.
        found = [f"rotation of order {order}" for order in lattice.orders if order > 2]
        halvings = lattice.orders.count(2)
        extras = ["a mirror"] * lattice.mirrored
        extras += [f"{halvings} more involution{'s' * (halvings > 1)}"] * bool(halvings)
        self.label = " and ".join(found) + (", with " + " and ".join(extras)) * bool(extras)

    def parts(self, matrix: Matrix) -> tuple[Block, ...]:
        positions = np.vstack(
            [
                np.tile(transform.positions, (len(kind.points), 1))
                for kind, transform in zip(self._lattice.kinds, self._transforms, strict=True)
            ]
        )
        couplings = _couplings(matrix, self._lattice, positions)
        return tuple(Block.whole(self._part(matrix, couplings, part)) for part in self._parts)

    def _starts(self, part: int) -> Ints:
        """Of each kind of orbit, in the part's nodes."""
        kinds = zip(self._lattice.kinds, self._rows[part], strict=True)
        return np.cumsum([0, *(len(kind.points) * len(rows.outputs) for kind, rows in kinds)])

    def _part(self, matrix: Matrix, couplings: _Couplings, part: int) -> Matrix:
        lattice, rows, starts = self._lattice, self._rows[part], self._starts(part)
        first_orbits = np.cumsum([0, *(len(kind.points) for kind in lattice.kinds)])
        kinds = np.searchsorted(first_orbits, couplings.orbits, side="right") - 1
        chunks = []
        for a, b in np.unique(kinds, axis=0).tolist():
            mine, theirs = _equal_pairs(rows[a].harmonics, rows[b].harmonics)
            chosen = (kinds == (a, b)).all(axis=1)
            orbits = couplings.orbits[chosen] - first_orbits[[a, b]]
            # Gaps count half steps, so for these angles 2π is twice `_full_circle`.
            angles = couplings.gaps[chosen] @ self._angles[rows[a].harmonics[mine]].T
            angles -= (rows[a].quarters[mine] - rows[b].quarters[theirs]) * (self._full_circle // 2)
            terms = couplings.values[chosen, None] * cosines(angles, 2 * self._full_circle)
            firsts = np.flatnonzero(np.diff(orbits, axis=0, prepend=-1).any(axis=1))
            norm = np.sqrt(self._transforms[a].size * self._transforms[b].size)
            chunk = np.broadcast_arrays(
                starts[a] + orbits[firsts, :1] * len(rows[a].outputs) + mine,
                starts[b] + orbits[firsts, 1:] * len(rows[b].outputs) + theirs,
                np.add.reduceat(np.ascontiguousarray(terms.T), firsts, axis=1).T / norm,
                np.add.reduceat(couplings.sizes[chosen], firsts)[:, None] / norm,
            )
            chunks.append([array[chunk[0] <= chunk[1]] for array in chunk])
        *upper, sizes = map(np.concatenate, zip(*chunks, strict=True))
        atol = [
            matrix.diagonal_atol[kind.points >> 1]
            .reshape(len(kind.points), -1)
            .max(axis=1)
            .repeat(count)
            for kind, count in zip(lattice.kinds, (len(own.outputs) for own in rows), strict=True)
        ]
        return from_sums(Entries(*upper), sizes, np.concatenate(atol), matrix.tolerance)

    def lower(
        self, builder: Builder, wires: Wires, children: tuple[Tree, ...]
    ) -> Recursive[Lowered]:
        lattice, count = self._lattice, len(wires)
        wires = wires[:, lattice.points >> 1] * signs_of(lattice.points)
        for pair in lattice.pairs:
            first, second = (lattice.places[points >> 1] for points in pair)
            wires[:, first], wires[:, second] = builder.haar(wires[:, first], wires[:, second])
        spectra = []
        for kind, transform in zip(lattice.kinds, self._transforms, strict=True):
            own, wires = wires[:, : kind.points.size], wires[:, kind.points.size :]
            outputs = transform.write(builder, own.reshape(-1, transform.size))
            spectra.append(outputs.reshape(count, -1, transform.size))

        results = []
        for part, copies, child in zip(self._parts, self.copies, children, strict=True):
            done, own = yield child.lower(builder, self._inputs(builder, spectra, part, copies))
            results.append((done.reshape(count, -1), np.tile(own, copies)))
        finished, frequencies = zip(*results, strict=True)
        return Wires.join(finished), np.concatenate(frequencies)

    def _inputs(self, builder: Builder, spectra: list[Wires], part: int, copies: int) -> Wires:
        chunks, sizes = [], []
        for kind, spectrum, rows in zip(
            self._lattice.kinds, spectra, self._rows[part], strict=True
        ):
            own = [spectrum[..., rows.outputs]]
            if copies == 2:  # another right angle takes cos to sin, and sin to −cos
                sign = -1 if kind.odd else 1
                own.append(spectrum[..., rows.outputs + sign * len(rows.outputs)] * sign)
            chunks.append(Wires.join(own).reshape(len(spectrum) * copies, -1))
            sizes.append(np.tile(self._orbits_at[rows.harmonics], len(kind.points)))
        wires, shared = Wires.join(chunks), np.concatenate(sizes) >= _SHARED_SIZE
        wires[:, shared] = builder.alike(wires[:, shared])
        return wires


class _Couplings(NamedTuple):
    """The entries of M, summed over each pair of orbits and each difference of positions."""

    orbits: Ints  # two columns, ascending
    gaps: Ints  # in half steps, with a column for each axis
    values: Floats
    sizes: Floats  # the magnitudes of the terms, other than negligible ones


def _couplings(matrix: Matrix, lattice: Lattice, positions: Ints) -> _Couplings:
    nodes, entries = np.arange(matrix.n), matrix.all_entries()
    endpoints = [lattice.places[np.concatenate([nodes, own])] for own in entries[:2]]
    signs = signs_of(lattice.points)
    values = (
        np.concatenate([matrix.diagonal, entries.values])
        * signs[endpoints[0]]
        * signs[endpoints[1]]
    )
    sizes = abs(values) * (np.arange(len(values)) < matrix.n + len(matrix.edges.values))

    partners = nodes.copy()
    for pair in lattice.pairs:
        first, second = (lattice.places[points >> 1] for points in pair)
        partners[first], partners[second] = second, first
    for _ in range(2 * bool(lattice.pairs)):  # the Haar units, on the rows and then on the columns
        own, other = endpoints
        paired, half = partners[own] != own, np.sqrt(0.5)
        kept = np.where(paired, half * np.sign(partners[own] - own), 1)
        values = np.concatenate([kept * values, half * values[paired]])
        sizes = np.concatenate([abs(kept) * sizes, half * sizes[paired]])
        endpoints = [
            np.concatenate([other, other[paired]]),
            np.concatenate([own, partners[own[paired]]]),
        ]

    upper = lattice.owners[endpoints[0]] <= lattice.owners[endpoints[1]]
    rows, columns = endpoints[0][upper], endpoints[1][upper]
    # A gap along an axis is within ±2 × its order, so these codes keep all gaps apart.
    codes = positions @ np.cumprod([1, *(4 * np.array(lattice.orders[:-1], np.int64))])
    pairs = lattice.owners[rows].astype(np.int64) * lattice.count + lattice.owners[columns]
    gaps = codes[rows] - codes[columns]
    order = np.lexsort((gaps, pairs))
    firsts = np.flatnonzero(np.diff(pairs[order], prepend=-1) | np.diff(gaps[order], prepend=0))
    rows, columns = rows[order[firsts]], columns[order[firsts]]
    return _Couplings(
        np.column_stack([lattice.owners[rows], lattice.owners[columns]]),
        positions[rows] - positions[columns],
        np.add.reduceat(values[upper][order], firsts),
        np.add.reduceat(sizes[upper][order], firsts),
    )


def _equal_pairs(first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """Every i and j with first[i] == second[j]."""
    width = 1 + max(first.max(initial=0), second.max(initial=0))
    a, b = (
        sparse.csr_array((np.ones(len(own)), own, np.arange(len(own) + 1)), (len(own), width))
        for own in (first, second)
    )
    mine, theirs = (a @ b.T).nonzero()
    return mine, theirs


def offer(block: Block, budget: Budget) -> Iterator[Option]:
    group = Group.of(block.matrix, budget)
    if group is None:
        return
    # Blocks are twice as wide without a mirror.
    by_width = {
        lattice.count * (2 if mirror is None else 1): (lattice, mirror)
        for lattice, mirror in group.subgroups[::-1]
        if max(lattice.orders) > 2
    }
    for width in sorted(by_width)[:_MOST_OFFERS]:
        lattice, mirror = by_width[width]
        if width < 1.5 * min(by_width):
            step = Rotation(lattice if mirror is None else lattice.with_mirror(mirror))
            budget.charge(microseconds=3000, nanoseconds=500 * len(block.matrix.edges.values))
            if step.splits:
                yield Option(step, step.parts(block.matrix), step.copies)
