"""Writes stages, carrying a pending scale on each wire so that Haar units need no 1/√2.

A scale's magnitude stays between `SMALLEST_SCALE` and about 1, so a slot never holds more than
4096 times its wire's true value. A scale that would fall lower is first multiplied into its slot.
That takes more than 24 Haar levels in a row, which a balanced split of 16 million nodes just fits.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._support.types import Floats, Ints
from .model import Kind, Program, Routine, Stage, Targets

SMALLEST_SCALE = 2.0**-12

# The relative difference up to which two scales are equal. If they took different ways to one
# value, they differ by a rounding for each level.
_SAME_SCALE = 1e-14
# The distances within which a number counts as exactly 1 or 0: some 20 ulps of 1. A factor is
# compared with 1 after scales are folded into it. An entry is compared with 0 only before: a small
# scale can make a factor tiny that still matters.
_NEARLY_ONE, _NEARLY_ZERO = 4e-15, 4e-15
# The widest block that is searched for entries of exactly 0 or ±1. Wider ones have too few.
_SMALL_BLOCK = 32


@dataclass(frozen=True)
class Wires:
    """Shape (copies, nodes), or any other. A wire's true value is scale × the slot's content."""

    slots: Ints
    scales: Floats

    @staticmethod
    def inputs(n: int) -> Wires:
        return Wires(np.arange(n)[None], np.ones((1, n)))

    @staticmethod
    def join(parts: Iterable[Wires], axis: int = 1) -> Wires:
        slots, scales = zip(*((part.slots, part.scales) for part in parts), strict=True)
        return Wires(np.concatenate(slots, axis), np.concatenate(scales, axis))

    @staticmethod
    def where(condition: np.ndarray, a: Wires, b: Wires) -> Wires:
        return Wires(np.where(condition, a.slots, b.slots), np.where(condition, a.scales, b.scales))

    def __len__(self) -> int:
        return len(self.slots)

    def __getitem__(self, index: Any) -> Wires:
        return Wires(self.slots[index], self.scales[index])

    def __setitem__(self, index: Any, wires: Wires) -> None:
        self.slots[index], self.scales[index] = wires.slots, wires.scales

    def __mul__(self, factors: Floats | float) -> Wires:
        return Wires(self.slots, self.scales * factors)

    def reshape(self, *shape: int) -> Wires:
        return Wires(self.slots.reshape(shape), self.scales.reshape(shape))

    def swap_last_axes(self) -> Wires:
        return Wires(self.slots.swapaxes(-1, -2), self.scales.swapaxes(-1, -2))


class Summary(NamedTuple):
    """Stages start:stop multiply each row of `inputs` by a matrix that is known as a whole."""

    start: int
    stop: int
    inputs: Wires
    outputs: Wires
    # A formula from rows and columns, whose zeros are exact; or the program that was inlined.
    matrix: Callable[[Ints, Ints], Floats] | Program


def equal_magnitudes(a: Floats, b: Floats) -> np.ndarray:
    return abs(abs(a) - abs(b)) <= _SAME_SCALE * abs(a)


def out_of_range(scales: Floats) -> np.ndarray:
    return abs(scales) < SMALLEST_SCALE


class Builder:
    def __init__(
        self,
        size: int,
        parent: Builder | None = None,
        *,
        tables: Iterable[Floats] = (),
        repeats: bool = True,
    ) -> None:
        self.takes_repeats = repeats and parent is None
        self._size, self._scratch = size, 0
        self._stages: list[Stage] = []
        self._tables: list[Floats] = parent._tables if parent else list(tables)
        self._table_index: dict[bytes, list[int]] = (
            parent._table_index if parent else defaultdict(list)
        )
        self._routines: list[Routine] = []
        self.smallest_scale = 1.0  # so far
        self.summaries: list[list[Summary]] = [[]]  # for each routine, with this one last

    @property
    def position(self) -> int:
        return len(self._stages)

    def entries_since(self, start: int) -> int:
        """Of the matrices in the stages from that position on."""
        return sum(
            stage.slots.shape[1] * stage.outputs.slots.size for stage in self._stages[start:]
        )

    def summarize(
        self,
        start: int,
        inputs: Wires,
        outputs: Wires,
        matrix: Callable[[Ints, Ints], Floats] | Program,
    ) -> None:
        """Notes what the stages from position `start` on compute."""
        if start < self.position:
            self.summaries[-1].append(Summary(start, self.position, inputs, outputs, matrix))

    def haar(self, a: Wires, b: Wires) -> tuple[Wires, Wires]:
        """(a + b)/√2 and (a − b)/√2."""
        a = self.with_room(a, np.sqrt(0.5))
        unequal = ~equal_magnitudes(a.scales, b.scales)
        self.scale(b.slots[unequal], abs(b.scales / a.scales)[unequal])
        if a.slots.size:
            self._stages.append(Stage(Kind.HAAR, np.stack([a.slots, b.slots], -1).reshape(-1, 2)))
        same_sign = (a.scales > 0) == (b.scales > 0)
        scales = a.scales * np.sqrt(0.5)
        return (
            Wires(np.where(same_sign, a.slots, b.slots), scales),
            Wires(np.where(same_sign, b.slots, a.slots), scales),
        )

    def merge(self, a: Wires, b: Wires, weight: float) -> tuple[Wires, Wires]:
        """a + weight·b and weight·a − b, normalized. The factors of a stay pending."""
        if weight == 1:
            return self.haar(a, b)
        a = self.with_room(a, min(1, weight) / np.hypot(1, weight))
        ratio, one = b.scales / a.scales, np.ones(a.scales.shape)
        self._pairs(a, b, [one, weight * ratio, one, -ratio / weight])
        scales = a.scales / np.hypot(1, weight)
        return Wires(a.slots, scales), Wires(b.slots, weight * scales)

    def rotate(self, a: Wires, b: Wires, cosines: Floats, sines: Floats) -> tuple[Wires, Wires]:
        """cos·a + sin·b and cos·b − sin·a."""
        cosines, sines = _exact_zeros(cosines), _exact_zeros(sines)
        self._pairs(
            a, b, [cosines * a.scales, sines * b.scales, -sines * a.scales, cosines * b.scales]
        )
        ones = np.ones(a.scales.shape)
        return Wires(a.slots, ones), Wires(b.slots, ones)

    def with_room(self, wires: Wires, shrinkage: float) -> Wires:
        """The same values, with scales that stay in range when multiplied by `shrinkage`."""
        low = out_of_range(wires.scales * shrinkage)
        if low.any():
            fresh = max(1.0, SMALLEST_SCALE / shrinkage)
            self.scale(wires.slots[low], wires.scales[low] / fresh)
            wires = Wires(wires.slots, np.where(low, fresh, wires.scales))
        lowest = abs(wires.scales).min(initial=1) * shrinkage
        self.smallest_scale = min(self.smallest_scale, float(lowest))
        return wires

    def alike(self, wires: Wires) -> Wires:
        """The same values, with the first row's scales in every row, so that tables are shared."""
        wanted = np.broadcast_to(wires.scales[:1], wires.scales.shape)
        ratios = wires.scales / wanted
        unequal = abs(ratios - 1) > _SAME_SCALE
        self.scale(wires.slots[unequal], ratios[unequal])
        return Wires(wires.slots, wanted.copy())

    def scale(self, slots: Ints, factors: Floats) -> None:
        self.blocks(slots.reshape(-1, 1), _exact_ones(factors).reshape(-1, 1, 1))

    def dense(self, wires: Wires, matrix: Floats) -> Wires:
        """matrix @ x on each copy, with the pending scales folded into its columns.

        A matrix with fewer rows than columns leaves its products in the first of its inputs' slots.
        """
        height, width = matrix.shape
        if width == 1:
            return wires * matrix[0]
        small = width <= _SMALL_BLOCK
        matrix = _exact_zeros(matrix) if small else matrix
        variants = defaultdict(list)
        for copy, scales in enumerate(wires.scales):
            variants[scales.tobytes()].append(copy)
        for copies in variants.values():
            scales = wires.scales[copies[0]]
            folded = matrix if (scales == 1).all() else matrix * scales
            self.blocks(wires.slots[copies], (_exact_ones(folded) if small else folded)[None])
        return Wires(wires.slots[:, :height], np.ones((len(wires), height)))

    def small_block(self, wires: Wires, matrix: Floats) -> Wires:
        """As `dense`, but the largest entry of each row stays pending, and costs nothing yet."""
        wires = self.with_room(wires, 1 / np.sqrt(len(matrix)))
        folded = matrix * wires.scales[:, None]
        pending = abs(folded).max(axis=2)
        self.blocks(wires.slots, _exact_ones(folded / pending[:, :, None]))
        return Wires(wires.slots, pending)

    def blocks(self, slots: Ints, matrices: Floats) -> None:
        if not slots.size:
            return
        if len(matrices) > 1 and (matrices == matrices[0]).all():
            matrices = matrices[:1]
        _, height, width = matrices.shape
        kind, targets = (
            (Kind.MAP, Targets(slots[:, :height])) if height < width else (Kind.BLOCK, None)
        )
        self._stages.append(Stage(kind, slots, self._table(matrices), targets))

    def map(
        self, inputs: Wires, matrix: Floats, *, onto: Wires | None = None, keep: bool = False
    ) -> Wires:
        """matrix @ x for a single copy, added `onto` other wires or else in fresh slots."""
        shape = 1, len(matrix)
        outputs = Wires(self._fresh(*shape), np.ones(shape)) if onto is None else onto
        table = self._table((matrix * inputs.scales / outputs.scales.T)[None])
        targets = Targets(outputs.slots, keep, onto is not None)
        self._stages.append(Stage(Kind.MAP, inputs.slots, table, targets))
        return outputs

    def inline(self, program: Program, wires: Wires) -> Wires:
        """A program without repeats, on each copy."""
        start, scaled = self.position, wires.scales != 1
        self.scale(wires.slots[scaled], wires.scales[scaled])
        (routine,) = program.routines
        places = np.hstack([wires.slots, self._fresh(len(wires), routine.scratch)])
        numbers = [
            self._table(
                table if 1 in (len(table), len(wires)) else np.tile(table, (len(wires), 1, 1))
            )
            for table in program.tables
        ]
        for kind, slots, table, targets in routine.stages:
            reference = 0 if kind == Kind.HAAR else numbers[table]
            self._stages.append(Stage(kind, slots, reference, targets).moved(places))
        outputs = Wires(places[:, program.slots], np.tile(program.scales, (len(wires), 1)))
        self.smallest_scale = min(self.smallest_scale, float(abs(program.scales).min()))
        self.summarize(start, wires, outputs, program)
        return outputs

    def out_of_scratch(self, wires: Wires) -> Wires:
        """The same values in the routine's own slots, as a repeat must leave them."""
        slots, outside = wires.slots.copy(), wires.slots >= self._size
        if outside.any():
            slots[outside] = np.setdiff1d(np.arange(self._size), slots)
            moves = wires.slots[outside][:, None], self._table(np.ones((1, 1, 1)))
            self._stages.append(Stage(Kind.MAP, *moves, Targets(slots[outside][:, None])))
        return Wires(slots, wires.scales)

    def repeat(self, slots: Ints, routine: Builder) -> None:
        """Runs the stages of `routine`, a child of this builder, on each row of `slots`."""
        self._stages.append(Stage(Kind.REPEAT, slots, len(self._routines)))
        self._routines.append(routine._routine())
        self.summaries.insert(-1, routine.summaries[-1])

    def finish(self, outputs: Wires, frequencies: Floats) -> Program:
        """The program so far, with its outputs sorted by frequency."""
        order = np.argsort(frequencies, kind="stable")
        return Program(
            tuple(self._tables),
            (*self._routines, self._routine()),
            frequencies[order],
            outputs.slots[0, order],
            _exact_ones(outputs.scales[0, order]),
            len(order),
        )

    def _routine(self) -> Routine:
        return Routine(self._size, tuple(self._stages), self._scratch)

    def _fresh(self, copies: int, count: int) -> Ints:
        """No slot is used again: the executor does that, and here it would only tie up stages."""
        first = self._size + self._scratch
        self._scratch += copies * count
        return first + np.arange(copies * count).reshape(copies, count)

    def _pairs(self, a: Wires, b: Wires, entries: list[Floats]) -> None:
        slots = np.stack([a.slots, b.slots], -1).reshape(-1, 2)
        self.blocks(slots, _exact_ones(np.stack(entries, -1)).reshape(-1, 2, 2))

    def _table(self, matrices: Floats) -> int:
        """The number of an equal table, found by its last row, or else of a new one."""
        similar = self._table_index[matrices[-1, -1].tobytes()]
        for number in similar[-8:]:  # only the latest, or many near misses would be quadratic
            if np.array_equal(self._tables[number], matrices):
                return number
        similar.append(len(self._tables))
        self._tables.append(matrices)
        return similar[-1]


def _exact_zeros(orthogonal: Floats) -> Floats:
    """For the entries of an orthogonal matrix, whose rows have length 1."""
    return np.where(abs(orthogonal) <= _NEARLY_ZERO, 0.0, orthogonal)


def _exact_ones(factors: Floats) -> Floats:
    """What only rounding keeps from ±1 would otherwise cost a multiplication."""
    return np.where(abs(abs(factors) - 1) <= _NEARLY_ONE, np.sign(factors), factors)
