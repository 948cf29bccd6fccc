"""The transform is a real linear map: its derivative is itself, and its gradient is the opposite
direction of the dual plan. A filter's opposite direction is its adjoint.

The public ways to say so each lose something: `register_autograd` has no forward mode, and
`functionalize` refuses an `autograd.Function`. So they serve only if a later PyTorch removes the
private hooks that `torch.func` itself uses.
"""

from collections.abc import Callable
from typing import Any

import torch

from fastgft.torch import _internals
from fastgft.torch._references import DUAL, dual_reference, plan_of

type Transform = Callable[..., torch.Tensor]  # takes x, the plan's text, dim and inverse


def differentiable(operator: Transform, library: Any) -> Transform:
    """Registers the operator's derivatives, and returns what to call in its place."""
    register = _through_hooks if _internals.HAS_AUTOGRAD_HOOKS else _through_public_names
    return register(operator, library)


def _remember(ctx: Any, inputs: tuple[Any, ...], output: object = None) -> None:
    _, ctx.text, ctx.dim, ctx.inverse = inputs
    ctx.plan = plan_of(ctx.text.lstrip(DUAL))  # alive until the backward pass


def _gradient(transform: Transform, ctx: Any, gradient: torch.Tensor) -> torch.Tensor:
    return transform(gradient, dual_reference(ctx.text, ctx.plan), ctx.dim, not ctx.inverse)


def _through_hooks(operator: Transform, library: Any) -> Transform:
    def below_autograd(*arguments: Any) -> torch.Tensor:
        with _internals.below_autograd():
            return operator(*arguments)

    class Derivatives(_internals.SingleLevelFunction):  # type: ignore[misc]
        @staticmethod
        def forward(ctx: Any, *arguments: Any) -> torch.Tensor:
            *inputs, backward_mode, forward_mode = arguments
            _remember(ctx, tuple(inputs))
            # `apply` turned both modes off, but enclosing function transforms have yet to record.
            with torch.set_grad_enabled(backward_mode), _internals.set_forward_mode(forward_mode):
                return below_autograd(*inputs)

        @staticmethod
        def backward(ctx: Any, *gradients: Any) -> tuple[torch.Tensor | None, ...]:
            return _gradient(operator, ctx, gradients[0]), *[None] * 5

        @staticmethod
        def jvp(ctx: Any, *tangents: Any) -> torch.Tensor:
            with _internals.set_forward_mode(True):  # or an enclosing jvp would silently get zero
                return operator(tangents[0], ctx.text, ctx.dim, ctx.inverse)

    def differentiate(x: torch.Tensor, *arguments: Any) -> torch.Tensor:
        if not (x.requires_grad or _internals.has_dual_level()):
            return below_autograd(x, *arguments)
        modes = torch.is_grad_enabled(), _internals.is_forward_mode_on()
        with _internals.allow_single_level():
            return Derivatives.apply(x, *arguments, *modes)

    library.impl("transform", differentiate, "Autograd")
    return operator


def _through_public_names(operator: Transform, library: Any) -> Transform:
    class Derivatives(torch.autograd.Function):
        generate_vmap_rule = True
        setup_context = staticmethod(_remember)

        @staticmethod
        def forward(x: torch.Tensor, text: str, dim: int, inverse: bool) -> torch.Tensor:
            return operator(x, text, dim, inverse)

        @staticmethod
        def backward(ctx: Any, *gradients: Any) -> tuple[torch.Tensor | None, ...]:
            return _gradient(transform, ctx, gradients[0]), None, None, None

        @staticmethod
        def jvp(ctx: Any, *tangents: Any) -> torch.Tensor:
            return transform(tangents[0], ctx.text, ctx.dim, ctx.inverse)

    def transform(*arguments: Any) -> torch.Tensor:
        if torch.compiler.is_compiling():
            return operator(*arguments)
        return Derivatives.apply(*arguments)

    torch.library.register_autograd(
        "fastgft::transform", Derivatives.backward, setup_context=_remember, lib=library
    )
    return transform
