"""The transform in integers, and its twin in Python."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from fastgft import Plan
from fastgft._internal import check_plan_type, nodes_last
from fastgft._support.checks import integer
from fastgft._support.types import Array
from fastgft.export._network import check_plan_size, networks
from fastgft.export._precision import Precision, choose
from fastgft.export._quantization import Quantized

# The proof follows each node and each rounding through every sum.
_MAX_NODES = 1024
_VALUES_AT_ONCE = 1 << 20


def fixed_point(plan: Plan, *, bits: int = 9) -> FixedPoint:
    """The plan's factorization in integers, for signed signals of that width.

    A saved plan gives the same integers on every machine, and in every later release.

    Parameters
    ----------
    plan
        Exact or approximate, with all its frequencies, and of at most 1,024 nodes.
    bits
        The signals lie from −2^(bits − 1) to 2^(bits − 1) − 1. Differences of 8-bit pixels take 9.

    Examples
    --------
    >>> import fastgft
    >>> dct = fixed_point(fastgft.plan(fastgft.graphs.path(4)))
    >>> coefficients = dct.forward([100, 100, -50, -50])
    >>> coefficients / 2**dct.shift
    array([ 50. , 138.5,   0. , -57.5])
    >>> dct.inverse(coefficients).tolist()
    [100, 100, -50, -50]
    """
    check_plan_type(plan)
    check_plan_size(plan)
    bits = integer(bits, "bits", 1)
    if len(plan.frequencies) < plan.n:
        raise ValueError(
            f"this plan has only {len(plan.frequencies)} of {plan.n} frequencies, so no inverse "
            "can be exact; use the whole plan, and drop the coefficients that you do not need"
        )
    if plan.n > _MAX_NODES:
        raise ValueError(
            f"this plan has {plan.n:,} nodes and the limit for fixed point is {_MAX_NODES:,}; "
            "use smaller blocks"
        )
    fixed = FixedPoint.__new__(FixedPoint)
    fixed._plan, fixed._bits, fixed._precision = plan, bits, choose(*networks(plan), bits)
    fixed._twins = _Twin(fixed._precision.forward), _Twin(fixed._precision.inverse)
    return fixed


class FixedPoint:
    """A transform from int32 to int32, from `fixed_point`. `to_c` writes code with its results.

    Immutable and thread-safe. `axis` is the axis of the nodes, and all others are batch axes.
    """

    __slots__ = ("_bits", "_plan", "_precision", "_twins")
    _bits: int
    _plan: Plan
    _precision: Precision
    _twins: tuple[_Twin, _Twin]

    def __init__(self) -> None:
        raise TypeError("a FixedPoint comes from fastgft.export.fixed_point(plan)")

    @property
    def bits(self) -> int:
        """The width of the signals, with their sign."""
        return self._bits

    @property
    def shift(self) -> int:
        """The coefficients have this many bits below the point."""
        return self._precision.shift

    @property
    def error(self) -> float:
        """A proven bound on |forward(x) / 2^shift − Uᵀx| for all signals of that width."""
        return self._precision.forward.error

    def forward(self, x: ArrayLike, *, axis: int = -1) -> NDArray[np.int32]:
        """About 2^shift Uᵀx. A value outside the range of `bits` raises ValueError; C clamps it."""
        signals, own = self._integers(x, axis, "signals"), self._precision.forward
        if (outlier := _outlier(signals, own.low, own.high)) is not None:
            raise ValueError(
                f"the signals contain {outlier}, outside the range [{own.low}, {own.high}] of "
                f"bits={self._bits}; use more bits, or pass np.clip(x, {own.low}, {own.high}), "
                "which gives the result of the exported C"
            )
        return np.moveaxis(self._twins[0](signals), -1, axis)

    def inverse(self, x: ArrayLike, *, axis: int = -1) -> NDArray[np.int32]:
        """The signals of these coefficients: exactly x, for `forward(x)`.

        Coefficients beyond the range of `forward` are clamped to it.
        """
        return np.moveaxis(self._twins[1](self._integers(x, axis, "coefficients")), -1, axis)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(fixed_point, bits=self._bits), (self._plan,)

    def __repr__(self) -> str:
        return (
            f"<fastgft.export.FixedPoint for {self._plan.n} nodes of {self._bits} bits: "
            f"shift {self.shift}, error {self.error:.3g}>"
        )

    def _integers(self, x: ArrayLike, axis: int, what: str) -> Array:
        values = nodes_last(self._plan, x, axis, labelled=what == "signals")
        if values.dtype.kind not in "biu":
            raise TypeError(
                f"the {what} must be integers that fit in int32, not {values.dtype}; "
                "round any fractions, as with np.rint(x).astype(np.int32)"
            )
        if (outlier := _outlier(values, -(2**31), 2**31 - 1)) is not None:
            raise ValueError(f"the {what} reach {outlier}, which does not fit in int32")
        return values


def parts_of(fixed: FixedPoint) -> tuple[Plan, Precision]:
    return fixed._plan, fixed._precision


def _outlier(values: Array, low: int, high: int) -> int | None:
    extremes = int(values.min(initial=0)), int(values.max(initial=0))
    return next((extreme for extreme in extremes if not low <= extreme <= high), None)


class _Twin:
    """One direction in int64. No sum overflows here or in C, so the two agree."""

    def __init__(self, own: Quantized) -> None:
        self._own, self._layers = own, []
        self._size = max(own.network.sums) + 1
        for layer in own.network.layers():
            sums = layer.values()
            terms = np.array([term for row in sums for term in row.terms], np.int64).reshape(-1, 2)
            starts = np.cumsum([0, *(len(row.terms) for row in sums)])
            weights = sparse.csr_array((*terms.T.copy(), starts), (len(sums), self._size))
            halves = np.array([[row.half] for row in sums], np.int64)
            shifts = np.array([[row.shift] for row in sums], np.int64)
            self._layers.append((np.array(list(layer)), weights, halves, shifts))

    def __call__(self, x: Array) -> NDArray[np.int32]:
        network, low, high, *_ = self._own
        signals = x.reshape(-1, network.inputs)
        result = np.empty(signals.shape, np.int32)
        step = max(_VALUES_AT_ONCE // self._size, 1)
        for start in range(0, len(signals), step):
            chunk = signals[start : start + step].astype(np.int64)
            values = np.zeros((self._size, len(chunk)), np.int64)
            values[: network.inputs] = chunk.clip(low, high).T
            for made, weights, halves, shifts in self._layers:
                values[made] = (weights @ values + halves) >> shifts
            result[start : start + step] = values[network.outputs].T
        return result.reshape(x.shape)
