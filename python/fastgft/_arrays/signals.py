"""Every call that the executor cannot take as it is: checks, conversions and odd layouts."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._support.checks import check_out, integer, result_type, unmasked
from .._support.types import Array, Ints
from .dask import is_dask_array, like_first_chunk

_CHUNK_ENTRIES = 1 << 18
_CHUNK_SIGNALS = 96  # enough for the executor to reuse the coefficients of a large block

type Kernel = Callable[[Any, Any, Any, Any, Any], Array | None]  # a method of the executor


class Transform(NamedTuple):
    kernel: Kernel
    input_length: int
    output_length: int
    gains: Array | None = None


class _RouteFound(Exception):
    """Ends a call that is only being explained, with its route as the message."""


def route_of(
    x: Any,
    axis: Any,
    length: int,
    call: Callable[[Any, Kernel], object],
    explain: Callable[..., str | None],
) -> str:
    """Follows `call` up to where its kernel would start on `x`, and has that explained."""
    if is_dask_array(x):
        chunk = like_first_chunk(x, checked_axis(x.shape, axis, length), length)
        return route_of(chunk, axis, length, call, explain) + "\n  Dask: for the first chunk"

    def stop_at_route(taken: Any, axis: Any, out: Any, _: Any, gains: Any) -> None:
        if route := explain(taken, axis, out, gains):
            is_copy = not np.may_share_memory(taken, x)
            raise _RouteFound(route + "\n  before that: NumPy copies the signals" * is_copy)

    try:
        call(x, stop_at_route)
    except _RouteFound as found:
        return str(found)
    return "route: none\n  why: there are no signals"


def as_signals(x: Any) -> Array:
    if hasattr(x, "tocsr"):
        raise TypeError("the signals are a sparse matrix; convert them with x.toarray()")
    return unmasked(x, "the signals")


def checked_axis(shape: tuple[Any, ...], axis: Any, length: int) -> int:
    axis = integer(axis, "axis")
    if not -len(shape) <= axis < len(shape):
        raise ValueError(f"axis {axis} does not exist in signals of shape {shape}")
    if shape[axis] != length and not math.isnan(shape[axis]):  # Dask may not know a length
        fitting = " or ".join(f"axis={i}" for i, size in enumerate(shape) if size == length)
        raise ValueError(
            f"the signals have shape {shape}, with {shape[axis]} entries along axis {axis}, but "
            f"this plan takes {length}; " + (f"pass {fitting}" if fitting else "no axis fits")
        )
    return axis % len(shape)


def result_array(x: Array, out: Any, shape: tuple[int, ...], *, complex_gains: bool) -> Array:
    """`out` if it can take the result for `x`, or a new array if it is None."""
    dtype = result_type(x.dtype)
    if complex_gains:
        dtype = np.result_type(dtype, np.complex64)
    if out is None:
        return np.empty_like(x, dtype, order="K", shape=shape)
    check_out(out, x, shape, dtype)
    return out


def apply(transform: Transform, x: Array, axis: int, out: Any, workers: int | None) -> Array:
    complex_gains = transform.gains is not None and transform.gains.dtype.kind == "c"
    shape = (*x.shape[:axis], transform.output_length, *x.shape[axis + 1 :])
    out = result_array(x, out, shape, complex_gains=complex_gains)
    target = np.asarray(out)
    if target.size and (complex_gains or not run_directly(transform, x, axis, target, workers)):
        _run_in_chunks(transform, np.moveaxis(x, axis, -1), np.moveaxis(target, axis, -1), workers)
    return out


def in_order_of_labels(result: Array, x: Array, axis: int, out: Any, places: Ints) -> Array:
    """The result for the input `x`, with its nodes sorted by their `places`."""
    if out is not None:
        check_out(out, x, result.shape, result.dtype)
    return result.take(np.argsort(places), axis, out)


def run_directly(
    transform: Transform, x: Array, axis: int, out: Array, workers: int | None
) -> bool:
    """Without a copy, if the executor can use both arrays as they are."""
    if out.dtype.kind == "c":  # the two parts are two real signals, interleaved
        if x.dtype != out.dtype:
            return False
        x, out = (array[..., None].view(array.real.dtype) for array in (x, out))
    return transform.kernel(x, axis, out, workers, transform.gains) is not None


def _run_in_chunks(transform: Transform, x: Array, out: Array, workers: int | None) -> None:
    """Through small contiguous copies, so that memory does not grow with the batch."""
    dtype = out.dtype.newbyteorder("=")
    gains = transform.gains

    def run(chunk: Array, real_gains: Array | None) -> Array:
        result = np.empty((*chunk.shape[:-1], transform.output_length), dtype)
        real = transform._replace(gains=real_gains)
        if not run_directly(real, chunk, chunk.ndim - 1, result, workers):
            raise RuntimeError("the executor refused a contiguous array")
        return result

    for index in chunks(x.shape[:-1], x.shape[-1]):
        chunk = np.array(x[index], dtype, order="C")
        if gains is not None and gains.dtype.kind == "c":
            out[index] = run(chunk, gains.real.copy()) + 1j * run(chunk, gains.imag.copy())
        else:
            out[index] = run(chunk, gains)


def chunks(shape: tuple[int, ...], length: int, least: int = 1) -> Iterator[tuple[Any, ...]]:
    """Indices that cut a batch of this shape into small chunks, for signals of that length."""
    most = max(_CHUNK_ENTRIES // length, min(_CHUNK_SIGNALS, 2**22 // length), least)
    if math.prod(shape) <= most:
        yield (...,)
        return
    axis = next(i for i in range(len(shape)) if math.prod(shape[i + 1 :]) <= most)
    step = most // math.prod(shape[axis + 1 :])
    for leading in np.ndindex(*shape[:axis]):
        for start in range(0, shape[axis], step):
            yield (*leading, slice(start, start + step))
