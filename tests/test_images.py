import tracemalloc
from functools import cache, partial

import numpy as np
import pytest
from numpy.lib.stride_tricks import as_strided
from numpy.testing import assert_allclose
from scipy.fft import dctn

import fastgft
from fastgft import graphs
from fastgft.images import forward_blocks, inverse_blocks
from oracles import assert_close


@pytest.fixture(scope="module")
def plan():
    return fastgft.plan(graphs.bidiagonal_grid(4))


def noise(*shape):
    return np.random.default_rng(0).integers(0, 256, shape, dtype=np.uint8)


def test_a_grid_gives_the_dct_of_each_block():
    plan = fastgft.plan(graphs.grid(2, 5))
    image = noise(4, 20)
    coefficients = forward_blocks(plan, image, (2, 5))
    assert coefficients.shape == (2, 4, 10)
    frequencies = -np.add.outer(np.cos(np.pi * np.arange(2) / 2), np.cos(np.pi * np.arange(5) / 5))
    for row, col in np.ndindex(2, 4):
        block = image[2 * row : 2 * row + 2, 5 * col : 5 * col + 5].astype(float)
        expected = dctn(block, norm="ortho").ravel()[np.argsort(frequencies, axis=None)]
        assert_close(coefficients[row, col], expected, atol=1e-9)


@pytest.mark.parametrize("shape", [(8, 12), (9, 14), (1, 1), (3, 7, 9), (2, 3, 8, 8), (0, 8, 8)])
@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_round_trip(plan, shape, dtype):
    image = noise(*shape).astype(dtype)
    coefficients = forward_blocks(plan, image)
    assert coefficients.dtype == (np.float32 if dtype == np.float32 else np.float64)
    for image_shape in (shape, shape[-2:]):
        restored = inverse_blocks(plan, coefficients, image_shape=image_shape)
        assert restored.shape == shape
        assert_close(restored, image, atol=1e-3)


@pytest.mark.parametrize(
    ("pad", "row"),
    [
        ("edge", [1, 2, 3, 4, 5, 6, 6, 6]),
        ("symmetric", [1, 2, 3, 4, 5, 6, 6, 5]),
        ("constant", [1, 2, 3, 4, 5, 6, 0, 0]),
    ],
)
def test_edge_rules(plan, pad, row):
    image = np.outer(np.arange(1, 7), np.arange(1, 7))
    padded = inverse_blocks(plan, forward_blocks(plan, image, pad=pad))
    assert_close(padded, np.outer(row, row), atol=1e-12)


def test_colour_video(plan):
    video = noise(2, 9, 14, 3)
    coefficients = forward_blocks(plan, video, axes=(1, 2))
    assert coefficients.shape == (2, 3, 3, 4, 16)
    assert_close(coefficients[1, 2], forward_blocks(plan, video[1, :, :, 2]), atol=1e-10)
    restored = inverse_blocks(plan, coefficients, image_shape=video.shape, axes=(1, 2))
    assert_close(restored, video, atol=1e-10)


@pytest.mark.parametrize("shape", [(20, 20, 3), (20, 20, 4), (2, 20, 20, 1)])
def test_colour_channels_are_not_taken_for_columns(plan, shape):
    with pytest.raises(ValueError, match=r"axes=\(-3, -2\)"):
        forward_blocks(plan, noise(*shape))
    assert forward_blocks(plan, noise(*shape), axes=(-2, -1)).shape == (*shape[:-2], 5, 1, 16)


