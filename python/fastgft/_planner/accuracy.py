"""Measures ‖offdiag(UᵀLU)‖_F / ‖L‖_F by running the executor itself."""

import numpy as np

from .._core import Executor
from .._graph import with_diagonal
from .._program.flow import count_ops
from .._program.model import Program
from .._support.types import Floats, Sparse

# The most multiplications spent on measuring every column. Beyond that, random probes are used.
_MOST_OPERATIONS = 2e10
# The number of those probes.
_PROBES = 64
# The entries of the signals that are transformed at once, which bounds the memory.
_CHUNK_ENTRIES = 1 << 20


def frobenius_norm(diagonal: Floats, off_diagonal: Sparse) -> float:
    unit = max(abs(diagonal).max(), abs(off_diagonal.data).max(initial=0)) or 1.0
    # The rounding of a BLAS would depend on its number of threads.
    return float(
        unit * np.sqrt(sum(np.square(own / unit).sum() for own in (diagonal, off_diagonal.data)))
    )


def spectral_norm(frequencies: Floats, diagonal: Floats, off_diagonal: Sparse) -> float:
    """‖L‖₂, or a lower bound on it if only some of the frequencies are given."""
    if len(frequencies) == len(diagonal):
        return float(abs(frequencies).max())
    return float(max(abs(own).max(initial=0) for own in (frequencies, diagonal, off_diagonal.data)))


def diagonalization_error(
    program: Program, executor: Executor, diagonal: Floats, off_diagonal: Sparse
) -> float:
    """The error, from every column of UᵀLU, or if that is too much work, from seeded probes.

    For a vector z of random signs, ‖Az‖² has the mean ‖A‖²_F. Where U has only k columns, those
    columns of the whole product are as long as the columns of LU − UΛ.
    """
    n, kept, norm = program.n, program.kept, frobenius_norm(diagonal, off_diagonal)
    if norm == 0:
        return 0.0
    laplacian, frequencies = (
        with_diagonal(off_diagonal, diagonal) / norm,
        program.frequencies[:kept],
    )
    roots = 1.0 if program.mass_roots is None else program.mass_roots[:, None]
    overlap = program.overlap
    every_column = kept * (count_ops(program).mults + laplacian.nnz + 100 * n) <= _MOST_OPERATIONS
    if every_column and kept == n and laplacian.nnz > n * n / 20:
        laplacian = laplacian.toarray()

    def signals(coefficients: Floats) -> Floats:
        return roots * np.asarray(executor.inverse(coefficients, 0, None, None, None))

    def off_diagonal_part(columns: Floats, start: int) -> Floats:
        images, expected = laplacian @ signals(columns), (frequencies / norm)[:, None] * columns
        if kept < n:
            scaled = signals(expected)
            return images - (scaled if overlap is None else scaled + overlap @ scaled)
        if overlap is None:
            rest = executor.forward(np.divide(images, roots, order="C"), 0, None, None, None)
        else:
            rest = executor.dual().forward(
                np.multiply(images, roots, order="C"), 0, None, None, None
            )
        assert rest is not None
        if not every_column:
            return rest - expected
        np.fill_diagonal(rest[start:], 0)
        return rest

    total, count, step = 0.0, kept if every_column else _PROBES, max(1, _CHUNK_ENTRIES // n)
    generator = np.random.default_rng(0)
    for start in range(0, count, step):
        width = min(step, count - start)
        if every_column:
            columns = np.eye(kept, width, -start)
        else:
            columns = generator.choice([-1.0, 1.0], (kept, width)) / np.sqrt(_PROBES)
        rest = off_diagonal_part(columns, start)
        total += float(np.square(rest).sum())
    return float(np.sqrt(total))
