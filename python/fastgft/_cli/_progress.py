"""A line on the terminal that shows that long work is going on. Pipes and logs never get it."""

import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from fastgft._support.progress import listening

_DELAY = 0.5  # seconds; quicker work shows nothing
_INTERVAL = 0.1
_BAR_WIDTH = 24

_shown = ""


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Show `label` and the time taken; with a bar, once the block reports the fraction done.

    What the library reports is shown too.
    """
    title = label
    fraction: float | None = None
    start, finished = time.monotonic(), threading.Event()

    def advance(done: float) -> None:
        nonlocal fraction
        fraction = done

    def follow(activity: str, done: float | None) -> None:
        nonlocal title, fraction
        title, fraction = f"{label}: {activity}", done

    def draw() -> None:
        pause = _DELAY
        while not finished.wait(pause):
            bar = ""
            if fraction is not None:
                bar = f" [{'#' * int(fraction * _BAR_WIDTH):-<{_BAR_WIDTH}}] {fraction:4.0%}"
            line = f"{title}{bar} {time.monotonic() - start:.0f} s"
            _overwrite(line[: shutil.get_terminal_size().columns - 1])
            pause = _INTERVAL

    if not sys.stderr.isatty():
        yield advance
        return
    painter = threading.Thread(target=draw, daemon=True)
    painter.start()
    try:
        with listening(follow):
            yield advance
    finally:
        finished.set()
        painter.join()
        erase_line()


def erase_line() -> None:
    if _shown:
        _overwrite("")


def _overwrite(line: str) -> None:
    """With blanks, since Windows' older console shows escape sequences as text."""
    global _shown
    earlier, _shown = _shown, line
    print(f"\r{line:<{len(earlier)}}\r{line}", end="", file=sys.stderr, flush=True)
