"""When two entries of a matrix count as equal.

Each entry has an absolute tolerance, `atol`: the width of an interval around it. Entries are equal
if their intervals share a point. The caller's `tol` sets these widths in one of two ways:

- Up to `ROUNDING_TOL` it stands for rounding. An entry's `atol` then follows its own size, so that
  a heavy edge elsewhere hides no difference.
- A looser `tol` asks for a nearly symmetric graph to be symmetrized. Each `atol` is then that share
  of the heaviest edge, or on the diagonal of the largest entry.

These tolerances decide what the structure is, and whatever would join its blocks is lost. Within a
block, only *noise* is dropped, which is a few ulps of the norm whatever `tol` is.
"""

from typing import NamedTuple

import numpy as np

from .._support.types import Floats, Ints, Sparse
from .scales import edge_totals, scale_classes

# The largest `tol` that stands for rounding alone. It is also the default of `plan`.
ROUNDING_TOL = 1e-12
ULP = float(np.finfo(float).eps)
# The number of weights whose spread is measured, where sorting all of them would not pay.
_SAMPLE = 100_000


class Tolerance(NamedTuple):
    """Gives the `atol` of entries off the diagonal. Those on it are sums, and store their own."""

    relative: float  # the `atol`, as a share of the entry
    least_atol: float  # so that tiny entries equal each other, and zero
    noise: float  # what cancellation leaves of a zero

    def atol(self, weights: Floats) -> Floats:
        return np.maximum(self.least_atol, self.relative * abs(weights))

    def equal_zero(self, weights: Floats) -> np.ndarray:
        return (-self.least_atol <= weights) & (weights <= self.least_atol)

    def are_noise(self, weights: Floats) -> np.ndarray:
        return abs(weights) <= self.noise

    def agree(self, weights: Floats, axis: int | tuple[int, ...] | None = None) -> bool:
        return agree(weights, self.atol(weights), axis)

    def differ(self, first: Floats, second: Floats) -> np.ndarray:
        return abs(first - second) > self.atol(first)


def agree(values: Floats, atol: Floats, axis: int | tuple[int, ...] | None = None) -> bool:
    """Whether all the values along `axis` are equal, everywhere."""
    highest_start = (values - atol / 2).max(axis, initial=-np.inf)
    return bool(np.all(highest_start <= (values + atol / 2).min(axis, initial=np.inf)))


def tolerances(diagonal: Floats, off_diagonal: Sparse, tol: float) -> tuple[Tolerance, Floats]:
    """The tolerance off the diagonal, and the `atol` of each entry on it."""
    sizes, degrees = abs(off_diagonal.data), np.diff(off_diagonal.indptr)
    totals = edge_totals(off_diagonal)
    rows, heaviest = abs(diagonal) + totals, float(sizes.max(initial=0))
    if tol <= ROUNDING_TOL and len(classes := scale_classes(rows, off_diagonal)) > 1:
        # A heavy component's rounding errors would make all the weights of a light one equal.
        heaviest = float(abs(off_diagonal[classes[-1]].data).max(initial=0))
    # A huge self-loop, such as one that pins a node, does not blur the edges.
    norm = min(float(rows.max()), 16 * heaviest)
    noise = _noise(off_diagonal, sizes, norm)
    if tol > ROUNDING_TOL:
        largest = max(heaviest, float(abs(diagonal).max()))
        return Tolerance(0, tol * heaviest, noise), np.full(len(diagonal), tol * largest)

    tolerance = Tolerance(tol, min(noise, tol * heaviest), noise)
    if labels(diagonal, 4 * tol * rows).max() + 1 == len(diagonal) or not tol:
        sizes = sizes[:_SAMPLE]  # no two nodes are alike, so sorting every weight would not pay
    # A diagonal entry is a self-loop plus edges, and may differ by as much as those do. A share of
    # the whole would hide a light self-loop under a heavy edge.
    relative_spread, spread = _widest_spread(sizes, tolerance)
    from_edges = 2 * np.minimum(relative_spread * totals, spread * degrees)
    from_loop = tol * abs(abs(diagonal) - totals)
    from_summing = np.minimum(tol, ULP * (4 + np.sqrt(degrees))) * rows
    return tolerance, from_edges + from_loop + from_summing + tolerance.least_atol


def _noise(off_diagonal: Sparse, sizes: Floats, norm: float) -> float:
    """A few ulps of the norm: what rounding leaves in a matrix that was computed."""
    noise = 8 * ULP * norm
    if sizes.min(initial=np.inf) > noise:
        return noise
    # Rounding errors have both signs. Tiny weights that add up along a row are real.
    tiny = off_diagonal.copy()
    tiny.data[sizes > noise] = 0
    if abs(tiny.sum(axis=1)).max() > 2 * noise:
        return noise / int(np.diff(off_diagonal.indptr).max())
    return noise


def _widest_spread(sizes: Floats, tolerance: Tolerance) -> tuple[float, float]:
    """How far weights that count as equal really are apart: as a share, and in absolute terms."""
    distinct = np.unique(sizes)
    close = np.diff(distinct) <= tolerance.relative * distinct[1:]
    firsts, lasts = np.flatnonzero(np.diff(close, prepend=False, append=False)).reshape(-1, 2).T
    spreads = np.minimum(distinct[lasts] - distinct[firsts], tolerance.relative * distinct[lasts])
    return float((spreads / distinct[lasts]).max(initial=0)), float(spreads.max(initial=0))


def labels(values: Floats, atol: Floats) -> Ints:
    """Sorts and cuts at the gaps; rounding to a grid would part equal values on a boundary.

    A chain of small gaps can join values that are far apart, so equal labels only suggest a
    symmetry. It is always verified on the values.
    """
    order = np.argsort(values, kind="stable")
    gaps = np.diff(values[order]) > np.maximum(atol[order[1:]], atol[order[:-1]])
    found = np.zeros(len(values), np.intp)
    found[order[1:]] = np.cumsum(gaps)
    return found
