"""The library's errors and warnings as single lines that name flags, not Python arguments."""

import os
import re
import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from fastgft._cli._progress import erase_line
from fastgft._support.atomic import destination

_FILE_ARGUMENTS = "variable|header|delimiter|decimal|encoding"
_ARGUMENTS = (
    rf"(?:signal_)?(?:{_FILE_ARGUMENTS})|holds|weight|self_loops|duplicates|numbering|axis|workers"
    "|laplacian|mass|lowest|symmetry|tol|layers|max_error|force_layers|max_block|name|dtype"
    "|degree|geometry|volume|merge|bits"
)
_ARGUMENT = re.compile(
    rf"""(?<![\w'"/-])`*({_ARGUMENTS})=('[^']*'|"[^"]*"|True|False|-?\d+(?:\.\d+)?(?:e-?\d+)?)?`*"""
)
_MESH_ADVICE = {
    "graphs.clean_mesh(..., merge=True)": "--merge",
    "graphs.clean_mesh": "--merge, or --keep, even with a mask of only ones,",
    "allow_seams=True": "--no-merge",
    " (for both, use io.read_mesh and graphs.mesh)": "",
    " to graphs.mesh": "",
    "use weights='uniform'": "leave out --geometry",
}
_END = r"""('[^']*'|"[^"]*"|\d+)"""
_ENDS = re.compile(rf"\bends=\({_END}, {_END}\)")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def say(text: str, *outputs: str) -> None:
    """Print what was done, on the first standard stream that is none of the command's `outputs`."""
    for stream in (sys.stdout, sys.stderr):
        if not any(_is_output(stream, output) for output in outputs):
            print(text, file=stream)
            return


def _is_output(stream: TextIO, output: str) -> bool:
    with suppress(OSError, ValueError):  # a stream may have no descriptor
        if isinstance(target := destination(output), int):
            return os.path.sameopenfile(target, stream.fileno())
    return False


def report(level: str, text: str) -> None:
    line = "".join(c if c.isprintable() else repr(c)[1:-1] for c in re.sub(r"\s*\n\s*", " ", text))
    erase_line()
    print(f"fastgft: {level}: {line}", file=sys.stderr)


def describe(problem: Exception | str) -> str:
    if isinstance(problem, OSError) and problem.strerror:
        return f"{problem.filename}: {problem.strerror}" if problem.filename else problem.strerror
    if isinstance(problem, MemoryError):
        return f"out of memory ({problem})" if str(problem) else "out of memory"
    if not isinstance(
        problem, str | ValueError | TypeError | OSError | ImportError | RuntimeError | Warning
    ):
        return f"unexpected {problem!r}; set FASTGFT_TRACEBACK=1 to see where"
    text = re.sub(
        r"`*(?:fastgft\.)?Graph\.from_laplacian(?:\(\w*\))?`*", "--holds laplacian", str(problem)
    )
    text = re.sub(r"(?<!\S)(force_layers|max_block|max_error)(?![\w=.])", r"\1=", text)
    for python, flags in _MESH_ADVICE.items():
        text = text.replace(python, flags)
    text = _ENDS.sub(
        lambda ends: "--ends " + shlex.join(e.strip("'\"") for e in ends.groups()), text
    )
    return _ARGUMENT.sub(_as_flag, text)


def _as_flag(match: re.Match[str]) -> str:
    flag, value = match[1].replace("_", "-"), match[2]
    if value == "False":
        return f"--no-{flag}"
    if value in (None, "True"):
        return f"--{flag}"
    return f"--{flag} " + re.sub(r"""^['"]([\w.-]*\w)['"]$""", r"\1", value)


@contextmanager
def about_signals() -> Iterator[None]:
    """Make the block's messages name the signal file's flags: --signal-header, not --header."""

    def rename(problem: object) -> str:
        return re.sub(rf"\b({_FILE_ARGUMENTS})=", r"signal_\1=", str(problem))

    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except ValueError as error:
        raise ValueError(rename(error)) from error
    for warning in caught:
        warnings.warn(rename(warning.message), stacklevel=1)
