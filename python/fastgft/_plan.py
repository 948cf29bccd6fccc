"""The plan that users hold."""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import signals
from ._arrays.dask import is_dask_array, lazy_transform
from ._arrays.labels import in_node_order
from ._core import Executor
from ._program.alignment import aligned
from ._program.description import Deferred, Description
from ._program.encoding import decode, encode, loaded
from ._program.evaluation import stored_basis
from ._program.flow import Ops, count_ops, sparse_factors
from ._program.model import Program
from ._program.truncation import truncated
from ._support.atomic import atomic_path
from ._support.checks import checked_workers, integer, unmasked
from ._support.gains import as_gains
from ._support.handles import new_handle
from ._support.types import Array, Floats, Sparse
from ._support.warn import warn


class Plan:
    """The graph Fourier transform of one graph, from `fastgft.plan` or `fastgft.load`.

    With a mass M, UᵀMU = I, and UᵀM takes the place of Uᵀ wherever that is written below.

    Immutable and thread-safe. `forward`, `inverse` and `filter` share these arguments:

    axis
        The axis of the nodes (or coefficients). All others are batch axes.
    out
        An array of the result's shape and type to write to. It may be the input itself.
    workers
        The most threads to use, or None to pick that from the size of the work.

    The labels of a pandas or xarray object are matched to `names`, and the result is a NumPy array.
    A Dask array gives a lazy Dask array.
    """

    __slots__ = (
        "__weakref__",
        "_cached_dual",
        "_description",
        "_executor",
        "_filter",
        "_forward",
        "_frequencies",
        "_handle",
        "_inverse",
        "_ops",
        "_program",
    )
    _description: Description
    _executor: Executor
    _forward: signals.Kernel  # these three are the executor's, which are slow to look up
    _inverse: signals.Kernel
    _filter: signals.Kernel
    _frequencies: Floats
    _handle: str  # for PyTorch's operators
    _ops: Ops | None
    _program: Program
    _cached_dual: Plan | None

    def __init__(self) -> None:
        raise TypeError("a Plan comes from fastgft.plan(graph) or fastgft.load(path)")

    @property
    def n(self) -> int:
        """The number of nodes."""
        return self._program.n

    @property
    def names(self) -> tuple[str, ...] | None:
        """The names of the graph's nodes, if they had any."""
        return self._description.names

    @property
    def frequencies(self) -> Floats:
        """The eigenvalue of each coefficient, ascending; estimates, in an approximate plan."""
        return self._frequencies.view()

    @property
    def ops(self) -> Ops:
        """`adds` and `mults` for one signal, as they stand in `factors()`."""
        if self._ops is None:
            self._ops = count_ops(self._program)
        return self._ops

    @property
    def error(self) -> float:
        """‖offdiag(UᵀLU)‖_F / ‖L‖_F, measured when first read; from random probes if n is large."""
        return self._description.error.get()

    def forward(
        self, x: ArrayLike, *, axis: int = -1, out: Array | None = None, workers: int | None = None
    ) -> Array:
        """The coefficients Uᵀx.

        >>> import fastgft
        >>> fastgft.plan(fastgft.graphs.path(4)).forward([1, 1, 1, 1]).round(12) + 0
        array([2., 0., 0., 0.])
        """
        result = self._forward(x, axis, out, workers, None)
        return self._apply("forward", x, axis, out, workers) if result is None else result

    def inverse(
        self, x: ArrayLike, *, axis: int = -1, out: Array | None = None, workers: int | None = None
    ) -> Array:
        """The signals Ux that have the coefficients x."""
        result = self._inverse(x, axis, out, workers, None)
        return self._apply("inverse", x, axis, out, workers) if result is None else result

    def filter(
        self,
        x: ArrayLike,
        response: ArrayLike | Callable[[Floats], ArrayLike],
        *,
        axis: int = -1,
        out: Array | None = None,
        workers: int | None = None,
    ) -> Array:
        """U diag(h) Uᵀx in one pass. `response` is the gains h, or maps `frequencies` to them.

        For a response that stays the same, `fastgft.plan_filter` is faster on most graphs, and
        needs no eigenvectors.

        >>> import fastgft
        >>> fastgft.plan(fastgft.graphs.path(4)).filter([0, 0, 0, 8], lambda f: f < 0.1)
        array([2., 2., 2., 2.])
        """
        gains = as_gains(response, self.frequencies)
        result = self._filter(x, axis, out, workers, gains)
        return self._apply("filter", x, axis, out, workers, gains) if result is None else result

    def basis(self) -> Floats:
        """U as a dense array, with the basis vectors in its columns."""
        stored = stored_basis(self._program)
        return self.inverse(np.eye(self._program.kept), axis=0) if stored is None else stored

    def factors(self) -> list[Sparse]:
        """Sparse matrices [F1, ..., Fk] in the order applied, so that Fk @ ... @ F1 == Uᵀ."""
        return sparse_factors(self._program)

    def explain(self, x: ArrayLike | None = None, *, axis: int = -1) -> str:
        """The decomposition tree, and the operations beside those of the dense matrix.

        With signals, it adds the route that `forward` takes for them and why, without running it.
        """
        n, kept, description = self.n, self._program.kept, self._description
        has_own_mass = (
            self._program.mass_roots is not None and description.laplacian != "random-walk"
        )
        lines = [
            f"{'exact' if description.exact else 'approximate'} transform of {n} nodes, "
            f"{description.laplacian} Laplacian"
            + (" with a mass" if has_own_mass else "")
            + (f", lowest {kept} frequencies" if kept < n else ""),
            description.outline,
        ]
        for name, own, dense in (
            ("additions:      ", self.ops.adds, kept * (n - 1)),
            ("multiplications:", self.ops.mults, kept * n),
        ):
            lines.append(f"{name} {own} ({own / max(dense, 1):.1%} of the dense {dense})")
        if x is not None:
            lines.append(self._route("forward", x, axis))
        return "\n".join(lines)

    def truncate(self, k: int) -> Plan:
        """A plan for the lowest k frequencies, which skips the work for the others.

        Its `forward` returns k coefficients, and its `inverse` reconstructs n nodes from k.
        """
        if integer(k, "k", 1) > self._program.kept:
            raise ValueError(f"k must be at most the {self._program.kept} frequencies, not {k}")
        return assemble(truncated(self._program, int(k), self._executor), self._description)

    def align(self, basis: ArrayLike) -> Plan:
        """The same transform in another orthonormal eigenbasis, given in columns.

        The result ends in a sign or a small rotation for each eigenspace. Its `basis()` is the
        given columns, stably sorted by frequency. With a mass, orthonormal means UᵀMU = I.
        """
        if not self._description.exact or self._program.kept < self.n:
            raise ValueError("only an exact, whole plan can be aligned; truncate it afterwards")
        vectors = unmasked(in_node_order(basis, 0, self.names, "the basis vectors")[0], "the basis")
        if vectors.dtype.kind not in "biuf":
            raise TypeError(
                f"the basis must be real (a DFT as cosines and sines), not {vectors.dtype}"
            )
        if vectors.shape != (self.n, self.n) or not np.isfinite(vectors).all():
            raise ValueError(f"the basis must be a finite {self.n}×{self.n} matrix")
        program, added = aligned(self._program, self.forward(vectors.T.astype(float)))
        error = self._description.error
        description = replace(
            self._description,
            outline=self._description.outline + "\nthen aligned to a given basis",
            error=Deferred(lambda: math.hypot(error.get(), added)),
        )
        return assemble(program, description)

    def to_bytes(self) -> bytes:
        """The content of a `.fgft` file."""
        return encode(self._program, self._description.encode())

    @staticmethod
    def from_bytes(data: bytes) -> Plan:
        """The plan in the content of a `.fgft` file. Raises `PlanFileError`; never runs code."""
        data = data if isinstance(data, bytes) else memoryview(data).tobytes()
        executor = Executor(data)
        program, description = decode(data)
        if not program.scales[: program.kept].all():
            warn(
                "this plan has basis vectors of zeros, as version 0.1 could write for a very deep "
                "decomposition; plan the graph again",
                RuntimeWarning,
            )
        return assemble(program, Description.decode(description, program.n), executor)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the plan atomically. The customary suffix is `.fgft`."""
        data = self.to_bytes()
        with atomic_path(path) as scratch:
            scratch.write_bytes(data)

    def __reduce__(self) -> tuple[Any, ...]:
        return Plan.from_bytes, (self.to_bytes(),)

    def __repr__(self) -> str:
        return f"<fastgft.Plan for {self.n} nodes: {self.ops.adds} adds, {self.ops.mults} mults>"

    @property
    def _dual(self) -> Plan:
        """With the masses inverted. It shares the tables and the executor."""
        if self._program.mass_roots is None:
            return self
        if self._cached_dual is None:
            program = replace(
                self._program,
                mass_roots=1 / self._program.mass_roots,
                is_dual=not self._program.is_dual,
            )
            self._cached_dual = assemble(program, self._description, self._executor.dual())
        return self._cached_dual

    def _route(self, method: str, x: Any, axis: Any = -1, gains: Array | None = None) -> str:
        """The route of a call, which is followed up to where the executor would start."""
        return signals.route_of(
            x,
            axis,
            self._lengths(method)[0],
            lambda own, kernel: self._apply(method, own, axis, None, None, gains, kernel=kernel),
            lambda taken, axis, out, gains: self._executor.explain(method, taken, axis, out, gains),
        )

    def _lengths(self, method: str) -> tuple[int, int]:
        """Of a signal of the input, and of the result."""
        kept = self._program.kept
        return kept if method == "inverse" else self.n, kept if method == "forward" else self.n

    def _apply(
        self,
        method: str,
        x: Any,
        axis: Any,
        out: Any,
        workers: Any,
        gains: Array | None = None,
        *,
        kernel: signals.Kernel | None = None,
    ) -> Array:
        kernel = kernel or getattr(self, f"_{method}")
        transform = signals.Transform(kernel, *self._lengths(method), gains)
        workers = checked_workers(workers)
        if is_dask_array(x):
            axis = signals.checked_axis(x.shape, axis, transform.input_length)
            return lazy_transform(self, method, x, axis=axis, out=out, workers=workers, gains=gains)
        places = None
        if method != "inverse":
            x, places = in_node_order(x, axis, self.names, "the signals")
        x = signals.as_signals(x)
        axis = signals.checked_axis(x.shape, axis, transform.input_length)
        if method == "filter" and places is not None:
            result = signals.apply(transform, x, axis, None, workers)
            return signals.in_order_of_labels(result, x, axis, out, places)
        return signals.apply(transform, x, axis, out, workers)


def assemble(program: Program, description: Description, executor: Executor | None = None) -> Plan:
    if executor is None:
        program, executor = loaded(program)
    plan = Plan.__new__(Plan)
    plan._program, plan._description = program, description
    plan._ops = plan._cached_dual = None
    plan._executor = executor
    plan._forward, plan._inverse, plan._filter = executor.forward, executor.inverse, executor.filter
    plan._handle = new_handle(plan)
    # Backed by bytes, so that nobody can make it writable. torch.compile accepts such an array only
    # if it comes out of an iterator.
    frozen = np.frombuffer(program.frequencies[: program.kept].tobytes())
    plan._frequencies = np.asarray(next(np.nditer(frozen, ["external_loop"])))
    return plan
