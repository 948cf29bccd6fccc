"""Optional dependencies, imported on use."""

import importlib
import sys
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this feature needs {module.partition('.')[0]}; "
            f"install the '{extra}' extra: pip install 'fastgft[{extra}]'"
        ) from error


def is_instance(value: object, module: str, name: str) -> bool:
    """Without importing the module: if nobody has, no such object exists."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))
