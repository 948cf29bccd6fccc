"""Block transforms of images and video."""

import math
import operator
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastgft import Plan
from fastgft._internal import check_plan_type, try_blocks
from fastgft._support.checks import check_out, checked_workers, result_type, unmasked

__all__ = ["forward_blocks", "inverse_blocks"]

_PADDINGS = ("edge", "symmetric", "constant", None)


def forward_blocks(
    plan: Plan,
    image: ArrayLike,
    block_shape: Sequence[int] | None = None,
    *,
    axes: Sequence[int] | None = None,
    pad: Literal["edge", "symmetric", "constant"] | None = "edge",
    out: NDArray[Any] | None = None,
    workers: int | None = None,
) -> NDArray[Any]:
    """Cut an image into blocks, from its top left corner, and transform each.

    Parameters
    ----------
    plan
        A plan for one block, with its pixels numbered row by row.
    image
        An image, or a stack of them with any number of other axes.
    block_shape
        The (height, width) of a block. The default is a square of `plan.n` pixels.
    axes
        The axes of the image's rows and columns. The default is the last two.
    pad
        How blocks that overhang the bottom or right edge are filled: ``"edge"`` repeats the last
        pixel, ``"symmetric"`` mirrors the image, ``"constant"`` adds zeros and None refuses.
    out
        As in `Plan.forward`: an array of the result's shape and type, which is written and
        returned. It may have any strides, but must not overlap the image.
    workers
        As in `Plan.forward`.

    Returns
    -------
    An array of shape (other axes..., block rows, block columns, coefficients).

    Examples
    --------
    >>> import fastgft
    >>> plan = fastgft.plan(fastgft.graphs.grid(4))
    >>> forward_blocks(plan, np.ones((5, 10, 16))).shape
    (5, 3, 4, 16)
    """
    height, width = _block_shape(plan, block_shape)
    if pad not in _PADDINGS:
        raise ValueError(f"pad must be one of {_PADDINGS}, not {pad!r}")
    pixels = unmasked(image, "the image")
    if pixels.ndim < 2:
        raise ValueError(f"an image needs rows and columns, but the shape is {pixels.shape}")
    if axes is None and pixels.ndim > 2 and pixels.shape[-1] in (1, 3, 4):
        _refuse_channels_last(pixels.shape, width)
    if axes is not None:
        pixels = np.moveaxis(pixels, _image_axes(axes), (-2, -1))

    *stack, rows, cols = pixels.shape
    if pad is None and (rows % height or cols % width):
        raise ValueError(
            f"a {rows}×{cols} image is not a whole number of {height}×{width} blocks; "
            "crop it, or pass pad='edge'"
        )
    shape = (*stack, math.ceil(rows / height), math.ceil(cols / width), len(plan.frequencies))
    dtype, workers = result_type(pixels.dtype), checked_workers(workers)
    if out is None:
        out = np.empty(shape, dtype)
    else:
        check_out(out, pixels, shape, dtype)
    result = np.asarray(out)  # a subclass may index in its own way

    def transform(part: NDArray[Any], target: NDArray[Any]) -> None:
        blocks = _as_blocks(part, height, width)
        if not try_blocks(plan, blocks, target, workers, inverse=False):
            plan.forward(blocks.reshape(*target.shape[:-1], plan.n), out=target, workers=workers)

    # Only the blocks that overhang are padded, so the rest of the image is read where it lies.
    down, across = rows // height, cols // width
    if down and across:
        transform(pixels[..., : down * height, : across * width], result[..., :down, :across, :])
    if down and cols % width:
        right = _overhang(pixels[..., : down * height, :], -1, width, pad)
        transform(right, result[..., :down, across:, :])
    if rows % height:
        bottom = _padded(_overhang(pixels, -2, height, pad), -1, -cols % width, pad)
        transform(bottom, result[..., down:, :, :])
    return out


