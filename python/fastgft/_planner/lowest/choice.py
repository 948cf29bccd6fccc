"""Which of the two sparse eigensolvers takes a block."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import sparse

from ..._structure.scales import edge_totals
from ..._support.progress import report
from ..._support.types import Floats, Sparse
from .. import cost
from ..block import Block
from ..bounds import first_bounds
from ..factorization import (
    MANY_USES,
    Factorizer,
    TooMuchFillError,
    banded_order,
    joint_pattern,
    may_fit,
    no_room_for_factors,
    separator_size,
)
from ..overlap import Overlap
from ..pencil import Pencil
from .chebyshev import ChebyshevSolver
from .slicing import SlicingSolver
from .solver import Progress, Solver

# A volume of n nodes has cuts of up to about 2·n^(2/3). Beyond this multiple it has no small ones.
_WIDEST_SMALL_CUT = 3
# The size of cut up to which factors are cheap in any case.
_NARROW_CUT = 1000
# The largest row norm, in units of the median one, that does not overflow in the solvers.
_MAX_ROW_NORM = 1e290


def generate_solvers(block: Block, progress: Progress) -> Iterator[tuple[Solver, float]]:
    """Yields solvers for the block, each as the fallback for the last, with their units.

    A solver's tolerances are relative to its unit. The median row norm comes first, so that a few
    heavy rows cost the low frequencies no digits. With graded weights, rounding errors can exceed
    those tolerances. The largest row norm then gives the accuracy of a dense solver.
    """
    rows, columns, values = block.matrix.all_entries()
    off_diagonal = sparse.csr_array((values, (rows, columns)), (block.n, block.n))
    norms = abs(block.matrix.diagonal) + edge_totals(off_diagonal)
    norms = norms[norms > 0] if norms.any() else np.ones(1)
    median = max(np.median(norms), norms.max() / _MAX_ROW_NORM)
    # Division by a power of two is exact.
    units = sorted({2.0 ** math.frexp(norm)[1] for norm in (median, norms.max())})
    for unit in units:
        choice = Choice(block.matrix.diagonal / unit, off_diagonal / unit, block.overlap, progress)
        for solver in choice.solvers():
            yield solver, unit


class Choice:
    """The solvers for a matrix that has been divided by its unit."""

    def __init__(
        self, diagonal: Floats, off_diagonal: Sparse, overlap: Overlap | None, progress: Progress
    ) -> None:
        self._diagonal, self._links = diagonal, off_diagonal
        self._overlap, self._progress = overlap, progress

    def solvers(self) -> Iterator[Solver]:
        """The next is for when one fails. Refuses a block that none can take."""
        n, overlap = len(self._diagonal), self._overlap
        overlap_links = None if overlap is None else overlap.links
        pattern, separator = joint_pattern(self._links, overlap_links), None
        if overlap is None and n > 2 * _NARROW_CUT:
            separator = separator_size(banded_order(pattern)[1])
        if may_fit(pattern, separator):
            if separator and separator > max(_NARROW_CUT, _WIDEST_SMALL_CUT * n ** (2 / 3)):
                yield self._without_factors(partial(_seconds_with_factors, n, separator))
            order = None if overlap is None else overlap.order_with(pattern)
            report("ordering the nodes")
            try:
                factorizer = Factorizer(
                    self._diagonal, self._links, overlap_links, order, uses=MANY_USES
                )
            except TooMuchFillError:
                pass
            else:
                yield SlicingSolver(factorizer, self._likely_start(), self._progress)
                return
        if overlap is not None:
            raise no_room_for_factors(n)
        yield self._without_factors(lambda wanted: math.inf)

    def _without_factors(self, most_seconds: Callable[[int], float]) -> Solver:
        n = len(self._diagonal)
        # Rows of one length share the lanes of a product without padding.
        order = np.argsort(np.diff(self._links.indptr), kind="stable")
        low, high = first_bounds(self._diagonal, self._links, np.ones(n))[1]
        pencil = Pencil(self._diagonal, self._links, None, order)
        return ChebyshevSolver(pencil, (low, high), most_seconds, self._progress)

    def _likely_start(self) -> float:
        """Gershgorin's bound is far too low for a Laplacian with negative weights or masses."""
        bound = float((self._diagonal - edge_totals(self._links)).min())
        return max(bound, 0) / (1 if self._overlap is None else self._overlap.ceiling)


def _seconds_with_factors(n: int, separator: int, wanted: int) -> float:
    """Roughly. The solver without them gets as long."""
    fill = separator**2
    work = cost.ordering(n, separator) + (5 + wanted / 64) * cost.factoring(n, fill)
    return (work + (100 + 4 * wanted) * cost.solve_term(n, fill, 1)) / cost.of_seconds(1)
