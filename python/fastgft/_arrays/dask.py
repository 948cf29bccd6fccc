"""Lazy transforms of Dask arrays."""

import hashlib
import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fastgft._support.optional import require

if TYPE_CHECKING:
    from fastgft import FilterPlan, Plan


def is_dask_array(x: Any) -> bool:
    return str(type(x).__module__).startswith("dask.array")  # it may be None in ctypes


def lazy_transform(
    plan: Plan,
    method: str,
    x: Any,
    *,
    axis: int,
    out: Any,
    workers: int | None,
    gains: NDArray[Any] | None = None,
) -> Any:
    """Return the Dask array of ``getattr(plan, method)`` applied along `axis` of `x`."""
    workers = _workers_in_task(workers, out)

    # Transforming no signals checks the arguments now, and gives the result's type and length.
    length = len(plan.frequencies) if method == "inverse" else plan.n
    arguments = () if gains is None else (gains,)
    sample = getattr(plan, method)(np.empty((0, length), x.dtype), *arguments, workers=workers)

    shared = [_shared(plan, "plan", plan.to_bytes())]
    if gains is not None:
        shared.append(_shared(gains, "gains", gains.dtype.str.encode() + gains.tobytes()))
    x = _whole_signals(x, axis)
    return x.map_blocks(
        _transform_chunk,
        *shared,
        method=method,
        axis=axis,
        workers=workers,
        chunks=(*x.chunks[:axis], (sample.shape[1],), *x.chunks[axis + 1 :]),
        dtype=sample.dtype,
        meta=np.empty((0,) * x.ndim, sample.dtype),
    )


def lazy_filter(
    plan: FilterPlan,
    method: str,
    x: Any,
    *,
    axis: int,
    out: Any,
    workers: int | None,
    bank: tuple[int, ...],
) -> Any:
    """The same for a filter. `bank` is the shape that its axis, if any, adds to the signals."""
    workers, sums = _workers_in_task(workers, out), method == "adjoint" and bool(bank)
    no_signals = np.empty((*bank[:sums], 0, plan.n), x.dtype)
    dtype = getattr(plan, method)(no_signals, workers=workers).dtype
    x = _whole_signals(x.rechunk({0: -1}), axis + 1, 0) if sums else _whole_signals(x, axis)
    chunks = x.chunks[1:] if sums else (*((size,) for size in bank), *x.chunks)
    return x.map_blocks(
        _transform_chunk,
        _shared(plan, "plan", plan.to_bytes()),
        method=method,
        axis=axis,
        workers=workers,
        chunks=chunks,
        dtype=dtype,
        meta=np.empty((0,) * len(chunks), dtype),
        **({"drop_axis" if sums else "new_axis": 0} if bank else {}),
    )


def _workers_in_task(workers: int | None, out: Any) -> int:
    if out is not None:
        raise ValueError("a Dask array gives a lazy result, so out= cannot be used")
    return 1 if workers is None else workers  # Dask already runs one task per core


def like_first_chunk(x: Any, axis: int, length: int) -> NDArray[Any]:
    """An uninitialized array like that of the first task. An unknown size counts as 1."""
    sizes = [1 if math.isnan(own[0]) else own[0] for own in _whole_signals(x, axis).chunks]
    return np.empty((*sizes[:axis], length, *sizes[axis + 1 :]), x.dtype)


def _shared(value: object, noun: str, content: bytes) -> Any:
    """As a key of its own, `value` travels to a worker once and not inside every task.

    It goes in an array of one object, because query planning loses a `dask.delayed` argument.
    """
    box = np.empty(1, object)
    box[0] = value
    name = f"fastgft-{noun}-{hashlib.sha256(content).hexdigest()[:32]}"
    return require("dask.array", "dask").from_array(box, chunks=1, name=name)


def _whole_signals(x: Any, axis: int, *whole: int) -> Any:
    """Join the chunks along `axis`, and split the axes that need not stay `whole` if too large."""
    if x.numblocks[axis] == 1:
        return x
    if math.isnan(x.shape[axis]):
        raise ValueError(
            f"axis {axis} is split into chunks of unknown size; call x.compute_chunk_sizes() first"
        )
    joined = x.rechunk({axis: -1})
    dask = require("dask", "dask")
    limit = dask.utils.parse_bytes(dask.config.get("array.chunk-size"))
    if math.isnan(x.size) or math.prod(map(max, joined.chunks)) * x.dtype.itemsize <= limit:
        return joined
    # Query planning fails on a rechunking in several steps, which a high threshold prevents.
    threshold = 2**31 if dask.config.get("array.query-planning", False) else None
    chunks = {other: -1 if other in (axis, *whole) else "auto" for other in range(x.ndim)}
    return x.rechunk(chunks, threshold=threshold)


def _transform_chunk(
    chunk: NDArray[Any], plan: NDArray[Any], *gains: NDArray[Any], method: str, **options: int
) -> NDArray[Any]:
    return getattr(plan[0], method)(chunk, *(box[0] for box in gains), **options)
