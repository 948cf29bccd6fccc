"""One case: fastgft beside its rivals, the release, and what the machine allows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from types import ModuleType
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import fastgft
from fastgft import Graph, Plan
from harness import Call, median_seconds, require_close
from release import on_core


@dataclass
class Settings:
    seconds: float = 0.5  # for each case
    release: ModuleType | None = None


settings = Settings()


class Result(NamedTuple):
    nanoseconds: float  # per signal
    speedup: float
    over_limit: float  # our time over the larger of the copy time and the arithmetic time
    over_release: float | None  # the speed-up, if there is a release
    remark: str = ""


def random(*shape: int, dtype: str = "f8") -> np.ndarray:
    return np.random.default_rng(0).random(shape, dtype)


def require_same(actual: np.ndarray, expected: np.ndarray, what: str) -> None:
    """To the precision of their type."""
    require_close(actual, expected, 1e-5 if expected.dtype == "f4" else 1e-12, what)


@cache
def peak_rate(dtype: str) -> float:
    """Multiply-adds per second on one core: the best that BLAS reaches on a large product."""
    a = random(1536, 1536, dtype=dtype)
    call = partial(np.matmul, a, a.copy(), out=a.copy())
    with threadpool_limits(1):
        return 1536**3 / min(median_seconds([call], seconds=0, least_rounds=1)[0] for _ in range(5))


@cache
def checked_plan(graph: Graph) -> tuple[Plan, np.ndarray]:
    plan = fastgft.plan(graph)
    basis = np.ascontiguousarray(plan.basis())
    require_close(graph.laplacian() @ basis, basis * plan.frequencies, 1e-12, "the basis")
    require_close(basis.T @ basis, np.eye(plan.n), 1e-12, "the basis")
    return plan, basis


def race(
    plan: Plan,
    prepare: Callable[[Plan], Call],
    rivals: list[Call],
    x: np.ndarray,
    *,
    check: Callable[[np.ndarray, np.ndarray, str], None] = require_same,
    threads: int = 1,
    repeat: int = 1,
) -> Result:
    """Against the fastest rival. `prepare` makes our call, from the plan of either build."""
    ours = [prepare(plan)]
    if released := on_core(settings.release, plan):
        ours.append(prepare(released))
    results = [np.asarray(call()) for call in ours]
    for rival in rivals:
        expected = np.asarray(rival())
        for result, build in zip(results, ("this build", "the release"), strict=False):
            check(result, expected, f"{build}, on {x.dtype} of shape {x.shape}")
    dtype = expected.real.dtype
    del results, result, expected  # so that a contender that allocates can reuse their memory

    with threadpool_limits(threads):
        times = median_seconds([*ours, *rivals], seconds=settings.seconds, repeat=repeat)
    # The copy is timed apart, so that it evicts nobody's data.
    copying = partial(np.copyto, np.empty(x.shape, dtype), x)
    (copy,) = median_seconds([copying], seconds=settings.seconds / 10, repeat=repeat)
    mine, count = times[0], x.size / plan.n
    arithmetic = count * max(plan.ops) / peak_rate(dtype.str[1:])
    return Result(
        nanoseconds=mine / count * 1e9,
        speedup=min(times[len(ours) :]) / mine,
        over_limit=mine * threads / max(copy, arithmetic),
        over_release=times[1] / mine if len(ours) > 1 else None,
    )
