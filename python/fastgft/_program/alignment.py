"""Takes a program's basis to a given one, by a last rotation within each eigenspace."""

from dataclasses import replace

import numpy as np

from .._support.blocks import independent_blocks
from .._support.types import Floats
from .builder import Builder, Wires
from .model import Program

# The largest error in the inner products of a given basis. Its residuals may be a tenth of that.
_ACCEPTED = 1e-9
# The size up to which a coordinate, or a relative gap between two frequencies, counts as 0.
_NEGLIGIBLE = 1e-12


def aligned(program: Program, coordinates: Floats) -> tuple[Program, float]:
    """`coordinates[j]` is the transform of the wanted basis vector j.

    Also returns the error that the rotation adds, relative to the Laplacian's norm.
    """
    frequencies = program.frequencies / (abs(program.frequencies).max() or 1)
    _check_orthonormal(coordinates, has_mass=program.mass_roots is not None)
    coordinates = coordinates[_by_frequency(coordinates, frequencies)]
    # Only the coefficients that really mix share a block, so a mere sign or swap stays free.
    clear = abs(coordinates) > _NEGLIGIBLE
    clear &= abs(frequencies[:, None] - frequencies) < 1e-3

    builder = Builder(program.n, tables=program.tables)
    outputs = Wires(program.slots[None], program.scales[None])
    slots, scales = np.empty(program.n, int), np.empty(program.n)
    added = 0.0
    for rows, columns in independent_blocks(clear):
        left, _, right = np.linalg.svd(coordinates[np.ix_(rows, columns)])
        rotation = left @ right  # the nearest orthogonal matrix
        rotated = builder.dense(outputs[:, columns], rotation)
        slots[rows], scales[rows] = rotated.slots[0], rotated.scales[0]
        mixed = (rotation * (frequencies[columns] - frequencies[columns[0]])) @ rotation.T
        added += np.sum(np.square(mixed - np.diag(mixed.diagonal())))

    tail = builder.finish(Wires(slots[None], scales[None]), program.frequencies)
    main = program.routines[-1]
    main = main._replace(stages=main.stages + tail.routines[-1].stages)
    error = np.sqrt(added) / (np.linalg.norm(frequencies) or 1)
    routines = *program.routines[:-1], main
    return replace(tail, routines=routines).with_mass_of(program), float(error)


def _check_orthonormal(coordinates: Floats, *, has_mass: bool) -> None:
    gaps = abs(coordinates @ coordinates.T - np.eye(len(coordinates)))
    if gaps.max() > _ACCEPTED:
        i, j = np.unravel_index(gaps.argmax(), gaps.shape)
        raise ValueError(
            f"the basis is not orthonormal: the inner product of columns {i} and {j} is off by "
            f"{gaps.max():.2g}; pass orthonormal eigenvectors in columns, in double precision"
            + (", with UᵀMU = I for the plan's mass M" if has_mass else "")
        )


def _by_frequency(coordinates: Floats, frequencies: Floats) -> np.ndarray:
    """Checks the basis, and sorts it by frequency. Vectors of one eigenspace keep their order."""
    quotients = np.square(coordinates) @ frequencies / np.square(coordinates).sum(axis=1)
    residuals = np.linalg.norm(coordinates * (frequencies - quotients[:, None]), axis=1)
    if residuals.max() > _ACCEPTED / 10:
        raise ValueError(
            f"the basis is not an eigenbasis of this plan's Laplacian: column {residuals.argmax()} "
            f"has a relative residual of {residuals.max():.2g}; check the node order, the kind "
            "of Laplacian, and that the vectors are columns"
        )
    order = np.argsort(quotients)
    eigenspaces = np.empty(len(order), int)
    eigenspaces[order] = np.cumsum(np.diff(quotients[order], prepend=-np.inf) > _NEGLIGIBLE)
    return np.argsort(eigenspaces, kind="stable")
