"""Calls that nothing records go straight to the plan: the operator costs more than a small batch.

Each function returns None for a call that it cannot take, and the operator's route reports errors.
"""

from typing import Any

import torch
from torch.compiler import is_dynamo_compiling
from torch.overrides import has_torch_function_unary

from fastgft import Plan
from fastgft._support.types import Array
from fastgft.torch._internals import (
    has_dispatch_mode,
    has_dual_level,
    has_function_transform,
    is_functional,
    is_profiling,
    is_tracing,
)
from fastgft.torch._operators import as_array, workers_for

_CLASSES = (torch.Tensor, torch.nn.Parameter)
_DTYPES = (torch.float32, torch.float64)


def _view(x: Any) -> Array | None:
    """The memory of an ordinary tensor whose use nothing has to see."""
    if (
        is_dynamo_compiling()  # first, so that the compiler reads no further
        or type(x) not in _CLASSES
        or has_torch_function_unary(x)  # also true in any function mode
        or (x.requires_grad and torch.is_grad_enabled())
        or not x.is_cpu
        or x.dtype not in _DTYPES
        or x.is_neg()
        or has_dual_level()
        or has_dispatch_mode()
        or has_function_transform()
        or is_tracing()
        or is_profiling()
        or is_functional(x)
    ):
        return None
    try:
        return as_array(x)
    except BufferError, RuntimeError, ValueError:  # sparse, nested, batched, or without memory
        return None


def _empty_result(x: torch.Tensor, signals: Array, dim: int, length: int) -> torch.Tensor:
    """PyTorch allocates it, so that it can be resized. The first way takes half the time."""
    if signals.shape[dim] == length:
        return torch.empty_like(x, memory_format=torch.contiguous_format)
    shape = list(signals.shape)
    shape[dim] = length
    return x.new_empty(shape)


def transform(plan: Plan, x: torch.Tensor, dim: int, inverse: bool) -> torch.Tensor | None:
    if (signals := _view(x)) is None or not isinstance(plan, Plan):
        return None
    method = plan.inverse if inverse else plan.forward
    try:
        result = _empty_result(x, signals, dim, plan.n if inverse else len(plan.frequencies))
        out = as_array(result)
        method(signals, axis=dim, out=out, workers=workers_for(signals.size))
    except IndexError, TypeError, ValueError:
        return None
    return result


def filter(plan: Plan, x: torch.Tensor, response: object, dim: int) -> torch.Tensor | None:
    if (gains := _view(response)) is None or (signals := _view(x)) is None:
        return None
    if not isinstance(plan, Plan) or gains.ndim != 1:
        return None
    result = torch.empty_like(x, memory_format=torch.contiguous_format)
    out = as_array(result)
    try:
        plan.filter(signals, gains, axis=dim, out=out, workers=workers_for(signals.size))
    except TypeError, ValueError:  # among them gains that are not finite, which PyTorch allows
        return None
    return result
