"""A plan's flow diagram."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, Patch

from fastgft import Plan
from fastgft._internal import check_plan_type
from fastgft.plot import _style
from fastgft.plot._wiring import Unit, gathered, units_on_wires, untangled_order

_MAX_NODES, _MAX_STAGES = 128, 64
_PITCH, _GAP, _HEADING = 0.22, 0.14, 0.62  # inches

_BOX: dict[str, Any] = {"facecolor": "#e3edf9", "edgecolor": _style.BLUE, "linewidth": 1.0}
_LINES: dict[str, dict[str, Any]] = {
    "wire": {"color": _style.PALE},
    "add": {"color": _style.INK},
    "subtract": {"color": _style.ORANGE, "linestyle": _style.NEGATIVE_DASHES},
    "multiply and add": {"color": _style.PURPLE},
}


def flow(plan: Plan) -> Figure:
    """Draw `plan.factors()` as a flow diagram, from the nodes on the left to the coefficients.

    Crossings are Haar units or rotations, boxes are dense blocks, and a number on a wire scales
    it. The nodes are listed in the order that keeps the wires straight, so each output is labelled
    with its index and frequency. The plan may have up to 128 nodes and 64 stages.
    """
    check_plan_type(plan)
    if plan.n > _MAX_NODES:
        raise ValueError(
            f"a flow diagram is drawn for at most {_MAX_NODES} nodes, not {plan.n:,}; "
            "plan.explain() describes a plan of any size"
        )
    stages, results = units_on_wires(plan.factors(), plan.n)
    if len(stages) > _MAX_STAGES:
        raise ValueError(
            f"a flow diagram is drawn for at most {_MAX_STAGES} stages, not {len(stages)}; "
            "plan with fewer layers"
        )
    order = untangled_order(stages, plan.n)
    diagram = _Diagram(order)
    for index, units in enumerate(stages):
        needed = {wire for later in stages[index:] for unit in later for wire in unit.inputs}
        diagram.keep_only(needed.union(results))
        diagram.add_stage(units)
    diagram.keep_only(set(results))
    diagram.run(2 * _GAP)

    names = [_style.node_label(name) for name in plan.names or map(str, range(plan.n))]
    frequencies = _style.frequency_labels(plan.frequencies.tolist())
    left, right = _style.text_width([*names, "node"]) + 0.2, _style.text_width(frequencies) + 0.55
    spare = max(_style.LEGEND_WIDTH - left - diagram.x - right, 0)
    width, height = left + diagram.x + right + spare, _HEADING + plan.n * _PITCH
    figure, axes = _style.canvas(width, height + _style.LEGEND_HEIGHT)
    axes.set_xlim(-left - spare / 2, diagram.x + right + spare / 2)
    axes.set_ylim(plan.n * _PITCH + _style.LEGEND_HEIGHT, -_HEADING)

    diagram.draw(axes)
    for row, wire in enumerate(order):
        _style.write(axes, -0.07, row * _PITCH, names[wire], ha="right")
    for index, wire in enumerate(results):
        y = diagram.heights[wire]
        _style.write(axes, diagram.x + 0.24, y, str(index), ha="right")
        _style.write(axes, diagram.x + 0.34, y, frequencies[index], ha="left", color=_style.GREY)
    heading = {"color": _style.GREY, "style": "italic"}
    _style.write(axes, -0.07, -_PITCH, "node", ha="right", **heading)
    _style.write(axes, diagram.x + 0.08, -_PITCH, "coefficient", ha="left", **heading)
    counts = f"{plan.ops.adds:,} additions, {plan.ops.mults:,} multiplications"
    _style.write(axes, diagram.x / 2, -0.7 * _HEADING, counts, size=9.5)
    return figure


class _Diagram:
    """Shapes laid out from left to right, in inches from the start of the top wire."""

    def __init__(self, order: Sequence[int]) -> None:
        self.x = 0.0
        self.heights = {wire: row * _PITCH for row, wire in enumerate(order)}
        self.lines: dict[str, list[Any]] = {kind: [] for kind in _LINES}
        self.sums: list[tuple[float, float]] = []
        self.boxes: list[tuple[float, float, float, float, str]] = []
        self.gains: list[tuple[float, float, str]] = []

    def keep_only(self, wires: set[int]) -> None:
        self.heights = {wire: y for wire, y in self.heights.items() if wire in wires}

    def run(self, width: float, skip: Sequence[int] = ()) -> None:
        """Extend every wire except those in `skip`."""
        for wire, y in self.heights.items():
            if wire not in skip:
                self.lines["wire"].append([(self.x, y), (self.x + width, y)])
        self.x += width

    def add_stage(self, units: Sequence[Unit]) -> None:
        scalings = [unit for unit in units if len(unit.inputs) == 1]
        if len(scalings) < len(units):
            self._add_mixers(units)
        if scalings:  # in a column of their own, where no line crosses their labels
            self._add_scalings(scalings)

    def _add_mixers(self, units: Sequence[Unit]) -> None:
        blocks = [unit for unit in units if len(unit.inputs) > 2]
        pairs = [unit for unit in units if len(unit.inputs) == 2]
        weighted = [unit for unit in pairs if np.any(abs(unit.matrix) != 1)]
        self.run(_GAP)
        self._reorder(gathered(list(self.heights), blocks))
        # Rotations between distant wires are clearer as crossings than as shuffles and boxes.
        if gathered(list(self.heights), weighted) == list(self.heights):
            blocks += weighted
            pairs = [unit for unit in pairs if np.all(abs(unit.matrix) == 1)]

        spans = [np.ptp([self.heights[wire] for wire in unit.inputs]) for unit in pairs]
        width = max(0.7 if blocks else 0.45, min(0.3 + 0.4 * max(spans, default=0), 2.0))
        for unit in pairs:
            self._add_crossing(unit, width)
        for unit in blocks:
            ys = [self.heights[wire] for wire in unit.inputs]
            label = f"{len(unit.outputs)}×{len(unit.inputs)}"
            self.boxes.append((self.x + width / 2, 0.62, min(ys), max(ys), label))

        ended = {wire for unit in blocks for wire in unit.inputs if wire not in unit.outputs}
        crossing = [wire for unit in pairs for wire in unit.inputs]
        self.run(width / 2, skip=crossing)
        self.run(width / 2, skip=[*crossing, *ended])
        ended.update(wire for unit in pairs for wire in unit.inputs if wire not in unit.outputs)
        self.keep_only(set(self.heights) - ended)

    def _add_scalings(self, units: Sequence[Unit]) -> None:
        width = 0.6
        for unit in units:
            label = "×" + _style.number(unit.matrix[0, 0])
            self.gains.append((self.x + width / 2, self.heights[unit.inputs[0]], label))
        self.run(width)

    def _reorder(self, order: list[int]) -> None:
        if order == list(self.heights):
            return
        moved = dict(zip(order, self.heights.values(), strict=True))
        t = np.linspace(0, 1, 20)
        width, ease = 1.0, t * t * (3 - 2 * t)
        for wire, y in self.heights.items():
            path = np.column_stack([self.x + width * t, y + (moved[wire] - y) * ease])
            self.lines["wire"].append(path)
        self.x, self.heights = self.x + width, moved

    def _add_crossing(self, unit: Unit, width: float) -> None:
        haar = np.all(abs(unit.matrix) == 1)
        for target, weights in zip(unit.outputs, unit.matrix, strict=True):
            end = (self.x + width, self.heights[target])
            self.sums.append(end)
            for source, weight in zip(unit.inputs, weights, strict=True):
                if weight:
                    kind = ("add" if weight > 0 else "subtract") if haar else "multiply and add"
                    self.lines[kind].append([(self.x, self.heights[source]), end])

    def draw(self, axes: Axes) -> None:
        for kind, style in _LINES.items():
            lines = LineCollection(self.lines[kind], linewidth=0.9, label=kind, **style)
            axes.add_collection(lines)
        x, y = np.reshape(self.sums, (-1, 2)).T
        axes.scatter(x, y, s=12, color=_style.INK, zorder=3)
        for centre, width, top, bottom, label in self.boxes:
            corner, height = (centre - width / 2, top - 0.38 * _PITCH), bottom - top + 0.76 * _PITCH
            shape = "round,pad=0,rounding_size=0.04"
            axes.add_patch(FancyBboxPatch(corner, width, height, shape, zorder=3, **_BOX))
            _style.write(axes, centre, (top + bottom) / 2, label, zorder=4)
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.6}
        for centre, level, label in self.gains:
            _style.write(axes, centre, level, label, size=7, color=_style.BLUE, bbox=backing)

        kinds = [kind for kind in _LINES if kind != "wire" and self.lines[kind]]
        entries = [_style.legend_line(kind, linewidth=1.2, **_LINES[kind]) for kind in kinds]
        _style.legend(axes, [*entries, *[Patch(label="dense block", **_BOX)] * bool(self.boxes)])
