"""``fastgft filter``."""

import argparse
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import fastgft
from fastgft._cli import _inputs, _signals
from fastgft._cli._messages import counted, say
from fastgft._cli._nodes import Nodes
from fastgft._cli._progress import progress
from fastgft._support.types import Array

SUMMARY = "smooth or band-pass a file of signals, on a graph of any size"
DESCRIPTION = """\
Apply a spectral filter to every signal in a file, and state its error. Give
one response, or a saved filter in place of the graph. A table's header is
matched to the graph's node names. A .npy file may be larger than memory.

examples:
  fastgft filter bones.csv heights.csv -o smooth.csv --heat 0.5
  fastgft filter bones.csv heights.csv -o slow.csv --band 0 0.2 --save slow.fgft
  fastgft filter slow.fgft positions.npy -o slow.npy --axis 1"""

_OPTIONS = ("laplacian", "mass", "max_error", "degree")
_RESPONSES = "--heat, --fwhm, --tikhonov or --band"
# The share of a band's bound within which a frequency counts as on it, in spite of rounding.
_BAND_SLACK = 1e-12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the response").add_mutually_exclusive_group().add_argument
    add("--heat", type=_size, metavar="T", help="diffuse for the time T: exp(-T f)")
    add(
        "--fwhm",
        type=_size,
        metavar="W",
        help="smooth like a Gaussian of this full width at half maximum: in the mesh's units with "
        "--geometry, and in edges on a grid",
    )
    add("--tikhonov", type=_size, metavar="A", help="denoise with the strength A: 1 / (1 + A f)")
    add(
        "--band",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="keep only the frequencies from LOW to HIGH; this needs the eigenvectors",
    )
    add = _inputs.add_graph(parser).add_mutually_exclusive_group().add_argument
    add("--max-error", type=float, metavar="E", help="the relative error allowed (default: 1e-10)")
    add("--degree", type=int, metavar="N", help="use a polynomial of this degree")
    _signals.add_arguments(parser)
    parser.add_argument("--save", metavar="PLAN.fgft", help="also save the filter to this file")


def run(arguments: argparse.Namespace) -> None:
    _signals.check_files(arguments)
    response, is_saved = _response(arguments), _inputs.is_plan(Path(arguments.graph))
    if response is None and not is_saved:
        raise ValueError(f"give a response: {_RESPONSES}")
    files: _signals.Files | None = None

    def make(graph: fastgft.Graph, nodes: Nodes, **options: Any) -> fastgft.FilterPlan:
        nonlocal files
        files = _signals.Files(arguments, nodes)
        # A saved filter is for further signals.
        expected = max(files.count, 1 if arguments.save is None else 1000)
        with progress("planning"):
            return fastgft.plan_filter(graph, response, signals=expected, **options)

    plan, nodes = _inputs.obtain(arguments, _OPTIONS, make)
    if isinstance(plan, fastgft.Plan):
        raise ValueError(f"{arguments.graph} is a transform, not a filter; give the graph instead")
    if is_saved and response is not None:
        raise ValueError(f"{arguments.graph} has its response already; leave out {_RESPONSES}")
    files = files or _signals.Files(arguments, nodes)
    say("\n".join(plan.explain().splitlines()[:2]), arguments.output)
    if arguments.save is not None:
        plan.save(arguments.save)
        say(f"saved the filter to {arguments.save}", arguments.output)
    files.process(partial(plan.apply, workers=arguments.workers), "filtering", nodes)
    say(f"wrote {arguments.output}: {counted(files.count, 'filtered signal')}", arguments.output)


def _size(text: str) -> float:
    try:
        if 0 <= (value := float(text)) < math.inf:
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a finite number of at least 0, not {text!r}")


def _response(arguments: argparse.Namespace) -> Callable[[Array], Array] | None:
    if arguments.heat is not None:
        return lambda f: np.exp(-arguments.heat * f)
    if arguments.fwhm is not None:
        # Heat spreads to a variance of 2t, and a Gaussian's width is √(8 ln 2) deviations.
        return lambda f: np.exp(-arguments.fwhm * arguments.fwhm / (16 * math.log(2)) * f)
    if arguments.tikhonov is not None:
        return lambda f: 1 / (1 + arguments.tikhonov * f)
    if arguments.band is None:
        return None
    low, high = arguments.band
    if not low <= high:
        raise ValueError(f"--band needs LOW <= HIGH, not {low:g} and {high:g}")
    low, high = (
        low * (1 - math.copysign(_BAND_SLACK, low)),
        high * (1 + math.copysign(_BAND_SLACK, high)),
    )
    return lambda f: (low <= f) & (f <= high)
