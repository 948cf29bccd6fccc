"""What the two sparse eigensolvers share, and offer to the planner."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._support.memory import require_memory
from ..._support.types import Floats, Ints
from ..interruption import checkpoint
from ..pencil import LANES, Pencil
from .subspace import row_weights

# The rows of a panel that are transposed at once, within the cache.
_CACHED_NODES = 4096


class Eigenpairs(NamedTuple):
    values: Floats  # ascending
    panels: Floats
    lanes: Ints  # of each value's vector


def require_room(size: float, wanted: int, n: int) -> None:
    require_memory(
        size, f"finding {wanted:,} eigenvectors of a block of {n:,} nodes", "pass a smaller lowest="
    )


class Progress:
    """Adds up nominal seconds from any thread, and reports their share of those expected."""

    def __init__(self, listener: Callable[[float], None]) -> None:
        self._listener, self._lock = listener, threading.Lock()
        self.done = self.expected = 0.0

    def advance(self, seconds: float) -> None:
        with self._lock:
            checkpoint()
            self.done += seconds
            share = self.done / self.expected
            # Work that takes longer than expected still moves on, ever more slowly.
            self._listener(share if share < 0.8 else 1 - 0.04 / (share - 0.6))


class Solver(ABC):
    """Collects the lowest eigenpairs of a pencil, with none missing between them.

    A typical row of its matrix has the size 1. It raises ArithmeticError if it fails.
    """

    remark = ""  # for `Plan.explain`

    def __init__(self, pencil: Pencil, progress: Progress) -> None:
        self._pencil, self._progress, self._weights = pencil, progress, row_weights(pencil)
        self._found: list[Eigenpairs] = []

    @abstractmethod
    def extend(self, wanted: int) -> None:
        """Finds more, until it has at least that many."""

    @abstractmethod
    def count_below(self, limit: float) -> int:
        """More than it has found, if any eigenvalue below the limit may be missing."""

    @property
    def values(self) -> Floats:
        return np.concatenate([np.zeros(0), *(own.values for own in self._found)])

    def vectors(self, count: int) -> Floats:
        """The lowest, in rows."""
        vectors, places = np.empty((count, self._pencil.n)), np.argsort(self._pencil.order)
        row = 0
        for _, panels, lanes in self._found:
            numbers, lanes = np.divmod(lanes[: count - row], LANES)
            for number in np.unique(numbers):
                own = lanes[numbers == number]
                for start in range(0, len(places), _CACHED_NODES):
                    nodes = slice(start, start + _CACHED_NODES)
                    columns = panels[number].take(places[nodes], axis=0)
                    vectors[row : row + len(own), nodes] = columns.T[own]
                row += len(own)
        return vectors
