"""Differentiable transforms of PyTorch tensors.

CPU tensors go through the plan without a copy. On any other device the transform is a product
with the dense basis, which is sent there once. For a plan with a mass M, read UᵀM for Uᵀ.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fastgft import FilterPlan, Plan
from fastgft._internal import check_plan_type
from fastgft._support.checks import refuse_masks
from fastgft._support.gains import as_gains, is_pygsp_filter
from fastgft._support.optional import require
from fastgft._support.tensors import check_tensor_type

if TYPE_CHECKING:
    import torch
else:
    torch = require("torch", "torch")

from fastgft.torch import _direct, _operators
from fastgft.torch._references import filter_reference, reference

__all__ = ["GFT", "Filter", "InverseGFT", "apply", "filter", "forward", "inverse"]

_WIDER = {
    torch.float16: torch.float32,
    torch.bfloat16: torch.float32,
    torch.complex32: torch.complex64,
    torch.bcomplex32: torch.complex64,
}
_COMPLEX = {torch.float32: torch.complex64, torch.float64: torch.complex128}


def forward(plan: Plan, x: torch.Tensor, *, dim: int = -1) -> torch.Tensor:
    """Return Uᵀx along `dim`.

    Examples
    --------
    >>> import fastgft
    >>> plan = fastgft.plan(fastgft.graphs.cycle(4))
    >>> x = torch.ones(4, requires_grad=True)
    >>> forward(plan, x)[0].backward()
    >>> x.grad
    tensor([0.5000, 0.5000, 0.5000, 0.5000])
    """
    result = _direct.transform(plan, x, dim, False)
    return _transform(plan, x, dim, inverse=False) if result is None else result


def inverse(plan: Plan, coefficients: torch.Tensor, *, dim: int = -1) -> torch.Tensor:
    """Return Uc along `dim`."""
    result = _direct.transform(plan, coefficients, dim, True)
    return _transform(plan, coefficients, dim, inverse=True) if result is None else result


def filter(
    plan: Plan,
    x: torch.Tensor,
    response: torch.Tensor | ArrayLike | Callable[[torch.Tensor], torch.Tensor],
    *,
    dim: int = -1,
) -> torch.Tensor:
    """Return U diag(g) Uᵀx along `dim`, with gradients for `x` and for g.

    `response` is g, one gain per frequency, or a function from a tensor of the frequencies to g.
    """
    if (result := _direct.filter(plan, x, response, dim)) is not None:
        return result
    signals = _checked(plan, x, dim, inverse=False)
    # Coefficients can be far larger than any signal, so half precision is widened for all stages.
    wide = _widened(signals)
    if is_pygsp_filter(response):
        response = _pygsp_gains(plan, response)
    if callable(response):
        response = _evaluate(plan, response, wide.real, signals.real.dtype)
    gains, real = _gains(plan, response), wide.real.dtype
    if gains.is_meta and not x.is_meta:
        raise TypeError(
            f"the gains are a meta tensor, which has no values, but the signals are on {x.device}"
        )
    gains = gains.to(x.device, _COMPLEX[real] if gains.is_complex() else real)
    if (result := _direct.filter(plan, wide, gains, dim)) is not None:
        return result.to(signals.dtype)
    text, dim = reference(plan)[0], dim % x.ndim
    coefficients = _operators.transform(wide, text, dim, False).movedim(dim, -1)
    filtered = (coefficients * gains).movedim(-1, dim)
    result = _operators.transform(filtered, text, dim, True)
    return result if gains.is_complex() else result.to(signals.dtype)


def apply(filter_plan: FilterPlan, x: torch.Tensor, *, dim: int = -1) -> torch.Tensor:
    """Return `filter_plan.apply(x)` along `dim`, with gradients for `x`.

    A tensor on another device is filtered on the CPU, and the result is sent back.

    Examples
    --------
    >>> import fastgft
    >>> smooth = fastgft.plan_filter(fastgft.graphs.path(3), lambda f: 1 / (1 + f))
    >>> x = torch.zeros(3, requires_grad=True)
    >>> apply(smooth, x)[0].backward()
    >>> x.grad
    tensor([0.6250, 0.2500, 0.1250])
    """
    check_plan_type(filter_plan, FilterPlan)
    text, nodes, is_complex = filter_reference(filter_plan)
    signals = _checked_signals(x, dim, nodes)
    wide = _widened(signals)
    if is_complex:
        return _operators.transform(wide.to(_COMPLEX[wide.real.dtype]), text, dim % x.ndim, False)
    return _operators.transform(wide, text, dim % x.ndim, False).to(signals.dtype)


class _PlanModule(torch.nn.Module):
    """A module whose state holds its plan, so that a checkpoint pins the basis."""

    def __init__(self, plan: Plan, *, dim: int = -1) -> None:
        super().__init__()
        check_plan_type(plan)
        self.plan = plan
        self.dim = dim

    def get_extra_state(self) -> torch.Tensor:
        # A tensor is the one thing that every checkpoint format and safe loader accepts.
        return torch.frombuffer(bytearray(self.plan.to_bytes()), dtype=torch.uint8).clone()

    def set_extra_state(self, state: torch.Tensor) -> None:
        if not isinstance(state, torch.Tensor) or state.dtype != torch.uint8:
            raise TypeError(
                "the saved plan must be a uint8 tensor; "
                "leave '_extra_state' entries alone when converting or averaging a checkpoint"
            )
        plan = Plan.from_bytes(state.to("cpu", copy=True).numpy().tobytes())
        if _sizes(plan) != _sizes(self.plan):
            raise ValueError(
                f"the checkpoint's plan has {_sizes(plan)} and the module's {_sizes(self.plan)}; "
                "build the module from the graph it was saved with"
            )
        self.plan = plan

    def extra_repr(self) -> str:
        return f"{_sizes(self.plan)}, dim={self.dim}"


class GFT(_PlanModule):
    """`forward` as a layer: ``GFT(plan, dim=-1)``. The plan is saved in its `state_dict`."""

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return forward(self.plan, x, dim=self.dim)


class InverseGFT(_PlanModule):
    """`inverse` as a layer: ``InverseGFT(plan, dim=-1)``. The plan is saved in its `state_dict`."""

    def forward(self, coefficients: torch.Tensor) -> torch.Tensor:
        return inverse(self.plan, coefficients, dim=self.dim)


class Filter(_PlanModule):
    """`filter` as a layer with the parameter `gains`, which starts at ones unless it is given."""

    def __init__(
        self, plan: Plan, gains: torch.Tensor | ArrayLike | None = None, *, dim: int = -1
    ) -> None:
        super().__init__(plan, dim=dim)
        initial = _gains(plan, torch.ones(len(plan.frequencies)) if gains is None else gains)
        if not (initial.is_floating_point() or initial.is_complex()):
            initial = initial.to(torch.get_default_dtype())
        self.gains = torch.nn.Parameter(initial.detach().clone())

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return filter(self.plan, x, self.gains, dim=self.dim)


def _sizes(plan: Plan) -> str:
    return f"nodes={plan.n}, coefficients={len(plan.frequencies)}"


def _check_dense(tensor: torch.Tensor, name: str) -> None:
    check_tensor_type(tensor, name)
    if tensor.layout != torch.strided:
        raise TypeError(
            f"{name} must be a dense tensor, not {tensor.layout}; call .to_dense() first"
        )


def _gains(plan: Plan, values: torch.Tensor | ArrayLike) -> torch.Tensor:
    if isinstance(values, torch.Tensor):
        _check_dense(values, "the gains")
        gains = values
    else:
        refuse_masks(values, "the gains")
        gains = torch.as_tensor(np.array(values))  # so Python floats keep double precision
    count = reference(plan)[2]
    if gains.shape != (count,):
        raise ValueError(
            f"expected {count} gains, one per frequency, not shape {tuple(gains.shape)}"
        )
    return gains


@torch.compiler.disable  # type: ignore[untyped-decorator]
def _pygsp_gains(plan: Plan, response: object) -> ArrayLike:
    """Out of reach of torch.compile, which would replace NumPy with its own imitation."""
    return as_gains(response, plan.frequencies)


def _evaluate(
    plan: Plan,
    response: Callable[[torch.Tensor], torch.Tensor],
    like: torch.Tensor,
    narrow: torch.dtype,
) -> torch.Tensor:
    template = torch.empty(0, dtype=like.dtype, device=like.device)
    frequencies = _operators.frequencies(template, reference(plan)[0])
    try:
        return response(frequencies)
    except RuntimeError:
        if narrow == like.dtype:
            raise
        return response(frequencies.to(narrow))  # a network with half-precision weights


def _checked(plan: Plan, x: torch.Tensor, dim: int, *, inverse: bool) -> torch.Tensor:
    check_plan_type(plan)
    _, nodes, coefficients = reference(plan)
    return _checked_signals(x, dim, coefficients if inverse else nodes)


def _checked_signals(x: torch.Tensor, dim: int, length: int) -> torch.Tensor:
    """`x` in the type of the result."""
    if not isinstance(x, torch.Tensor):
        raise TypeError(f"expected a tensor, not {type(x).__name__}; the plan itself takes arrays")
    _check_dense(x, "the signals")
    if x.is_floating_point() and x.dtype.itemsize == 1:
        # The result has the dtype of `x`, and coefficients would overflow the range of float8.
        raise TypeError(f"the signals must not have dtype {x.dtype}; call .float() first")
    if not -x.ndim <= dim < x.ndim:
        raise ValueError(f"dim {dim} is out of range for shape {tuple(x.shape)}")
    if x.shape[dim] != length:
        fitting = [other for other, size in enumerate(x.shape) if size == length]
        raise ValueError(
            f"expected length {length} along dim {dim}, but the shape is {tuple(x.shape)}"
            + (f"; dim={fitting[0]} would fit" if fitting else "")
        )
    return x if x.is_floating_point() or x.is_complex() else x.double()


def _widened(x: torch.Tensor) -> torch.Tensor:
    return x.to(_WIDER.get(x.dtype, x.dtype))


def _transform(plan: Plan, x: torch.Tensor, dim: int, *, inverse: bool) -> torch.Tensor:
    x = _checked(plan, x, dim, inverse=inverse)
    wide = _widened(x) if x.device.type == "cpu" else x
    return _operators.transform(wide, reference(plan)[0], dim % x.ndim, inverse).to(x.dtype)
