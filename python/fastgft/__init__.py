"""Exact fast graph Fourier transforms: plan once, transform many times.

>>> import fastgft, numpy as np
>>> plan = fastgft.plan(fastgft.graphs.cycle(12))
>>> x = np.arange(12.0)
>>> np.allclose(plan.inverse(plan.forward(x)), x)
True
"""

from . import graphs, metrics, symmetry
from ._core import PlanFileError, instruction_set, instruction_sets, set_instruction_set
from ._filter_plan import FilterPlan
from ._graph import Graph
from ._load import load
from ._plan import Plan
from ._planner import plan
from ._planner.filters import plan_filter

__version__ = "0.3.0"

__all__ = [
    "FilterPlan",
    "Graph",
    "Plan",
    "PlanFileError",
    "graphs",
    "instruction_set",
    "instruction_sets",
    "load",
    "metrics",
    "plan",
    "plan_filter",
    "set_instruction_set",
    "symmetry",
]

# Pickles and tracebacks then use the public names, which never move.
for _public in (FilterPlan, FilterPlan.from_bytes, Graph, Plan, Plan.from_bytes, PlanFileError):
    _public.__module__ = __name__
