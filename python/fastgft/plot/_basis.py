"""Basis vectors, drawn on the graph."""

import math
import operator
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy import sparse

from fastgft import Graph, Plan
from fastgft._internal import check_plan_type
from fastgft.plot import _style
from fastgft.plot._positions import Positions, node_points

_DEFAULT_VECTORS = 12
_MAX_VECTORS = 256
_MARGIN, _TITLE_HEIGHT, _COLOUR_BAR_WIDTH = 0.18, 0.25, 0.85


def basis(
    plan: Plan, graph: Any, indices: Iterable[int] | None = None, *, positions: Positions = None
) -> Figure:
    """Draw basis vectors as colours on the graph's nodes: red is positive and blue negative.

    Parameters
    ----------
    plan, graph
        A plan, and the graph that it was made from.
    indices
        Which vectors to draw, at most 256. The default is the 12 of lowest frequency.
    positions
        An (n, 2) array, or a mapping from each node to its (x, y). The default is a layout that
        keeps distances on the page close to distances in the graph.
    """
    check_plan_type(plan)
    graph = Graph(graph)
    if graph.n != plan.n:
        raise ValueError(f"the graph has {graph.n} nodes and the plan {plan.n}; pass its own graph")
    if graph.names and plan.names and graph.names != plan.names:
        raise ValueError("the graph's node names or their order differ from the plan's")
    count = len(plan.frequencies)
    chosen = _chosen(indices, count)
    points = node_points(graph, positions)
    # Unlike plan.basis(), this needs no n × n matrix.
    vectors = plan.inverse(np.equal.outer(chosen, np.arange(count)))

    extent = points.max(axis=0)
    spacing = min(0.4, (1.4 if graph.n <= 100 else 2.2) / max(extent.max(), 1))
    panel = np.maximum(extent * spacing, (0.9, 0)) + 2 * _MARGIN + (0, _TITLE_HEIGHT)
    columns = min(len(chosen), max(round(math.sqrt(3 * len(chosen) * panel[1] / panel[0])), 1))
    rows = math.ceil(len(chosen) / columns)
    columns = math.ceil(len(chosen) / rows)
    width, height = columns * panel[0], max(rows * panel[1], 1.2)
    figure, axes = _style.canvas(width + _COLOUR_BAR_WIDTH, height)

    edges = np.column_stack(sparse.triu(graph.adjacency, k=1).nonzero())
    diameter = float(np.clip(0.72 * 72 * spacing, 2, 12))
    colours = Normalize(-abs(vectors).max(), abs(vectors).max())
    frequencies = _style.frequency_labels(plan.frequencies.tolist())
    for place, (index, vector) in enumerate(zip(chosen, vectors, strict=True)):
        row, column = divmod(place, columns)
        centre, top = (column + 0.5) * panel[0], height - row * panel[1]
        _style.write(axes, centre, top - 0.7 * _TITLE_HEIGHT, f"{index}:  {frequencies[index]}")
        placed = (points - (extent[0] / 2, extent[1])) * spacing
        placed += (centre, top - _TITLE_HEIGHT - _MARGIN)
        lines = LineCollection(list(placed[edges]), colors=_style.PALE, linewidths=diameter / 10)
        axes.add_collection(lines)
        nodes = axes.scatter(
            placed[:, 0],
            placed[:, 1],
            s=diameter**2,
            c=vector,
            cmap="RdBu_r",
            norm=colours,
            edgecolors=_style.GREY,
            linewidths=diameter / 25,
            zorder=3,
        )

    bar = axes.inset_axes((width + 0.1, 0.2 * height, 0.1, 0.6 * height), transform=axes.transData)
    figure.colorbar(nodes, cax=bar)
    bar.tick_params(labelsize=_style.FONT_SIZE, colors=_style.INK)
    return figure


def _chosen(indices: Iterable[int] | None, count: int) -> list[int]:
    if indices is None:
        return list(range(min(count, _DEFAULT_VECTORS)))
    chosen = [operator.index(index) for index in indices]
    if not 1 <= len(chosen) <= _MAX_VECTORS:
        raise ValueError(f"indices must name 1 to {_MAX_VECTORS} vectors, not {len(chosen)}")
    for index in chosen:
        if not -count <= index < count:
            raise ValueError(f"there is no basis vector {index}: the plan has {count}")
    return [index % count for index in chosen]
