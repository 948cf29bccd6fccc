"""Every public function that takes a plan validates its type."""

import importlib

import numpy as np
import pytest

import fastgft
from fastgft import graphs
from fastgft.images import forward_blocks

GRAPH = graphs.grid(2)
PLAN = fastgft.plan(GRAPH)
FILTER_PLAN = fastgft.plan_filter(GRAPH, np.cos)
X = np.ones((2, 4))

# The arguments of each call, with `...` at the position of the plan.
CALLS = [
    ("export.fixed_point", [...]),
    ("export.to_c", [...]),
    ("images.forward_blocks", [..., X]),
    ("images.forward_blocks", [..., X, (2, 2)]),
    ("images.inverse_blocks", [..., X[None]]),
    ("linalg.transform_operator", [...]),
    ("linalg.filter_operator", [...]),
    ("linalg.filter_operator", [..., np.cos]),
    ("metrics.relative_error", [..., PLAN]),
    ("metrics.relative_error", [PLAN, ...]),
    ("metrics.empirical_error", [..., PLAN, X]),
    ("metrics.empirical_error", [PLAN, ..., X]),
    ("plot.basis", [..., GRAPH]),
    ("plot.flow", [...]),
    ("plot.response", [..., np.cos]),
    ("torch.forward", [..., X]),
    ("torch.inverse", [..., X]),
    ("torch.filter", [..., X, X[0]]),
    ("torch.apply", [..., X]),
    ("torch.GFT", [...]),
    ("torch.InverseGFT", [...]),
    ("torch.Filter", [...]),
]
REQUIRE_FILTER_PLAN = {"plot.response", "torch.apply"}


@pytest.mark.parametrize(("name", "arguments"), CALLS, ids=[name for name, _ in CALLS])
def test_wrong_plan_type_raises_type_error(name, arguments):
    module_name, function_name = name.split(".")
    if module_name == "plot":
        pytest.importorskip("matplotlib")
    if module_name == "torch":
        torch = pytest.importorskip("torch")
        arguments = [torch.tensor(a) if isinstance(a, np.ndarray) else a for a in arguments]
    function = getattr(importlib.import_module(f"fastgft.{module_name}"), function_name)
    plan, other_plan = (FILTER_PLAN, PLAN) if name in REQUIRE_FILTER_PLAN else (PLAN, FILTER_PLAN)
    invalid_values = [[plan, plan], (plan,), {"plan": plan}, GRAPH, None, "plan.fgft"]
    if name != "linalg.filter_operator":  # It accepts both kinds of plan.
        invalid_values.append(other_plan)
    for value in invalid_values:
        message = rf"expected a {type(plan).__name__}\b.*, not {type(value).__name__};"
        with pytest.raises(TypeError, match=message):
            function(*(value if argument is ... else argument for argument in arguments))


def test_hint_distinguishes_list_of_plans_from_graph():
    with pytest.raises(TypeError, match="one plan per call"):
        forward_blocks([PLAN, PLAN], X)
    with pytest.raises(TypeError, match=r"call fastgft\.plan\(graph\)"):
        forward_blocks(GRAPH, X)
