"""What the edges of the package may know of a plan beyond its public members.

Nothing outside the core touches a plan's private attributes, which `tests/test_layout.py` checks.
"""

from typing import Any

import numpy as np
from scipy import sparse

from . import _load
from ._arrays.labels import in_node_order
from ._arrays.signals import as_signals, checked_axis
from ._filter_plan import FilterPlan
from ._plan import Plan
from ._program.chebyshev import at_angles, evaluate
from ._support.types import Array, Floats, Sparse


def check_plan_type(
    value: object, expected_type: type[Plan | FilterPlan] = Plan, *, alternative: str | None = None
) -> None:
    """Raise TypeError unless `value` is an `expected_type`.

    `alternative` names another type that the caller accepts and has already excluded.
    """
    if not isinstance(value, expected_type):
        expected = expected_type.__name__ + (f" or {alternative}" if alternative else "")
        constructor = "plan(graph)" if expected_type is Plan else "plan_filter(graph, response)"
        hint = f"call fastgft.{constructor}"
        if isinstance(value, list | tuple) and value and isinstance(value[0], expected_type):
            hint = "pass one plan per call"
        raise TypeError(f"expected a {expected}, not {type(value).__name__}; {hint}")


def mass_matrix(plan: Plan) -> Sparse:
    program = plan._program
    roots = sparse.diags_array(
        np.ones(plan.n) if program.mass_roots is None else program.mass_roots
    )
    overlap = sparse.eye_array(plan.n) + (0 if program.overlap is None else program.overlap)
    return sparse.csr_array(roots @ overlap @ roots)


def has_mass(plan: Plan) -> bool:
    return plan._program.mass_roots is not None


def dual(plan: Plan) -> Plan:
    """The plan of the basis MU. Each of its directions is the transpose of the other in `plan`."""
    return plan._dual


def handle(plan: Plan | FilterPlan) -> str:
    """The plan's key in `_support.handles.objects`."""
    return plan._handle


def try_blocks(plan: Plan, x: Array, out: Array, workers: int | None, *, inverse: bool) -> bool:
    """Transforms pixels whose last two axes are a block's, or makes them, without a copy.

    False if the executor cannot take the arrays as they are.
    """
    executor = plan._executor
    return (executor.inverse_blocks if inverse else executor.forward_blocks)(x, out, workers)


def nodes_last(plan: Plan, x: Any, axis: Any, *, labelled: bool) -> Array:
    """Signals or coefficients, checked as in a transform, with that axis moved to the end."""
    if labelled:
        x, _ = in_node_order(x, axis, plan.names, "the signals")
    x = as_signals(x)
    return np.moveaxis(x, checked_axis(x.shape, axis, plan.n), -1)


def from_bytes(data: bytes) -> Plan | FilterPlan:
    return _load.from_bytes(data)


def bank_shape(plan: FilterPlan) -> tuple[int, ...]:
    """The shape that `apply` adds in front of the signals'."""
    return plan._bank


def has_complex_gains(plan: FilterPlan) -> bool:
    return plan._summary.is_complex


def achieved_gains(plan: FilterPlan) -> tuple[Floats, Array]:
    """Ascending frequencies, and for each filter a row of the gains that the plan gives them.

    They are the graph's own if the plan knows those, and otherwise enough to draw its series.
    """
    summary = plan._summary
    if summary.domain is None:
        frequencies, gains = np.array(summary.frequencies), np.array(summary.values)
    else:
        positions = at_angles(np.linspace(0, np.pi, max(1000, 4 * summary.values.shape[1])))
        frequencies = summary.domain.frequencies(positions)
        gains = evaluate(summary.values, positions)
    if (null_space := summary.null_space) is None:
        return frequencies, gains
    if summary.domain is None:  # it holds zeros in place of the null space's gains
        others = np.argsort(abs(frequencies))[len(null_space.frequencies) :]
        frequencies, gains = frequencies[others], gains[:, others]
    frequencies = np.r_[null_space.frequencies, frequencies]
    order = np.argsort(frequencies)
    return frequencies[order], np.hstack([null_space.gains, gains])[:, order]
