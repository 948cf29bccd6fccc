"""From a file of signals to a file of results, for the commands that apply a plan."""

import argparse
import math
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import IO

import numpy as np

from fastgft import io
from fastgft._cli import _inputs
from fastgft._cli._messages import about_signals, counted, say
from fastgft._cli._nodes import Nodes, between
from fastgft._cli._non_finite import warn_of_non_finite
from fastgft._cli._progress import progress
from fastgft._cli._stream import in_chunks, stream_npy
from fastgft._support.atomic import atomic_path, destination
from fastgft._support.types import Array
from fastgft.io._formats.array_files import check_array_file
from fastgft.io._formats.numpy_files import NpyLayout, npy_layout
from fastgft.io._options import Options
from fastgft.io._reporting import reading
from fastgft.io._signal_files import check_writable, load_signals


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "signals",
        metavar="SIGNALS",
        help="a .npy, .npz or .mat file, a table, or a GIFTI, MGH or curv file",
    )
    add(
        "-o",
        "--output",
        metavar="OUT",
        required=True,
        help="a .npy, .mat, .csv, .tsv, .txt, .gii, .mgh or .mgz file",
    )
    add("--axis", type=int, metavar="N", help="the axis that runs over the nodes (default: last)")
    add(
        "--workers", type=int, metavar="N", help="threads (default: chosen by the size of the work)"
    )
    group = parser.add_argument_group("reading the signals (detected unless given)")
    _inputs.add_file_arguments(group, "signal-")


def check_files(arguments: argparse.Namespace) -> None:
    """Before any work."""
    _inputs.check_outputs(arguments)
    check_writable(arguments.output, (), np.dtype(float))


class Files:
    """The signals, on those `nodes`, and the output."""

    def __init__(self, arguments: argparse.Namespace, nodes: Nodes) -> None:
        self._nodes, length, names, kept = nodes, nodes.length, nodes.names, nodes.kept
        source = self._source = arguments.signals
        self._output: str = arguments.output
        self._signals: Array | None = None  # a .npy file is streamed instead
        options = Options(**_inputs.file_options(arguments, "signal_"))
        if Path(source).suffix.lower() == ".npy":
            with about_signals(), reading(source):
                check_array_file(source, options)
                self._layout = npy_layout(source)
            self._shape = self._layout.shape
        else:
            with about_signals(), progress("reading the signals"), reading(source):
                along = -1 if arguments.axis is None else arguments.axis
                self._signals, cells = load_signals(source, names, length, along, options)
            self._shape = self._signals.shape
        self._axis = _node_axis(source, self._shape, length, arguments.axis)
        self.count = math.prod(self._shape) // length
        signals = counted(self.count, "signal")
        say(f"read {source}: {signals} of {counted(length, 'value')}", self._output)
        if self._signals is not None:
            warn_of_non_finite(source, self._signals, self._axis, cells, names, kept)

    def process(self, method: Callable[..., Array], activity: str, target: Nodes) -> None:
        """Writes the results of `method`, which may put the axis of a bank in front."""
        along_middle, output = between(method, self._nodes, target), self._output
        dtype = self._layout.dtype if self._signals is None else self._signals.dtype
        no_results = along_middle(np.zeros((0, self._shape[self._axis], 1), dtype))
        bank = no_results.shape[:-3]
        check_writable(output, bank + self._shape, no_results.dtype)

        def write(results: Array) -> None:
            with progress("writing"):
                io.write_signals(output, results, target.names, axis=len(bank) + self._axis)

        def stream_to(file: IO[bytes]) -> NpyLayout:
            kept = self._nodes.kept
            with progress(activity) as advance:
                return stream_npy(
                    self._source, self._layout, file, along_middle, self._axis, advance, kept
                )

        if self._signals is not None:
            with progress(activity) as advance:
                results = in_chunks(self._signals, along_middle, self._axis, advance)
            write(results)
        elif Path(output).suffix.lower() == ".npy":
            with atomic_path(output) as scratch, scratch.open("wb") as file:
                stream_to(file)
        else:
            # Beside the output, since the system's temporary folder may be in memory.
            beside = path.parent if isinstance(path := destination(output), Path) else None
            # This kind of file goes with its last use. Windows could not delete one that is mapped.
            with tempfile.TemporaryFile(prefix=".fastgft-", dir=beside) as spool:
                shape, dtype, order, offset = stream_to(spool)
                spool.flush()
                write(np.memmap(spool, dtype, "r", offset, shape, order))


def _node_axis(source: str, shape: tuple[int, ...], length: int, axis: int | None) -> int:
    """The axis to transform, counted from the front."""
    if axis is None:
        axis = 0 if shape == (length, 1) and length > 1 else -1  # a single column is one signal
    exists = -len(shape) <= axis < len(shape)
    if exists and shape[axis] == length:
        return axis % len(shape)
    problem = f"axis {axis} has {shape[axis]}" if exists else f"there is no axis {axis}"
    fitting = " or ".join(f"axis={k}" for k, size in enumerate(shape) if size == length)
    raise ValueError(
        f"{source} has the shape {shape}: the transform takes {length} values, but {problem}; "
        + (f"pass {fitting}" if fitting else "check that the signals belong to this graph")
    )
