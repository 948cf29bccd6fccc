"""A script: save the numeric variables of a MATLAB file into a folder, with an index."""

import json
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io, sparse


def numeric_parts(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if sparse.issparse(value):
        yield name, value
    elif isinstance(value, np.ndarray):
        if value.dtype.kind in "biufc":
            yield name, value
        elif value.dtype.names and value.size == 1:
            for field in value.dtype.names:
                yield from numeric_parts(f"{name}.{field}", value[field].item())


def variables(source: str, *, as_declared: bool) -> dict[str, Any]:
    contents = io.loadmat(source, appendmat=False, mat_dtype=as_declared, spmatrix=False)
    named = (item for item in contents.items() if not item[0].startswith("__"))
    return dict(part for name, content in named for part in numeric_parts(name, content))


def in_own_class(stored: Any, declared: Any) -> Any:
    """MATLAB stores a double array of small whole numbers as bytes.

    SciPy can restore the class, but then drops imaginary parts, and leaves sparse arrays be.
    """
    dtype = np.dtype(np.float64) if sparse.issparse(stored) else declared.dtype
    if stored.dtype.kind == "c":
        return stored.astype(np.result_type(dtype, np.complex64))
    return stored if dtype.kind == "b" else stored.astype(dtype)


def unpack(source: str, folder: str) -> None:
    index: dict[str, str] = {}
    warnings.simplefilter("ignore")
    declared = variables(source, as_declared=True)
    for name, stored in variables(source, as_declared=False).items():
        array, stem = in_own_class(stored, declared[name]), Path(folder, str(len(index)))
        if sparse.issparse(array):
            index[name] = f"{stem}.npz"
            sparse.save_npz(index[name], array, compressed=False)
        else:
            index[name] = f"{stem}.npy"
            np.save(index[name], array, allow_pickle=False)
    Path(folder, "index.json").write_text(json.dumps(index))


if __name__ == "__main__":
    unpack(*sys.argv[1:])
