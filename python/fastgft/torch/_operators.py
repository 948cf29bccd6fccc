"""The transform as a PyTorch operator, which every tracer and function transform can see.

It takes a `FilterPlan` too, whose adjoint is then the "inverse".
"""

import weakref
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import torch

from fastgft import FilterPlan, Plan
from fastgft._core import from_dlpack
from fastgft._internal import bank_shape, dual
from fastgft._support.types import Array
from fastgft.torch._derivatives import differentiable
from fastgft.torch._references import plan_of

_ELEMENTS_PER_THREAD = 32_768  # fewer do not repay waking a thread
_FILTER_WORK = 8  # on an element, in that of a transform

# Saved graphs name these, so their schemas stay as they are.
_library: Any = torch.library.Library("fastgft", "DEF")  # type: ignore[no-untyped-call]
_library.define("transform(Tensor x, str plan, int dim, bool inverse) -> Tensor")
_library.define("frequencies(Tensor like, str plan) -> Tensor")
_operator = torch.ops.fastgft.transform.default
transform = differentiable(_operator, _library)
frequencies = torch.ops.fastgft.frequencies.default


def as_array(x: torch.Tensor) -> Array:
    """The same memory. Unlike `x.numpy()`, it leaves the tensor resizable."""
    return from_dlpack(torch.to_dlpack(x))  # type: ignore[attr-defined]


def workers_for(elements: int) -> int:
    if elements < _ELEMENTS_PER_THREAD:
        return 1
    return min(torch.get_num_threads(), 1 + elements // _ELEMENTS_PER_THREAD)


def _empty_result(x: torch.Tensor, text: str, dim: int, inverse: bool) -> torch.Tensor:
    plan, shape = plan_of(text), list(x.shape)
    if isinstance(plan, FilterPlan):
        bank = bank_shape(plan)
        return x.new_empty(shape[len(bank) :] if inverse else [*bank, *shape])
    shape[dim] = plan.n if inverse else len(plan.frequencies)
    return x.new_empty(shape)


def _compute(x: torch.Tensor, text: str, dim: int, inverse: bool) -> torch.Tensor:
    plan = plan_of(text)
    is_filter = isinstance(plan, FilterPlan)
    if x.device.type != "cpu":
        if is_filter:
            return _compute(x.cpu(), text, dim, inverse).to(x.device)
        return dense_transform(plan, x, dim, inverse)
    result = _empty_result(x, text, dim, inverse)
    there, back = (plan.apply, plan.adjoint) if is_filter else (plan.forward, plan.inverse)
    method = back if inverse else there
    signals, out = (as_array(own) for own in (x.resolve_conj().resolve_neg(), result))
    method(
        signals,
        axis=dim,
        out=out,
        workers=workers_for(x.numel() * (_FILTER_WORK if is_filter else 1)),
    )
    return result


_dense_bases: weakref.WeakKeyDictionary[Plan, dict[tuple[torch.device, torch.dtype], torch.Tensor]]
_dense_bases = weakref.WeakKeyDictionary()


def dense_transform(plan: Plan, x: torch.Tensor, dim: int, inverse: bool) -> torch.Tensor:
    plan = plan if inverse else dual(plan)
    bases = _dense_bases.setdefault(plan, {})
    key = (x.device, x.dtype)
    if key not in bases:
        bases[key] = torch.tensor(plan.basis(), dtype=x.dtype, device=x.device)
    basis = bases[key].T if inverse else bases[key]
    with _without_autocast(x.device):  # the result's type is promised
        return (x.movedim(dim, -1) @ basis).movedim(-1, dim).contiguous()


def _without_autocast(device: torch.device) -> AbstractContextManager[Any]:
    if not torch.amp.is_autocast_available(device.type):
        return nullcontext()
    return torch.autocast(device.type, enabled=False)


def _batch(
    _: Any, batch_dims: tuple[Any, ...], x: torch.Tensor, text: str, dim: int, inverse: bool
) -> tuple[torch.Tensor, int]:
    plan = plan_of(text)
    bank_dims = len(bank_shape(plan)) if isinstance(plan, FilterPlan) else 0
    before, after = (bank_dims, 0) if inverse else (0, bank_dims)
    return _operator(x.movedim(batch_dims[0], before), text, dim + 1, inverse), after


def _frequencies(like: torch.Tensor, text: str) -> torch.Tensor:
    return like.new_tensor(plan_of(text).frequencies)


def _empty_frequencies(like: torch.Tensor, text: str) -> torch.Tensor:
    return like.new_empty(len(plan_of(text).frequencies))


_library.impl("transform", _compute, "CompositeExplicitAutograd")
_library.impl("transform", _empty_result, "Meta")
_library.impl("frequencies", _frequencies, "CompositeExplicitAutograd")
_library.impl("frequencies", _empty_frequencies, "Meta")
torch.library.register_vmap("fastgft::transform", _batch, lib=_library)
