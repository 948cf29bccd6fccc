"""Makes the first clearly non-zero entry of each basis vector positive, without forming U.

Each slot holds a linear combination of the nodes. It is enough to follow that combination's first
node and its weight there, as long as those weights do not cancel. They cannot where the inputs of
a block cover different nodes. They do within a fast Fourier transform, which is therefore passed
in one step, by the formula for its entries. Where a block mixes a cosine with its sine, they rarely
do: the weight then becomes NaN, and that vector is computed. The compressed stages that join the
components of a cut have no formula, so the rows of their block are computed, a few at a time.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._support.types import Floats, Ints
from . import evaluation
from .builder import Summary
from .model import Kind, Program, Routine, Stage

# The size above which an entry may decide the sign of its basis vector. It serves for the entries
# of a block too, since after Haar units alone those are entries of U.
_CLEARLY_NON_ZERO = 1e-8
# The entries of a large block that are examined at once, which bounds the memory.
_CHUNK_ENTRIES = 1 << 22
# The most multiplications, roughly, that are spent on computing vectors whose lead is tiny.
_MOST_WORK = 2e9


def with_positive_leads(
    program: Program, summaries: Sequence[Sequence[Summary]], *, exact: bool
) -> Program:
    """There is a list of summaries for each routine."""
    size = program.unrolled_slot_count()
    nodes, weights = np.arange(size), np.ones(size)
    for part, places in _parts(program, summaries):
        if isinstance(part, Summary):
            sources, targets = places[:, part.inputs.slots], places[:, part.outputs.slots]
            values = weights[sources] * part.inputs.scales
            if isinstance(part.matrix, Program):
                first, leads = _through_program(part.matrix, nodes[sources], values)
            else:
                first, leads = _through_large(_of_formula(part.matrix), nodes[sources], values)
            nodes[targets], weights[targets] = first, leads / part.outputs.scales
            continue
        slots, matrices = places[:, part.slots], program.matrices(part)
        targets = slots if part.targets is None else places[:, part.targets.slots]
        if slots.shape[-1] <= 4:
            leading = _through_small(matrices, nodes[slots], weights[slots])
        else:
            height = targets.shape[-1]
            leading = _through_large(_of_tables(matrices), nodes[slots], weights[slots], height)
        nodes[targets], weights[targets] = leading
    leads = weights[program.slots] * program.scales
    if exact:
        _compute_leads(program, leads, _in_doubt(program, leads))
    return replace(program, scales=np.where(leads < 0, -program.scales, program.scales))


def _parts(
    program: Program, summaries: Sequence[Sequence[Summary]]
) -> Iterator[tuple[Stage | Summary, Ints]]:
    """Each with the unrolled slots that its own stand for, in a row for each repeat."""
    own, places = np.arange(program.slot_count)[None], program.places_of_repeats()
    for position, part in _summarized(program.routines[-1], summaries[-1]):
        if isinstance(part, Stage) and part.kind == Kind.REPEAT:
            for _, inner in _summarized(
                program.routines[part.reference], summaries[part.reference]
            ):
                yield inner, places[position]
        else:
            yield part, own


def _summarized(
    routine: Routine, summaries: Sequence[Summary]
) -> Iterator[tuple[int, Stage | Summary]]:
    position, by_start = 0, {summary.start: summary for summary in summaries}
    while position < len(routine.stages):
        summary = by_start.get(position)
        yield position, routine.stages[position] if summary is None else summary
        position = position + 1 if summary is None else summary.stop


# From units, rows and columns to those entries, and the size above which they are not zero.
type _Entries = tuple[Callable[[Ints, Ints, Ints], Floats], float]


def _of_formula(formula: Callable[[Ints, Ints], Floats]) -> _Entries:
    def entries(units: Ints, rows: Ints, columns: Ints) -> Floats:
        return formula(rows.repeat(columns.shape[1]), columns.ravel()).reshape(columns.shape)

    return entries, 0.0


def _of_tables(matrices: Floats) -> _Entries:
    return lambda units, rows, columns: matrices[units % len(matrices), rows, columns], (
        _CLEARLY_NON_ZERO
    )


def _through_small(matrices: Floats, nodes: Ints, weights: Floats) -> tuple[Ints, Floats]:
    clear = abs(matrices) > _CLEARLY_NON_ZERO
    reached = np.where(clear, nodes[..., None, :], np.iinfo(nodes.dtype).max)
    first = reached.min(axis=-1)
    terms = np.where(reached == first[..., None], matrices * weights[..., None, :], 0)
    return first, _unless_cancelled(terms.sum(axis=-1), abs(terms).sum(axis=-1))


def _through_large(
    source: _Entries, nodes: Ints, weights: Floats, height: int | None = None
) -> tuple[Ints, Floats]:
    """Tries the inputs in the order of their first nodes. Most rows are settled by the first.

    A row with no clear entry has the lead NaN. `height` counts the rows, if not the columns do.
    """
    (entries, zero), (units, width) = source, nodes.shape[-2:]
    height = height or width
    shape = *nodes.shape[:-1], height
    nodes, weights = nodes.reshape(-1, width), weights.reshape(-1, width)
    order = np.argsort(nodes, axis=-1)
    nodes, weights = np.take_along_axis(nodes, order, -1), np.take_along_axis(weights, order, -1)
    is_last_of_node = np.diff(nodes, append=-1) != 0
    pending = np.arange(len(nodes) * height)
    first, leads, sizes = (
        np.zeros(len(pending), int),
        np.zeros(len(pending)),
        np.zeros(len(pending)),
    )
    start = 0
    while len(pending) and start < width:
        # Ever more inputs at once, for the vectors that vanish on most nodes.
        stop = min(start + 1 + min(start // 2, _CHUNK_ENTRIES // len(pending)), width)
        copy, row = np.divmod(pending, height)
        values = entries(copy[:, None] % units, row[:, None], order[copy, start:stop])
        clear, own_nodes = abs(values) > zero, nodes[copy, start:stop]
        earliest = own_nodes[np.arange(len(pending)), clear.argmax(axis=1)]
        first[pending] = np.where(sizes[pending] == 0, earliest, first[pending])
        clear &= own_nodes == first[pending, None]
        terms = np.where(clear, values * weights[copy, start:stop], 0)
        leads[pending] += terms.sum(axis=1)
        sizes[pending] += abs(terms).sum(axis=1)
        unfinished = (own_nodes[:, -1] == first[pending]) & ~is_last_of_node[copy, stop - 1]
        pending, start = pending[(sizes[pending] == 0) | unfinished], stop
    leads = np.where(sizes == 0, np.nan, _unless_cancelled(leads, sizes))
    return first.reshape(shape), leads.reshape(shape)


def _through_program(program: Program, nodes: Ints, weights: Floats) -> tuple[Ints, Floats]:
    """A few columns settle the vectors that spread widely. The others are cheap to compute."""
    first, leads = np.zeros(nodes.shape, int), np.full(nodes.shape, np.nan)

    def settle(rows: Ints, columns: Ints, entries: Floats) -> None:
        first[..., rows], leads[..., rows] = _through_large(
            _of_tables(entries[None]), nodes[..., columns], weights[..., columns], len(rows)
        )

    most = evaluation.signals_at_once(program)
    count = max(1, min(most // nodes[..., 0].size, program.n // 16))
    last_early = np.sort(nodes)[..., count - 1, None]
    early = np.unique(np.nonzero(nodes <= last_early)[-1])
    if len(early) <= most:
        impulses = 1.0 * (np.arange(program.n)[:, None] == early)
        settle(np.arange(program.n), early, evaluation.forward(program, impulses))
        leads[first > last_early] = np.nan  # an input before that one may not have been tried
    unknown = np.unique(np.nonzero(np.isnan(leads))[-1])
    for rows, columns, vectors in evaluation.basis_vectors(program, unknown):
        settle(rows, columns, vectors.T)
    return first, leads


def _unless_cancelled(sums: Floats, sizes: Floats) -> Floats:
    return np.where(abs(sums) < _CLEARLY_NON_ZERO * sizes, np.nan, sums)


def _in_doubt(program: Program, leads: Floats) -> Ints:
    """A lead that was clear in each block may be tiny in U. That is put right if it is cheap.

    A product is left alone, so that its vectors stay the products of its factors' vectors.
    """
    tiny = abs(leads) <= _CLEARLY_NON_ZERO
    work = sum(
        stage.slots.size * (stage.slots.shape[1] + 20) for stage in program.routines[-1].stages
    )
    affordable = len(program.routines) == 1 and work * np.count_nonzero(tiny) <= _MOST_WORK
    return np.flatnonzero(np.isnan(leads) | (tiny & affordable))


def _compute_leads(program: Program, leads: Floats, unknown: Ints) -> None:
    if len(unknown):
        for chosen, _, vectors in evaluation.basis_vectors(program, unknown):
            firsts = (abs(vectors) > _CLEARLY_NON_ZERO).argmax(axis=0)
            leads[chosen] = vectors[firsts, np.arange(len(chosen))]