def test_a_truncated_plan_keeps_the_smooth_part(plan):
    image, means_only = noise(8, 8), plan.truncate(1)
    coefficients = forward_blocks(means_only, image)
    assert coefficients.shape == (2, 2, 1)
    means = image.reshape(2, 4, 2, 4).mean(axis=(1, 3))
    assert_allclose(inverse_blocks(means_only, coefficients), np.kron(means, np.ones((4, 4))))


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((16,), {}, "rows and columns"),
        ((9, 8), {"pad": None}, "whole number of 4×4 blocks"),
        ((8, 8), {"pad": "zero"}, "pad must be"),
        ((8, 8), {"block_shape": (8, 8)}, "16 nodes"),
        ((8, 8), {"block_shape": (-4, -4)}, "16 nodes"),
        ((8, 8), {"block_shape": 4}, "pair of integers"),
        ((8, 8), {"axes": (0, 0)}, "repeated axis"),
    ],
)
def test_bad_images(plan, shape, options, message):
    with pytest.raises(ValueError, match=message):
        forward_blocks(plan, noise(*shape), **options)


def test_an_oblong_block_needs_its_shape():
    with pytest.raises(ValueError, match="pass block_shape"):
        forward_blocks(fastgft.plan(graphs.grid(2, 4)), noise(8, 8))


