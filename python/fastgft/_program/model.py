"""The program in memory. docs/formats-and-limits.md gives its meaning and its bytes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from .._support.types import Floats, Ints, Sparse


class Kind(IntEnum):
    HAAR = 0
    BLOCK = 1  # a scaling at width 1, and a rotation at width 2
    REPEAT = 2
    MAP = 3  # a block of any shape, from some slots to others


class Targets(NamedTuple):
    """Where the products of a map go."""

    slots: Ints  # (units, height)
    keeps: bool = False  # the inputs stay; otherwise their slots are left empty
    adds: bool = False  # to the values in these slots; otherwise they were empty


class Stage(NamedTuple):
    kind: Kind
    slots: Ints  # (units, width)
    reference: int = 0  # the table of a block or a map, or the routine of a repeat
    targets: Targets | None = None  # of a map

    @property
    def outputs(self) -> Targets:
        return Targets(self.slots) if self.targets is None else self.targets

    def moved(self, places: Ints) -> Stage:
        """With slot i at places[..., i]. Each row of `places` gets units of its own."""
        kind, slots, reference, targets = self
        if targets is not None:
            outputs = places.take(targets.slots, -1).reshape(-1, targets.slots.shape[1])
            targets = Targets(outputs, targets.keeps, targets.adds)
        return Stage(kind, places.take(slots, -1).reshape(-1, slots.shape[1]), reference, targets)


class Routine(NamedTuple):
    size: int
    stages: tuple[Stage, ...]
    scratch: int = 0  # further slots, which start empty


class Units(NamedTuple):
    """Any stage, as matrices that act on slots."""

    inputs: Ints  # (repeats, units, width)
    matrices: Floats  # (1 or units, height, width)
    outputs: Ints  # (repeats, units, height)
    keeps: bool
    adds: bool


_HAAR = np.array([[[1.0, 1.0], [1.0, -1.0]]])


@dataclass(frozen=True, eq=False)
class Program:
    """Coefficient k < kept is scales[k] times what the last routine leaves in slots[k]."""

    tables: tuple[Floats, ...]
    routines: tuple[Routine, ...]
    frequencies: Floats
    slots: Ints
    scales: Floats
    kept: int
    mass_roots: Floats | None = None  # forward multiplies each node by one; the inverse divides
    # With a mass matrix R N R, where R has those roots: N without its diagonal of ones. Forward
    # multiplies by N after R. The dual does not; its inverse does so before it divides.
    overlap: Sparse | None = None
    is_dual: bool = False

    def with_mass_of(self, other: Program) -> Program:
        return replace(self, mass_roots=other.mass_roots, overlap=other.overlap)

    @property
    def forward_overlap(self) -> Sparse | None:
        return None if self.is_dual else self.overlap

    @property
    def n(self) -> int:
        return self.routines[-1].size

    @property
    def slot_count(self) -> int:
        """Of the main routine."""
        return self.n + self.routines[-1].scratch

    def unrolled_slot_count(self) -> int:
        repeats = (stage for stage in self.routines[-1].stages if stage.kind == Kind.REPEAT)
        return self.slot_count + sum(
            len(stage.slots) * self.routines[stage.reference].scratch for stage in repeats
        )

    def places_of_repeats(self) -> dict[int, Ints]:
        """By position: for each copy, a row of the slots that stand for its routine's own.

        Each copy has scratch slots to itself, after those of the main routine.
        """
        places, free = {}, self.slot_count
        for position, stage in enumerate(self.routines[-1].stages):
            if stage.kind == Kind.REPEAT:
                shape = len(stage.slots), self.routines[stage.reference].scratch
                scratch = free + np.arange(shape[0] * shape[1]).reshape(shape)
                places[position] = np.hstack([stage.slots, scratch]) if shape[1] else stage.slots
                free += scratch.size
        return places

    def units(self, *, reverse: bool = False) -> Iterator[Units]:
        """The stages with every repeat written out."""
        step = -1 if reverse else 1
        places = self.places_of_repeats()
        for position, stage in list(enumerate(self.routines[-1].stages))[::step]:
            if stage.kind == Kind.REPEAT:
                for inner in self.routines[stage.reference].stages[::step]:
                    inputs, (outputs, keeps, adds) = places[position][:, inner.slots], inner.outputs
                    outputs = inputs if inner.targets is None else places[position][:, outputs]
                    yield Units(inputs, self.matrices(inner), outputs, keeps, adds)
            else:
                outputs, keeps, adds = stage.outputs
                yield Units(stage.slots[None], self.matrices(stage), outputs[None], keeps, adds)

    def matrices(self, stage: Stage) -> Floats:
        return _HAAR if stage.kind == Kind.HAAR else self.tables[stage.reference]
