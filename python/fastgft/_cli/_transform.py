"""``fastgft transform``."""

import argparse
from functools import partial

from fastgft._cli import _inputs, _signals
from fastgft._cli._messages import say
from fastgft._cli._nodes import Nodes

SUMMARY = "transform a file of signals, or transform it back"
DESCRIPTION = """\
Compute the graph Fourier transform of every signal in a file. Coefficients
are in order of rising frequency. A table's header is matched to the graph's
node names, in any order. A .npy file may be larger than memory.

examples:
  fastgft transform bones.csv heights.csv -o coefficients.csv
  fastgft transform bones.csv coefficients.csv -o again.csv --inverse
  fastgft transform bones.fgft positions.npy -o coefficients.npy --axis 1"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _inputs.add_graph_arguments(parser)
    _signals.add_arguments(parser)
    parser.add_argument("--inverse", action="store_true", help="from coefficients back to signals")


def run(arguments: argparse.Namespace) -> None:
    _signals.check_files(arguments)
    plan, nodes = _inputs.obtain_plan(arguments)

    count = len(plan.frequencies)
    coefficients = Nodes(count, tuple(f"gft{k}" for k in range(count)))
    if arguments.inverse:
        method, source, target = plan.inverse, coefficients, nodes
    else:
        method, source, target = plan.forward, nodes, coefficients if nodes.names else Nodes(count)

    files = _signals.Files(arguments, source)
    files.process(partial(method, workers=arguments.workers), "transforming", target)

    direction = "inverse" if arguments.inverse else "forward"
    say(
        f"wrote {arguments.output}: {direction} transform of {files.count:,} signal(s) "
        f"on {plan.n:,} nodes",
        arguments.output,
    )