def inverse_blocks(
    plan: Plan,
    coefficients: ArrayLike,
    block_shape: Sequence[int] | None = None,
    *,
    image_shape: Sequence[int] | None = None,
    axes: Sequence[int] | None = None,
    out: NDArray[Any] | None = None,
    workers: int | None = None,
) -> NDArray[Any]:
    """Undo `forward_blocks`, given the same `block_shape` and `axes`.

    `image_shape` is the original's shape, or just its (rows, columns); the padding is cropped to
    it. Without it the result is a whole number of blocks. Pixels are not rounded or clipped.

    `out` is as in `Plan.forward`: an array of the result's shape and type, which is written and
    returned. So it is cropped to `image_shape`, and has its rows and columns at `axes`. It may have
    any strides, but must not overlap the coefficients.

    Examples
    --------
    >>> import fastgft
    >>> plan = fastgft.plan(fastgft.graphs.grid(4))
    >>> image = np.arange(70).reshape(7, 10)
    >>> restored = inverse_blocks(plan, forward_blocks(plan, image), image_shape=image.shape)
    >>> np.allclose(restored, image)
    True
    >>> inverse_blocks(plan, np.zeros((2, 3, 16)), image_shape=(7, 10), out=restored) is restored
    True
    """
    height, width = _block_shape(plan, block_shape)
    image_axes = _image_axes(axes)
    spectra = unmasked(coefficients, "the coefficients")
    if spectra.ndim < 3:
        raise ValueError(
            f"expected (..., block rows, block columns, coefficients), not shape {spectra.shape}"
        )
    *stack, down, across, length = spectra.shape
    if length != len(plan.frequencies):
        raise ValueError(
            f"the coefficients have shape {spectra.shape}, with {length} entries along the last "
            f"axis, but this plan takes {len(plan.frequencies)}"
        )
    dtype, workers = result_type(spectra.dtype), checked_workers(workers)
    rows, cols = down * height, across * width
    if image_shape is not None:
        if np.shape(image_shape) == (spectra.ndim - 1,):
            image_shape = [image_shape[axis] for axis in image_axes]
        rows, cols = _integer_pair(image_shape, "image_shape")
        if (math.ceil(rows / height), math.ceil(cols / width)) != (down, across):
            raise ValueError(
                f"a {rows}×{cols} image does not give {down}×{across} blocks of {height}×{width}; "
                "pass the image_shape, block_shape and axes that forward_blocks saw"
            )

    def transform(part: NDArray[Any], target: NDArray[Any]) -> None:
        blocks = _as_blocks(target, height, width)
        if not try_blocks(plan, part, blocks, workers, inverse=True):
            blocks[...] = plan.inverse(part, workers=workers).reshape(blocks.shape)

    def uncropped(part: NDArray[Any]) -> NDArray[Any]:
        target = np.empty((*stack, part.shape[-3] * height, part.shape[-2] * width), dtype)
        transform(part, target)
        return target

    if out is None:
        return np.moveaxis(uncropped(spectra)[..., :rows, :cols], (-2, -1), image_axes)
    shape = (*stack, rows, cols)
    if axes is not None:
        shape = np.moveaxis(np.broadcast_to(0, shape), (-2, -1), image_axes).shape
    check_out(out, spectra, shape, dtype)
    pixels = np.asarray(out)  # a subclass may index in its own way
    if axes is not None:
        pixels = np.moveaxis(pixels, image_axes, (-2, -1))

    # Whole blocks are written where they belong, and only those that overhang are copied.
    down, across = rows // height, cols // width
    bottom, right = down * height, across * width
    if down and across:
        transform(spectra[..., :down, :across, :], pixels[..., :bottom, :right])
    if down and right < cols:
        overhang = uncropped(spectra[..., :down, across:, :])
        pixels[..., :bottom, right:] = overhang[..., : cols - right]
    if bottom < rows:
        overhang = uncropped(spectra[..., down:, :, :])
        pixels[..., bottom:, :] = overhang[..., : rows - bottom, :cols]
    return out


def _as_blocks(pixels: NDArray[Any], height: int, width: int) -> NDArray[Any]:
    """A view with the axes (..., block rows, block columns, height, width).

    This `reshape` only splits axes, which needs no copy whatever the strides are.
    """
    *stack, rows, cols = pixels.shape
    return pixels.reshape(*stack, rows // height, height, cols // width, width).swapaxes(-3, -2)


def _padded(pixels: NDArray[Any], axis: int, margin: int, pad: Any) -> NDArray[Any]:
    if not margin:
        return pixels
    margins = [(0, 0)] * pixels.ndim
    margins[axis] = (0, margin)
    return np.pad(pixels, margins, mode=pad)


def _overhang(pixels: NDArray[Any], axis: int, size: int, pad: Any) -> NDArray[Any]:
    """The last row or column of blocks, filled. A mirror image can reach into the one before."""
    last: Any = (..., slice(-size, None), *[slice(None)] * (-1 - axis))
    return _padded(pixels[last], axis, -pixels.shape[axis] % size, pad)[last]


def _block_shape(plan: Plan, block_shape: Sequence[int] | None) -> tuple[int, int]:
    check_plan_type(plan)
    if block_shape is None:
        side = math.isqrt(plan.n)
        if side * side != plan.n:
            raise ValueError(
                f"{plan.n} nodes do not make a square block; pass block_shape=(height, width)"
            )
        return side, side
    height, width = _integer_pair(block_shape, "block_shape")
    if height < 1 or height * width != plan.n:
        raise ValueError(
            f"block_shape {(height, width)} does not hold the plan's {plan.n} nodes; "
            "it is the (height, width) of one block, not of the image"
        )
    return height, width


def _image_axes(axes: Sequence[int] | None) -> tuple[int, int]:
    return (-2, -1) if axes is None else _integer_pair(axes, "axes")


def _integer_pair(values: Sequence[int], parameter: str) -> tuple[int, int]:
    try:
        first, second = map(operator.index, values)
    except TypeError, ValueError:
        raise ValueError(f"{parameter} must be a pair of integers, not {values!r}") from None
    return first, second


def _refuse_channels_last(shape: tuple[int, ...], block_width: int) -> None:
    """A stack of images one block wide is far rarer than a colour picture."""
    if shape[-1] < block_width or (shape[-1] == block_width and shape[-2] > 4 * block_width):
        raise ValueError(
            f"the last axis of shape {shape} looks like colour channels; pass axes=(-3, -2) "
            "if it is, or axes=(-2, -1) if it holds the image's columns"
        )
