"""Long numerical calls that Ctrl-C can interrupt."""

import contextvars
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait

# The size of matrix up to which work stays on the caller's thread. It is over too soon for anyone
# to miss the interrupt.
QUICK_SIZE = 2048

_abandoned: contextvars.ContextVar[threading.Event] = contextvars.ContextVar("abandoned")


def interruptible[Result](work: Callable[[], Result], size: int) -> Result:
    """Returns `work()`, for a matrix of that size, and lets Ctrl-C interrupt the wait.

    Python handles signals only between calls, so long work runs on a thread of its own. After an
    interrupt that thread goes on to its next `checkpoint`, and its result is dropped.
    """
    if size <= QUICK_SIZE:
        return work()
    outcome: Future[Result] = Future()
    abandoned, context = threading.Event(), contextvars.copy_context()

    def run() -> None:
        _abandoned.set(abandoned)
        try:
            outcome.set_result(work())
        except BaseException as error:
            traceback.clear_frames(error.__traceback__)  # sparse factors must be freed here
            outcome.set_exception(error)

    try:
        threading.Thread(target=context.run, args=[run], name="fastgft-solver", daemon=True).start()
        return _awaited(outcome)
    finally:
        abandoned.set()


def _awaited[Result](outcome: Future[Result]) -> Result:
    while not outcome.done():
        wait([outcome], timeout=0.1)  # on Windows, Ctrl-C does not end a wait
    return outcome.result()


def checkpoint() -> None:
    """Stops the work of `interruptible` if its caller no longer waits for it."""
    if (abandoned := _abandoned.get(None)) and abandoned.is_set():
        raise CancelledError


def in_order[Item, Result](
    work: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """The results, from so many threads. This one draws the items meanwhile."""
    if threads == 1:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(threads, "fastgft-solver")
    try:
        pending = deque(pool.submit(contextvars.copy_context().run, work, own) for own in items)
        while pending:
            yield _awaited(pending.popleft())
    finally:
        pool.shutdown(cancel_futures=True)
