"""`plan_filter`: the stated error against LAPACK, the choice of a method, and the refusals."""

import re

import numpy as np
import pygsp
import pytest
from hypothesis import given, reject
from hypothesis import strategies as st
from scipy import sparse
from scipy.fft import dctn, idctn
from scipy.interpolate import interp1d
from scipy.sparse.linalg import expm_multiply, spsolve

import fastgft
from fastgft import Graph, graphs, plan_filter
from fastgft._planner.filters import fitting
from fastgft._planner.filters.operators import Operators
from fastgft._planner.filters.spectrum import ENDS, Spectrum
from fastgft._planner.problem import Problem
from filtering import (
    METHODS,
    Oracle,
    heat,
    matrix_of,
    method_of,
    planned_by,
    ring_with_chords,
    schroedinger,
)
from meshes import potato
from oracles import assert_close

ROUNDING = 1e-12


@st.composite
def problems(draw):
    """A graph, and the options that make its matrix."""
    rng, n = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(1, 70))
    laplacian = draw(
        st.sampled_from(["combinatorial", "combinatorial", "normalized", "random-walk"])
    )
    weights = np.exp(rng.normal(size=(n, n)) * draw(st.sampled_from([0, 0.5, 2])))
    weights *= rng.random((n, n)) < draw(st.sampled_from([1.5, 4, 12])) / n
    if laplacian == "combinatorial":
        weights *= np.where(rng.random((n, n)) < draw(st.sampled_from([0, 0.1, 0.5])), -0.3, 1)
    if draw(st.booleans()):  # bipartite, so that the bounds at the top are attained
        weights *= np.add.outer(np.arange(n), np.arange(n)) % 2
    upper = np.triu(weights, draw(st.sampled_from([0, 1])))
    has_mass = laplacian != "random-walk" and draw(st.booleans())
    options = {"laplacian": laplacian, "mass": np.exp(rng.normal(size=n)) if has_mass else None}
    weights = (upper + np.triu(upper, 1).T) * draw(st.sampled_from([1e-9, 1, 1e7]))
    # As an adjacency matrix, one with only negative edges would be refused for a Laplacian.
    matrix = np.diag(weights.sum(axis=1) + weights.diagonal()) - weights
    return Graph.from_laplacian(matrix), options


# Of the share of the way from the lowest frequency to the highest.
SHAPES = {
    "heat": lambda u: np.exp(-10 * u),
    "long heat": lambda u: np.exp(-400 * u),
    "growth": lambda u: np.exp(25 * (u - 1)),
    "tikhonov": lambda u: 1 / (1 + 300 * u),
    "bump": lambda u: np.exp(-(((u - 0.8) / 0.05) ** 2)),
    "soft step": lambda u: np.tanh(30 * (0.3 - u)),
    "wave": lambda u: np.exp(20j * u),
    "tiny": lambda u: 1e-200 * np.cos(7 * u),
}


def spanning(oracle, shape):
    low, high = oracle.frequencies[[0, -1]]
    width = max(high - low, abs(high) / 8) or 1
    return lambda f: shape((f - low) / width)


@pytest.mark.parametrize("method", METHODS)
@given(problems(), st.sampled_from(list(SHAPES)), st.sampled_from([1e-2, 1e-6, 1e-10]))
def test_the_stated_error_holds(method, problem, shape, max_error):
    graph, options = problem
    oracle = Oracle(graph, **options)
    response = spanning(oracle, SHAPES[shape])
    try:
        plan = planned_by(method, graph, response, max_error=max_error, **options)
    except ValueError:
        if method != "solves":  # the only one that may decline these
            raise
        reject()
    assert plan.error <= max_error
    assert oracle.error(matrix_of(plan), response) <= plan.error + 10 * ROUNDING


ROUGH = {
    "step": lambda u: 1.0 * (u < 0.37),
    "staircase": lambda u: np.floor(u * 41.3) % 2,
    "kink": lambda u: abs(u - 0.21),
    "cusp": lambda u: np.sqrt(abs(u - 0.6)),
}


@given(problems(), st.sampled_from([*ROUGH, "heat", "growth", "wave"]), st.integers(0, 60))
def test_a_given_degree_states_its_error(problem, shape, degree):
    graph, options = problem
    oracle = Oracle(graph, **options)
    response = spanning(oracle, (ROUGH | SHAPES)[shape])
    plan = planned_by("products", graph, response, degree=degree, **options)
    assert f"degree {degree} " in plan.explain()
    assert oracle.error(matrix_of(plan), response) <= plan.error + ROUNDING


