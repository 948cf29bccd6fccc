"""Pictures of a graph's symmetries, a plan's flow diagram and basis, and a filter's response.

Each function returns a new Matplotlib figure, to show with ``plt.show()`` or save with ``savefig``.
"""

from fastgft._support.optional import require

require("matplotlib", "plot")

from fastgft.plot._basis import basis  # noqa: E402
from fastgft.plot._decomposition import decomposition  # noqa: E402
from fastgft.plot._flow import flow  # noqa: E402
from fastgft.plot._response import response  # noqa: E402

__all__ = ["basis", "decomposition", "flow", "response"]
