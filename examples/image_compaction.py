"""Compare how well two graph transforms and the DCT pack the energy of an image's 8x8 blocks.

IMAGE is a .npy file with a grey image of shape (height, width). The rows and columns beyond the
last whole block are left out. Without IMAGE, a made-up picture of slanted stripes is used.
"""

import argparse
import sys

import numpy as np
from scipy.fft import dctn

import fastgft
from fastgft import graphs, io

SIDE = 8
KEPT = (1, 3, 7, 15, 31)


def compaction(coefficients: np.ndarray) -> str:
    """The share of the AC energy in the coefficients that are strongest over the whole image."""
    energy = np.square(coefficients).reshape(-1, SIDE * SIDE).sum(axis=0)[1:]
    shares = np.cumsum(np.sort(energy)[::-1]) / energy.sum()
    return "".join(f"{shares[count - 1]:8.1%}" for count in KEPT)


def made_up_image() -> np.ndarray:
    """Stripes that follow the bi-diagonal grid's extra edges, with a slight bend and noise."""
    rows, columns = np.indices((256, 256))
    stripes = np.sin((rows - columns) / 2 + 3 * np.sin((rows + columns) / 80))
    return 128 + 90 * stripes + np.random.default_rng(0).normal(scale=4, size=stripes.shape)


def compare_transforms(image: np.ndarray) -> None:
    if image.ndim != 2 or min(image.shape) < SIDE or np.iscomplexobj(image):
        raise ValueError(f"expected a grey image of at least {SIDE}x{SIDE}, not {image.shape}")
    rows, columns = (size // SIDE for size in image.shape)
    tiles = image[: rows * SIDE, : columns * SIDE].astype(float).reshape(rows, SIDE, columns, SIDE)
    tiles = tiles.swapaxes(1, 2)
    blocks = tiles.reshape(rows, columns, SIDE * SIDE)  # grid nodes are numbered row by row
    if not (np.isfinite(blocks).all() and np.ptp(blocks, axis=-1).any()):
        raise ValueError("the image must be finite, and have a block that is not flat")

    print(f"instruction set: {fastgft.instruction_set()}")
    print(f"{rows * columns} blocks; share of the AC energy in the strongest k AC coefficients")
    print(f"{'k':<18}" + "".join(f"{count:8}" for count in KEPT))
    print(f"{'DCT':<18}{compaction(dctn(tiles, axes=(2, 3), norm='ortho'))}")
    errors = []
    for name, graph in (
        ("z-shaped grid", graphs.z_grid(SIDE)),
        ("bi-diagonal grid", graphs.bidiagonal_grid(SIDE)),
    ):
        plan = fastgft.plan(graph)
        coefficients = plan.forward(blocks)
        errors.append(np.abs(plan.inverse(coefficients) - blocks).max())
        print(f"{name:<18}{compaction(coefficients)}")
    if not np.max(errors) <= 1e-12 * np.abs(blocks).max():
        raise ValueError(f"the round trip is off by {np.max(errors):.1e}")
    print(f"round trip: largest error {np.max(errors):.1e}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("image", metavar="IMAGE", nargs="?")
    path = parser.parse_args().image
    try:
        compare_transforms(made_up_image() if path is None else io.read_signals(path))
    except (OSError, ValueError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
