"""Denoise readings on a large, irregular network of sensors, and draw them into denoise.png.

The filter 1 / (1 + aλ)² needs no eigenvectors. Its strength a is chosen from the noisy readings
alone, by Stein's unbiased estimate of the error, with one bank of filters for all candidates.
"""

import argparse
import time
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

import fastgft

NOISE = 0.5
NEIGHBOURS = 8
STRENGTHS = (0.5, 2, 8, 32, 128)


def sensors(count: int, rng: np.random.Generator) -> np.ndarray:
    """Scattered over a square, and more densely around a few towns."""
    towns = rng.random((12, 2))[rng.integers(12, size=count // 3)]
    return np.vstack([rng.normal(towns, 0.05) % 1, rng.random((count - len(towns), 2))])


def nearest_neighbours(points: np.ndarray) -> fastgft.Graph:
    ends = KDTree(points).query(points, NEIGHBOURS + 1)[1][:, 1:].ravel()
    starts = np.repeat(np.arange(len(points)), NEIGHBOURS)
    one_way = sparse.csr_array((np.ones(len(ends)), (starts, ends)), shape=(len(points),) * 2)
    return fastgft.Graph(one_way.maximum(one_way.T))


def low_pass(strength: float, frequencies: np.ndarray) -> np.ndarray:
    return 1 / (1 + strength * frequencies) ** 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sensors", type=int, default=200_000)
    rng = np.random.default_rng(0)
    points = sensors(parser.parse_args().sensors, rng)
    graph, (x, y) = nearest_neighbours(points), points.T
    truth = np.sin(9 * x + 3 * np.sin(7 * y)) * np.cos(6 * y)
    noisy = truth + rng.normal(scale=NOISE, size=graph.n)

    start = time.perf_counter()
    responses = [partial(low_pass, strength) for strength in STRENGTHS]
    bank = fastgft.plan_filter(graph, responses, max_error=1e-4, signals=2)
    probe = rng.choice([-1.0, 1.0], graph.n)  # zᵀHz estimates the trace of H
    candidates, probed = bank.apply([noisy, probe]).swapaxes(0, 1)
    risks = np.square(candidates - noisy).sum(axis=1) + 2 * NOISE**2 * probed @ probe
    denoised = candidates[risks.argmin()]
    print(bank.explain())
    print(f"planned and filtered in {time.perf_counter() - start:.1f} s")
    print(f"chose the strength {STRENGTHS[risks.argmin()]}")

    figure, panels = plt.subplots(1, 3, figsize=(10, 3.7), layout="constrained")
    pictures = {"true": truth, "noisy": noisy, "denoised": denoised}
    for axes, (name, values) in zip(panels, pictures.items(), strict=True):
        title = f"{name}: RMS error {np.sqrt(np.mean((values - truth) ** 2)):.3f}"
        print(title)
        axes.scatter(x, y, 4e5 / graph.n, values, cmap="RdBu_r", vmin=-1.2, vmax=1.2, linewidths=0)
        axes.set(title=title, aspect="equal", xticks=[], yticks=[], xlim=(0, 1), ylim=(0, 1))
    figure.savefig("denoise.png", dpi=130)


if __name__ == "__main__":
    main()
