"""Measures a plan's error at each node, where masses or degrees span many orders of magnitude.

A plan is exact for R⁻¹LR⁻¹, where M = R², to within the rounding of that matrix's norm. A signal is
multiplied by R on input and divided by R on output, which magnifies that error at a light node. A
light node among ordinary edges also makes the norm itself large. The loss depends on the solver, so
it is measured on random signals, relative to each node's *rate*: the 1-norm of its row of M⁻¹L.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays.matrices import describe_node
from .._program import evaluation
from .._program.model import Program
from .._structure.scales import component_labels, edge_totals, find_component_maxima
from .._support.types import Floats, Ints
from .edge_form import EdgeForm
from .problem import Problem

# The largest accepted error at a node, relative to the signal's maximum: half of the digits.
MAX_NODE_ERROR = 1e-8
_PROBE_COUNT = 4
# The ratio between the cutoffs of the low-pass filters that are tested.
_CUTOFF_RATIO = 1e3
# The ratio between rates up to which rounding cannot cause the error above.
_SAFE_RATIO = 1e6
# The ratio within which the lowest quarter of the rates counts as uniform.
_UNIFORM_RATIO = 1e4
# No rate counts as lower than this fraction of ‖L‖ / max(M). Graded weights then get the accuracy
# that they have without masses.
_MIN_RATE_FRACTION = 1e-2
# The factor by which an approximate plan's error at a node may exceed its error in norm.
_MAX_AMPLIFICATION = 32
# The least eigenvalue of an overlap below which it is taken for the cause.
_NEARLY_SINGULAR = 1e-4


class MassAccuracyError(ValueError):
    """The range of the masses makes the plan's results at some node inaccurate."""


class Transform(NamedTuple):
    """The products with Vᵀ and V, for eigenvectors V of R⁻¹LR⁻¹, on signals in columns."""

    frequencies: Floats
    forward: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]

    @staticmethod
    def from_program(program: Program) -> Transform:
        padding = (0, len(program.frequencies) - program.kept), (0, 0)
        return Transform(
            program.frequencies[: program.kept],
            lambda signals: evaluation.forward(program, signals)[: program.kept],
            lambda coefficients: evaluation.inverse(program, np.pad(coefficients, padding)),
        )


def check_mass_accuracy(program: Program, problem: Problem, *, exact: bool) -> None:
    """Raises MassAccuracyError if the masses make the results at some node inaccurate.

    Unless the plan is `exact`, its error at a node is compared with its error in norm.
    """
    if problem.mass_roots is None or not (exact or problem.has_graded_masses):
        return
    meter, transform = ErrorMeter(problem), Transform.from_program(program)
    tolerance = MAX_NODE_ERROR
    if not exact:
        tolerance = max(tolerance, _MAX_AMPLIFICATION * meter.measure_norm_error(transform))
    errors = meter.measure_node_errors(transform)
    if errors.max() <= tolerance:
        return
    node, other_count = int(errors.argmax()), np.count_nonzero(errors > tolerance) - 1
    raise MassAccuracyError(
        f"results at node {describe_node(node, problem.names)} would be off by "
        f"{min(errors[node], 1):.0e} of the signal's size"
        + f", and at {other_count:,} more by over {tolerance:.0e}" * bool(other_count)
        + f": {meter.describe_cause(node)}"
    )


def has_heavy_rows(problem: Problem) -> bool:
    """Whether some rates far exceed the others, which are uniform, as with a few huge weights."""
    rates = _compute_rates(problem)
    rates = rates[rates > 0]
    if not len(rates) or rates.max() / _SAFE_RATIO <= rates.min():
        return False
    quartile = np.quantile(rates, 0.25, method="lower")
    return bool(quartile / _UNIFORM_RATIO <= rates.min() and quartile < rates.max() / _SAFE_RATIO)


