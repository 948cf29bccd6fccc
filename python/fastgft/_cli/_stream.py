"""Transforming a .npy file into another in chunks of bounded size.

In storage order any array is (outer, length, inner) around its transformed axis. A chunk is a
run of whole outer slabs or, where one slab is too large, some of the columns of one slab. Plain
reads and writes keep the process small, where a memory map would take the whole file's
address space and turn a full disk into a crash.
"""

import math
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from fastgft._cli._non_finite import NonFinite
from fastgft._support.types import Ints
from fastgft.io._formats.numpy_files import NpyLayout

_CHUNK_VALUES = 2**22
_LANES = 16  # signals that are worth a larger chunk


class _Chunk(NamedTuple):
    slabs: range
    columns: range


def stream_npy(
    source: str,
    layout: NpyLayout,
    writer: IO[bytes],
    transform: Callable[[NDArray[Any]], NDArray[Any]],
    axis: int,
    advance: Callable[[float], None],
    used: Ints | None = None,
) -> NpyLayout:
    """Apply `transform`, which works along axis 1 of a 3-D array, along `axis` >= 0 of a file.

    It may put the axis of a bank in front, and may have `used` only some places along the axis.
    Returns the layout of what was written.
    """
    outer, inner = math.prod(layout.shape[:axis]), math.prod(layout.shape[axis + 1 :])
    if layout.order == "F":
        outer, inner = inner, outer
    length = layout.shape[axis]
    probe = transform(np.zeros((1, length, 1), layout.dtype))
    bank, kept = probe.shape[:-3], probe.shape[-2]
    filters = math.prod(bank)
    shape = (*bank, *layout.shape[:axis], kept, *layout.shape[axis + 1 :])
    header = {
        "descr": npy.dtype_to_descr(probe.dtype),
        "fortran_order": layout.order == "F",
        "shape": shape,
    }
    non_finite = NonFinite(layout.shape, layout.order, used)
    with open(source, "rb") as reader:
        npy.write_array_header_1_0(writer, header)
        offset, done = writer.tell(), 0
        for chunk in _chunks(outer, max(length, filters * kept), inner):
            block = np.empty((len(chunk.slabs), length, len(chunk.columns)), layout.dtype)
            for run in _runs(reader, layout.offset, block, chunk, inner):
                if reader.readinto(run) != len(run):
                    raise ValueError(f"{source} shrank while it was being read")
            non_finite.add(block, chunk.slabs.start, chunk.columns.start, inner)
            results = transform(block).reshape(filters, len(chunk.slabs), kept, -1)
            if layout.order == "F":  # the bank's axis is the innermost, as if part of an entry
                results = np.ascontiguousarray(np.moveaxis(results, 0, -1))
                results = results.view((np.void, filters * results.itemsize))[None, ..., 0]
            for number, result in enumerate(np.ascontiguousarray(results)):
                start = offset + number * outer * kept * inner * result.itemsize
                for run in _runs(writer, start, result, chunk, inner):
                    writer.write(run)
            done += len(chunk.slabs) * len(chunk.columns)
            advance(done / (outer * inner))
    non_finite.warn(source)
    return NpyLayout(shape, probe.dtype, layout.order, offset)


def in_chunks(
    signals: NDArray[Any],
    transform: Callable[[NDArray[Any]], NDArray[Any]],
    axis: int,
    advance: Callable[[float], None],
) -> NDArray[Any]:
    """The same for an array in memory, so that its progress shows."""
    before, length, after = signals.shape[:axis], signals.shape[axis], signals.shape[axis + 1 :]
    outer, inner, done = math.prod(before), math.prod(after), 0
    signals = signals.reshape(outer, length, inner)
    probe = transform(signals[:0])
    bank, kept = probe.shape[:-3], probe.shape[-2]
    results = np.empty((*bank, outer, kept, inner), probe.dtype)
    for chunk in _chunks(outer, length, inner):
        slabs, columns = (slice(own.start, own.stop) for own in chunk)
        results[..., slabs, :, columns] = transform(signals[slabs, :, columns])
        done += len(chunk.slabs) * len(chunk.columns)
        advance(done / (outer * inner))
    return results.reshape(*bank, *before, kept, *after)


def _chunks(outer: int, length: int, inner: int) -> Iterator[_Chunk]:
    if outer == 0 or inner == 0:
        return
    signals = max(1, _CHUNK_VALUES // length, min(_LANES, 4 * _CHUNK_VALUES // length))
    slabs, columns = max(1, signals // inner), min(signals, inner)
    for slab in range(0, outer, slabs):
        for column in range(0, inner, columns):
            yield _Chunk(range(outer)[slab : slab + slabs], range(inner)[column : column + columns])


def _runs(
    file: IO[bytes], offset: int, block: NDArray[Any], chunk: _Chunk, inner: int
) -> Iterator[memoryview]:
    """The bytes of each part of `block` that is contiguous in the file, after seeking to it."""
    start = chunk.slabs.start * block.shape[1] * inner + chunk.columns.start
    runs = block.reshape(1, -1) if len(chunk.columns) == inner else block[0]
    for index, run in enumerate(runs):
        file.seek(offset + (start + index * inner) * block.itemsize)
        yield run.view(np.uint8).data
