"""The private names of PyTorch in use, with a fallback in case a later release removes one."""

import importlib
from collections.abc import Callable
from typing import Any

from torch.autograd import forward_ad


def find(module: str, name: str) -> Any:
    try:
        return getattr(importlib.import_module(module), name, None)
    except ImportError:
        return None


def _question(module: str, name: str) -> Callable[..., Any]:
    """Yes is the safe answer to each: the call takes the operator, or carries its whole plan."""
    return find(module, name) or (lambda *_: True)


has_dispatch_mode = _question("torch._C", "_len_torch_dispatch_stack")
has_function_transform = _question("torch._C", "_are_functorch_transforms_active")
is_profiling = _question("torch.autograd", "_profiler_enabled")
is_functional = _question("torch", "_is_functional_tensor")
# `torch.onnx.export(dynamo=False)` uses this tracer, which cannot record a direct call.
is_tracing = _question("torch._C", "_is_tracing")


def has_dual_level() -> bool:
    return getattr(forward_ad, "_current_level", 0) >= 0


# With all of these, an operator can have every kind of derivative.
below_autograd = find("torch._C", "_AutoDispatchBelowAutograd")
is_forward_mode_on = find("torch._C", "_is_fwd_grad_enabled")
set_forward_mode = find("torch.autograd.forward_ad", "_set_fwd_grad_enabled")
SingleLevelFunction = find("torch.autograd.function", "_SingleLevelFunction")
allow_single_level = find("torch._functorch.utils", "enable_single_level_autograd_function")
HAS_AUTOGRAD_HOOKS = all(
    [below_autograd, is_forward_mode_on, set_forward_mode, SingleLevelFunction, allow_single_level]
)
