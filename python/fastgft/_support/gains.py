"""From a filter's response, in any of its forms, to one gain for each frequency."""

from typing import Any

import numpy as np

from .checks import unmasked
from .optional import is_instance
from .types import Array


def is_pygsp_filter(response: Any) -> bool:
    return is_instance(response, "pygsp.filters", "Filter")


def as_gains(response: Any, frequencies: Array) -> Array:
    """A new, finite array of float64 or complex128."""
    gains = _evaluated(response, frequencies)
    require_finite(gains[None], frequencies)
    return gains


def require_finite(gains: Array, frequencies: Array, advice: str = "") -> None:
    """`gains` has a row for each filter."""
    if not np.isfinite(gains).all():
        row, bad = np.argwhere(~np.isfinite(gains))[0]
        raise ValueError(
            f"the gain{f' of filter {row}' * (len(gains) > 1)} at frequency {frequencies[bad]} is "
            f"{gains[row, bad]}, not finite{advice}"
        )


class Response:
    """One function of the frequencies or a bank of them, which can be sampled anywhere."""

    def __init__(self, given: Any) -> None:
        is_list = isinstance(given, list | tuple)
        self._parts = list(given) if is_list else [given]
        if not self._parts:
            raise ValueError("the bank of filters is empty")
        for part in self._parts:
            if not (is_pygsp_filter(part) or callable(part)):
                raise TypeError(
                    "the response must be a function of the frequencies, a list of them, or a "
                    f"PyGSP filter, not {type(part).__name__}; for a gain at each frequency, use "
                    "fastgft.plan(graph).filter"
                )
        self.is_bank = is_list or (is_pygsp_filter(given) and given.Nf > 1)

    def __call__(self, frequencies: Array) -> Array:
        """A row of gains for each filter. They need not be finite."""
        rows: list[Array] = []
        with np.errstate(all="ignore"):
            for part in self._parts:
                own = part.evaluate(frequencies.copy()) if is_pygsp_filter(part) else [part]
                rows += (_evaluated(one, frequencies.copy()) for one in own)
        return np.array(rows)


def _evaluated(response: Any, frequencies: Array) -> Array:
    if is_pygsp_filter(response):
        if response.Nf != 1:
            raise ValueError(
                f"the response is a bank of {response.Nf} filters; apply one at a time, as in "
                "bank.evaluate(plan.frequencies)[0]"
            )
        response = response.evaluate(frequencies.copy())[0]
    gains = unmasked(response(frequencies) if callable(response) else response, "the gains")
    if gains.dtype.kind not in "biufc":
        raise TypeError(f"the response must be a function or numbers, not {gains.dtype}")
    if gains.shape != frequencies.shape:
        if gains.ndim:
            raise ValueError(
                f"the response has shape {gains.shape}, but must give one gain for each of the "
                f"{len(frequencies)} frequencies"
            )
        gains = np.full(frequencies.shape, gains)
    return np.array(gains, complex if gains.dtype.kind == "c" else float)
