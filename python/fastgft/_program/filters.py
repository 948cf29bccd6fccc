"""A filter's program, and its bytes. docs/formats-and-limits.md gives their meaning.

A *channel* is a real filter, or the real or the imaginary part of a complex one.
"""

import json
import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from .._support.types import Array, Floats, Ints, Names, Sparse
from .chebyshev import Domain
from .description import checked_fields, corrupted_description
from .files import Reader, Writer

_PLAIN_VERSION, _NULL_SPACE_VERSION = VERSIONS = 3, 5
_COMPLEX, _BANK = 1, 2  # flag bits


class Kind(IntEnum):
    PRODUCTS = 0
    SOLVES = 1
    SPECTRAL = 2
    MATRICES = 3
    QUOTIENTS = 4  # a series of either kind whose operator has a numerator


class NullSpace(NamedTuple):
    """Eigenvectors u with disjoint supports and their duals v, where vᵀu = 1, to project on."""

    vector_indices: Ints  # for each node, the vector that may be nonzero there
    basis: Floats  # for each node, that vector's entry
    dual: Floats
    frequencies: Floats  # of each vector
    gains: Array  # a row for each filter, and a column for each vector


class Operator(NamedTuple):
    """The X of a series: offset·I + D + E + Eᵀ, or else offset·I + (I + E)⁻ᵀ D (I + E)⁻¹ B."""

    order: Ints  # the node of each row
    weights: Floats  # the root of each node's mass
    offset: float
    diagonal: Floats
    triangle: Sparse  # by columns
    numerator: tuple[Floats, Sparse] | None = None  # the same two of B, unless it is I


class Summary(NamedTuple):
    """All of a filter that does not only serve the executor."""

    kind: Kind
    n: int
    is_bank: bool
    error: float
    values: Array  # a row for each filter: the coefficients of a series, or else the gains
    domain: Domain | None = None  # of a series
    frequencies: Floats | None = None  # of the gains
    outline: str = ""
    laplacian: str = ""
    names: Names = None
    null_space: NullSpace | None = None  # to which `values` do not apply

    @property
    def is_complex(self) -> bool:
        return self.values.dtype.kind == "c"


# The operator of a series, the file of a transform, or a matrix for each channel.
type Body = Operator | bytes | list[Floats]


def channels(rows: Array) -> Floats:
    if rows.dtype.kind != "c":
        return rows
    return np.stack([rows.real, rows.imag], axis=1).reshape(-1, *rows.shape[1:])


def encode(summary: Summary, body: Body) -> bytes:
    writer = Writer()
    put = writer.put
    flags = _COMPLEX * summary.is_complex + _BANK * summary.is_bank
    put("<u4", [summary.n, len(summary.values), flags])
    put("<f8", summary.error)
    put("<u4", Kind.QUOTIENTS if isinstance(body, Operator) and body.numerator else summary.kind)
    if summary.frequencies is None:
        put("<u4", summary.values.shape[1])
    else:
        put("<f8", summary.frequencies)
    put("<f8", channels(summary.values))
    if isinstance(body, Operator):
        put("<u4", body.order)
        put("<f8", body.weights)
        put("<f8", body.offset)
        put("<f8", body.diagonal)
        writer.put_triangle(body.triangle)
        if body.numerator:
            put("<f8", body.numerator[0])
            writer.put_triangle(body.numerator[1])
    elif isinstance(body, bytes):
        writer.put_file(body)
    else:
        for matrix in body:
            put("<f8", matrix)
    if null_space := summary.null_space:
        put("<u4", len(null_space.frequencies))
        put("<u4", null_space.vector_indices)
        put("<f8", [null_space.basis, null_space.dual])
        put("<f8", null_space.frequencies)
        put("<f8", channels(null_space.gains.astype(summary.values.dtype)))
    version = _NULL_SPACE_VERSION if null_space else _PLAIN_VERSION
    fields = {name: getattr(summary, name) for name in ("domain", "laplacian", "names", "outline")}
    return writer.file(version, json.dumps(fields).encode())


def summary_of(data: bytes) -> Summary:
    """From bytes that the executor has already validated."""
    reader = Reader(data)
    take = reader.take
    n, filters, flags = reader.numbers(3)
    error, kind = float(take("<f8")), Kind(*reader.numbers(1))
    is_series, parts = kind not in (Kind.SPECTRAL, Kind.MATRICES), 2 if flags & _COMPLEX else 1
    frequencies = None if is_series else take("<f8", n)

    def take_rows(length: int) -> Array:
        rows = take("<f8", filters, parts, length)
        return rows[:, 0] + 1j * rows[:, 1] if flags & _COMPLEX else rows[:, 0]

    values, null_space = take_rows(reader.numbers(1)[0] if is_series else n), None
    if is_series:
        take("<u4", n), take("<f8", 2 * n + 1)
        reader.take_triangle(n)
        if kind == Kind.QUOTIENTS:
            take("<f8", n), reader.take_triangle(n)
    elif kind == Kind.SPECTRAL:
        reader.skip_file()
    else:
        take("<f8", filters, parts, n, n)
    if reader.version == _NULL_SPACE_VERSION:
        (dimension,) = reader.numbers(1)
        indices, (basis, dual) = take("<u4", n), take("<f8", 2, n)
        null_space = NullSpace(indices, basis, dual, take("<f8", dimension), take_rows(dimension))
    fields = checked_fields(reader.description(), n)
    return Summary(
        kind,
        n,
        bool(flags & _BANK),
        error,
        values,
        _checked_domain(fields.get("domain")) if is_series else None,
        frequencies,
        fields["outline"],
        fields["laplacian"],
        fields["names"],
        null_space,
    )


def _checked_domain(numbers: object) -> Domain:
    if not (
        isinstance(numbers, list)
        and len(numbers) == len(Domain._fields)
        and all(isinstance(own, float) and math.isfinite(own) for own in numbers)
    ):
        raise corrupted_description()
    return Domain(*numbers)
