"""From a list of edges to an adjacency matrix, whichever file the list came from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from fastgft._support.listing import listing
from fastgft._support.types import Array, Floats, Ints
from fastgft.io._reporting import guess, note
from fastgft.io._tables.clues import is_weight_title

# A few bytes of a file can declare any size, and even an empty sparse matrix takes memory per row.
_MAX_NODES = 100_000_000

type Matrix = Any  # a NumPy or SciPy sparse array; SciPy ships no types
type NamedMatrix = tuple[Matrix, list[str] | None]


def check_node_count(n: int) -> None:
    if n > _MAX_NODES:
        raise ValueError(f"the file implies {n:,} nodes; at most {_MAX_NODES:,} can be read")


def directions_error(problem: str) -> ValueError:
    return ValueError(f"{problem}; pass duplicates='max' (or sum, mean) to ignore directions")


@dataclass(frozen=True)
class Edges:
    """The listings of edges, in the file's order."""

    n: int
    sources: Ints
    targets: Ints
    weights: Floats | None  # None for weights of 1
    describe: Callable[[int], str]

    def __post_init__(self) -> None:
        check_node_count(self.n)

    def first_one_way(self) -> int | None:
        """The first listing whose reverse is not listed."""
        mutual = np.isin(self.targets << self._bits | self.sources, self._keys(directed=True))
        return None if mutual.all() else int(np.argmin(mutual))

    def note_parallel(self, duplicates: str | None, *, directed: bool) -> None:
        """For formats in which an edge that is listed again is another edge."""
        order, keys = _sorted(self._keys(directed=directed), 2 * self._bits)
        if duplicates is None and not (starts := _run_starts(keys)).all():
            note(
                f"{self.describe(int(order[~starts].min()))} has a parallel edge, and they count "
                "once; pass duplicates='sum' to add them up, as NetworkX does"
            )

    def adjacency(self, duplicates: str | None) -> Matrix:
        """The symmetric matrix. Without `duplicates`, listings must agree, and count once."""
        keys = self._keys(directed=False)
        if self.weights is None and duplicates != "sum":
            keys = keys.astype(np.uint32) if self._bits <= 16 else keys
            keys.sort()
            starts, merged = _run_starts(keys), None
        else:
            order, keys = _sorted(keys, 2 * self._bits)
            starts = _run_starts(keys)
            merged = self._merge(order, starts, duplicates)
        keys = keys if starts.all() else keys[starts]
        low, high = (keys >> self._bits).astype(np.int32), keys.astype(np.int32)
        high &= (1 << self._bits) - 1
        apart = slice(None) if (low != high).all() else low != high
        # With the lower triangle first, each row's entries are in order and need no sorting.
        rows, columns = np.concatenate([high[apart], low]), np.concatenate([low[apart], high])
        values = np.ones(len(rows)) if merged is None else np.concatenate([merged[apart], merged])
        return sparse.coo_array((values, (rows, columns)), shape=(self.n, self.n))

    @property
    def _bits(self) -> int:
        return self.n.bit_length()

    def _keys(self, *, directed: bool) -> Array:
        """Both ends of each listing in one integer."""
        if directed:
            return self.sources << self._bits | self.targets
        keys = np.minimum(self.sources, self.targets)
        keys <<= self._bits
        keys |= np.maximum(self.sources, self.targets)
        return keys

    def _merge(self, order: Ints, starts: Array, duplicates: str | None) -> Floats:
        weights = np.ones(len(order)) if self.weights is None else self.weights
        if not np.isfinite(weights).all():
            bad = int(np.argmin(np.isfinite(weights)))
            raise ValueError(
                f"{self.describe(bad)} has the weight {weights[bad]}; weights must be finite"
            )
        values = weights[order]
        if starts.all():
            return values
        first = np.flatnonzero(starts)
        if duplicates == "max":
            return np.maximum.reduceat(values, first)
        if duplicates == "last":
            return values[np.roll(starts, -1)]
        if duplicates in ("sum", "mean"):
            edge = starts.cumsum() - 1
            return np.bincount(edge, values) / (np.bincount(edge) if duplicates == "mean" else 1)
        if duplicates is None:
            later = np.flatnonzero(~starts)
            earlier = first[later - np.arange(1, len(later) + 1)]
            clashes = np.flatnonzero(~np.isclose(values[later], values[earlier], 1e-12, 0))
            if clashes.size:
                clash = clashes[order[later[clashes]].argmin()]
                one, other = int(order[earlier[clash]]), int(order[later[clash]])
                raise ValueError(
                    f"{self.describe(one)} has the weight {weights[one]}, but "
                    f"{self.describe(other)} has {weights[other]}; remove one, or combine them "
                    "with duplicates='sum' (or mean, max, first, last)"
                )
        return values[first]


def _run_starts(ordered: Ints) -> Array:
    starts = np.ones(len(ordered), bool)
    starts[1:] = ordered[1:] != ordered[:-1]
    return starts


def _sorted(keys: Ints, key_bits: int) -> tuple[Ints, Ints]:
    """The stable order of `keys`, and `keys` in that order. Overwrites `keys`."""
    bits = len(keys).bit_length()
    if key_bits + bits > 63:
        order = np.argsort(keys, kind="stable")
        return order, keys[order]
    keys <<= bits  # sorting values that carry their place is several times faster than argsort
    keys |= np.arange(len(keys))
    keys.sort()
    indices = keys & ((1 << bits) - 1)
    keys >>= bits
    return indices, keys


def choose_weight(
    weight: str | bool, attributes: Sequence[str], numeric: Sequence[str]
) -> str | None:
    """Which of the edges' `attributes` holds the weights; `numeric` are those that could."""
    if weight is False:
        return None
    if isinstance(weight, str):
        if weight not in attributes:
            raise ValueError(
                f"the edges have no {weight!r} to take weights from; "
                f"they have {listing(attributes) or 'only their two nodes'}"
            )
        return weight
    named = list(filter(is_weight_title, attributes))
    candidates = [name for name in named if name.lower() == "weight"] or named or numeric
    if len(candidates) > 1:
        raise ValueError(
            f"the weights could be any of {listing(candidates)}; choose one, as in "
            f"weight={candidates[0]!r}, or none with weight=False"
        )
    if candidates and not named:
        guess(f"took {candidates[0]!r} as the edge weights; weight=False ignores it")
    return candidates[0] if candidates else None
