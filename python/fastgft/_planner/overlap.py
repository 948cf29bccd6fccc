"""A mass matrix M = R N R, with the roots of its diagonal in R. N is the *overlap*.

In finite elements, its entries are the cosines between the nodes' hat functions. So however unequal
the masses are, it is well conditioned: no eigenvalue is below ½ for triangles or tetrahedra.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from .._arrays.matrices import describe_node
from .._structure.scales import edge_totals
from .._support.progress import report
from .._support.types import Floats, Ints, Names, Sparse
from .factorization import MANY_USES, Factorizer, TooMuchFillError, may_fit, no_room_for_factors
from .interruption import interruptible

# The lower bounds that are tried for the eigenvalues of N. Rounding could hide a 0 below the last.
_FLOORS = (0.499, 0.249, 0.124, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12)
_CHECKING = "checking the mass matrix"


class Overlap:
    def __init__(self, links: Sparse, names: Names) -> None:
        """`links` is N without its diagonal of ones."""
        self.links, self._names = links, names
        self.ceiling = 1 + float(edge_totals(links).max())  # of its eigenvalues, by Gershgorin
        self._order: Ints | None = None

    @cached_property
    def floor(self) -> float:
        """Below all its eigenvalues. Raises unless the mass matrix is positive definite."""
        if self.ceiling < 2 - _FLOORS[1]:
            return 2 - self.ceiling
        report(_CHECKING)
        return interruptible(self._floor_by_factors, self.links.shape[0])

    def times(self, columns: Floats) -> Floats:
        return columns + self.links @ columns

    def to_dense(self) -> Floats:
        assert self.floor > 0
        dense = self.links.toarray()
        np.fill_diagonal(dense, 1)
        return dense

    def order_with(self, joint_pattern: Sparse) -> Ints | None:
        """The order of little fill that its check found, if another matrix adds no entry to it."""
        return self._order if self.floor and joint_pattern.nnz == self.links.nnz else None

    def restricted(self, nodes: Ints) -> Overlap:
        """On nodes that no entry joins to others."""
        part = Overlap(sparse.csr_array(self.links[nodes][:, nodes]), None)
        part.floor = self.floor
        return part

    def _floor_by_factors(self) -> float:
        n = self.links.shape[0]
        if not may_fit(self.links):
            raise no_room_for_factors(n)
        try:
            factorizer = Factorizer(np.ones(n), self.links, uses=MANY_USES)  # others take its order
        except TooMuchFillError:
            raise no_room_for_factors(n) from None
        self._order = factorizer.pencil.order

        def positive_pivots(shift: float) -> np.ndarray:
            shares: list[float] = []

            def on_step(share: float) -> None:
                shares.append(share)
                report(_CHECKING, min(sum(shares), 1))

            return factorizer.pivots(shift, on_step) > 0

        if positive_pivots(_FLOORS[0]).all():
            return _FLOORS[0]
        is_positive = positive_pivots(_FLOORS[-1])
        if not is_positive.all():
            node = describe_node(self._order[is_positive.argmin()], self._names)
            raise ValueError(
                "the mass matrix must be positive definite, but it is indefinite, or singular "
                f"within rounding: some signal around node {node} has no positive xᵀMx"
            )
        return next(own for own in _FLOORS[1:] if positive_pivots(own).all())
