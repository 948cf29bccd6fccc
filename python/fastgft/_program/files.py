"""What all plan files share: a header, arrays of numbers, and a description at the end."""

import math
import struct
import zlib

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._support.types import Array, Sparse

_MAGIC = b"\x89FGFT\r\n\x1a"
# The magic bytes, the version, and the payload's CRC-32 and length.
_HEADER = struct.Struct("<8sIIQ")


def version_of(data: bytes) -> int | None:
    """Of any bytes."""
    return _HEADER.unpack_from(data)[1] if len(data) >= _HEADER.size else None


class Writer:
    def __init__(self) -> None:
        self.pieces: list[Array] = []  # of the payload

    def put(self, dtype: str, values: ArrayLike) -> None:
        self.pieces.append(np.ascontiguousarray(values, dtype).reshape(-1).view(np.uint8))

    def put_triangle(self, below_diagonal: Sparse) -> None:
        triangle = sparse.csc_array(below_diagonal)
        triangle.sort_indices()
        self.put("<u4", np.diff(triangle.indptr))
        self.put("<u4", triangle.indices)
        self.put("<f8", triangle.data)

    def put_description(self, description: bytes) -> None:
        self.put("<u4", len(description))
        self.pieces.append(np.frombuffer(description, np.uint8))

    def put_file(self, data: bytes) -> None:
        """Its version, and its payload with the size."""
        _, version, _, size = _HEADER.unpack_from(data)
        self.put("<u4", version)
        self.put("<u8", size)
        self.pieces.append(np.frombuffer(data, np.uint8)[_HEADER.size :])

    def file(self, version: int, description: bytes) -> bytes:
        self.put_description(description)
        chunks, checksum = [piece.data for piece in self.pieces], 0
        for chunk in chunks:
            checksum = zlib.crc32(chunk, checksum)
        return b"".join([_HEADER.pack(_MAGIC, version, checksum, sum(map(len, chunks))), *chunks])


class Reader:
    """Of bytes that the executor has already validated. Its arrays are views of them."""

    def __init__(self, data: bytes) -> None:
        self._data, self._position = data, _HEADER.size
        self.version: int = _HEADER.unpack_from(data)[1]

    def take(self, dtype: str, *shape: int) -> Array:
        array = np.frombuffer(self._data, dtype, math.prod(shape), self._position).reshape(shape)
        self._position += array.nbytes
        return array

    def numbers(self, count: int) -> list[int]:
        return self.take("<u4", count).tolist()

    def take_triangle(self, n: int) -> tuple[Array, Array, Array]:
        """The entries, their rows, and the start of each column."""
        starts = np.append(0, self.take("<u4", n).cumsum(dtype=np.int64))
        rows = self.take("<u4", int(starts[-1]))
        return self.take("<f8", len(rows)), rows, starts

    def skip_file(self) -> None:
        self.take("<u4")
        self.take("u1", int(self.take("<u8")))

    def description(self) -> bytes:
        return self.take("u1", *self.numbers(1)).tobytes()
