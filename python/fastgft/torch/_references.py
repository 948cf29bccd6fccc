"""An operator takes no Python object, so it is given a plan as a string.

In an ordinary call that is the plan's handle. A compiled graph has the digest of the plan's bytes,
and a graph that may be saved has ``digest:base64``. Those are users' files, so that form must stay
readable. A leading ``~`` stands for the dual of a plan with a mass, which gives its gradients.
"""

import base64
import hashlib
import weakref
from functools import lru_cache
from typing import Any

import torch
from torch.compiler import is_compiling, is_exporting

from fastgft import FilterPlan, Plan, _internal
from fastgft._support.handles import HANDLE_LENGTH, objects
from fastgft.torch._internals import has_dispatch_mode

DUAL = "~"

_whole_texts: weakref.WeakKeyDictionary[Plan | FilterPlan, str] = weakref.WeakKeyDictionary()
# Compiled code holds only the digest, and its backward pass may outlive the caller's plan.
_compiled: dict[str, Plan | FilterPlan] = {}


def reference(plan: Plan) -> tuple[str, int, int]:
    """The string for a plan, and its numbers of nodes and of coefficients."""
    return _describe(_internal.handle(plan), is_compiling())


def filter_reference(plan: FilterPlan) -> tuple[str, int, bool]:
    """The string for a filter, its number of nodes, and whether its gains are complex."""
    return _describe_filter(_internal.handle(plan), is_compiling())


def dual_reference(text: str, plan: Plan | FilterPlan) -> str:
    """`plan` is that of the text, or its dual."""
    if isinstance(plan, FilterPlan) or not _internal.has_mass(plan):
        return text
    return text[1:] if text.startswith(DUAL) else DUAL + text


def plan_of(text: str) -> Any:
    """A `Plan` or a `FilterPlan`."""
    if text.startswith(DUAL):
        return _internal.dual(plan_of(text[1:]))
    key = text[:HANDLE_LENGTH]
    plan = objects.get(key) or _compiled.get(key)
    if plan is None:
        if text == key:
            raise RuntimeError(
                "this graph refers to a plan of another process, or to one that was deleted; "
                "a graph from torch.export holds its plans"
            )
        plan = objects[key] = _parse(text)
    return plan


@torch.compiler.assume_constant_result  # type: ignore[untyped-decorator]
def _describe(handle: str, compiling: bool) -> tuple[str, int, int]:
    plan = objects[handle]
    return _text(handle, compiling), plan.n, len(plan.frequencies)


@torch.compiler.assume_constant_result  # type: ignore[untyped-decorator]
def _describe_filter(handle: str, compiling: bool) -> tuple[str, int, bool]:
    plan = objects[handle]
    return _text(handle, compiling), plan.n, _internal.has_complex_gains(plan)


def _text(handle: str, compiling: bool) -> str:
    plan = objects[handle]
    if not (compiling or has_dispatch_mode()):
        text = handle  # the bytes hold the error, which is slow to measure
    elif compiling and not is_exporting():
        text = _whole_text(plan)[:HANDLE_LENGTH]  # each call would copy the rest
        _compiled[text] = plan
    else:
        text = _whole_text(plan)
    return text


def _whole_text(plan: Plan | FilterPlan) -> str:
    if (text := _whole_texts.get(plan)) is None:
        data = plan.to_bytes()
        key = hashlib.sha256(data).hexdigest()[:HANDLE_LENGTH]
        text = _whole_texts[plan] = f"{key}:{base64.b64encode(data).decode()}"
        objects[key] = plan
    return text


@lru_cache(maxsize=64)  # keeps the plans of loaded graphs alive between calls
def _parse(text: str) -> Plan | FilterPlan:
    return _internal.from_bytes(base64.b64decode(text[HANDLE_LENGTH + 1 :]))
