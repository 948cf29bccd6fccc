"""Keeps only the lowest frequencies of a program.

Most programs just drop what the others need. But each output of a join needs all its inputs, so
after a cut a few basis vectors are cheaper as they stand. The leading Haar units stay, as they
keep those vectors short.
"""

from dataclasses import replace

import numpy as np

from .._core import Executor
from .._support.types import Floats, Ints
from .builder import Builder, Wires
from .evaluation import basis_vectors
from .flow import JOIN_SLOWDOWN, count_ops
from .model import Kind, Program, Stage

type _Groups = list[tuple[Ints, Ints]]


def truncated(program: Program, kept: int, executor: Executor) -> Program:
    """`executor` holds the program, and finds its tail as it does for a filter."""
    program = replace(program, kept=kept)
    if not any(routine.scratch for routine in program.routines):  # so there is no join
        return program
    head, tail, groups = _split_at_tail(program, executor)
    if (
        sum(len(rows) * len(nodes) for rows, nodes in groups)
        > JOIN_SLOWDOWN * count_ops(tail).mults
    ):
        return program
    builder, inputs, outputs = Builder(program.n), Wires.inputs(program.n), Wires.inputs(kept)
    for (rows, nodes), matrix in zip(groups, _matrices(tail, groups), strict=True):
        outputs[:, rows] = builder.map(inputs[:, nodes], matrix)
    result = builder.finish(outputs, program.frequencies[:kept])
    (main,) = result.routines
    routines = (main._replace(stages=(*head, *main.stages)),)
    return replace(result, routines=routines).with_mass_of(program)


def _split_at_tail(program: Program, executor: Executor) -> tuple[list[Stage], Program, _Groups]:
    """The leading Haar units, the rest, and its coefficients grouped with their inputs."""
    in_tail, labels = map(np.array, executor.tail())  # for each unit or repeat, and for each slot
    head: list[Stage] = []
    tail: list[Stage] = []
    main = program.routines[-1]
    counts = [1 if stage.kind == Kind.REPEAT else len(stage.slots) for stage in main.stages]
    for stage, late in zip(main.stages, np.split(in_tail, np.cumsum(counts)), strict=False):
        if not late.all():
            head.append(stage._replace(slots=stage.slots[~late]))
        if late.any():
            tail.append(stage if late.all() else stage._replace(slots=stage.slots[late]))
    routines = *program.routines[:-1], main._replace(stages=tuple(tail))
    of_rows, of_nodes = labels[program.slots[: program.kept]], labels[: program.n]
    groups: _Groups = [
        (np.flatnonzero(of_rows == label), np.flatnonzero(of_nodes == label))
        for label in np.unique(of_rows)
    ]
    return head, replace(program, routines=routines), groups


def _matrices(program: Program, groups: _Groups) -> list[Floats]:
    matrices = [np.zeros((len(rows), len(nodes))) for rows, nodes in groups]
    for chosen, reached, vectors in basis_vectors(program, np.arange(program.kept)):
        for (rows, nodes), matrix in zip(groups, matrices, strict=True):
            _, own_rows, among_chosen = np.intersect1d(rows, chosen, return_indices=True)
            if len(own_rows):
                _, own_nodes, among_reached = np.intersect1d(nodes, reached, return_indices=True)
                matrix[np.ix_(own_rows, own_nodes)] = vectors[np.ix_(among_reached, among_chosen)].T
    return matrices
