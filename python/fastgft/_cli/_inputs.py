"""What the commands share: the flags that say how to read and plan a graph, and acting on them."""

import argparse
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from scipy.sparse.csgraph import connected_components

import fastgft
from fastgft import io
from fastgft._cli import _geometry
from fastgft._cli._messages import counted, say
from fastgft._cli._nodes import Nodes, of_saved_plan
from fastgft._cli._progress import progress
from fastgft._support.atomic import destination
from fastgft.io._options import CHOICES

type _AnyPlan = fastgft.Plan | fastgft.FilterPlan
_PLAN_MAGIC = b"\x89FGFT"
_OUTPUTS = {"-o": "output", "--save": "save", "--basis": "basis", "--frequencies": "frequencies"}
_FILE_OPTIONS = ("variable", "header", "delimiter", "decimal", "encoding")
_GRAPH_OPTIONS = (
    "holds",
    "ends",
    "weight",
    "self_loops",
    "duplicates",
    "numbering",
    *_FILE_OPTIONS,
)
_PLAN_OPTIONS = (
    "laplacian",
    "mass",
    "lowest",
    "symmetry",
    "tol",
    "layers",
    "max_error",
    "force_layers",
    "max_block",
)


def add_graph_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the graph, and the flags that plan its transform."""
    add = add_graph(parser).add_argument
    add("--lowest", type=int, metavar="K", help="find only the lowest K frequencies")
    add(
        "--no-symmetry",
        dest="symmetry",
        action="store_const",
        const=False,
        help="use no structure: one dense matrix",
    )
    add("--tol", type=float, metavar="T", help="relative difference at which weights are equal")
    add("--layers", type=int, metavar="N", help="approximate, with N layers of rotations")
    add("--max-error", type=float, metavar="E", help="approximate, to a relative error of E")
    add(
        "--force-layers",
        action="store_const",
        const=True,
        help="with --layers: use rotations even where an exact block is cheaper",
    )
    add("--max-block", type=int, metavar="N", help="refuse a dense block of more than N nodes")


def add_graph(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Add the graph and its matrix, and return the group for further flags of planning.

    Each flag defaults to None, leaving the library's default.
    """
    parser.add_argument(
        "graph",
        metavar="GRAPH_OR_PLAN",
        help="a text edge list or adjacency table, a .mtx, .npy, .npz, .mat, GraphML, GML or "
        "Pajek file, an OBJ, PLY, OFF, VTK, GIFTI or FreeSurfer mesh, or a saved .fgft plan",
    )
    planning = parser.add_argument_group("planning")
    add = planning.add_argument
    add(
        "--laplacian",
        choices=("combinatorial", "normalized", "random-walk"),
        help="default: combinatorial",
    )
    add(
        "--mass",
        metavar="FILE",
        help="a positive number for each node, a sparse matrix, or a mesh for its areas",
    )
    _geometry.add_arguments(parser)

    group = parser.add_argument_group("reading the graph (detected unless given)")
    add = group.add_argument
    add(
        "--holds",
        choices=CHOICES["holds"],
        help="what the file holds; a Laplacian is never assumed",
    )
    add(
        "--ends",
        nargs=2,
        metavar=("A", "B"),
        help="the columns with an edge's two nodes: their titles, or their places from 0",
    )
    add("--weight", metavar="NAME", help="the column or attribute with the edge weights")
    add("--no-weight", dest="weight", action="store_const", const=False, help="every edge weighs 1")
    add(
        "--self-loops",
        action=argparse.BooleanOptionalAction,
        help="keep the diagonal as self-loops, or drop it",
    )
    add(
        "--duplicates",
        choices=CHOICES["duplicates"],
        help="how to combine the listings of one edge",
    )
    add(
        "--numbering",
        choices=CHOICES["numbering"],
        help="what node numbers mean, if some are unused",
    )
    add_file_arguments(group, "")
    return planning


def add_file_arguments(group: argparse._ArgumentGroup, prefix: str) -> None:
    add = group.add_argument
    add(f"--{prefix}variable", metavar="NAME", help="the array to take from a .mat or .npz file")
    add(
        f"--{prefix}header",
        action=argparse.BooleanOptionalAction,
        help="whether the table starts with a row of names",
    )
    add(
        f"--{prefix}delimiter",
        type=lambda text: {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text),
        metavar="CHAR",
        help="the character between cells, or 'tab' or 'space'",
    )
    add(f"--{prefix}decimal", choices=CHOICES["decimal"], metavar="MARK", help="'.' or ','")
    add(f"--{prefix}encoding", metavar="NAME", help="the code page, such as cp1251 or shift_jis")


