"""Checks on arguments."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .optional import is_instance
from .tensors import check_tensor_type


def integer(value: Any, name: str, least: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if least is not None and int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def checked_workers(workers: Any) -> int | None:
    return None if workers is None else min(integer(workers, "workers", 1), 2**16)


def boolean(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def non_negative(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be finite and not negative, not {value}")
    return float(value)


def unmasked(values: Any, what: str) -> NDArray[Any]:
    """`np.asarray`, which by itself would drop a mask and expose whatever lies under it."""
    if type(values) is not np.ndarray:
        refuse_masks(values, what)
        if is_instance(values, "pandas", "DataFrame") or is_instance(values, "pandas", "Series"):
            return _convert_pandas(values)
        if is_instance(values, "torch", "Tensor"):
            check_tensor_type(values, what)
    return np.asarray(values)


def _convert_pandas(table: Any) -> NDArray[Any]:
    """Convert nullable, Arrow or mixed numeric columns to one NumPy dtype, with NaN for NA."""
    column_dtypes = set(table.dtypes) if table.ndim == 2 else {table.dtype}
    dtypes = [getattr(dtype, "numpy_dtype", dtype) for dtype in column_dtypes]
    is_numeric = all(isinstance(dtype, np.dtype) and dtype.kind in "biufc" for dtype in dtypes)
    if not is_numeric or (len(dtypes) <= 1 and all(isinstance(d, np.dtype) for d in column_dtypes)):
        return np.asarray(table)
    dtype = np.result_type(*dtypes)
    if dtype.kind in "biu" and not table.isna().any(axis=None):
        return table.to_numpy(dtype)
    return table.astype(dtype if dtype.kind in "fc" else np.float64).to_numpy()


def refuse_masks(values: Any, what: str) -> None:
    if _has_masked_entries(values):
        raise ValueError(f"there are masked entries in {what}; fill them, as with .filled(0)")


def _has_masked_entries(values: Any) -> bool:
    """Also in lists of masked arrays, and in the lists that iterating over one gives."""
    if not isinstance(values, list | tuple):
        return isinstance(values, np.ma.MaskedArray) and bool(np.ma.is_masked(values))
    nested = (list, tuple, np.ma.MaskedArray)
    if not any(issubclass(kind, nested) for kind in set(map(type, values))):
        return False
    return any(map(_has_masked_entries, values))


def result_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The type in which signals of this type are transformed."""
    if dtype.kind in "biu":
        return np.dtype(np.float64)
    if dtype.kind not in "fc":
        raise TypeError(f"the signals must be numbers, not {dtype}")
    if np.finfo(dtype).bits > 64:
        raise TypeError(f"{dtype} would lose precision; convert the signals to double precision")
    return np.result_type(dtype.newbyteorder("="), np.float32)


def check_out(out: Any, x: NDArray[Any], shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    """Refuses an `out` that cannot take the result for the input `x`. It may be `x` itself."""
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, not {type(out).__name__}")
    if out.shape != shape:
        raise ValueError(f"out has shape {out.shape}, but the result has shape {shape}")
    if out.dtype.newbyteorder("=") != dtype:
        raise TypeError(f"out has dtype {out.dtype}, but the result has dtype {dtype}")
    if np.ma.is_masked(out):
        raise ValueError("out has masked entries, which would hide the result; pass a plain array")
    if not out.flags.writeable:
        raise ValueError("out is read-only; pass a writable array")
    if _may_overlap_itself(out):
        raise ValueError("the entries of out overlap each other; pass an ordinary array")
    if (
        np.may_share_memory(out, x)
        and _footprint(out) != _footprint(x)
        and np.shares_memory(out, x)
    ):
        in_place = "the input itself or " if x.shape == shape else ""
        raise ValueError(f"out partly overlaps the input; pass {in_place}a separate array")


def _footprint(array: NDArray[Any]) -> tuple[Any, ...]:
    strides = [stride for stride, size in zip(array.strides, array.shape, strict=True) if size > 1]
    return array.__array_interface__["data"][0], array.shape, array.itemsize, strides


def _may_overlap_itself(array: NDArray[Any]) -> bool:
    extent = array.itemsize
    for stride, size in sorted(zip(map(abs, array.strides), array.shape, strict=True)):
        if size > 1 and stride < extent:
            return array.size > 0
        extent += stride * (size - 1)
    return False
