"""Whole jobs, each in a new process, so that none finds the memory that another has mapped."""

import multiprocessing
import os
import statistics
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import harness

# A job is repeated, for a median, while it takes less than this.
QUICK_SECONDS = 30


class Job(NamedTuple):
    call: Callable[[], Any]
    package: Path | None = None  # another build of fastgft, from `pip install --target`


class Outcome(NamedTuple):
    seconds: float
    megabytes: float  # that the call adds at its peak
    result: Any


def outcomes(jobs: Sequence[Job], threads: int, rounds: int = 3) -> list[Outcome]:
    """The jobs take turns."""
    samples: list[list[Outcome]] = [[] for _ in jobs]
    for _ in range(rounds):
        for job, own in zip(jobs, samples, strict=True):
            if not own or own[0].seconds < QUICK_SECONDS:
                outcome = _in_new_process(job, threads)
                own.append(outcome._replace(result=None) if own else outcome)
    return [
        own[0]._replace(seconds=statistics.median(sample.seconds for sample in own))
        for own in samples
    ]


def _in_new_process(job: Job, threads: int) -> Outcome:
    settings = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(threads))
    settings[harness.PACKAGE] = str(job.package or "")
    with (
        mock.patch.dict(os.environ, settings),
        multiprocessing.get_context("spawn").Pool(1) as pool,
    ):
        return pool.apply(_measured, [job.call])


def _measured(call: Callable[[], Any]) -> Outcome:
    Path("/proc/self/clear_refs").write_text("5")  # the peak so far
    before, start = harness.peak_megabytes(), time.perf_counter()
    result = call()
    return Outcome(time.perf_counter() - start, harness.peak_megabytes() - before, result)
