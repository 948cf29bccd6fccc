"""Plans as SciPy linear operators, for the solvers of `scipy.sparse.linalg`."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from scipy.sparse.linalg import LinearOperator

from fastgft import FilterPlan, Plan
from fastgft._internal import bank_shape, check_plan_type, dual
from fastgft._support.checks import unmasked
from fastgft._support.gains import as_gains
from fastgft._support.optional import is_instance

__all__ = ["filter_operator", "transform_operator"]

_ANNOTATED = (
    ("numpy.ma", "MaskedArray"),
    ("pandas", "Series"),
    ("pandas", "DataFrame"),
    ("xarray", "DataArray"),
)


def transform_operator(plan: Plan, *, workers: int | None = None) -> LinearOperator:
    """Return Uᵀ: the operator applies `plan.forward` to columns, and its adjoint `plan.inverse`.

    With a mass M it is UᵀM, and the adjoint MU is not the inverse.

    Examples
    --------
    >>> import fastgft
    >>> gft = transform_operator(fastgft.plan(fastgft.graphs.cycle(6)))
    >>> x = np.arange(6.0)
    >>> np.allclose(gft.T @ (gft @ x), x)
    True
    """
    check_plan_type(plan)
    return _Operator(
        (len(plan.frequencies), plan.n),
        np.float64,
        partial(plan.forward, workers=workers),
        partial(_on_dual, Plan.inverse, plan, workers=workers),
    )


def filter_operator(
    plan: Plan | FilterPlan,
    response: ArrayLike | Callable[[NDArray[np.float64]], ArrayLike] | None = None,
    *,
    workers: int | None = None,
) -> LinearOperator:
    """Return U diag(g) Uᵀ. As in `Plan.filter`, `response` is g or a function of the frequencies.

    With a mass M it is U diag(g) UᵀM, which is not symmetric.

    A `FilterPlan` has its response already. The results of a bank's filters are stacked, so its
    operator has `filters * n` rows.

    Examples
    --------
    >>> import fastgft
    >>> graph = fastgft.graphs.cycle(6)
    >>> laplacian = filter_operator(fastgft.plan(graph), lambda f: f)
    >>> np.allclose(laplacian @ np.eye(6), graph.laplacian().toarray())
    True
    """
    if isinstance(plan, FilterPlan):
        if response is not None:
            raise TypeError("a FilterPlan has its response already; leave out the second argument")
        no_results = plan.apply(np.empty((0, plan.n)), workers=workers)
        return _Operator(
            (math.prod(bank_shape(plan)) * plan.n, plan.n),
            no_results.dtype,
            partial(_stacked, plan, workers=workers),
            partial(_summed, plan, workers=workers),
        )
    check_plan_type(plan, alternative="a FilterPlan")
    if response is None:
        raise TypeError("a Plan needs a response to filter with")
    gains = as_gains(response, plan.frequencies)
    # Filtering no signals checks the arguments now, and not in the middle of a solver.
    dtype = plan.filter(np.empty((0, plan.n)), gains, workers=workers).dtype
    return _Operator(
        (plan.n, plan.n),
        dtype,
        partial(plan.filter, response=gains, workers=workers),
        partial(_on_dual, Plan.filter, plan, response=gains.conj(), workers=workers),
    )


def _stacked(plan: FilterPlan, x: Any, *, axis: int, workers: int | None) -> NDArray[Any]:
    results = plan.apply(x, axis=axis, workers=workers)
    if not bank_shape(plan):
        return results
    return np.concatenate(results, axis)


def _summed(plan: FilterPlan, y: Any, *, axis: int, workers: int | None) -> NDArray[Any]:
    if bank := bank_shape(plan):
        y = np.stack(np.split(unmasked(y, "the signals"), bank[0], axis))
    return plan.adjoint(y, axis=axis, workers=workers)


def _on_dual(
    method: Callable[..., NDArray[Any]], plan: Plan, x: Any, **options: Any
) -> NDArray[Any]:
    """The dual is built on first use. Unlike a lambda, this lets an operator be pickled."""
    return method(dual(plan), x, **options)


class _Operator(LinearOperator):  # type: ignore[misc]
    def __init__(
        self,
        shape: tuple[int, int],
        dtype: DTypeLike,
        apply: Callable[..., NDArray[Any]],
        adjoint: Callable[..., NDArray[Any]],
    ) -> None:
        super().__init__(dtype, shape)
        self._apply, self._apply_adjoint = apply, adjoint

    def dot(self, x: Any) -> Any:
        """SciPy would drop labels and masks before the plan could see them."""
        if any(is_instance(x, *kind) for kind in _ANNOTATED) and x.ndim:
            return self._apply(x, axis=max(x.ndim - 2, 0))
        return super().dot(x)

    def _matvec(self, x: NDArray[Any]) -> NDArray[Any]:
        """SciPy passes one vector, a column, or a stack of rows."""
        return self._apply(x, axis=0 if x.shape == (self.shape[1], 1) else -1)

    def _matmat(self, x: NDArray[Any]) -> NDArray[Any]:
        return self._apply(x, axis=-2)

    def _adjoint(self) -> LinearOperator:
        return _Operator(self.shape[::-1], self.dtype, self._apply_adjoint, self._apply)
