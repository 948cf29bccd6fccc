"""Chooses among the methods of a filter. It knows none of them by name.

A method is a generator. Before each costly stage it yields an estimate of all that is left: the
rest of its planning, and the filtering. Only the method with the least estimate goes on, so no
factorization or search is started that could not pay. The first to finish is taken.
"""

import math
from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple

from ..._program.filters import Body, Summary
from .. import cost
from .job import Job
from .limits import UnfitError

# Planning that nobody waits for is not counted, or a small graph would miss its fastest method:
# this much, and so much more for each signal, up to a limit.
_FREE_SECONDS, _FREE_SECONDS_PER_SIGNAL, _MOST_FREE_SECONDS = 0.01, 1e-4, 0.1


class Estimate(NamedTuple):
    """In the multiplications of `cost`. An infinite one makes a method the last resort."""

    planning: float
    per_signal: float
    search: float = 0  # planning that may find nothing, and so is never free
    remark: str = ""  # for `explain`, if it loses at this stage
    drawback: str = ""  # if given, any method with a finite estimate and no drawback goes first


type Offer = Generator[Estimate, None, tuple[Summary, Body]]


class Method(NamedTuple):
    name: str
    offer: Callable[[Job], Offer]


def weigh(methods: Sequence[Method], job: Job) -> tuple[Summary, Body]:
    """The winner, with the reasons in its outline."""
    seconds = _FREE_SECONDS + _FREE_SECONDS_PER_SIGNAL * job.weighed_signals
    free = cost.of_seconds(min(seconds, _MOST_FREE_SECONDS))
    offers = {method.name: method.offer(job) for method in methods}
    estimates = dict.fromkeys(offers, Estimate(0, 0))
    unfit: dict[str, UnfitError] = {}

    def total(name: str) -> float:
        own = estimates[name]
        return max(own.planning - free, 0) + own.search + job.weighed_signals * own.per_signal

    def get_priority(name: str) -> tuple[bool, bool, float]:
        return total(name) == math.inf, bool(estimates[name].drawback), total(name)

    while estimates:
        name = min(estimates, key=get_priority)
        try:
            estimates[name] = next(offers[name])
        except UnfitError as declined:
            unfit[name] = declined.with_traceback(None)
            del estimates[name]
        except StopIteration as finished:
            summary, body = finished.value
            lines = [f"method: {summary.outline}", f"  why: {_why(job, len(estimates) > 1)}"]
            for other in offers:
                if other != name:
                    reason = unfit.get(other) or _lost(estimates[other], total(other) / total(name))
                    lines.append(f"  not {other}: {reason}")
            return summary._replace(outline="\n".join(lines)), body
    raise _refusal(job, unfit)


def _why(job: Job, has_rivals: bool) -> str:
    if job.degree is not None:
        return "that degree was asked for"
    if not has_rivals:
        return f"no other method keeps the error within {job.max_error:g}"
    signals = f"{job.signals:,} signal{'s' * (job.signals > 1)}"
    return f"the least estimated work for {signals}, with the planning"


def _lost(estimate: Estimate, ratio: float) -> str:
    if estimate.drawback or not math.isfinite(ratio):
        return estimate.drawback or estimate.remark
    return f"{float(f'{ratio:.2g}'):,g} times the work" + f", {estimate.remark}" * bool(
        estimate.remark
    )


def _refusal(job: Job, unfit: dict[str, UnfitError]) -> ValueError:
    reasons = "; ".join(f"{name}: {reason}" for name, reason in unfit.items())
    reachable = min(reason.reachable for reason in unfit.values())
    if job.degree is not None or not math.isfinite(reachable):
        return ValueError(f"this filter cannot be planned ({reasons})")
    # With a margin, since other bounds on the spectrum give another series; and to two digits.
    reachable = max(1.15 * reachable, 1e-14)
    unit = 10.0 ** (math.floor(math.log10(reachable)) - 1)
    advised = f"{unit * math.ceil(reachable / unit):.2g}"
    smoother = "rid the response of jumps, kinks, narrow peaks and fast oscillations"
    if reachable >= 1:
        advice = f"A series would need max_error={advised}, which promises nothing, so {smoother}"
    else:
        advice = f"An error of {advised} can be met: pass max_error={advised}"
        advice += f", or {smoother}" * (reachable > 1e-12)
    return ValueError(
        f"no method filters these {job.n:,} nodes with an error of at most {job.max_error:g}. "
        f"{advice} ({reasons})"
    )
