"""``fastgft export-c``."""

import argparse

from fastgft._cli._inputs import add_graph_arguments, check_outputs, obtain_plan
from fastgft._cli._messages import say
from fastgft._cli._progress import progress
from fastgft._support.atomic import atomic_path
from fastgft.export import fixed_point, to_c

SUMMARY = "write a graph's transform as C source"
DESCRIPTION = """\
Write the forward and inverse transforms as C99 that needs no library.

examples:
  fastgft export-c bones.csv -o bones.c --name bones --dtype float32
  fastgft export-c block.fgft -o block.c --bits 9 --many"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_graph_arguments(parser)
    add = parser.add_argument
    add("-o", "--output", metavar="FILE.c", required=True, help="the file to write")
    add("--name", default="gft", help="the prefix of the C functions (default: gft)")
    add("--many", action="store_true", help="add functions for many signals, which are faster")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--dtype", choices=("float32", "float64"), help="float or double (default: float64)")
    add("--bits", type=int, metavar="B", help="use integers, for signed signals of B bits")


def run(arguments: argparse.Namespace) -> None:
    check_outputs(arguments)
    plan, _ = obtain_plan(arguments)
    with progress("writing"), atomic_path(arguments.output) as scratch:
        fixed = None if arguments.bits is None else fixed_point(plan, bits=arguments.bits)
        source = to_c(
            fixed or plan, name=arguments.name, dtype=arguments.dtype, many=arguments.many
        )
        scratch.write_text(source, encoding="utf-8", newline="\n")
    summary = (
        f"integers with a shift of {fixed.shift}, and an error bound of {fixed.error:.3g}"
        if fixed
        else f"{plan.ops.adds:,} additions and {plan.ops.mults:,} multiplications per signal"
    )
    say(f"wrote {arguments.output}: {summary}", arguments.output)
