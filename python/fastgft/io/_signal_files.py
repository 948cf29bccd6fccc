"""Reading and writing signals: the choice of a format."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.io import savemat

from fastgft._support.atomic import atomic_path
from fastgft._support.checks import unmasked
from fastgft._support.listing import listing
from fastgft._support.names import canonical, find_names
from fastgft._support.optional import require
from fastgft._support.types import Array
from fastgft.io import _detection as formats
from fastgft.io._formats import vertex_maps
from fastgft.io._formats.array_files import is_array_file, read_array
from fastgft.io._formats.numpy_files import NUMERIC_KINDS
from fastgft.io._options import Options
from fastgft.io._reporting import FilePath, reading
from fastgft.io._tables.names import to_cell
from fastgft.io._tables.signal_table import Cells, Names, find_signal_columns, find_signal_rows
from fastgft.io._tables.table import split_table

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": " "}
_MAX_MAT_BYTES = 2**31 - 1024  # what MATLAB loads from one variable of a version 5 file


def read_signals(
    path: FilePath,
    names: Sequence[str] | None = None,
    *,
    axis: int = -1,
    variable: str | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> Array:
    """Read an array from a .npy, .npz or .mat file, or a float64 matrix from any other.

    That is a text table, or the maps in a GIFTI, MGH or FreeSurfer curv file, which need nibabel.

    Parameters
    ----------
    names
        The nodes' names, such as ``graph.names``. A table that names its nodes comes back in
        this order; its other columns are left out, with a warning. Without names, only an index
        or a column of times is left out.
    axis
        Where a table has its nodes: along each row (-1 or 1), or down each column (0 or -2).
        The vertices of maps are put along this axis.
    variable, header, delimiter, decimal, encoding
        As in `read_graph`.

    Raises
    ------
    ValueError
        If the file is damaged or ambiguous, a node has no column, or the format cannot honour an
        option.
    """
    options = Options(
        variable=variable, header=header, delimiter=delimiter, decimal=decimal, encoding=encoding
    )
    texts = None if names is None else list(map(str, names))
    with reading(path):
        signals, _ = load_signals(path, texts, len(texts) if texts else None, axis, options)
        _check_axis(signals.shape, texts, axis)
        return signals


def load_signals(
    path: FilePath, names: Names, count: int | None, axis: int, options: Options
) -> tuple[Array, Cells | None]:
    """The number of nodes, `count`, helps to tell an index from data even if they have no names."""
    if is_array_file(path):
        array = read_array(path, options, square=False)
        return array.toarray() if sparse.issparse(array) else array, None
    return signals_in(formats.open_text(path, options.encoding), names, count, axis, options)


def signals_in(
    file: formats.TextFile, names: Names, count: int | None, axis: int, options: Options
) -> tuple[Array, Cells | None]:
    if file.format in vertex_maps.READERS:
        options.refuse(file.format, "variable")
        options.refuse_text_options(file.format)
        maps = vertex_maps.READERS[file.format](file.text)
        return maps.T if _runs_down(axis) else maps, None
    if file.format in formats.ON_VERTICES:
        raise ValueError(
            f"this is {file.format}, which is read as a mask for --keep, not as signals"
        )
    if file.format != formats.TABLE:
        raise ValueError(f"this is {file.format}, which is read as a graph, not as signals")
    options.refuse(file.format, "variable")
    table = split_table(file.text, options.delimiter, options.decimal, file.origin)
    if _runs_down(axis):
        rows, columns = find_signal_columns(table, names, options.header)
    else:
        rows, columns = find_signal_rows(table, names, options.header, count)
    return rows.numbers(columns), (rows, columns)


def _check_axis(shape: tuple[int, ...], names: Names, axis: int) -> None:
    """An array keeps its order, so its `names` need only fit one of its axes."""
    if axis != -1 and not -len(shape) <= axis < len(shape):
        raise ValueError(f"the signals have the shape {shape}, so axis={axis} does not exist")
    if names is not None and len(names) and len(names) not in shape:
        raise ValueError(f"there are {len(names)} names for signals of the shape {shape}")


def write_signals(
    path: FilePath, signals: ArrayLike, names: Sequence[str] | None = None, *, axis: int = -1
) -> None:
    """Write an array to a .npy, .mat, .csv, .tsv or .txt file, atomically and without rounding.

    With nibabel, also to a .gii, .mgh or .mgz file, or one signal to a .curv, .thickness, .sulc or
    .area file. These have their vertices along `axis`, and round to float32.

    A .mat file gets one variable, ``signals``. A table is UTF-8, and gets `names` as its header,
    or as its first column if the nodes run down `axis` 0. A name that a spreadsheet would run as
    a formula is written behind an apostrophe, which the readers here take off again.
    A pandas object that is labelled with `names` is written in their order.
    """
    array = unmasked(signals, "the signals")
    check_writable(path, array.shape, array.dtype)
    suffix = Path(path).suffix.lower()
    if names is not None:
        array = _in_order_of(list(map(str, names)), signals, array, axis)
    if suffix not in _DELIMITERS:
        _check_axis(array.shape, names, axis)
    with atomic_path(path) as scratch:
        if suffix in _DELIMITERS:
            down = _runs_down(axis) and array.ndim == 2
            _write_table(scratch, np.atleast_2d(array), names, down, _DELIMITERS[suffix])
            return
        if suffix in vertex_maps.WRITERS:
            vertex_maps.write_maps(scratch, np.atleast_2d(array.T if _runs_down(axis) else array))
            return
        with scratch.open("wb") as file:
            if suffix == ".npy":
                np.save(file, array, allow_pickle=False)
            else:
                savemat(file, {"signals": array})


def _in_order_of(names: list[str], signals: Any, array: Array, axis: int) -> Array:
    """`array`, reordered if pandas labels `signals` with `names`. Other labels are replaced."""
    indexes = list(getattr(signals, "axes", ()))
    if not 0 < len(indexes) == array.ndim <= 2:
        return array

    def places_along(along: int) -> list[list[int]]:
        index = indexes[along % array.ndim]
        default = getattr(index, "start", None) == 0 and index.step == 1  # which is no label
        return find_names(names, [] if default else list(map(str, index)))

    places, along = places_along(axis), axis % array.ndim
    missing = [name for name, found in zip(names, places, strict=True) if len(found) != 1]
    if not missing and array.shape[along] == len(names):
        return array.take([found[0] for found in places], along)
    if any(found and place not in found for place, found in enumerate(places)):
        cause = f"lack or repeat {listing(missing)}" if missing else "hold other labels too"
        raise ValueError(f"the signals are labelled with the names, but {cause}")
    if not any(places) and all(places_along(axis + 1)):
        raise ValueError(f"the names label the other axis; pass axis={1 - along}")
    return array


def check_writable(path: FilePath, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    """Refuse an array that the format of `path` cannot hold."""
    suffix, problem = Path(path).suffix.lower(), None
    matrices = (*_DELIMITERS, *vertex_maps.WRITERS)
    if suffix not in (".npy", ".mat", *matrices):
        problem = f"the name must end in .npy, .mat, {', '.join(matrices[:-1])} or {matrices[-1]}"
    elif Path(path).name.lower().endswith((".surf.gii", ".label.gii")):
        problem = "signals are neither a surface nor labels; end the name in .func.gii"
    elif dtype.kind not in NUMERIC_KINDS:
        problem = f"signals are numbers, not {dtype}"
    elif suffix in matrices and (len(shape) > 2 or dtype.kind == "c"):
        holder = "a table" if suffix in _DELIMITERS else f"a {suffix} file"
        problem = f"{holder} cannot hold {dtype} values of shape {shape}; use .npy or .mat"
    elif suffix == ".mat" and np.prod(shape, dtype=float) * dtype.itemsize > _MAX_MAT_BYTES:
        problem = "a .mat file holds at most 2 GiB; use .npy"
    if problem:
        raise ValueError(f"cannot write {os.fspath(path)}: {problem}")
    if suffix in vertex_maps.WRITERS:
        require("nibabel", "brain")


def _runs_down(axis: int) -> bool:
    if axis not in (-2, -1, 0, 1):
        raise ValueError(f"a table has the axes 0 and 1, so axis={axis} does not exist")
    return axis % 2 == 0


def _write_table(path: Path, matrix: Array, names: Names, down: bool, delimiter: str) -> None:
    cells = [] if names is None else [to_cell(str(name)) for name in names]
    if names is not None:
        count = matrix.shape[0 if down else 1]
        if len(names) != count:
            raise ValueError(f"there are {len(names)} names for {count} nodes")
        if len({canonical(str(name)) for name in names} - {""}) != count:
            raise ValueError(
                "a table needs names that are not blank, and differ in more than blanks"
            )
    # Without the mark, Excel reads UTF-8 as the local code page.
    encoding = "utf-8" if all(map(str.isascii, cells)) else "utf-8-sig"
    with path.open("w", encoding=encoding, newline="") as file:
        if cells and not down:
            file.write(delimiter.join(cells) + "\n")
        for index, row in enumerate(matrix):
            label = cells[index : index + 1] if down else []
            values = map(repr, row.astype(np.float64).tolist())
            file.write(delimiter.join([*label, *values]) + "\n")
