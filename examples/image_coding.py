"""Code each 8x8 block of an image with the best of 40 graphs, and compare that with the DCT.

The graphs are those of Gnutti et al. (arXiv 2411.15824). All transforms are in integers, so the
exported C would decode the same pixels. The rate is what an adaptive arithmetic coder would spend,
with the bits that name each block's graph.

IMAGE is a .npy file with a grey image of whole numbers from 0 to 255. The rows and columns beyond
the last whole block are left out. Without IMAGE, Matplotlib's portrait of Grace Hopper is used.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import cbook, figure, image
from scipy.special import gammaln

import fastgft
from fastgft import graphs, io
from fastgft.export import FixedPoint, fixed_point

SIDE = 8
NODES = SIDE * SIDE
STEPS = (64, 45, 32, 23, 16, 11, 8)  # of the quantizer
DEAD_ZONE = 1 / 6  # of a step, as in H.264's reference encoder
ERROR_PER_BIT = 0.12  # the squared error that a bit is worth, in squared steps
SIZES = 11  # a level, or the difference of two, has from 0 to 10 bits


def symmetric_graphs() -> Iterator[np.ndarray]:
    """A light grid, with heavy edges between the nodes that are mirror images about an axis."""
    row, col = np.divmod(np.arange(NODES), SIDE)
    last = SIDE - 1
    mirrors = [(total - row, col) for total in range(2, 2 * last - 1)]
    mirrors += [(row, total - col) for total in range(2, 2 * last - 1)]
    mirrors += [(col + offset, row - offset) for offset in range(-4, 5)]
    mirrors += [(last + offset - col, last + offset - row) for offset in range(-4, 5)]
    grid = 0.1 * graphs.grid(SIDE).adjacency.toarray()
    for rows, cols in mirrors:
        is_image = (rows[:, None] == row) & (cols[:, None] == col)
        yield np.where(is_image & ~np.eye(NODES, dtype=bool), 1.0, grid)


class Symbols(NamedTuple):
    """One kind of symbol in the stream: a row for each block, and a model for each column."""

    values: np.ndarray
    is_sent: np.ndarray
    alphabet: int

    def counts(self) -> np.ndarray:
        columns = zip(self.values.T, self.is_sent.T, strict=True)
        return np.array([np.bincount(own[sent], minlength=self.alphabet) for own, sent in columns])

    def bits(self) -> float:
        """For a coder that starts each count at a half and learns as it goes: it sends no table."""
        counts, start = self.counts() + 0.5, self.alphabet / 2
        nats = gammaln(counts.sum(1)) - gammaln(start) - (gammaln(counts) - gammaln(0.5)).sum(1)
        return nats.sum() / np.log(2)

    def prices(self) -> np.ndarray:
        counts = self.counts() + 0.5
        return np.log2(counts.sum(1, keepdims=True) / counts)

    def bits_by_block(self, prices: np.ndarray) -> np.ndarray:
        return (prices[np.arange(len(prices)), self.values] * self.is_sent).sum(1)


def size_of(levels: np.ndarray) -> np.ndarray:
    """The bits of each magnitude. As in JPEG, that many plain bits then give the level and sign."""
    return np.frexp(levels)[1]


def detail_symbols(levels: np.ndarray, choices: np.ndarray, alphabet: int) -> list[Symbols]:
    """A block sends its length without the final zeros, then sizes, and its graph unless flat."""
    sizes, places = size_of(levels[:, 1:]), np.arange(1, NODES)
    lengths = (places * (sizes > 0)).max(1, keepdims=True)
    return [
        Symbols(lengths, np.ones(lengths.shape, bool), NODES),
        Symbols(sizes, places <= lengths, SIZES),
        Symbols(choices[:, None], lengths > 0, alphabet),
    ]


def choose(levels: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The transform with the least error plus bits, at the prices that the last choice led to."""
    count, blocks = errors.shape
    candidates = [detail_symbols(own, np.full(blocks, k), count) for k, own in enumerate(levels)]
    fixed_costs = errors / ERROR_PER_BIT + size_of(levels[..., 1:]).sum(-1)
    choices = fixed_costs.argmin(0)
    for _ in range(3):
        chosen = detail_symbols(levels[choices, np.arange(blocks)], choices, count)
        prices = [symbols.prices() for symbols in chosen]
        bits = [sum(map(Symbols.bits_by_block, own, prices, strict=True)) for own in candidates]
        choices = (fixed_costs + bits).argmin(0)
    return choices