@pytest.mark.parametrize("shape", ROUGH)
def test_the_error_holds_and_is_sharp_right_at_a_jump_or_a_cusp(shape):
    """A diagonal matrix has whatever eigenvalues we like."""
    near = np.r_[0, np.geomspace(1e-15, 1e-2, 200)]
    places = np.r_[0.37, 0.21, 0.6, np.arange(1, 41) / 41.3]
    frequencies = np.r_[np.linspace(0, 1, 5000), np.add.outer(places, np.r_[near, -near]).ravel()]
    plan = plan_filter(
        Graph.from_laplacian(sparse.diags_array(frequencies)), ROUGH[shape], degree=300
    )
    wanted = ROUGH[shape](frequencies)
    error = abs(plan.apply(np.ones(plan.n)) - wanted).max() / abs(wanted).max()
    assert error <= plan.error <= (1.5 if shape != "staircase" else 4) * error


@given(problems(), st.integers(0, 3), st.booleans())
def test_the_bounds_enclose_the_ends_of_the_spectrum(problem, probes, settles):
    graph, options = problem
    ends = Oracle(graph, **options).frequencies[[0, -1]]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fastgft._planner.filters.spectrum._FEW_NODES", 0)
        spectrum = Spectrum(Operators(Problem.of(graph, options["laplacian"], options["mass"])))
    slack = ROUNDING * max(abs(ends).max(), spectrum.width)
    for end, sign in zip(ENDS, (-1, 1), strict=True):
        for _ in range(probes if spectrum.gap(end) else 0):
            spectrum.probe(end)
        if settles:
            spectrum.settle(end, spectrum.width / 1000)
            assert spectrum.gap(end) <= 0.01 * (ends[1] - ends[0]) + slack
        assert (
            sign * spectrum.inner[end] - slack
            <= sign * ends[end]
            <= sign * spectrum.outer[end] + slack
        )


@pytest.fixture(scope="module")
def surface():
    """With negative cotangent weights, and a mass."""
    vertices, faces = potato(400)
    graph, mass = (
        graphs.mesh(vertices, faces, weights="cotangent"),
        graphs.mesh_mass(vertices, faces),
    )
    assert graph.adjacency.min() < 0
    return graph, mass, Oracle(graph, mass=mass)


@pytest.mark.parametrize("method", ["products", "solves"])
@pytest.mark.parametrize(
    "response",
    [
        heat(1),
        lambda f: np.cos(0.2 * np.sqrt(f)) * np.exp(-f / 20),
        lambda f: np.minimum(np.exp(-f), 1),
    ],
    ids=["heat", "undefined below 0", "kinked at 0"],
)
def test_negative_weights_of_a_mesh_leave_its_low_end_at_zero(surface, method, response):
    graph, mass, oracle = surface
    plan = planned_by(method, graph, response, mass=mass)
    assert oracle.error(matrix_of(plan), response) <= plan.error + 1e-11 <= 1.1e-10


@pytest.mark.parametrize("centre", [0.0123456, 2.34567, 7.0])
def test_a_narrow_peak_is_not_missed(centre):
    frequencies = np.r_[centre, np.linspace(0, 8, 9000)]
    graph = Graph.from_laplacian(sparse.diags_array(frequencies))

    def response(f):
        return np.exp(-f) + np.exp(-(((f - centre) / 2e-5) ** 2))

    plan = plan_filter(graph, response, signals=1)
    assert_close(plan.apply(np.ones(plan.n)), response(frequencies), atol=1e-10)


@pytest.mark.parametrize("response", [lambda f: f == 0, lambda f: np.isclose(f, 1, 1e-12, 0)])
def test_a_spike_at_a_round_frequency_is_not_missed(response):
    graph = graphs.star(300)
    plan = plan_filter(graph, lambda f: 1 + response(f), signals=1)
    assert_close(matrix_of(plan), np.eye(300) + Oracle(graph).matrix(response), atol=1e-12)


