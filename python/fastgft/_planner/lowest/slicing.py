"""The lowest eigenvectors from sparse factors, with proof that none is missing.

The counts at its borders say how many eigenvalues a slice of the spectrum holds. It is solved with
a shift in its middle, and is done only when that many orthonormal vectors have their values in it
and pass the test of their true residuals. Otherwise it is halved, which brings the shifts closer.
A slice depends on nothing but its borders, so any thread may solve it.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._core import combine, thread_count
from ..._support.memory import fits_in_memory
from ..._support.types import Floats
from ..factorization import Factorizer, Factors
from ..interruption import QUICK_SIZE, in_order
from ..pencil import LANES, panels_for
from .borders import Border, Borders, Slice, factors_between, resolution
from .lanczos import most_steps, ritz_pairs, usual_steps
from .orthogonality import orthogonalize
from .solver import Eigenpairs, Progress, Solver, require_room
from .subspace import RESIDUAL, Subspace

# The eigenvalues in a slice. Few take more factorizations, and many more orthogonalization.
_SLICE_SIZES = (16, 24, 32, 48, 64, 80, 96, 128, 192, 256)
# The factorizations for each slice, with those that find its border, and before the first.
_FACTORIZATIONS, _FIRST_FACTORIZATIONS = 2.3, 2
# The share of a slice's eigenvalues below which one side of its middle is as good as empty.
_LOPSIDED = 1 / 16
# In resolutions. Rows this far above the unit can cause a wider cluster by their rounding errors.
# If that also holds many eigenvalues, a larger unit is much faster than solving for all of them.
_MAX_CLUSTER_WIDTH = 16


class SlicingSolver(Solver):
    def __init__(self, factorizer: Factorizer, start: float, progress: Progress) -> None:
        """The spectrum is likely to begin at `start`."""
        super().__init__(factorizer.pencil, progress)
        self._factorizer, self._start, n = factorizer, start, factorizer.pencil.n
        self._borders: Borders | None = None
        self._top: Border  # all below it are found
        self._cluster: Slice | None = None  # above that, if only some of it are found
        self._spare_bases: list[Floats] = []
        self._factor_seconds = 0.3e-6 * n + 4e-9 * factorizer.fill + 50e-12 * factorizer.work
        # No method, through which the borders would keep this solver and its vectors alive.
        self._count = partial(_counted, factorizer, progress, self._factor_seconds)
        self._solve_seconds = 100e-6 + 30e-9 * n + 0.9e-9 * factorizer.fill
        sizes = [own for own in _SLICE_SIZES if own <= n / 12] or [LANES]
        self._size = min(sizes, key=lambda own: self._slice_seconds(own) / own)

    def extend(self, wanted: int) -> None:
        if self._cluster:
            self._found.pop()
            self._cluster = None
        left = wanted - len(self.values)
        slices = max(round(left / self._size), 1)
        seconds = slices * self._slice_seconds(math.ceil(left / slices))
        self._progress.expected += seconds + _FIRST_FACTORIZATIONS * self._factor_seconds
        threads = self._threads(slices, seconds, wanted)
        if self._borders is None:
            self._borders = Borders(self._count, self._pencil.n, self._start, wanted)
            self._top = self._borders.floor
        laid = self._slices(self._borders, wanted)
        for own, parts in in_order(lambda own: (own, self._solve(own, wanted)), laid, threads):
            for part in parts:
                self._keep(part)
            if sum(len(part.values) for part in parts) == own.size:
                self._top = own.high
            else:
                self._cluster = own
        self._spare_bases.clear()

    def count_below(self, limit: float) -> int:
        assert self._borders
        if limit <= self._top.point:
            return self._top.below
        if self._cluster and limit <= self.values[-1] + resolution(limit):
            return len(self.values)  # its other vectors would do no better
        border = self._borders.above(limit)
        if border.below == self._top.below:
            self._top = border
        return border.below

    def _slice_seconds(self, size: int) -> float:
        """Nominal: the factors, the solves, the orthogonalization, and the work on T."""
        steps = usual_steps(size)
        solves = (steps + 1.5 * size / LANES) * self._solve_seconds
        rest = steps**2 * (4e-9 * self._pencil.n + 10e-6)
        return _FACTORIZATIONS * self._factor_seconds + solves + rest

    def _threads(self, slices: int, seconds: float, wanted: int) -> int:
        """As many as have cores, work and memory."""
        n, size = self._pencil.n, min(self._size, wanted)
        factor = 8 * self._factorizer.fill
        own = 8 * n * (LANES * most_steps(size, n) + 2 * size) + factor
        shared = 8 * n * wanted + factor
        require_room(shared + own, wanted, n)
        threads = thread_count(slices, 1e9 * seconds) if n > QUICK_SIZE else 1
        while threads > 1 and not fits_in_memory(2 * (shared + threads * own)):
            threads -= 1
        return threads

    def _slices(self, borders: Borders, wanted: int) -> Iterator[Slice]:
        low = self._top
        while low.below < wanted:  # each slice holds an eigenvalue, or precedes a cluster
            yield (own := borders.slice_from(low, wanted, self._size))
            low = own.high

    def _solve(self, whole: Slice, wanted: int) -> list[Eigenpairs]:
        """All its eigenpairs; or of a vast cluster, enough to have the lowest `wanted`."""
        parts: list[Eigenpairs] = []
        # A slice whose eigenvalues lie to one side is halved untried, but only `halvings` times in
        # a row, since they may be equal. Each failure doubles that `patience`.
        pending = [(whole, 2, 2)]
        while pending:  # halving ends at the resolution, where a slice is a cluster
            own, halvings, patience = pending.pop()
            if not own.size:
                continue
            factors = None if own.is_cluster else factors_between(self._count, own.low, own.high)
            if factors is None:
                needed = wanted - own.low.below if own.is_cluster else own.size
                parts.append(self._solve_cluster(own, needed))
                continue
            middle = Border(factors.shift, factors.below)
            halves = Slice(middle, own.high), Slice(own.low, middle)
            is_lopsided = own.size > 1 and min(half.size for half in halves) < _LOPSIDED * own.size
            if halvings and is_lopsided:
                pending += [(half, halvings - 1, patience) for half in halves]
            elif pairs := self._attempt(own, factors, own.size):
                parts.append(pairs)
            else:
                pending += [(half, 2 * patience, 2 * patience) for half in halves]
        return parts

    def _solve_cluster(self, cluster: Slice, needed: int) -> Eigenpairs:
        """It may be vast, as an eigenspace of a star is. So it first tries for its lowest alone."""
        factors = self._count(cluster.low.point)
        if factors and needed < cluster.size and (pairs := self._attempt(cluster, factors, needed)):
            # Of an eigenvalue that fills all the lanes, further copies may have been passed over.
            noise = resolution(cluster.low.point)
            lower = pairs.values[pairs.values < pairs.values[-1] - 2 * noise]
            spans_of_lanes = lower[LANES - 1 :] - lower[: 1 - LANES]
            if not (spans_of_lanes <= 8 * noise).any():
                return pairs
        low, high = cluster.low.point, cluster.high.point
        is_wide = high - low > _MAX_CLUSTER_WIDTH * resolution(low, high)
        has_heavy_rows = self._weights.max() > _MAX_CLUSTER_WIDTH
        if is_wide and has_heavy_rows and cluster.size > needed + _SLICE_SIZES[-1]:
            raise ArithmeticError(
                f"rounding errors prevent counts among {cluster.size} eigenvalues"
            )
        for end in (cluster.low, cluster.high):
            factors = self._count(end.point)
            if factors and (pairs := self._attempt(cluster, factors, cluster.size)):
                return pairs
        raise ArithmeticError(f"it did not find {cluster.size} eigenvalues that it had counted")

    def _attempt(self, own: Slice, factors: Factors, size: int) -> Eigenpairs | None:
        pencil, low, high = self._pencil, own.low.point, own.high.point
        space = Subspace(pencil, self._weights, (own.low.below, own.high.below))
        room = most_steps(size, pencil.n) + 1
        require_room(8 * pencil.n * LANES * room, size, pencil.n)  # a cluster may be vast
        basis = self._borrow_basis(room)
        values, vectors = ritz_pairs(space, factors, (low, high), size, basis[:room], self._step)
        # Inverse iteration, as a correction by the residual, makes up for the factors' rounding.
        worst, pairs = math.inf, None
        while pairs is None:  # each pass divides the error by 4, or is the last
            for panel, shifts in zip(vectors[:, None], values.reshape(-1, LANES), strict=True):
                self._step()
                factors.solve(correction := space.residual(panel, shifts))
                combine(correction, -np.eye(LANES), panel, True)
            values = space.rayleigh_ritz(vectors, basis)
            errors = space.errors(vectors, values)
            # Of a part of a cluster, the lowest pairs are needed and not the most accurate.
            ranks = errors if size == own.size else values
            best = np.argsort(np.where((low < values) & (values < high), ranks, math.inf))[:size]
            is_inside = len(best) == size and low < values[best].min() <= values[best].max() < high
            before, worst = worst, errors[best].max()
            has_stalled = not worst < before / 4
            if is_inside and worst <= (
                space.tolerable_error(vectors, best) if has_stalled else RESIDUAL
            ):
                pairs = Eigenpairs(values[np.sort(best)], vectors, np.sort(best))
            elif has_stalled:
                break
        self._spare_bases.append(basis)
        return pairs

    def _borrow_basis(self, panels: int) -> Floats:
        """New memory takes as long to map as a pass over it."""
        try:
            basis = self._spare_bases.pop()
        except IndexError:
            basis = None
        if basis is None or len(basis) < panels:
            del basis
            return self._pencil.empty(panels + panels // 4)
        return basis

    def _keep(self, new: Eigenpairs) -> None:
        if self._found:
            work = self._borrow_basis(len(new.panels))
            orthogonalize(new, self._found, self._pencil, work[: len(new.panels)])
            self._spare_bases.append(work)
        self._found.append(new)

    def _step(self) -> None:
        seconds = self._slice_seconds(self._size) - _FACTORIZATIONS * self._factor_seconds
        self._progress.advance(seconds / (usual_steps(self._size) + panels_for(self._size)))


def _counted(
    factorizer: Factorizer, progress: Progress, seconds: float, point: float
) -> Factors | None:
    """Only so far from all eigenvalues that rounding cannot put one on the wrong side."""
    return factorizer.counting(
        point, resolution(point) / 16, lambda share: progress.advance(share * seconds)
    )