def file_options(arguments: argparse.Namespace, prefix: str) -> dict[str, Any]:
    return {name: getattr(arguments, prefix + name) for name in _FILE_OPTIONS}


def obtain_plan(arguments: argparse.Namespace) -> tuple[fastgft.Plan, Nodes]:
    """Load the saved plan, or read the graph and plan it."""

    def make(graph: fastgft.Graph, _: Nodes, **options: Any) -> fastgft.Plan:
        with progress("planning"):
            return fastgft.plan(graph, **options)

    plan, nodes = obtain(arguments, _PLAN_OPTIONS, make)
    if isinstance(plan, fastgft.FilterPlan):
        raise ValueError(f"{arguments.graph} is a filter, not a transform; use 'fastgft filter'")
    return plan, nodes


def obtain(
    arguments: argparse.Namespace, options: tuple[str, ...], make: Callable[..., _AnyPlan]
) -> tuple[_AnyPlan, Nodes]:
    """Load a saved plan, or `make` one of the graph, its nodes and the given `options`."""
    reading, planning, meshing = (
        {name: value for name in names if (value := getattr(arguments, name)) is not None}
        for names in (_GRAPH_OPTIONS, options, ("geometry", "volume", "merge"))
    )
    if is_plan(Path(arguments.graph)):
        merge = meshing.pop("merge") if arguments.merge else False
        for name, value in (planning | reading | meshing).items():
            value = tuple(value) if isinstance(value, list) else value
            raise ValueError(
                f"{arguments.graph} is a finished plan, so {name}={value!r} cannot change it; "
                "give the graph instead"
            )
        plan = fastgft.load(arguments.graph)
        say(f"read {arguments.graph}: a plan for {counted(plan.n, 'node')}", *outputs(arguments))
        return plan, of_saved_plan(plan, arguments.keep, merge)
    with progress("reading the graph"):
        if meshing or arguments.keep is not None:
            graph, nodes, planning["mass"] = _geometry.read(arguments, reading)
        else:
            graph = io.read_graph(arguments.graph, **reading)
            nodes = Nodes(graph.n, graph.names)
    part = f", kept of {nodes.length:,} vertices" * (nodes.kept is not None)
    say(f"read {arguments.graph}: {_summary(graph)}{part}", *outputs(arguments))
    if arguments.mass is not None:
        planning["mass"] = _geometry.mass_in_file(arguments, nodes)
    return make(graph, nodes, **planning), nodes


def _summary(graph: fastgft.Graph) -> str:
    adjacency = graph.adjacency
    loops = int((adjacency.diagonal() != 0).sum())
    counts = {
        "node": graph.n,
        "edge": (adjacency.count_nonzero() - loops) // 2,
        "self-loop": loops,
        "component": connected_components(adjacency, directed=False, return_labels=False),
    }
    return ", ".join(counted(count, noun) for noun, count in counts.items())


def is_plan(path: Path) -> bool:
    if path.suffix.lower() == ".fgft":
        return True
    if not path.is_file():  # a pipe can be read only once
        return False
    with path.open("rb") as file:
        return file.read(len(_PLAN_MAGIC)) == _PLAN_MAGIC


def outputs(arguments: argparse.Namespace) -> list[str]:
    return list(_flagged_outputs(arguments).values())


def _flagged_outputs(arguments: argparse.Namespace) -> dict[str, str]:
    paths = {flag: getattr(arguments, name, None) for flag, name in _OUTPUTS.items()}
    return {flag: path for flag, path in paths.items() if path is not None}


def check_outputs(arguments: argparse.Namespace) -> None:
    """Before any work: refuse an output that cannot be written, or is another file by any name."""
    inputs = [getattr(arguments, name, None) for name in ("graph", "mass", "keep", "signals")]
    flags: dict[str, str] = {}
    for flag, output in _flagged_outputs(arguments).items():
        _check_output(output, *inputs)
        if (other := flags.setdefault(os.path.realpath(output), flag)) != flag:
            raise ValueError(f"{flag} and {other} both name {output}; choose another name")


def _check_output(output: str, *inputs: str | None) -> None:
    for source in filter(None, inputs):
        os.stat(source)
        if os.path.exists(output) and os.path.samefile(output, source):
            raise ValueError(f"the output {output} is the input {source}; choose another name")
    target = destination(output)
    if isinstance(target, Path) and not os.access(target.parent, os.W_OK):
        raise OSError(f"cannot write {output}: its folder is read-only")
