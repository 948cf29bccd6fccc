"""Errors and warnings that say which file they are about.

Messages spell a remedy as a Python argument, such as ``header=True``. The command line rewrites
those as flags.
"""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

type FilePath = str | os.PathLike[str]

_notes: ContextVar[dict[str, bool]] = ContextVar("notes")  # and whether each is a guess


@contextmanager
def reading(path: FilePath) -> Iterator[None]:
    """Put `path` before the block's errors, and issue its notes as warnings if it succeeds."""
    notes: dict[str, bool] = {}
    token = _notes.set(notes)
    try:
        yield
    except (ValueError, TypeError) as error:
        guesses = "".join(f"{text}. Read so, " for text, guessed in notes.items() if guessed)
        raise ValueError(f"{os.fspath(path)}: {guesses}{error}") from error
    finally:
        _notes.reset(token)
    for text in notes:
        # Past this generator, contextlib and the public reader, to the reader's caller.
        warnings.warn(f"{os.fspath(path)}: {text}", stacklevel=4)


def note(text: str) -> None:
    """Record something that the user should know of."""
    _notes.get()[text] = False


def guess(text: str) -> None:
    """A note that also opens any later error, of which a wrong guess is the likeliest cause."""
    _notes.get()[text] = True


@contextmanager
def warnings_as_notes() -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    for warning in caught:
        note(str(warning.message))


@contextmanager
def failing_as(problem: str) -> Iterator[None]:
    """For another library's reader, which meets damage with any exception, or only warns."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            warnings.simplefilter("error", RuntimeWarning)
            yield
    except Exception as error:
        raise ValueError(f"{problem} ({str(error) or type(error).__name__})") from error
