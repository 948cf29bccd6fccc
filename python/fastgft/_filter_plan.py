"""The filter that users hold."""

import os
from typing import Any

from numpy.typing import ArrayLike

from ._arrays import banks, signals
from ._arrays.dask import is_dask_array, lazy_filter
from ._arrays.labels import in_node_order
from ._core import FilterExecutor
from ._program.filters import Summary, summary_of
from ._support.atomic import atomic_path
from ._support.checks import checked_workers, integer
from ._support.handles import new_handle
from ._support.types import Array


class FilterPlan:
    """A spectral filter h(L) or a bank of them, from `fastgft.plan_filter` or `fastgft.load`.

    Immutable and thread-safe. `axis`, `out` and `workers`, labels and Dask arrays are as for a
    `Plan`. A bank adds a first axis to its results, which `axis` does not count.
    """

    __slots__ = ("__weakref__", "_apply", "_data", "_executor", "_handle", "_summary", "_transpose")
    _data: bytes
    _executor: FilterExecutor
    _handle: str  # for PyTorch's operators
    _summary: Summary
    # The executor's methods, which are slow to look up. None if their channels are not the result.
    _apply: signals.Kernel | None
    _transpose: signals.Kernel | None

    def __init__(self) -> None:
        raise TypeError(
            "a FilterPlan comes from fastgft.plan_filter(graph, response) or fastgft.load(path)"
        )

    @property
    def n(self) -> int:
        """The number of nodes."""
        return self._summary.n

    @property
    def names(self) -> tuple[str, ...] | None:
        """The names of the graph's nodes, if they had any."""
        return self._summary.names

    @property
    def error(self) -> float:
        """A bound on ‖apply(x) − h(L)x‖ / (‖x‖ max|h|), in the mass's norm, apart from rounding.

        The maximum is over the range of the frequencies, without the null space if that is
        projected out. A bank states its worst filter.
        """
        return self._summary.error

    def apply(
        self, x: ArrayLike, *, axis: int = -1, out: Array | None = None, workers: int | None = None
    ) -> Array:
        """The filtered signals h(L)x. For a bank, they have the shape (filters, *x.shape).

        >>> import fastgft
        >>> smooth = fastgft.plan_filter(fastgft.graphs.path(3), lambda f: 1 / (1 + f))
        >>> smooth.apply([8, 0, 0]).round(9)
        array([5., 2., 1.])
        """
        result = self._apply(x, axis, out, workers, None) if self._apply else None
        return self._run("apply", x, axis, out, workers) if result is None else result

    def adjoint(
        self, y: ArrayLike, *, axis: int = -1, out: Array | None = None, workers: int | None = None
    ) -> Array:
        """The conjugate transpose of `apply`. A bank takes the shape that it gives, and sums."""
        result = self._transpose(y, axis, out, workers, None) if self._transpose else None
        return self._run("adjoint", y, axis, out, workers) if result is None else result

    def explain(self, x: ArrayLike | None = None, *, axis: int = -1) -> str:
        """The method, why it was chosen, and the error.

        With signals, it adds the route that `apply` takes for them, without running it.
        """
        own = self._summary
        text = f"{self._title}, {own.laplacian} Laplacian, error at most {own.error:.2g}"
        text += f"\n{own.outline}"
        return text if x is None else f"{text}\n{self._route(x, axis)}"

    def to_bytes(self) -> bytes:
        """The content of a `.fgft` file. It holds numbers, and not the response's function."""
        return self._data

    @staticmethod
    def from_bytes(data: bytes) -> FilterPlan:
        """The filter in the content of a `.fgft` file. Raises `PlanFileError`; never runs code."""
        plan = FilterPlan.__new__(FilterPlan)
        plan._data = data if isinstance(data, bytes) else memoryview(data).tobytes()
        plan._executor = executor = FilterExecutor(plan._data)
        plan._summary = summary_of(plan._data)
        plan._apply = None if plan._summary.is_complex else executor.apply
        plan._transpose = None if plan._summary.is_complex else executor.transpose
        plan._handle = new_handle(plan)
        return plan

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the filter atomically. The customary suffix is `.fgft`."""
        with atomic_path(path) as scratch:
            scratch.write_bytes(self._data)

    def __reduce__(self) -> tuple[Any, ...]:
        return FilterPlan.from_bytes, (self._data,)

    def __repr__(self) -> str:
        return f"<fastgft.FilterPlan: {self._title}, error at most {self.error:.2g}>"

    @property
    def _bank(self) -> tuple[int, ...]:
        """The shape that `apply` adds to the signals."""
        return self._summary.values.shape[: self._summary.is_bank]

    @property
    def _title(self) -> str:
        count, kind = len(self._summary.values), "complex " * self._summary.is_complex
        bank = f"bank of {count} " * self._summary.is_bank
        return f"{bank}{kind}filter{'s' * (count > 1)} on {self.n} nodes"

    def _route(self, x: Any, axis: Any) -> str:
        return signals.route_of(
            x,
            axis,
            self.n,
            lambda own, kernel: self._run("apply", own, axis, None, None, kernel),
            lambda taken, axis, out, _: self._executor.explain(taken, axis, out),
        )

    def _run(
        self,
        method: str,
        x: Any,
        axis: Any,
        out: Any,
        workers: Any,
        kernel: signals.Kernel | None = None,
    ) -> Array:
        is_adjoint = method == "adjoint"
        kernel = kernel or (self._executor.transpose if is_adjoint else self._executor.apply)
        filtering = banks.Filtering(
            kernel, self.n, self._bank, self._summary.is_complex, is_adjoint
        )
        axis, workers = integer(axis, "axis"), checked_workers(workers)
        if is_dask_array(x):
            axis = filtering.node_axis(x.shape, axis)
            return lazy_filter(
                self, method, x, axis=axis, out=out, workers=workers, bank=self._bank
            )
        labelled_axis = axis + len(filtering.input_bank) if axis >= 0 else axis
        x, places = in_node_order(x, labelled_axis, self.names, "the signals")
        x = signals.as_signals(x)
        axis = filtering.node_axis(x.shape, axis)
        if places is None:
            return banks.apply(filtering, x, axis, out, workers)
        result = banks.apply(filtering, x, axis, None, workers)
        return signals.in_order_of_labels(result, x, axis + len(filtering.output_bank), out, places)
