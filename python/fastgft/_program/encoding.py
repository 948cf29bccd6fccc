"""The program as bytes. Format versions 2 and 4 are written, and version 1 is also read."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._core import Executor
from .._support.types import Array
from .files import Reader, Writer
from .model import Kind, Program, Routine, Stage, Targets

# The flag bits of a stage's `Targets`.
_KEEPS, _ADDS = 1, 2
# The format versions that are written. Version 3 is that of filters.
_WITHOUT_OVERLAP, _WITH_OVERLAP = 2, 4
# The size of a table that is held only by the executor, and not by Python too.
_SHARED_BYTES = 1 << 16


def _version(program: Program) -> int:
    return _WITHOUT_OVERLAP if program.overlap is None else _WITH_OVERLAP


def encode(program: Program, description: bytes = b"") -> bytes:
    return _written(program).file(_version(program), description)


def loaded(program: Program) -> tuple[Program, Executor]:
    """Its executor, and the same program with views of the executor's large tables."""
    writer = _written(program)
    writer.put_description(b"")
    executor = Executor(writer.pieces, _version(program))
    tables = (
        executor.table(number) if table.nbytes >= _SHARED_BYTES else table
        for number, table in enumerate(program.tables)
    )
    return replace(program, tables=tuple(tables)), executor


def _written(program: Program) -> Writer:
    assert not (program.is_dual and program.overlap is not None), "the format has no such dual"
    writer = Writer()
    put = writer.put
    put("<u4", [program.n, program.kept])
    put("<f8", program.frequencies[: program.kept])
    put("<f8", program.scales[: program.kept])
    put("<u4", program.slots[: program.kept])
    put("<f8", np.ones(program.n) if program.mass_roots is None else program.mass_roots)
    if program.overlap is not None:
        writer.put_triangle(sparse.tril(program.overlap, -1))
    put("<u4", len(program.tables))
    for table in program.tables:
        put("<u4", table.shape)
        put("<f8", table)
    put("<u4", len(program.routines))
    for routine in program.routines:
        put("<u4", [routine.size, routine.scratch, len(routine.stages)])
        for stage in routine.stages:
            put("<u4", [stage.kind, *stage.slots.shape, stage.reference])
            put("<u4", stage.slots)
            if stage.targets is not None:
                put("<u4", _KEEPS * stage.targets.keeps + _ADDS * stage.targets.adds)
                put("<u4", stage.targets.slots)
    return writer


def decode(data: bytes) -> tuple[Program, bytes]:
    """The program and its description, from bytes that the executor has already validated."""
    reader = Reader(data)
    version, take, numbers = reader.version, reader.take, reader.numbers

    def table() -> Array:
        count, *sides = numbers(2 if version == 1 else 3)
        return take("<f8", count, sides[0], sides[-1])

    def stage() -> Stage:
        kind, count, width, reference = numbers(4)
        slots, targets = take("<u4", count, width), None
        if kind == Kind.MAP:
            (flags,), height = numbers(1), tables[reference].shape[1]
            targets = Targets(take("<u4", count, height), bool(flags & _KEEPS), bool(flags & _ADDS))
        return Stage(Kind(kind), slots, reference, targets)

    def routine() -> Routine:
        size, *scratch, count = numbers(2 if version == 1 else 3)
        return Routine(size, tuple(stage() for _ in range(count)), sum(scratch))

    n, kept = numbers(2)
    listed = n if version == 1 else kept
    frequencies, scales, slots = take("<f8", listed), take("<f8", listed), take("<u4", listed)
    weights = None if version == 1 else take("<f8", n)
    overlap = None
    if version == _WITH_OVERLAP:
        entries, rows, starts = reader.take_triangle(n)
        triangle = sparse.csc_array((entries, rows.astype(np.int64), starts), (n, n))
        overlap = sparse.csr_array(triangle + triangle.T)
    elif weights is not None and (weights == 1).all():
        weights = None
    tables = tuple(table() for _ in range(*numbers(1)))
    routines = tuple(routine() for _ in range(*numbers(1)))
    return Program(
        tables, routines, frequencies, slots, scales, kept, weights, overlap
    ), reader.description()
