"""The matrix that `plan()` is asked to diagonalize, and what is known of its spectrum."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._arrays.mass import checked_mass
from .._arrays.matrices import describe_node
from .._graph import Graph, from_pygsp, laplacian_parts
from .._structure.scales import edge_totals, scale_classes
from .._structure.tolerance import ULP
from .._support.optional import is_instance
from .._support.types import Floats, Ints, Names, Sparse
from .accuracy import spectral_norm
from .factorization import joint_pattern
from .overlap import Overlap

# A row that is this many times the median is far heavier than a mesh or a grid makes any.
_HEAVY_ROW = 1e4
# The ratio between the masses' square roots above which they count as graded.
_MAX_ROOT_RATIO = 1e3


@dataclass(frozen=True, eq=False)
class Problem:
    """A symmetric matrix, as its diagonal and the rest, and where it came from.

    With a mass M = R N R, L u = λ M u is solved as R⁻¹LR⁻¹ v = λ N v, and u = R⁻¹v.
    """

    diagonal: Floats
    off_diagonal: Sparse
    kind: str  # of Laplacian
    names: Names
    smoothest: Floats  # the eigenvector of frequency 0, were there no self-loops
    mass_roots: Floats | None = None  # R
    overlap: Overlap | None = None  # N, unless it is I

    @staticmethod
    def of(source: Any, kind: str | None, mass: Any = None) -> Problem:
        if isinstance(kind, str) and kind == "random-walk":
            if mass is not None:
                raise ValueError(
                    "laplacian='random-walk' has the degrees as its mass, so mass= cannot be given"
                )
            problem = Problem._symmetric(source, "normalized")
            return replace(problem, kind=kind, mass_roots=_unless_ones(problem.smoothest))
        problem = Problem._symmetric(source, kind)
        return problem if mass is None else problem._with_mass(mass)

    @staticmethod
    def _symmetric(source: Any, kind: str | None) -> Problem:
        if is_instance(source, "pygsp.graphs", "Graph"):
            kind = source.lap_type if kind is None else kind
            others = ["normalized"] if source.W.diagonal().any() else []
            if isinstance(kind, str) and kind in (source.lap_type, "combinatorial", *others):
                # PyGSP has its own way with self-loops, so the graph holds that very matrix.
                parts = laplacian_parts(from_pygsp(source, kind), "combinatorial")
                return Problem(*parts, kind, None, _smoothest(np.ravel(source.dw), kind))
        graph, kind = Graph(source), "combinatorial" if kind is None else kind
        parts = laplacian_parts(graph, kind)
        degrees = (parts if kind == "combinatorial" else laplacian_parts(graph, "combinatorial"))[0]
        return Problem(*parts, kind, graph.names, _smoothest(degrees, kind))

    def _with_mass(self, given: Any) -> Problem:
        mass, rest = checked_mass(given, len(self.diagonal), self.names)
        roots = np.sqrt(mass)
        with np.errstate(over="ignore"):
            diagonal, links = self.diagonal / mass, _divided(self.off_diagonal, roots)
            overlap = None if rest is None else Overlap(_divided(rest, roots), self.names)
            sizes = abs(diagonal) + edge_totals(links)
        if not sizes.max() < 1e300:
            raise ValueError(
                f"the mass of node {describe_node(sizes.argmax(), self.names)} is so small that "
                "the frequencies overflow; scale the masses up"
            )
        mass_roots = roots if overlap else _unless_ones(roots)
        return Problem(
            diagonal, links, self.kind, self.names, self.smoothest * roots, mass_roots, overlap
        )

    @property
    def has_graded_masses(self) -> bool:
        """Whether the masses are far enough apart to magnify rounding errors noticeably."""
        roots = self.mass_roots
        return roots is not None and bool(roots.max() > _MAX_ROOT_RATIO * roots.min())

    def multiply(self, columns: Floats) -> Floats:
        """Return the product of the matrix with a vector, or with several in columns."""
        return (self.diagonal * columns.T).T + self.off_diagonal @ columns

    def times_overlap(self, columns: Floats) -> Floats:
        return columns if self.overlap is None else self.overlap.times(columns)

    @cached_property
    def scale_classes(self) -> list[Ints]:
        pattern = joint_pattern(self.off_diagonal, self.overlap and self.overlap.links)
        return scale_classes(abs(self.diagonal) + edge_totals(self.off_diagonal), pattern)

    def restricted(self, nodes: Ints) -> Problem:
        """The principal submatrix on these nodes, without names or R."""
        links = sparse.csr_array(self.off_diagonal[nodes][:, nodes])
        links.sort_indices()
        overlap = self.overlap and self.overlap.restricted(nodes)
        return Problem(
            self.diagonal[nodes], links, self.kind, None, self.smoothest[nodes], None, overlap
        )

    def noise(self, frequencies: Floats) -> float:
        """The largest value that may be a rounded 0, given all, some or none of the frequencies."""
        return 8 * ULP * self._scale(frequencies)

    def blurs(self, frequency: float) -> bool:
        """Whether the rounding of a few heavy rows would cost this frequency half its digits."""
        rows = abs(self.diagonal) + edge_totals(self.off_diagonal)
        return any(
            own.max() > _HEAVY_ROW * np.median(own) and ULP * own.max() > 1e-8 * abs(frequency)
            for own in (rows[nodes][rows[nodes] > 0] for nodes in self.scale_classes)
            if len(own)
        )

    def tidied(self, frequencies: Floats) -> Floats:
        """The frequencies, with rounded zeros set to 0 and clipped to the spectrum's known bounds.

        Rounding would otherwise make NaN of a response such as √f or √(2 − f).
        """
        return self.clip(np.where(abs(frequencies) <= self.noise(frequencies), 0.0, frequencies))

    def clip(self, frequencies: Floats) -> Floats:
        """Returns the frequencies, clipped to the spectrum's known bounds."""
        if self.off_diagonal.data.max(initial=0) > 0:
            return frequencies
        if self.compute_self_loops().min() >= 0:  # then by Gershgorin's theorem
            frequencies = np.maximum(frequencies, 0.0)
        if frequencies.min(initial=0) < 0 or self.overlap:
            return frequencies
        # With d the largest diagonal entry, d·I − L has no negative entry. By Perron's theorem its
        # eigenvalues are then within ±d.
        return np.minimum(frequencies, 2 * abs(self.diagonal).max())

    def compute_self_loops(self) -> Floats:
        """Returns the part of each diagonal entry that is not from edges, or 0 within rounding."""
        self_loops = self.diagonal + self.off_diagonal @ self.smoothest / self.smoothest
        sizes = abs(self.off_diagonal) @ self.smoothest / self.smoothest
        rounding = ULP * (8 + 2 * np.sqrt(np.diff(self.off_diagonal.indptr))) * sizes
        return np.where(abs(self_loops) <= rounding, 0.0, self_loops)

    def _scale(self, frequencies: Floats) -> float:
        """The norm to which the rounding errors of these frequencies are proportional.

        If they are only the lowest, it is capped near a typical row, since a few huge entries leave
        the sparse solver's results alone.
        """
        norm = spectral_norm(frequencies, self.diagonal, self.off_diagonal)
        if len(frequencies) == len(self.diagonal):
            return norm
        rows = edge_totals(self.off_diagonal)
        return min(norm, 32 * float(np.median(rows[rows > 0]))) if rows.any() else 0


def _divided(links: Sparse, roots: Floats) -> Sparse:
    values = links.data / (roots.repeat(np.diff(links.indptr)) * roots[links.indices])
    return sparse.csr_array((values, links.indices, links.indptr), links.shape)


def _smoothest(degrees: Floats, kind: str) -> Floats:
    if kind == "combinatorial":
        return np.ones(len(degrees))
    return np.sqrt(np.where(degrees > 0, degrees, 1), dtype=float)


def _unless_ones(roots: Floats) -> Floats | None:
    return None if (roots == 1).all() else roots