def code(blocks: np.ndarray, transforms: Sequence[FixedPoint]) -> Iterator[tuple[float, ...]]:
    """For each step: the bits for a pixel, those of them that name the graphs, and the PSNR."""
    coefficients = np.array([own.forward(blocks - 128) / 2**own.shift for own in transforms])
    for step in STEPS:
        scaled = coefficients / step
        levels = np.trunc(scaled + np.sign(scaled) * (0.5 - DEAD_ZONE)).astype(np.int16)
        choices = choose(levels, np.square(scaled - levels).sum(-1))
        levels = levels[choices, np.arange(len(blocks))].astype(np.int32)

        # Every transform starts with the mean, which goes as its difference from the last block's.
        means = size_of(np.diff(levels[:, :1], axis=0, prepend=0))
        *details, names = detail_symbols(levels, choices, len(transforms))
        stream = [Symbols(means, means >= 0, SIZES), *details, names]
        bits = sum(symbols.bits() for symbols in stream) + means.sum() + details[1].values.sum()

        # The decoder knows no graph for a flat block, and takes the first.
        known = np.where(names.is_sent[:, 0], choices, 0)
        decoded = np.empty_like(blocks)
        for k, own in enumerate(transforms):
            decoded[known == k] = own.inverse(levels[known == k] * (step << own.shift))
        error = np.square((decoded + 128).clip(0, 255) - blocks).mean()
        psnr = 10 * np.log10(255**2 / error) if error else np.inf
        yield bits / blocks.size, names.bits() / blocks.size, psnr


def saving(rates: np.ndarray, psnr: np.ndarray, dct: np.ndarray) -> str:
    """The mean change in rate at the same PSNR, where both curves have one."""
    low, high = max(psnr.min(), dct[2].min()), min(psnr.max(), dct[2].max())
    if not low < high < np.inf or not all((own[1:] > own[:-1]).all() for own in (psnr, dct[2])):
        return "the curves cannot be compared"
    same = np.linspace(low, high, 100)
    logs = np.interp(same, psnr, np.log(rates)) - np.interp(same, dct[2], np.log(dct[0]))
    return f"{np.expm1(logs.mean()):+.1%}"


def read_blocks(path: str | None) -> np.ndarray:
    if path is None:
        # It is a JPEG, so blocks in the same places would favour the DCT.
        pixels = image.imread(cbook.get_sample_data("grace_hopper.jpg", False))[4:, 4:]
        pixels = pixels.mean(-1).round()
    else:
        pixels = io.read_signals(path)
    if pixels.ndim != 2 or min(pixels.shape) < SIDE:
        raise ValueError(f"expected a grey image of at least {SIDE}x{SIDE}, not {pixels.shape}")
    if not np.isin(pixels, np.arange(256)).all():
        raise ValueError("the pixels must be whole numbers from 0 to 255")
    rows, cols = (size // SIDE for size in pixels.shape)
    tiles = pixels[: rows * SIDE, : cols * SIDE].reshape(rows, SIDE, cols, SIDE)
    return tiles.swapaxes(1, 2).reshape(-1, NODES).astype(np.int32)


def compare(blocks: np.ndarray, output: str) -> None:
    transforms = [fixed_point(fastgft.plan(graph)) for graph in symmetric_graphs()]
    dct = np.array([*code(blocks, [fixed_point(fastgft.plan(graphs.grid(SIDE)))])]).T
    rates, names, psnr = np.array([*code(blocks, transforms)]).T

    print(f"{len(blocks)} blocks; rates in bits for a pixel, and PSNR in dB")
    print(f"step  DCT: rate   PSNR  {len(transforms)} graphs: rate   PSNR  of which names")
    for row in zip(STEPS, dct[0], dct[2], rates, psnr, names, strict=True):
        print("{:4} {:10.3f} {:6.2f} {:16.3f} {:6.2f} {:15.3f}".format(*row))
    print(f"rate beside the DCT's at the same PSNR: {saving(rates, psnr, dct)}")
    print(f"if the graphs' names were free: {saving(rates - names, psnr, dct)}")

    picture = figure.Figure(figsize=(6, 4), layout="constrained")
    axes = picture.add_subplot(xlabel="bits for a pixel", ylabel="PSNR (dB)")
    axes.plot(dct[0], dct[2], "o-", label="DCT")
    axes.plot(rates, psnr, "s-", label=f"the best of {len(transforms)} graphs")
    axes.plot(rates - names, psnr, ":", color="C1", label="without the bits that name them")
    axes.legend()
    picture.savefig(output, dpi=150)
    print(f"wrote {output}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("image", metavar="IMAGE", nargs="?")
    parser.add_argument("-o", "--output", default="image_coding.png")
    arguments = parser.parse_args()
    try:
        compare(read_blocks(arguments.image), arguments.output)
    except (OSError, ValueError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
