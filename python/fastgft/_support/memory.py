"""Large memory, and refusing what cannot fit. Linux would grant it, and kill the process later."""

import math
import mmap
import sys
from contextlib import suppress

import numpy as np

from .. import _core
from .types import Floats

_MAPPED_BYTES = 2**23


def memory_limit() -> float:
    """In bytes. It ignores what is in use, so that the same call is always judged alike."""
    return _core.memory_limit() or math.inf


def fits_in_memory(size: float) -> bool:
    return size <= 2**24 or size <= memory_limit()  # reading that takes longer than small work


def require_memory(size: float, what: str, remedy: str) -> None:
    if not fits_in_memory(size):
        limit = memory_limit()
        raise ValueError(
            f"{what} would take about {size / 1e9:,.1f} GB, and there are {limit / 1e9:,.1f} GB "
            f"of memory; {remedy}"
        )


def returnable_floats(count: int) -> Floats:
    """As `np.empty`. But `malloc` would keep a freed array of up to 32 MB, for its thread alone."""
    if 8 * count < _MAPPED_BYTES or sys.platform == "win32":  # whose heap returns large arrays
        return np.empty(count)
    try:
        pages = mmap.mmap(-1, 8 * count, access=mmap.ACCESS_COPY)
    except OSError:
        raise MemoryError(f"there is no room for {8 * count / 1e9:,.1f} GB") from None
    with suppress(AttributeError, OSError):
        pages.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(pages)
