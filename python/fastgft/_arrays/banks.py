"""The calls of a filter that the executor cannot take as they are.

The executor knows only real numbers, and takes a complex filter as two channels.
"""

from typing import Any, NamedTuple

import numpy as np

from .._support.types import Array
from .signals import Kernel, Transform, checked_axis, chunks, result_array, run_directly

_FEWEST_SIGNALS = 16  # in a chunk, to fill the lanes however large the graph is


class Filtering(NamedTuple):
    kernel: Kernel
    n: int
    bank: tuple[int, ...]  # the shape that it adds to the signals
    is_complex: bool
    is_adjoint: bool

    @property
    def input_bank(self) -> tuple[int, ...]:
        return self.bank if self.is_adjoint else ()

    @property
    def output_bank(self) -> tuple[int, ...]:
        return () if self.is_adjoint else self.bank

    def node_axis(self, shape: tuple[Any, ...], axis: Any) -> int:
        """In the signals, without the bank's axis."""
        lead = len(self.input_bank)
        if shape[:lead] != self.input_bank or len(shape) == lead == 1:
            raise ValueError(
                f"the adjoint takes signals for each of the {self.bank[0]} filters, along a first "
                f"axis, not the shape {shape}"
            )
        return checked_axis(shape[lead:], axis, self.n)


def apply(filtering: Filtering, x: Array, axis: int, out: Any, workers: int | None) -> Array:
    before, after = len(filtering.input_bank), len(filtering.output_bank)
    shape = (*filtering.output_bank, *x.shape[before:])
    out = result_array(x, out, shape, complex_gains=filtering.is_complex)
    target, transform = np.asarray(out), Transform(filtering.kernel, filtering.n, filtering.n)
    if target.size and (
        filtering.is_complex or not run_directly(transform, x, axis, target, workers)
    ):
        x, target = np.moveaxis(x, before + axis, -1), np.moveaxis(target, after + axis, -1)
        dtype = target.dtype.newbyteorder("=")
        for index in chunks(x.shape[before:-1], filtering.n, _FEWEST_SIGNALS):
            chunk = x[(slice(None),) * before + index]
            target[(slice(None),) * after + index] = _filtered(filtering, chunk, dtype, workers)
    return out


def _filtered(filtering: Filtering, x: Array, dtype: np.dtype[Any], workers: int | None) -> Array:
    """Of signals in rows, by way of their real and imaginary parts."""
    filters, batch = filtering.bank or (1,), x.shape[len(filtering.input_bank) :]
    channels = (2 * filters[0],) if filtering.is_complex else filtering.bank

    def run(signals: Array) -> Array:
        signals = np.ascontiguousarray(signals, np.finfo(dtype).dtype)
        result = np.empty(batch if filtering.is_adjoint else channels + batch, signals.dtype)
        if filtering.kernel(signals, -1, result, workers, None) is None:
            raise RuntimeError("the executor refused a contiguous array")
        return result

    if not filtering.is_complex:
        return _joined(run(x.real), run(x.imag), dtype) if x.dtype.kind == "c" else run(x)
    if filtering.is_adjoint:  # conj(a + ib) (u + iv) = (au + bv) + i (av − bu)
        x = x.astype(dtype, copy=False).reshape(filters + batch)
        pairs = (x.real, x.imag), (x.imag, -x.real)
        real, imaginary = (run(np.stack(own, 1).reshape(channels + batch)) for own in pairs)
        return _joined(real, imaginary, dtype)
    parts = run(x.real)
    real, imaginary = parts[::2], parts[1::2]
    if x.dtype.kind == "c":
        parts = run(x.imag)
        real, imaginary = real - parts[1::2], imaginary + parts[::2]
    return _joined(real, imaginary, dtype).reshape(filtering.bank + batch)


def _joined(real: Array, imaginary: Array, dtype: np.dtype[Any]) -> Array:
    result = np.empty(real.shape, dtype)
    result.real, result.imag = real, imaginary
    return result
