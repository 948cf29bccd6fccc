"""The public surface, and the direction of imports."""

import ast
import importlib
import importlib.util
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import fastgft

PACKAGE = Path(fastgft.__file__).parent

# Released names: a line may grow, but never shrink.
PUBLIC = {
    "fastgft": "FilterPlan Graph Plan PlanFileError graphs instruction_set instruction_sets load "
    "metrics plan plan_filter set_instruction_set symmetry",
    "fastgft.export": "FixedPoint fixed_point to_c",
    "fastgft.graphs": "bidiagonal_grid clean_mesh complete cycle grid mesh mesh_mass path "
    "product skeleton15 skeleton25 skeleton_coco star z_grid",
    "fastgft.images": "forward_blocks inverse_blocks",
    "fastgft.io": "read_graph read_mesh read_signals write_signals",
    "fastgft.linalg": "filter_operator transform_operator",
    "fastgft.metrics": "empirical_error relative_error",
    "fastgft.plot": "basis decomposition flow response",
    "fastgft.symmetry": "Partition decompose even_odd grid_involution haar_matrix involutions "
    "is_symmetric partition",
    "fastgft.torch": "Filter GFT InverseGFT apply filter forward inverse",
}

HELPERS = {"_core", "_support"}
# Each may import only those before it.
CORE = ["_arrays", "_graph", "graphs", "_structure", "symmetry", "_program", "_plan"]
CORE += ["_filter_plan", "_load", "_planner", "_internal", "metrics"]


@pytest.mark.parametrize("name", PUBLIC)
def test_public_names(name):
    if needed := {"fastgft.torch": "torch", "fastgft.plot": "matplotlib"}.get(name):
        pytest.importorskip(needed)
    module = importlib.import_module(name)
    assert sorted(module.__all__) == PUBLIC[name].split()
    assert set(module.__all__) <= documented_names(name)


def documented_names(module):
    """What the API page sets as code, in the module's own section or row."""
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text("utf-8")
    if module == "fastgft":
        text = page.split("### fastgft.graphs")[0]
        modules = set(re.findall(r"(?:^#+ |^\| `)fastgft\.(\w+)", page, re.M))
    else:
        (text,) = re.findall(rf"^\| `{module}` (.*)", page, re.M) or re.findall(
            rf"^#+ {module}\n(.*?)^#", page, re.M | re.S
        )
        modules = set()
    return modules | set(re.findall(r"`(?:fastgft\.|Plan\.|FilterPlan\.|Graph\.)?(\w+)[`(.]", text))


def test_members_and_arguments_are_documented():
    members = {
        name
        for own in (fastgft.Plan, fastgft.FilterPlan, fastgft.Graph)
        for name in dir(own)
        if name[0] != "_"
    }
    arguments = {
        name
        for own in (fastgft.plan, fastgft.plan_filter)
        for name in inspect.signature(own).parameters
    }
    assert members | arguments <= documented_names("fastgft")


def imported_parts(source, package):
    """The top-level parts of fastgft that a module of that package imports when it runs."""
    tree = ast.parse(source)
    tree.body = [
        n for n in tree.body if "TYPE_CHECKING" not in ast.dump(getattr(n, "test", ast.Pass()))
    ]
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    # The package as a whole brings in the core up to its last part.
    return {f"{name}.{CORE[-1]}".split(".")[1] for name in names if name.split(".")[0] == "fastgft"}


@pytest.mark.parametrize(
    "source",
    [
        "import fastgft._plan",
        "import os, fastgft._plan as p",
        "from fastgft import _plan",
        "from fastgft._plan import Plan",
        "def late():\n    from .._plan import Plan",
    ],
)
def test_every_spelling_of_an_import_is_seen(source):
    assert imported_parts(source, "fastgft.io") == {"_plan"}


def test_imports_flow_one_way():
    for path in PACKAGE.rglob("*.py"):
        part = Path(path.relative_to(PACKAGE).parts[0]).stem
        package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
        used = imported_parts(path.read_text("utf-8"), package) - HELPERS - {part}
        if part in CORE or part in HELPERS:
            assert used <= set(CORE[: CORE.index(part)] if part in CORE else []), path
        elif not part.startswith("__"):
            assert not [name for name in used if name[0] == "_" and name != "_internal"], path


def test_the_edges_touch_no_private_member_of_a_plan_or_a_graph():
    members = {*dir(fastgft.Plan), *dir(fastgft.FilterPlan), *dir(fastgft.graphs.path(2))}
    private = {name for name in members if name[0] == "_" and name[1] != "_"}
    assert {"_executor", "_dual", "_program", "_weights"} <= private
    for path in PACKAGE.rglob("*.py"):
        if Path(path.relative_to(PACKAGE).parts[0]).stem not in CORE[:-1]:
            nodes = ast.walk(ast.parse(path.read_text("utf-8")))
            reads = [node for node in nodes if isinstance(node, ast.Attribute)]
            assert not private & {n.attr for n in reads if ast.unparse(n.value) != "self"}, path


def test_only_the_system_layer_knows_a_system_or_needs_a_certain_compiler():
    cpp = Path(__file__).parents[1] / "cpp"
    sign = re.compile(r"<(?!pybind11)\S*\.h>|\b(?:__(?!func|doc)\w+|_WIN32|_MSC_VER|getenv)\b")
    sources = [path for part in ("bindings", "src") for path in (cpp / part).rglob("*.?pp")]
    knowing = {path.name for path in sources if sign.search(path.read_text("utf-8"))}
    knowing -= {path.name for path in (cpp / "src" / "system").iterdir()}
    # Each of these has a branch for any other compiler.
    assert knowing == {"backend.cpp", "eigen.cpp", "function.hpp", "transpose.hpp"}


def test_importing_needs_only_numpy_and_scipy():
    script = "import sys, fastgft, fastgft.io; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"dask", "matplotlib", "networkx", "nibabel", "pygsp", "torch"} & set(loaded)
