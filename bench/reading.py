"""The speed of reading clean numeric text, beside `np.loadtxt` on the same file."""

import harness  # isort: skip

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fastgft import io
from harness import median_seconds, print_header, print_row, require_close, verdict

TARGET = 0.5


class Sample(NamedTuple):
    name: str
    holds: str  # "signals", "adjacency" or "edges"
    values: NDArray[Any]
    fmt: str | list[str]
    delimiter: str = ","
    header: str = ""


def samples() -> Iterator[Sample]:
    rng = np.random.default_rng(0)
    signals = rng.standard_normal((20_000, 50))
    names = ",".join(f"joint{k}" for k in range(50))
    yield Sample("signals, 6 decimals", "signals", signals, "%.6f")
    yield Sample("signals, 6 decimals, header", "signals", signals, "%.6f", header=names)
    yield Sample("signals, every digit, blanks", "signals", signals, "%.18e", " ")
    yield Sample("signals, wide", "signals", signals.reshape(500, -1), "%.6f", "\t")

    upper = np.triu(rng.random((1000, 1000)), 1)
    yield Sample("adjacency, weighted", "adjacency", upper + upper.T, "%.6f")
    yield Sample("adjacency, 0 and 1", "adjacency", upper + upper.T > 0.9, "%d")

    for n, draws in ((50_000, 250_000), (5000, 100_000)):  # short numbers favour np.loadtxt
        ring = np.column_stack([np.arange(n), np.roll(np.arange(n), 1)])  # uses every number
        pairs = np.unique(np.sort(np.vstack([ring, rng.integers(0, n, (draws, 2))])), axis=0)
        edges, name = rng.permutation(pairs[pairs[:, 0] != pairs[:, 1]]), f"edges, {n:,} nodes"
        weighted, fmt = np.column_stack([edges, 1 + rng.random(len(edges))]), ["%d", "%d", "%.6f"]
        yield Sample(name, "edges", edges, "%d", " ")
        yield Sample(f"{name}, header", "edges", edges, "%d", header="source,target")
        yield Sample(f"weighted {name}", "edges", weighted, fmt, " ")
        header = "source,target,weight"
        yield Sample(f"weighted {name}, header", "edges", weighted, fmt, header=header)


def check(sample: Sample, ours: Any, table: NDArray[Any]) -> None:
    if sample.holds == "signals":
        require_close(ours, table, 0, sample.name)
    elif sample.holds == "adjacency":
        require_close(ours.adjacency.toarray(), table, 0, sample.name)
    else:
        weights = table[:, 2] if table.shape[1] > 2 else np.ones(len(table))
        upper = sparse.csr_array((weights, tuple(table[:, :2].T.astype(int))), (ours.n, ours.n))
        if (ours.adjacency != upper + upper.T).nnz:
            raise SystemExit(f"wrong result in {sample.name}")


def main() -> None:
    print(harness.machine())
    print_header("file", "shape", "fastgft, ms", "np.loadtxt, ms", "speed ratio", f"≥ {TARGET}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.txt")
        for sample in samples():
            name, holds, values, fmt, delimiter, header = sample
            np.savetxt(path, values, fmt, delimiter, header=header, comments="")
            read = partial(io.read_signals if holds == "signals" else io.read_graph, path)
            load = partial(
                np.loadtxt, path, delimiter=delimiter.strip(" ") or None, skiprows=int(bool(header))
            )
            check(sample, read(), load())
            ours, theirs = median_seconds([read, load])
            ratio, shape = theirs / ours, "×".join(f"{size:,}" for size in values.shape)
            times = f"{ours * 1e3:.0f}", f"{theirs * 1e3:.0f}"
            print_row(name, shape, *times, f"{ratio:.2f}", verdict([ratio >= TARGET]))


if __name__ == "__main__":
    main()
