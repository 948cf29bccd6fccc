"""``fastgft plan``."""

import argparse
from pathlib import Path

import numpy as np

from fastgft import io
from fastgft._cli._inputs import add_graph_arguments, check_outputs, obtain_plan, outputs
from fastgft._cli._messages import counted, say
from fastgft._cli._progress import progress
from fastgft.io._signal_files import check_writable

SUMMARY = "find a graph's fast transform, and say what it saves"
DESCRIPTION = """\
Find the structure of a graph, and print it with the operations it saves.

examples:
  fastgft plan bones.csv -o bones.fgft
  fastgft plan body.obj --lowest 200 -o body.fgft
  fastgft plan cortex.vtk --keep mask.txt --geometry full --lowest 50 \\
      --basis modes.func.gii --frequencies values.txt"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_graph_arguments(parser)
    add = parser.add_argument
    add("-o", "--output", metavar="PLAN.fgft", help="save the plan to this file")
    add(
        "--basis", metavar="FILE", help="write the vectors: each a column, or a map in GIFTI or MGH"
    )
    add("--frequencies", metavar="FILE", help="write their eigenvalues")


def run(arguments: argparse.Namespace) -> None:
    check_outputs(arguments)
    written = outputs(arguments)
    for path in {*written} - {arguments.output}:
        check_writable(path, (), np.dtype(float))
    plan, nodes = obtain_plan(arguments)
    if arguments.output is not None:
        plan.save(arguments.output)
    say(plan.explain(), *written)
    if arguments.output is not None:
        say(f"saved the plan to {arguments.output}", *written)
    count = len(plan.frequencies)
    if arguments.basis is not None:
        with progress("writing"):
            io.write_signals(arguments.basis, nodes.expanded(plan.basis(), 0), nodes.names, axis=0)
        size = counted(nodes.length, "value")
        say(f"wrote {arguments.basis}: {counted(count, 'vector')} of {size}", *written)
    if arguments.frequencies is not None:
        is_npy = Path(arguments.frequencies).suffix.lower() == ".npy"
        values = plan.frequencies if is_npy else plan.frequencies[:, None]
        io.write_signals(arguments.frequencies, values, axis=0)
        say(f"wrote {arguments.frequencies}: {counted(count, 'eigenvalue')}", *written)
