"""Parsing the command line, and turning every failure into one line and an exit status."""

import argparse
import errno
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NoReturn

import fastgft
from fastgft._cli import _demo, _export_c, _filter, _plan, _transform
from fastgft._cli._messages import describe, report

_COMMANDS = {
    "demo": _demo,
    "plan": _plan,
    "transform": _transform,
    "filter": _filter,
    "export-c": _export_c,
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        report("error", f"{message} (see '{self.prog} --help')")
        self.exit(2)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names need not fit the locale
    try:
        with _orderly_termination(), warnings.catch_warnings():
            arguments = _parser().parse_args(argv)
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = lambda message, *_, **__: report("warning", describe(message))
            _COMMANDS[arguments.command].run(arguments)
            sys.stdout.flush()
    except KeyboardInterrupt:
        report("error", "interrupted")
        if any(thread.name == "fastgft-solver" for thread in threading.enumerate()):
            # It may be deep in a factorization, and SciPy would upset Python's orderly exit.
            with suppress(OSError):
                sys.stdout.flush()
            os._exit(128 + signal.SIGINT)
        return 128 + signal.SIGINT
    except Exception as error:
        if _is_broken_pipe(error):
            # The reader has seen enough, as `head` does. Python would fail again on its last flush.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        if os.environ.get("FASTGFT_TRACEBACK"):
            raise
        report("error", describe(error))
        return 1
    return 0


def _is_broken_pipe(error: Exception) -> bool:
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None and not sys.stdout.seekable()  # Windows has no better name
    return isinstance(error, BrokenPipeError)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="fastgft",
        description="Exact fast graph Fourier transforms: plan once, transform many times.",
        epilog="'fastgft COMMAND --help' describes a command. Start with 'fastgft demo'.",
        allow_abbrev=False,
    )
    version = f"fastgft {fastgft.__version__} ({fastgft.instruction_set()})"
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, module in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=module.SUMMARY,
            description=module.DESCRIPTION,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        module.add_arguments(command)
    return parser


@contextmanager
def _orderly_termination() -> Iterator[None]:
    """Let ``kill`` unwind the stack, so that a half-written scratch file is removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
