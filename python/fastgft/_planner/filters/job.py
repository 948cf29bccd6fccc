"""What `plan_filter()` is asked for, and what its methods share of their findings."""

import numpy as np

from ..._program.chebyshev import Domain
from ..._program.filters import NullSpace, Operator, Summary, channels
from ..._support.gains import Response, require_finite
from ..._support.types import Array, Floats
from ..problem import Problem
from .deflation import deflate_if_dominant
from .null_space import NullVectors
from .operators import Operators
from .spectrum import Spectrum
from .transform import TransformPlanner

_LANES = 8  # fewer signals take about as long
_MOST_SIGNALS = 1e30
_ONLY_SAMPLES = (
    "; plan_filter calls it on samples from the whole range of the frequencies, and "
    "fastgft.plan(graph).filter on the graph's own"
)


class Job:
    def __init__(
        self,
        problem: Problem,
        response: Response,
        max_error: float,
        degree: int | None,
        signals: int,
    ) -> None:
        self.problem, self.response = problem, response
        self.operators = Operators(problem)
        self.spectrum, self.transform = Spectrum(self.operators), TransformPlanner(problem)
        self.max_error, self.degree, self.signals = max_error, degree, signals
        self.n, self.entries = self.operators.n, self.operators.entries
        self.weighed_signals = min(max(signals, _LANES), _MOST_SIGNALS)
        low, high = self.spectrum.inner
        shares = np.r_[0, np.geomspace(1e-9, 1e-2, 29), np.linspace(0.02, 0.99, 34)]
        frequencies = low + (high - low) * shares
        gains = self.gains(frequencies)
        self._require_pointwise(frequencies, gains)
        self.channels = len(channels(gains))
        if degree is None:  # a given degree asks for a polynomial, which reaches only so many edges
            self.spectrum = deflate_if_dominant(self.spectrum, self.operators, self.gains)

    def make_operator(self, domain: Domain) -> Operator:
        if domain.stiffness:
            return self.operators.solves(domain, self.spectrum.null_vectors)
        return self.operators.products(domain)

    def add_null_space(
        self, summary: Summary, null_vectors: NullVectors | None, roots: Floats | None = None
    ) -> Summary:
        """Return `summary` with a projection onto `null_vectors`, if there are any.

        A series applies it to signals times the masses' roots. Other methods must pass `roots`.
        """
        if null_vectors is None:
            return summary
        indices, basis, dual, frequencies = self.operators.to_node_order(null_vectors)
        if roots is not None:
            basis, dual = basis / roots, dual * roots
        gains = self.response(frequencies)
        require_finite(gains, frequencies)
        return summary._replace(
            null_space=NullSpace(indices, basis, dual, frequencies, gains),
            outline=f"{summary.outline}; a projection for the null space of dimension "
            f"{len(frequencies):,}",
        )

    def gains(self, frequencies: Floats) -> Array:
        """A row for each filter. Refuses a response that is undefined on the known frequencies.

        The gains may still be NaN beyond those or at a single one, and infinite between them.
        """
        low, high = self.spectrum.inner
        is_inside = (low <= frequencies) & (frequencies <= high)
        try:
            gains = self.response(frequencies)
        except ValueError:  # a table, as of `interp1d`, need not reach beyond the spectrum
            if is_inside.all():
                raise
            gains = np.where(is_inside, self.response(frequencies.clip(low, high)), np.nan)
        if not np.isfinite(gains).all():
            is_bad = np.isnan(gains.real).any(axis=0) & is_inside
            is_bad &= len(np.unique(frequencies[is_bad])) > 1
            is_bad |= frequencies == (low if low == self.spectrum.outer[0] else np.nan)
            require_finite(gains[:, is_bad], frequencies[is_bad], _ONLY_SAMPLES)
        return gains

    def _require_pointwise(self, frequencies: Floats, gains: Array) -> None:
        """A response such as exp(−f / f.max()) would mean something else on every sample."""
        noise = 1e-9 * abs(gains).max(axis=1, keepdims=True, where=np.isfinite(gains), initial=0)
        places = np.arange(len(frequencies))
        for part in (places[28::-1], places[40:], np.tile(places[1::7], 1024)):
            with np.errstate(invalid="ignore"):
                differs = abs(self.response(frequencies[part]) - gains[:, part]) > noise
            if differs.any():
                raise ValueError(
                    "the response gives a frequency different gains in different arrays, as one "
                    f"with f.max() or with positions in f does{_ONLY_SAMPLES}"
                )