def test_a_small_graph_is_sampled_at_its_own_frequencies():
    graph = ring_with_chords(200)
    oracle = Oracle(graph)

    def response(f):
        return 1.0 + (abs(f - oracle.frequencies[77]) < 1e-9)

    assert_close(matrix_of(plan_filter(graph, response, signals=1)), oracle.matrix(response), 1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_a_bank_states_its_worst_filter_each_on_its_own_scale(method):
    graph = ring_with_chords(90)
    bank, oracle = [heat(0.1), lambda f: 1e-8 * np.exp(-9 * f), lambda f: 0 * f], Oracle(graph)
    plan = planned_by(method, graph, bank, max_error=1e-5)
    errors = [oracle.error(own, h) for own, h in zip(matrix_of(plan), bank, strict=True)]
    assert plan.error / 30 <= max(errors) <= plan.error + ROUNDING <= 1e-5


@pytest.mark.parametrize("kind", ["Heat", "MexicanHat", "Meyer"])
@pytest.mark.parametrize("laplacian", ["combinatorial", "normalized"])
def test_pygsp_filters_and_banks(kind, laplacian):
    graph = pygsp.graphs.Graph(sparse.csr_array(ring_with_chords(300)), lap_type=laplacian)
    graph.compute_fourier_basis()
    bank, x = getattr(pygsp.filters, kind)(graph), np.random.default_rng(0).normal(size=(300, 5))
    plan = planned_by("products", graph, bank, max_error=1e-7)
    results = plan.apply(x, axis=0)
    assert_close(
        np.moveaxis(results, 0, -1) if bank.Nf > 1 else results, bank.filter(x, "exact"), 1e-6
    )
    if bank.Nf > 1:
        summed = bank.synthesize(np.moveaxis(results, 0, -1), "exact")
        assert_close(plan.adjoint(results, axis=0), summed, atol=1e-5)


def test_a_degree_reaches_that_many_edges():
    impulse = np.eye(1, 500, 250)[0]
    result = plan_filter(graphs.path(500), heat(9), degree=7).apply(impulse)
    assert np.flatnonzero(result).tolist() == list(range(243, 258))


def stiff_weights(rng, count):
    return 10 ** rng.uniform(0, 5, count)


@pytest.mark.parametrize("workers", [1, 3])
def test_a_large_graph_takes_a_series(workers):
    graph = Graph(ring_with_chords(30_000))
    x, plan = np.random.default_rng(0).normal(size=(graph.n, 19)), plan_filter(graph, heat(0.7))
    assert method_of(plan) == "products"
    assert "terms at a time: 1\n" not in plan.explain(x, axis=0)
    expected = expm_multiply(-0.7 * graph.laplacian(), x)
    assert_close(plan.apply(x, axis=0, workers=workers), expected, atol=1e-9)


def test_a_stiff_matrix_takes_solves():
    graph = ring_with_chords(1200, weights=stiff_weights)
    plan = plan_filter(graph, heat(1))
    assert method_of(plan) == "solves"
    assert Oracle(graph).error(matrix_of(plan), heat(1)) <= plan.error + 1e-10


@pytest.mark.parametrize("strength", [3, 1e4])
def test_tikhonov_is_one_solve(strength):
    graph, rng = Graph(ring_with_chords(5000, weights=stiff_weights)), np.random.default_rng(0)
    mass, x = rng.uniform(1e3, 1e4, graph.n), rng.normal(size=graph.n)
    plan = plan_filter(graph, lambda f: 1 / (1 + strength * f), mass=mass)
    assert "one sparse solve with L + sM" in plan.explain()
    expected = spsolve(
        sparse.csc_array(sparse.diags_array(mass) + strength * graph.laplacian()), mass * x
    )
    assert_close(plan.apply(x), expected, atol=1e-10)


def test_a_jump_on_a_large_grid_takes_the_exact_transform():
    plan = plan_filter(graphs.grid(128, 96), lambda f: f < 1.2345)
    assert (method_of(plan), plan.error) == ("transform", 0)
    x = np.random.default_rng(0).normal(size=(128, 96))
    frequencies = np.add.outer(*(2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in x.shape))
    assert_close(plan.apply(x.ravel()), idctn(dctn(x) * (frequencies < 1.2345)).ravel(), 1e-12)


def test_the_number_of_signals_decides():
    graph, bank = ring_with_chords(700), schroedinger(12)
    few, many = (plan_filter(graph, bank, signals=signals) for signals in (1, 10**7))
    assert (method_of(few), method_of(many)) == ("products", "matrix")
    assert "work for 1 signal," in few.explain()
    assert re.search(r"not a Chebyshev series in L: [\d.]+ times the work", many.explain())
    assert method_of(plan_filter(graphs.skeleton25(), heat(1))) == "matrix"


def test_planning_is_deterministic(surface):
    graph, mass, _ = surface
    first, second = (plan_filter(graph, heat(0.01), mass=mass, signals=9) for _ in range(2))
    assert first.to_bytes() == second.to_bytes()


@pytest.fixture(scope="module")
def tangle():
    """No structure, no small cuts, and too large for a dense block."""
    ends = np.random.default_rng(0).integers(9000, size=(2, 60_000))
    one_way = sparse.csr_array((np.ones(60_000), tuple(ends)), shape=(9000, 9000))
    one_way = sparse.triu(one_way + one_way.T, 1)
    return Graph(one_way + one_way.T)


@pytest.mark.parametrize(
    ("response", "max_error", "range_"),
    [
        (lambda f: f < 9.1, 1e-10, (0.5, 0.7)),
        (np.sqrt, 1e-10, (1e-6, 1e-3)),
        (heat(1), 0, (0, 1e-13)),
    ],
    ids=["jump", "root", "exact"],
)
def test_a_refusal_names_an_error_that_can_be_had(tangle, response, max_error, range_):
    with pytest.raises(ValueError, match="no method filters these 9,000 nodes") as refusal:
        plan_filter(tangle, response, max_error=max_error)
    advised = float(re.search(r"pass max_error=([\d.e-]*\d)", str(refusal.value))[1])
    assert range_[0] < advised < range_[1]
    assert plan_filter(tangle, response, max_error=advised).error <= advised


def test_the_refusal_of_a_transform_points_to_filters(tangle):
    with pytest.raises(ValueError, match="plan_filter"):
        fastgft.plan(tangle)


def test_the_separator_tells_a_tangle_from_a_tree_and_a_grid(tangle):
    tree = sparse.csr_array(
        (np.ones(8999), (np.arange(8999) // 3, np.arange(1, 9000))), (9000,) * 2
    )
    sizes = [
        Operators(Problem.of(g, None)).separator for g in (tree + tree.T, graphs.grid(90), tangle)
    ]
    assert sizes[0] == 1
    assert 45 <= sizes[1] <= 180
    assert sizes[2] > 2000


@pytest.mark.parametrize("n", [20, 400])
@pytest.mark.parametrize(
    ("response", "error", "message"),
    [
        (lambda f: np.sqrt(1 - f), ValueError, "is nan, not finite"),
        (lambda f: 1 / f, ValueError, "at frequency 0.0 is inf"),
        ([heat(1), lambda f: f * np.nan], ValueError, "gain of filter 1 at"),
        (lambda f: f[1:], ValueError, "has shape"),
        (lambda f: np.stack([f, f]), ValueError, "has shape"),
        (lambda f: None, TypeError, "function or numbers"),
        (lambda f: np.exp(-f / f.max()), ValueError, r"f\.max\(\)"),
        (lambda f: np.arange(len(f)) < 100, ValueError, "positions"),
        (np.ones(20), TypeError, r"plan\(graph\)\.filter"),
        ([1.0, 0.5], TypeError, "not float"),
        ([], ValueError, "empty"),
    ],
)
def test_bad_responses(n, response, error, message):
    with pytest.raises(error, match=message):
        plan_filter(ring_with_chords(n), response)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"degree": -1}, ValueError, "at least 0"),
        ({"degree": 10**6}, ValueError, "at most 16384"),
        ({"degree": 2.5}, TypeError, "integer"),
        ({"degree": 3, "max_error": 1e-3}, ValueError, "not both"),
        ({"max_error": np.nan}, ValueError, "finite"),
        ({"signals": 0}, ValueError, "at least 1"),
        ({"mass": [1, 0, 1]}, ValueError, "positive"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        plan_filter(graphs.path(3), heat(1), **options)


@pytest.mark.parametrize("response", [lambda f: 1 / (f - 1.5), lambda f: np.sin(f - 1) / (f - 1)])
def test_a_pole_or_a_hole_between_the_frequencies_is_no_obstacle(response):
    graph = ring_with_chords(300)
    assert Oracle(graph).error(matrix_of(plan_filter(graph, response, signals=1)), response) < 1e-10


@pytest.mark.parametrize("options", [{}, {"degree": 5}])
def test_zero_response_raises_without_eigenvalues(tangle, options):
    with pytest.raises(ValueError, match="the response is 0 on all samples"):
        plan_filter(tangle, lambda f: f > 1e6, **options)
    with pytest.raises(ValueError, match="filter 1 is 0 on all samples"):
        plan_filter(tangle, [heat(1), lambda f: f > 1e6], **options)


def test_nonzero_constant_response_needs_no_eigenvalues(tangle):
    x = np.random.default_rng(0).normal(size=tangle.n)
    assert_close(plan_filter(tangle, [heat(0), heat(1)]).apply(x)[0], x, atol=1e-12)


@pytest.mark.parametrize("signals", [1, 10**6])
@pytest.mark.parametrize("baseline", [0, 1, 2j])
def test_notch_or_peak_between_samples_is_applied(baseline, signals):
    oracle = Oracle(graph := ring_with_chords(400))

    def response(f):
        return baseline - np.exp(-(((f - oracle.frequencies[123]) / 1e-7) ** 2))

    plan = plan_filter(graph, [heat(1), response], signals=signals)
    assert_close(matrix_of(plan)[1], oracle.matrix(response), atol=1e-10)
    assert plan_filter(graph, response, degree=3).error > 0.3


def test_notch_on_large_structured_graph_is_applied():
    rows, columns = (2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in (128, 96))
    mode = idctn(np.eye(1, 128 * 96, 40 * 96 + 7).reshape(128, 96), norm="ortho").ravel()
    plan = plan_filter(graphs.grid(128, 96), lambda f: abs(f - rows[40] - columns[7]) > 1e-10)
    assert_close(plan.apply(mode + 1), 1, atol=1e-12)


def test_zero_response_is_accepted_once_checked_at_the_eigenvalues():
    assert not plan_filter(ring_with_chords(300), lambda f: f > 1e6).apply(np.ones(300)).any()


@pytest.mark.parametrize("n", [1, 5, 300])
def test_graphs_without_edges_and_constant_responses(n):
    x = np.random.default_rng(0).normal(size=(3, n))
    assert_close(
        plan_filter(Graph(2 * np.eye(n), self_loops=True), heat(1)).apply(x),
        np.exp(-2) * x,
        atol=1e-15,
    )
    assert_close(plan_filter(graphs.path(n), lambda f: 3).apply(x), 3 * x, atol=1e-13)


def test_a_table_need_not_reach_far_beyond_the_spectrum():
    oracle = Oracle(graph := ring_with_chords(300))
    table = interp1d([0, 1.01 * oracle.frequencies[-1]], [1, 0])
    assert oracle.error(matrix_of(planned_by("products", graph, table)), table) < 1e-12


def test_the_long_sum_of_a_hub_neither_moves_the_low_end_nor_spoils_float32():
    star = graphs.star(50_000)
    plan = plan_filter(star, lambda f: np.cos(3 * np.sqrt(f)), laplacian="random-walk", signals=1)
    assert_close(plan.apply(np.ones((9, star.n), "f4")), 1, atol=1e-6)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_barely_attached_node_keeps_its_digits_however_many_signals_come(dtype):
    graph = graphs.path(300, np.r_[1e-40, np.ones(298)])
    plan = plan_filter(graph, heat(30), laplacian="random-walk", signals=10**9)
    assert_close(plan.apply(np.ones(300, dtype)), 1, atol=1e-6)


def test_no_long_series_is_checked_where_a_matrix_is_cheaper(monkeypatch):
    """The quick grids do not show this floor, which is the response's own rounding."""
    checked, series = [], fitting._Samples.series
    monkeypatch.setattr(
        fitting._Samples, "series", lambda *own: checked.append(own[1]) or series(*own)
    )
    graph = pygsp.graphs.Sensor(400, seed=0)
    graph.compute_fourier_basis()
    assert method_of(plan_filter(graph, pygsp.filters.Regular(graph), signals=1)) == "matrix"
    assert max(checked, default=0) < 1000


def test_a_refusal_does_not_advise_an_error_that_says_nothing(tangle):
    with pytest.raises(ValueError, match="promises nothing"):
        plan_filter(tangle, schroedinger(1e4))
