"""Recursion that uses no stack, because a decomposition can be as deep as the graph is large."""

from collections.abc import Generator
from typing import Any

# Written like a recursive function, with `answer = yield call(...)` for each recursive call.
type Recursive[Result] = Generator[Any, Any, Result]


def evaluate[Result](call: Recursive[Result]) -> Result:
    """Runs such a generator, and all the calls that it yields, and returns its result."""
    stack, answer = [call], None
    while True:  # until the outermost call returns
        try:
            stack.append(stack[-1].send(answer))
            answer = None
        except StopIteration as finished:
            stack.pop()
            answer = finished.value
            if not stack:
                return answer
