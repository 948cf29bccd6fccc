"""Draw the pictures of the manual, into the given folder or else the current one."""

import argparse
import io
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import fastgft
from fastgft import graphs, plot


def save(figure: Figure, path: Path) -> None:
    """Save with a palette, which keeps the file small."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    plt.close(figure)
    picture = Image.open(buffer).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    picture.save(path, optimize=True)
    print(f"wrote {path}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path())
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)

    grid = graphs.bidiagonal_grid(4)
    pixels = [(col, -row) for row in range(4) for col in range(4)]
    plan = fastgft.plan(grid)
    save(plot.decomposition(grid, positions=pixels), folder / "decomposition.png")
    save(plot.flow(plan), folder / "flow.png")
    save(plot.basis(plan, grid, range(10), positions=pixels), folder / "basis.png")

    bank = [lambda f: np.exp(-3 * f), lambda f: f * np.exp(1 - f)]
    wavelets = fastgft.plan_filter(graphs.grid(100), bank, degree=12)
    save(plot.response(wavelets, bank), folder / "response.png")


if __name__ == "__main__":
    main()
