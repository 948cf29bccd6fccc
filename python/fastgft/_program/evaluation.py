"""Runs a program in NumPy, on signals in columns, and without its masses.

For a few signals while planning: the executor would pack, and keep, each block for each direction.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._support.types import Floats, Ints, Sparse
from .model import Kind, Program, Routine, Stage

_MOST_SIGNALS, _MOST_VALUES = 512, 1 << 25
_CACHED_VALUES = 1 << 15


def forward(program: Program, signals: Floats) -> Floats:
    values = _with_scratch(program.routines[-1], signals)
    _run(program, program.routines[-1], values, backwards=False)
    return program.scales[:, None] * values[program.slots]


def inverse(program: Program, coefficients: Floats) -> Floats:
    values = np.zeros((program.slot_count, coefficients.shape[1]))
    values[program.slots] = program.scales[:, None] * coefficients
    _run(program, program.routines[-1], values, backwards=True)
    return values[: program.n]


def basis_vectors(program: Program, chosen: Ints) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Some of `chosen` at a time, the nodes that they can reach, and their entries there.

    Vectors from one corner of the graph pass through few stages, and the others are skipped.
    """
    stages = program.routines[-1].stages
    suppliers, last_writers = _suppliers(program)
    # A cut's components are finished one by one, so neighbours in this order share their stages.
    chosen = chosen[np.argsort(last_writers[program.slots[chosen]], kind="stable")]
    step = signals_at_once(program)
    for start in range(0, len(chosen), step):
        own = chosen[start : start + step]
        slots = program.slots[own]
        hops = csgraph.dijkstra(suppliers, indices=np.unique(last_writers[slots]), min_only=True)
        needed = [stages[i] for i in np.flatnonzero(hops[:-1] < np.inf)[::-1]]
        reached = np.zeros(program.slot_count, bool)
        reached[slots] = True
        for stage in needed:
            reached[stage.slots] = reached[stage.outputs.slots] = True
        rows = np.cumsum(reached) - 1
        values = np.zeros((rows[-1] + 1, len(own)))
        values[rows[slots], np.arange(len(own))] = program.scales[own]
        for stage in needed:
            _apply(program, stage.moved(rows), values, backwards=True)
        nodes = np.flatnonzero(reached[: program.n])
        yield own, nodes, values[: len(nodes)]


def stored_basis(program: Program) -> Floats | None:
    """U with its masses, if one table holds it as it is. Running the program would pack a copy."""
    stages = program.routines[-1].stages
    if len(stages) != 1 or stages[0].kind != Kind.MAP or program.is_dual:
        return None
    (stage,), slots, n = stages, program.slots[: program.kept], program.n
    if stage.outputs.adds or not (
        np.array_equal(stage.slots, np.arange(n)[None])
        and np.array_equal(stage.outputs.slots, np.arange(stage.outputs.slots.size)[None])
        and slots.max() < stage.outputs.slots.size
    ):
        return None
    (table,), basis = program.tables[stage.reference], np.empty((n, program.kept))
    step = max(_CACHED_VALUES // program.kept, 16)
    for nodes in (slice(start, start + step) for start in range(0, n, step)):
        part = table[slots, nodes] * program.scales[: program.kept, None]
        basis[nodes] = (part if program.mass_roots is None else part / program.mass_roots[nodes]).T
    return basis


def signals_at_once(program: Program) -> int:
    return min(_MOST_SIGNALS, max(1, _MOST_VALUES // program.slot_count))


def _suppliers(program: Program) -> tuple[Sparse, Ints]:
    """A graph from each stage to those whose results it reads, and who writes each slot last.

    The input counts as one more stage.
    """
    stages = program.routines[-1].stages
    writers, suppliers = np.full(program.slot_count, len(stages), np.int32), []
    for position, stage in enumerate(stages):
        read = np.append(stage.slots, stage.outputs.slots)
        suppliers.append(np.unique(writers[read]))
        writers[stage.outputs.slots] = position
    suppliers.append(np.zeros(0, np.int32))
    starts = np.cumsum([0, *map(len, suppliers)])
    shape = len(suppliers), len(suppliers)
    return sparse.csr_array(
        (np.ones(starts[-1]), np.concatenate(suppliers), starts), shape
    ), writers


def _with_scratch(routine: Routine, values: Floats) -> Floats:
    return np.concatenate([values, np.zeros((routine.scratch, values.shape[1]))])


def _run(program: Program, routine: Routine, values: Floats, *, backwards: bool) -> None:
    for stage in routine.stages[:: -1 if backwards else 1]:
        _apply(program, stage, values, backwards=backwards)


def _apply(program: Program, stage: Stage, values: Floats, *, backwards: bool) -> None:
    if stage.kind == Kind.REPEAT:
        inner = program.routines[stage.reference]
        copies = values.take(stage.slots.T, axis=0)
        own = copies.reshape(inner.size, -1)
        own = _with_scratch(inner, own) if inner.scratch else own
        _run(program, inner, own, backwards=backwards)
        values[stage.slots.T] = own[: inner.size].reshape(copies.shape)
        return
    inputs, matrices, (outputs, keeps, adds) = stage.slots, program.matrices(stage), stage.outputs
    if backwards:
        inputs, matrices, outputs, keeps, adds = (
            outputs,
            matrices.swapaxes(1, 2),
            inputs,
            adds,
            keeps,
        )
    products = matrices @ values.take(inputs, axis=0)
    if adds:
        products += values.take(outputs, axis=0)
    if stage.kind == Kind.MAP and not keeps:
        values[inputs] = 0
    values[outputs] = products
