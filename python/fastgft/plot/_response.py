"""The response that a filter was asked for, the one that it has, and their difference."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from fastgft import FilterPlan
from fastgft._internal import achieved_gains, check_plan_type
from fastgft._support.gains import Response
from fastgft.plot import _style

_COLOURS = (_style.BLUE, _style.ORANGE, _style.GREEN, _style.RED, _style.PURPLE, _style.INK)
_ROUNDING = 1e-17  # where the axis of the differences ends
# A response that is flat beyond this share of the frequencies gets a logarithmic axis.
_STIFF_SHARE = 0.02


def response(filter_plan: FilterPlan, response: Any) -> Figure:
    """Draw the wanted gains and the achieved ones, and below them their difference.

    Parameters
    ----------
    filter_plan
        From `fastgft.plan_filter`. One that knows the graph's frequencies is drawn at those.
    response
        The response that it was made from, which a plan does not keep.
    """
    check_plan_type(filter_plan, FilterPlan)
    frequencies, achieved = achieved_gains(filter_plan)
    wanted = Response(response)(frequencies)
    if len(wanted) != len(achieved):
        raise ValueError(f"the response has {len(wanted)} filters, and the plan {len(achieved)}")
    scales = abs(wanted).max(axis=1, keepdims=True, where=np.isfinite(wanted), initial=0)
    scales[scales == 0] = 1
    differences = np.maximum(abs(achieved - wanted) / scales, _ROUNDING)

    figure, (top, bottom) = plt.subplots(
        2, sharex=True, figsize=(6, 4), layout="constrained", height_ratios=(3, 2)
    )
    is_exact = filter_plan.error == 0 and len(frequencies) == filter_plan.n
    line: dict[str, Any] = {"ls": "", "marker": ".", "ms": 3} if is_exact else {"lw": 1}
    parts = (np.real, np.imag) if np.iscomplexobj(achieved) else (np.real,)
    for number in range(len(achieved)):
        colour = _COLOURS[number % len(_COLOURS)]
        for part, alpha in zip(parts, (1, 0.4), strict=False):
            top.plot(frequencies, part(wanted[number]), color=_style.PALE, lw=3.5, zorder=1)
            top.plot(frequencies, part(achieved[number]), color=colour, alpha=alpha, **line)
        bottom.semilogy(frequencies, differences[number], color=colour, **line)
    entries = [
        _style.legend_line("wanted", color=_style.PALE, lw=3.5),
        _style.legend_line("achieved", color=_COLOURS[0], **line),
    ]
    if len(parts) > 1:
        entries.append(
            _style.legend_line("its imaginary part", color=_COLOURS[0], alpha=0.4, **line)
        )
    if filter_plan.error > 0:
        label = f"stated error, {filter_plan.error:.2g}"
        entries.append(
            bottom.axhline(filter_plan.error, color=_style.GREY, ls="--", lw=1, label=label)
        )
    figure.legend(
        handles=entries,
        loc="outside upper center",
        ncols=4,
        frameon=False,
        fontsize=_style.FONT_SIZE,
    )

    varies = (abs(wanted - wanted[:, -1:]) > 0.01 * scales).any(axis=0)
    reach = abs(frequencies[varies]).max(initial=0)
    if 0 < reach < _STIFF_SHARE * abs(frequencies).max():
        top.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(reach)))
    top.set_ylabel("gain", size=_style.FONT_SIZE)
    bottom.set_ylabel("difference / largest gain", size=_style.FONT_SIZE)
    bottom.set_xlabel("frequency λ", size=_style.FONT_SIZE)
    for axes in (top, bottom):
        axes.margins(x=0.01)
        axes.tick_params(labelsize=_style.FONT_SIZE)
        axes.spines[["top", "right"]].set_visible(False)
    return figure