def test_bad_coefficients(plan):
    with pytest.raises(ValueError, match="block rows"):
        inverse_blocks(plan, np.zeros((4, 16)))
    with pytest.raises(ValueError, match="this plan takes 16"):
        inverse_blocks(plan, np.zeros((10**6, 10**6, 0)))
    for image_shape in [(9, 8), (4, 8)]:
        with pytest.raises(ValueError, match="does not give 2×2 blocks"):
            inverse_blocks(plan, np.zeros((2, 2, 16)), image_shape=image_shape)


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("block", [(4, 4), (8, 8), (2, 5), (3, 3), (1, 6), (6, 1), (2, 16)])
@pytest.mark.parametrize("dtype", ["u1", "i2", "i8", "f2", "f4", "f8", "c8"])
def test_blocks_against_a_padded_copy(block, dtype):
    height, width = block
    plan = block_plan(block)
    pixels = noise(2, 50, 400)
    pixels = pixels + 1j * pixels[::-1] if dtype == "c8" else pixels
    image = pixels[:, 1 : 3 * height + 2, 3:-10].astype(dtype)
    for pad, view in [("edge", image), ("symmetric", image[:, :, 5:]), ("constant", image[::-1])]:
        margins = (0, 0), (0, -view.shape[1] % height), (0, -view.shape[2] % width)
        padded = np.pad(view, margins, pad)
        blocks = padded.reshape(2, -1, height, padded.shape[2] // width, width).swapaxes(2, 3)
        coefficients = forward_blocks(plan, view, block, pad=pad)
        tolerance = 1e4 * np.finfo(coefficients.dtype).eps
        expected = blocks.reshape(*blocks.shape[:3], plan.n) @ plan.basis()
        assert_close(coefficients, expected, atol=tolerance)
        assert_close(inverse_blocks(plan, coefficients, block), padded, atol=tolerance)


@cache
def block_plan(block):
    return fastgft.plan(graphs.path(block[0] * block[1], self_loops=0.5))


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_a_frame_is_not_copied(plan, dtype):
    image = noise(1002, 1100).astype(dtype)[:, 7:1008]
    tracemalloc.start()
    coefficients = forward_blocks(plan, image)
    forward_peak = tracemalloc.get_traced_memory()[1]
    restored = inverse_blocks(plan, coefficients, image_shape=image.shape)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert forward_peak < coefficients.nbytes + image.nbytes / 10
    assert peak < 2 * coefficients.nbytes + image.nbytes / 10
    assert_close(restored, image, atol=1e-3)


class Unindexable(np.ndarray):
    def __getitem__(self, index):
        raise NotImplementedError


def unaligned(shape, dtype):
    return np.empty(np.prod(shape) * dtype.itemsize + 1, np.uint8)[1:].view(dtype).reshape(shape)


LAYOUTS = {
    "C": np.empty,
    "Fortran": lambda shape, dtype: np.empty(shape, dtype, order="F"),
    "first axis last": lambda shape, dtype: np.moveaxis(
        np.empty((*shape[1:], shape[0]), dtype), -1, 0
    ),
    "cropped": lambda shape, dtype: np.zeros(np.add(shape, 2), dtype)[(slice(1, -1),) * len(shape)],
    "every other": lambda shape, dtype: np.zeros((*shape, 2), dtype)[..., 1],
    "reversed": lambda shape, dtype: np.flip(np.empty(shape, dtype)),
    "byte-swapped": lambda shape, dtype: np.empty(shape, dtype.newbyteorder()),
    "unaligned": unaligned,
    "subclass": lambda shape, dtype: np.empty(shape, dtype).view(Unindexable),
    "nothing masked": lambda shape, dtype: np.ma.array(np.empty(shape, dtype)),
}


def blank(layout, shape, dtype):
    out = LAYOUTS[layout](shape, np.dtype(dtype))
    np.asarray(out)[...] = np.nan
    return out


def forward_by_basis(plan, image, block):
    """Block by block, with the last pixel repeated."""
    (rows, cols), (height, width) = image.shape[-2:], block
    padded = np.pad(image, [(0, 0)] * (image.ndim - 2) + [(0, height), (0, width)], "edge")
    basis = plan.basis()
    shape = (*image.shape[:-2], -(-rows // height), -(-cols // width), basis.shape[1])
    result = np.empty(shape, np.result_type(image, basis))
    for i, j in np.ndindex(shape[-3:-1]):
        pixels = padded[..., i * height : (i + 1) * height, j * width : (j + 1) * width]
        result[..., i, j, :] = pixels.reshape(*shape[:-3], plan.n) @ basis
    return result


def inverse_by_basis(plan, coefficients, block):
    pixels = (coefficients @ plan.basis().T).reshape(*coefficients.shape[:-1], *block)
    return np.block([list(row) for row in np.moveaxis(pixels, (-4, -3), (0, 1))])


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("pixel", "dtype"), [("u1", "f8"), ("f4", "f4"), ("c16", "c16")])
@pytest.mark.parametrize("block", [(4, 4), (2, 5)])
def test_out_is_written_whatever_its_layout(block, pixel, dtype, layout):
    plan, tolerance = block_plan(block), 1e4 * np.finfo(dtype).eps
    for shape in [(16, 40), (3, 17, 40), (3, 16, 43), (2, 2, 19, 47), (1, 23), (9, 3), (0, 5, 6)]:
        image = (noise(*shape) * (1 + 2j if pixel == "c16" else 1)).astype(pixel)
        expected = forward_by_basis(plan, image, block)
        out = blank(layout, expected.shape, dtype)
        assert forward_blocks(plan, image, block, out=out) is out
        assert_close(np.asarray(out), expected, atol=tolerance)

        coefficients = noise(*expected.shape).astype(dtype)
        padded = inverse_by_basis(plan, coefficients, block)
        for image_shape, expected in (None, padded), (shape, padded[..., : shape[-2], : shape[-1]]):
            out = blank(layout, expected.shape, dtype)
            assert (
                inverse_blocks(plan, coefficients, block, image_shape=image_shape, out=out) is out
            )
            assert_close(np.asarray(out), expected, atol=tolerance)


@pytest.mark.parametrize("axes", [(1, 2), (-3, -2), (3, 0), (-1, -2), (-2, -1)])
@pytest.mark.parametrize("kept", [5, 16])
def test_out_has_its_rows_and_columns_at_the_axes(plan, axes, kept):
    plan, planes = plan.truncate(kept), noise(2, 3, 18, 41)
    video = np.moveaxis(planes, (-2, -1), axes).copy()
    coefficients, restored = np.full((2, 3, 5, 11, kept), np.nan), np.full(video.shape, np.nan)
    forward_blocks(plan, video, axes=axes, out=coefficients)
    assert_close(coefficients, forward_by_basis(plan, planes, (4, 4)), atol=1e-10)
    inverse_blocks(plan, coefficients, image_shape=video.shape, axes=axes, out=restored)
    expected = inverse_by_basis(plan, coefficients, (4, 4))[..., :18, :41]
    assert_close(restored, np.moveaxis(expected, (-2, -1), axes), atol=1e-10)


def test_nothing_around_out_is_written(plan):
    image, canvas = noise(18, 41), np.full((30, 50), -1.0)
    inverse_blocks(plan, forward_blocks(plan, image), image_shape=(18, 41), out=canvas[2:20, 3:44])
    assert_close(canvas, np.pad(1.0 * image, [(2, 10), (3, 6)], constant_values=-1), atol=1e-10)


def test_out_may_lie_between_the_entries_of_the_input(plan):
    memory = noise(16 * 40, 2).astype(float)
    image, coefficients = memory[:, 0].reshape(16, 40), memory[:, 1].reshape(4, 10, 16)
    original = image.copy()
    forward_blocks(plan, image, out=coefficients)
    assert_close(coefficients, forward_by_basis(plan, original, (4, 4)), atol=1e-10)
    image[...] = np.nan
    assert_close(inverse_blocks(plan, coefficients, out=image), original, atol=1e-10)


BOTH_WAYS = pytest.mark.parametrize(
    ("transform", "given", "result"),
    [
        (forward_blocks, (9, 14), (3, 4, 16)),
        (partial(inverse_blocks, image_shape=(9, 14)), (3, 4, 16), (9, 14)),
    ],
    ids=["forward", "inverse"],
)


@BOTH_WAYS
def test_a_bad_out_is_refused_and_left_alone(plan, transform, given, result):
    zeros, read_only = np.zeros(result), np.zeros(result)
    read_only.flags.writeable = False
    for out, error, message in [
        (zeros.tolist(), TypeError, "must be a NumPy array, not list"),
        (np.zeros((12, 16)), ValueError, r"out has shape \(12, 16\), but the result has"),
        (zeros[None], ValueError, "out has shape"),
        (zeros.astype(np.float32), TypeError, "the result has dtype float64"),
        (read_only, ValueError, "read-only"),
        (np.ma.array(zeros, mask=True), ValueError, "masked entries"),
        (as_strided(zeros, strides=(8,) * zeros.ndim), ValueError, "overlap each other"),
    ]:
        with pytest.raises(error, match=message):
            transform(plan, np.ones(given), out=out)
        assert not np.asarray(out).any()


@BOTH_WAYS
def test_other_bad_arguments_leave_out_alone(plan, transform, given, result):
    out = np.zeros(result)
    for options, message in ({"workers": 0}, "workers"), ({"axes": (1, 1)}, "axis|does not give"):
        with pytest.raises(ValueError, match=message):
            transform(plan, np.ones(given), out=out, **options)
    assert not out.any()


@BOTH_WAYS
@pytest.mark.parametrize("shared", ["the start", "one entry"])
def test_out_must_not_overlap_the_input(plan, transform, given, result, shared):
    memory, start = np.arange(400.0), 0 if shared == "the start" else np.prod(given) - 1
    x, out = memory[: np.prod(given)], memory[start : start + np.prod(result)]
    with pytest.raises(ValueError, match="overlaps the input; pass a separate array"):
        transform(plan, x.reshape(given), out=out.reshape(result))
    assert (memory == np.arange(400)).all()


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("shape", [(1000, 1200), (1002, 1201), (1002, 1201, 3)])
def test_with_out_nothing_of_the_size_of_a_frame_is_allocated(plan, shape, dtype):
    image = noise(*shape).astype(dtype)
    coefficients = np.zeros_like(forward_blocks(plan, image, axes=(0, 1)))
    restored = np.zeros(shape, coefficients.dtype)
    tracemalloc.start()
    forward_blocks(plan, image, axes=(0, 1), out=coefficients)
    inverse_blocks(plan, coefficients, image_shape=shape, axes=(0, 1), out=restored)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < image.nbytes / 10
    assert_close(restored, image, atol=1e-3)
