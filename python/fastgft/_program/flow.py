"""The program as a flow diagram: its sparse factors, and the operations in them."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._support.types import Sparse
from .model import Program, Units

# The time of a multiplication in the thin blocks of a join, against one in a dense block.
# This is the usual case. The executor's `kJoinSlowdown` is the worst.
JOIN_SLOWDOWN = 1.3


class Ops(NamedTuple):
    """Additions (with subtractions) and multiplications for one signal."""

    adds: int
    mults: int


def count_ops(program: Program) -> Ops:
    """What `sparse_factors` holds, without building them."""
    live = np.zeros(program.unrolled_slot_count(), bool)
    live[program.slots[: program.kept]] = True
    adds, mults = 0, np.count_nonzero(abs(program.scales[: program.kept]) != 1)
    for units in program.units(reverse=True):
        present, rows = units.matrices != 0, live[units.outputs]
        entries = np.count_nonzero(present, axis=2)
        adds += (rows * np.maximum(entries + units.adds - 1, 0)).sum()
        mults += (rows * (entries - np.count_nonzero(abs(units.matrices) == 1, axis=2))).sum()
        if not units.adds:
            live[units.outputs] = False
        if rows.all():
            live[units.inputs] |= present.any(axis=1)
        else:
            live[units.inputs] |= (rows[:, :, None, :] @ present)[:, :, 0]
    if program.forward_overlap is not None:
        needed = program.forward_overlap[np.flatnonzero(live[: program.n])]
        adds, mults = adds + needed.nnz, mults + np.count_nonzero(abs(needed.data) != 1)
        live[needed.indices] = True
    if program.mass_roots is not None:
        mults += np.count_nonzero(program.mass_roots[live[: program.n]] != 1)
    return Ops(int(adds), int(mults))


def sparse_factors(program: Program) -> list[Sparse]:
    """One factor for each layer of independent stages, and a last one that orders and scales.

    Between two factors stand only the values that are still needed, in the order of their slots.
    The roots of the masses make a first factor of their own, and their overlap a second.
    The integers of `export.fixed_point` follow from these factors, so a program's must not change.
    """
    size = program.unrolled_slot_count()
    depths = np.zeros(size, int)
    layers = defaultdict(list)
    for units in program.units():
        depth = int(max(depths[units.inputs].max(), depths[units.outputs].max())) + 1
        depths[units.inputs] = depths[units.outputs] = depth
        layers[depth].append(units)
    kept = np.arange(program.kept)
    last = program.scales[kept], (kept, program.slots[kept])
    factors = [sparse.csr_array(last, shape=(program.kept, size))]
    for depth in sorted(layers, reverse=True):
        live = np.flatnonzero(np.bincount(factors[-1].indices))
        factors[-1] = factors[-1][:, live]
        factors.append(_layer(size, layers[depth])[live])
    factors[-1] = factors[-1][:, : program.n]
    of_mass = [] if program.mass_roots is None else [sparse.diags_array(program.mass_roots)]
    if program.forward_overlap is not None:
        of_mass.append(program.forward_overlap + sparse.eye_array(program.n))
    for factor in reversed(of_mass):
        live = np.flatnonzero(np.bincount(factors[-1].indices))
        factors[-1] = factors[-1][:, live]
        factors.append(sparse.csr_array(factor)[live])
    return factors[::-1]


def _layer(size: int, stages: list[Units]) -> Sparse:
    stays = np.ones(size, bool)
    parts = []
    for inputs, matrices, outputs, keeps, adds in stages:
        stays[inputs] = keeps
        stays[outputs] = adds
        values, rows, columns = np.broadcast_arrays(
            matrices, outputs[..., None], inputs[..., None, :]
        )
        present = values != 0
        parts.append((values[present], rows[present], columns[present]))
    through = np.flatnonzero(stays)
    parts.append((np.ones(len(through)), through, through))
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(size, size))
