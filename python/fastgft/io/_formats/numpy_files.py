"""NumPy's .npy files, and the .npz files of NumPy and of scipy.sparse."""

import math
import os
import warnings
from collections.abc import Mapping
from typing import IO, Any, Literal, NamedTuple
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from fastgft._support.listing import listing
from fastgft._support.types import Array
from fastgft.io._edges import Matrix, check_node_count
from fastgft.io._reporting import FilePath, note

NUMERIC_KINDS = "biufc"


class NpyLayout(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    order: Literal["C", "F"]
    offset: int  # of the first value, in bytes


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    try:
        old = npy.read_magic(file) == (1, 0)
        return (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    except Exception as error:  # a damaged header fails in the tokenizer or the parser too
        raise ValueError("not a .npy file, or its header is damaged") from error


def npy_layout(path: FilePath) -> NpyLayout:
    """Read the header of a .npy file of numbers, and check that the data is all there."""
    with open(path, "rb") as file:
        shape, fortran, dtype = _header(file)
        offset, size = file.tell(), os.fstat(file.fileno()).st_size
    if dtype.kind not in NUMERIC_KINDS:
        content = "pickled Python objects, which are never loaded" if dtype.hasobject else dtype
        raise ValueError(
            f"the array holds {content}; save an array of numbers "
            "(a sparse matrix with scipy.sparse.save_npz)"
        )
    needed = offset + math.prod(shape) * dtype.itemsize
    if min(shape, default=0) < 0 or size < needed:
        raise ValueError(f"the file is truncated: {size:,} bytes cannot hold the shape {shape}")
    return NpyLayout(shape, dtype, "F" if fortran else "C", offset)


def read_npy(path: FilePath) -> Array:
    npy_layout(path)
    return np.load(path, allow_pickle=False)


def read_npz(path: FilePath, variable: str | None = None) -> dict[str, Matrix]:
    """The numeric arrays in an archive, or its one sparse matrix."""
    with open(path, "rb") as file:
        try:
            with ZipFile(file) as archive:
                if not {"format.npy", "shape.npy", "data.npy"} <= set(archive.namelist()):
                    return _numeric_arrays(archive, variable)
            file.seek(0)
            # The file selects the class, which may be one of the deprecated matrix classes.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                matrix = sparse.load_npz(file)
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)  # SciPy's compiled loops trust the indices
        except Exception as error:  # from zipfile, zlib, NumPy or SciPy
            raise ValueError(f"not a readable .npz file ({error})") from error
    check_node_count(max(matrix.shape))
    return {"matrix": matrix}


def _numeric_arrays(archive: ZipFile, variable: str | None) -> dict[str, Matrix]:
    names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
    arrays, pickled = {}, []
    for name in [variable] if variable in names else names:
        if (dtype := _header(archive.open(f"{name}.npy"))[2]).hasobject:
            pickled.append(name)
        elif dtype.kind in NUMERIC_KINDS:
            arrays[name] = npy.read_array(archive.open(f"{name}.npy"), allow_pickle=False)
    if pickled and not arrays:
        raise ValueError("it holds pickled objects")
    if pickled and variable is None:
        note(f"passed over the pickled {listing(pickled)}; variable= names the array to read")
    return arrays


def choose_variable(arrays: Mapping[str, Matrix], variable: str | None, *, square: bool) -> Matrix:
    """The array called `variable`, or else the only one that can be meant."""
    if variable is not None:
        if variable not in arrays:
            raise ValueError(
                f"there is no numeric variable {variable!r}; "
                f"the file has {listing(list(arrays), 10) or 'none'}"
            )
        return arrays[variable]
    if not arrays:
        raise ValueError("the file holds no array of numbers")
    likely = [
        name
        for name, array in arrays.items()
        if math.prod(array.shape) > 1 and (not square or array.shape == array.shape[:1] * 2)
    ] or list(arrays)
    if len(likely) > 1:
        raise ValueError(
            f"the file holds {listing(likely, 10)}; choose one, as in variable={likely[0]!r}"
        )
    return arrays[likely[0]]
