"""Another build of fastgft in this process, so that it can take turns with the current one."""

import importlib.util
import tempfile
from pathlib import Path
from types import ModuleType

import fastgft
from fastgft._plan import assemble


def load_core(folder: Path) -> ModuleType:
    """The extension module alone, from the target of a `pip install --target`."""
    path = next(folder.glob("fastgft/_core*.so"), None)
    if path is None:
        raise SystemExit(f"no fastgft/_core*.so in {folder}; use pip install --target {folder}")
    # pybind11 refuses a C++ type that is in its registry already, and finds the registry by this
    # name. A copy with another name of the same length gets a registry of its own.
    binary = path.read_bytes().replace(b"__pybind11_internals_", b"__released_internals_")
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch, path.name)
        copy.write_bytes(binary)
        spec = importlib.util.spec_from_file_location("fastgft_release._core", copy)
        core = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(core)
    if fastgft.instruction_set() in core.instruction_sets():
        core.set_instruction_set(fastgft.instruction_set())
    return core


def on_core(core: ModuleType | None, plan: fastgft.Plan) -> fastgft.Plan | None:
    """The same plan with that build's executor, unless it needs a newer format."""
    if core is None:
        return None
    try:
        return assemble(plan._program, plan._description, core.Executor(plan.to_bytes()))
    except core.PlanFileError:
        return None