class ErrorMeter:
    """Measures the errors of transforms of one problem.

    Unless it is `strict`, it accepts the errors that the weights would cause without the masses.
    """

    def __init__(self, problem: Problem, *, strict: bool = False) -> None:
        self.problem, self.rates = problem, _compute_rates(problem)
        roots = np.ones(len(self.rates)) if problem.mass_roots is None else problem.mass_roots
        self._labels = component_labels(problem.off_diagonal)
        self.roots = roots / roots.max()
        # For each component, the frequency below which errors are absolute and not relative.
        # Without self-loops, a single huge mass has the frequency 0, and not its own rate.
        has_self_loops = np.bincount(self._labels, problem.compute_self_loops() != 0) > 0
        skips_lowest = ~has_self_loops & (problem.mass_roots is not None)
        scales = _find_lowest_rates(self.rates, self._labels, skips_lowest)
        if not strict:
            fractions = roots / find_component_maxima(self._labels, roots)[self._labels]
            norms = find_component_maxima(self._labels, self.rates * fractions * fractions)
            scales = np.maximum(scales, _MIN_RATE_FRACTION * norms)
        self._scales = np.where(scales > 0, scales, self.rates.max() or 1)  # an isolated node has 0
        self.min_scale = float(self._scales.min())

    @cached_property
    def edge_form(self) -> EdgeForm | None:
        """None if the rounding of the diagonal is negligible."""
        is_graded = self.rates.max() / _CUTOFF_RATIO > self.min_scale
        return EdgeForm(self.problem) if is_graded else None

    def multiply(self, columns: Floats) -> Floats:
        """Returns the product with R⁻¹LR⁻¹."""
        if self.edge_form is not None:
            return self.edge_form.multiply(columns)
        return self.problem.multiply(columns)

    def measure_norm_error(self, transform: Transform) -> float:
        """Estimates ‖AV − NVΛ‖_F / ‖A‖_F, where A = R⁻¹LR⁻¹."""
        coefficients = make_probes(len(transform.frequencies))
        signals = transform.inverse(coefficients)
        images = transform.inverse(transform.frequencies[:, None] * coefficients)
        residuals = self.multiply(signals) - self.problem.times_overlap(images)
        norm = np.hypot.reduce(self.multiply(make_probes(len(signals))), axis=None)
        return float(np.hypot.reduce(residuals, axis=None) / norm) if norm else 0.0

    @np.errstate(all="ignore")
    def measure_node_errors(self, transform: Transform) -> Floats:
        """Returns the error at each node, relative to the maximum of a signal.

        It tests the round trip, and the eigenvalue equation on low-pass signals of each scale.
        """
        problem, roots, frequencies = self.problem, self.roots[:, None], transform.frequencies
        signals = probes = roots * make_probes(len(roots))
        if is_truncated := len(frequencies) < len(roots):
            signals = transform.inverse(transform.forward(problem.times_overlap(signals)))
        coefficients = transform.forward(problem.times_overlap(signals))
        errors = abs(transform.inverse(coefficients) - signals) / roots
        log_range = math.log(max(self.rates.max(), self.min_scale)) - math.log(self.min_scale)
        for exponent in np.arange(0, log_range + 1, math.log(_CUTOFF_RATIO)):
            cutoff = np.exp(math.log(self.min_scale) + exponent)
            gains = cutoff / (cutoff + abs(frequencies))
            smooth, images = self._synthesize(transform, gains[:, None] * coefficients)
            row_scales = np.maximum(self.rates, self._scales[self._labels]) + cutoff
            residuals = abs(self.multiply(smooth) - images) / row_scales[:, None]
            errors = np.maximum(errors, residuals / roots)
            if is_truncated:
                scaled_probes = probes * (cutoff / row_scales)[:, None]
                residuals = self._compute_forward_residuals(transform, scaled_probes, cutoff)
                errors = np.maximum(errors, abs(residuals) / roots)
            if self.edge_form is not None:
                errors = np.maximum(errors, self._measure_energy_errors(transform, gains, cutoff))
        return np.nan_to_num(errors.max(axis=1), nan=np.inf, posinf=np.inf)

    def describe_cause(self, node: int) -> str:
        """Returns the ranges in the node's component, and how to reduce them."""
        problem, nodes = self.problem, np.flatnonzero(self._labels == self._labels[node])
        assert problem.mass_roots is not None

        def format_range(values: Floats) -> str:
            extremes = nodes[[values[nodes].argmin(), values[nodes].argmax()]]
            return " to ".join(
                f"{values[index]:.2g} at node {describe_node(index, problem.names)}"
                for index in extremes
            )

        masses = format_range(problem.mass_roots**2)
        if problem.overlap and problem.overlap.floor < _NEARLY_SINGULAR:
            return (
                "the mass matrix is nearly singular, even when scaled to a diagonal of ones; "
                "increase its diagonal, or pass the sums of its rows"
            )
        if problem.kind == "random-walk":
            return (
                f"the degrees range from {masses}; remove the outliers, give them self-loops or "
                "larger weights, or use laplacian='normalized'"
            )
        return (
            f"the masses range from {masses}, and the weights divided by them from "
            f"{format_range(self.rates)}; remove or merge the outliers, or clip their masses"
        )

    def _synthesize(self, transform: Transform, coefficients: Floats) -> tuple[Floats, Floats]:
        """Returns Vc and NVΛc."""
        both = np.hstack([coefficients, transform.frequencies[:, None] * coefficients])
        signals, images = np.hsplit(transform.inverse(both), 2)
        return signals, self.problem.times_overlap(images)

    def _compute_forward_residuals(
        self, transform: Transform, signals: Floats, cutoff: float
    ) -> Floats:
        """Returns V (cutoff + |Λ|)⁻¹ (VᵀA − ΛVᵀN) X.

        Signals in the span of V do not reveal a wrong tiny entry at a heavy node, but others do.
        """
        both = np.hstack([self.multiply(signals), self.problem.times_overlap(signals)])
        of_images, coefficients = np.hsplit(transform.forward(both), 2)
        frequencies = transform.frequencies[:, None]
        residuals = of_images - frequencies * coefficients
        return transform.inverse(residuals / (cutoff + abs(frequencies)))

    def _measure_energy_errors(self, transform: Transform, gains: Floats, cutoff: float) -> Floats:
        """Returns the relative error of the frequencies near `cutoff`, as a column.

        A mode that is constant on heavy rows has a small relative residual there, whatever its
        frequency. Each component's error is assigned to the node that contributes most rounding.
        """
        assert self.edge_form is not None
        coefficients = gains[:, None] * make_probes(len(gains))
        signals, images = self._synthesize(transform, coefficients)
        differences = self.edge_form.compute_energies(signals) - signals * images
        totals = abs(np.array([np.bincount(self._labels, column) for column in differences.T]))
        # A mode has the mean square 1/3 in a probe, so a smaller sum means that none is in range.
        squares = np.square(signals).sum(axis=1)
        sizes = np.maximum(np.bincount(self._labels, squares) / _PROBE_COUNT, 1 / 3)
        errors = totals.max(axis=0) / np.sqrt(sizes) / (self._scales + cutoff)
        roundings = self.rates * squares
        is_largest = ~(roundings < find_component_maxima(self._labels, roundings)[self._labels])
        return np.where(is_largest, errors[self._labels], 0)[:, None]


def make_probes(row_count: int) -> Floats:
    return np.random.default_rng(0).uniform(-1, 1, (row_count, _PROBE_COUNT))


def _compute_rates(problem: Problem) -> Floats:
    off_diagonal, roots = problem.off_diagonal, problem.mass_roots
    if roots is None:
        return abs(problem.diagonal) + edge_totals(off_diagonal)
    return abs(problem.diagonal) + abs(off_diagonal) @ roots / roots


def _find_lowest_rates(rates: Floats, labels: Ints, skips_lowest: np.ndarray) -> Floats:
    """Returns the lowest rate of each component, or the second lowest where `skips_lowest`."""
    order, sizes = np.lexsort((rates, labels)), np.bincount(labels)
    return rates[order[np.cumsum(sizes) - sizes + (skips_lowest & (sizes > 1))]]
