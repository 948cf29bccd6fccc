"""Reading one value for each node: a mass, or a mask."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from fastgft._support.errors import AdvisedError
from fastgft._support.polygons import vertex_mask
from fastgft._support.types import Array
from fastgft.io import _detection as formats
from fastgft.io._formats.array_files import is_array_file, read_array
from fastgft.io._formats.freesurfer import parse_annotation, parse_label
from fastgft.io._formats.gifti import parse_gifti_regions
from fastgft.io._formats.matrix_market import read_matrix_market
from fastgft.io._mesh_files import PARSERS, mesh_in
from fastgft.io._options import Options
from fastgft.io._reporting import FilePath, reading
from fastgft.io._signal_files import signals_in

# What atlases call the vertices that are not cortex.
_NO_REGION = re.compile(r"(?i)\?\?\?|unknown|corpus.?callosum|medial.?wall")


def read_mass(path: FilePath, names: Sequence[str] | None, count: int) -> Any:
    """An array, a sparse matrix, or a `Mesh` to take the areas from. `plan` checks it."""
    with reading(path):
        if is_array_file(path):
            return read_array(path, Options(), square=False)
        file = formats.open_text(path, None)
        if file.format in PARSERS:
            return mesh_in(file)
        if file.format == formats.MATRIX_MARKET:
            # As a Laplacian, any symmetric matrix comes back as it is.
            as_it_is = Options(holds="laplacian")
            return read_matrix_market(file.text, file.origin, as_it_is).laplacian()
        return _row_or_column(file, names, count, "masses")


def read_mask(path: FilePath, count: int | None) -> Array:
    """Whether to keep each vertex. Only a label, which lists those to keep, needs their `count`."""
    with reading(path):
        if is_array_file(path):
            values = read_array(path, Options(), square=False)
            return vertex_mask(values.toarray() if sparse.issparse(values) else values, count)
        file, regions = formats.open_text(path, None), dict[int, str]()
        if file.format == formats.LABEL:
            if count is None:
                raise ValueError("a label does not say how many vertices the whole mesh has")
            return parse_label(file.text, count)
        if file.format == formats.ANNOTATION:
            values, regions = parse_annotation(file.text)
        elif file.format == formats.GIFTI_VALUES:
            values, regions = parse_gifti_regions(file.text)
        else:
            values = _row_or_column(file, None, count, "mask")
        if regions:
            named = [key for key, name in regions.items() if not _NO_REGION.search(name or "???")]
            values = np.isin(values, named)
        return vertex_mask(values, count)


def _row_or_column(
    file: formats.TextFile, names: Sequence[str] | None, count: int | None, what: str
) -> Array:
    if file.format != formats.TABLE:
        return signals_in(file, names, count, -1, Options())[0]
    # A row has at most a header above it, so more lines make a column.
    lines = [line for line in file.text.split("\n") if line.strip(" \t,;")[:1] not in "#%"]
    axis = 0 if len(lines) >= max(count or 0, 3) else -1
    try:
        return signals_in(file, names, count, axis, Options())[0]
    except ValueError as error:  # its advice names options that such a file does not have
        raise ValueError(
            f"{error.problem if isinstance(error, AdvisedError) else error}. The {what} must "
            "be one row or one column, with any names above or before them"
        ) from None
