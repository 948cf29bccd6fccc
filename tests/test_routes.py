"""`Plan.explain(x)`, and each route against the plan's sparse factors.

cpp/tests/routes_test.cpp has the choice itself, as a table.
"""

from functools import cache

import numpy as np
import pytest

import fastgft
from fastgft import graphs
from oracles import assert_close, random_graph


def route_of(plan, x, axis=-1):
    added = plan.explain(x, axis=axis).removeprefix(plan.explain() + "\n")
    return dict(line.strip().split(": ", 1) for line in added.splitlines())


@cache
def plan_of(name):
    weights = np.random.default_rng(0).uniform(1, 2, 2199)
    return {
        "skeleton": lambda: fastgft.plan(graphs.skeleton25()),
        "dense": lambda: fastgft.plan(random_graph(90)),
        "large dense": lambda: fastgft.plan(random_graph(260)),
        "few coefficients": lambda: fastgft.plan(graphs.path(2200, weights), lowest=12),
        "large product": lambda: fastgft.plan(graphs.grid(50)),
    }[name]()


@pytest.mark.parametrize(
    ("name", "signals", "with_code", "without"),
    [
        ("skeleton", 1, "single", "single"),
        ("skeleton", 200, "generated", "tiled"),
        ("dense", 200, "framed", "tiled"),
        ("large dense", 200, "tiled", "tiled"),
        ("few coefficients", 50, "tiled", "tiled"),
        ("large product", 30, "single", "single"),
    ],
)
@pytest.mark.parametrize("axis", [0, 1])
def test_each_route_is_reached_and_right(
    name, signals, with_code, without, axis, each_instruction_set
):
    plan = plan_of(name)
    expected = np.random.default_rng(0).normal(size=(plan.n, signals))
    x = np.moveaxis(expected, 0, axis).copy()
    for factor in plan.factors():
        expected = factor @ expected
    route = route_of(plan, x, axis)
    assert route["route"] == (with_code if each_instruction_set.startswith("avx") else without)
    assert route["instruction set"] == each_instruction_set
    assert route["why"]
    assert ("streamed" in route) == (name == "few coefficients")
    assert route["input"].startswith("direct")
    assert_close(plan.forward(x, axis=axis), np.moveaxis(expected, 0, axis), atol=1e-12)


def test_flat_blocks_leave_no_gains_to_fold():
    plan = plan_of("few coefficients")
    route = plan._route("filter", np.empty((20_000, plan.n), "f4"), gains=np.ones(12))
    assert "gains: read from the call" in route


def test_explaining_tells_of_copies_and_changes_nothing():
    plan, x = plan_of("skeleton"), np.ones((200, 25))
    assert "route" not in plan.explain()
    for direct in (x, x[::2], x.astype("f4"), x.astype("c16"), np.asfortranarray(x)):
        assert "before that" not in route_of(plan, direct)
    for copied in (x[::-1], x.tolist(), x.astype(">f8"), x.astype("f2"), x > 0):
        assert route_of(plan, copied)["before that"] == "NumPy copies the signals"
    assert route_of(plan, x.astype("i8"))["input"].startswith("staged")
    assert route_of(plan, np.ones((300, 25, 3)), 1)["interleaved"] == "3 signals as one"
    assert route_of(plan, x[:0])["route"] == "none"
    assert (x == 1).all()


def test_explaining_refuses_what_forward_refuses():
    plan = plan_of("skeleton")
    with pytest.raises(ValueError, match="pass axis=0"):
        plan.explain(np.ones((25, 3)))
    with pytest.raises(ValueError, match="axis 2 does not exist"):
        plan.explain(np.ones((3, 25)), axis=2)
    with pytest.raises(TypeError):
        plan.explain(np.full(25, "a"))


def test_a_dask_array_is_explained_by_its_first_chunk_and_not_computed():
    dask_array = pytest.importorskip("dask.array")
    plan = plan_of("skeleton")

    def lazy(rows):
        ones = dask_array.ones((400, 25), chunks=(rows, 5))
        return ones.map_blocks(lambda _: pytest.fail("computed"), meta=np.ones((0, 0)))

    assert route_of(plan, lazy(1))["route"] == "single"
    assert route_of(plan, lazy(200)) == route_of(plan, np.ones((200, 25))) | {
        "Dask": "for the first chunk"
    }


@pytest.mark.usefixtures("each_instruction_set")
def test_calls_of_changing_shapes_and_plans_keep_to_their_own_routes():
    """Each thread remembers its last route, which must serve no other call."""
    generator = np.random.default_rng(0)
    wide = generator.normal(size=(40, 60))
    views = [wide[:, :12], wide[:, ::5], wide[:12, :40].T, wide[:, :12].astype("i2"), wide[:1, :12]]
    for _ in range(20):  # a new plan often gets the address of the last
        plan = fastgft.plan(graphs.path(12, generator.uniform(1, 2, 11)))
        basis = np.linalg.multi_dot([f.toarray() for f in plan.factors()[::-1]] + [np.eye(12)]).T
        for x in [*views, views[0]]:
            assert_close(plan.forward(x, out=np.empty(x.shape)), x @ basis, atol=1e-12)
