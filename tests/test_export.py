import re

import numpy as np
import pytest
from scipy.linalg import block_diag

import fastgft
from exported import COMPILERS, UBSAN, needs_compiler, run_in_c
from fastgft import graphs
from fastgft.export import to_c
from oracles import assert_close
from sweeps import crossed, swept
from symmetric_graphs import GROUPS, invariant_matrix, sphere
from thin_graphs import thin_graph


def irregular(n):
    weights = np.triu(np.random.default_rng(n).uniform(0.1, 1, (n, n)), 1)
    return weights + weights.T


def two_parts():
    return block_diag(irregular(4), irregular(3) + np.eye(3))


def octahedral():
    matrix = invariant_matrix(GROUPS["octahedral"], np.random.default_rng(0), free=5)
    return fastgft.Graph.from_laplacian(matrix)


PLANS = {
    "rotation": lambda: fastgft.plan(sphere(3, 15)),
    "group": lambda: fastgft.plan(octahedral()),
    "cosines": lambda: fastgft.plan(graphs.path(45)),
    "one node": lambda: fastgft.plan(np.zeros((1, 1))),
    "no edges": lambda: fastgft.plan(np.zeros((3, 3))),
    "cycle": lambda: fastgft.plan(graphs.cycle(12)),
    "path": lambda: fastgft.plan(graphs.path(8)),
    "product": lambda: fastgft.plan(graphs.grid(4, 6)),
    "skeleton": lambda: fastgft.plan(graphs.skeleton25(), laplacian="normalized"),
    "dense": lambda: fastgft.plan(irregular(9)),
    "odd block": lambda: fastgft.plan(irregular(15)),
    "blocks in turn": lambda: fastgft.plan(graphs.product(irregular(13), irregular(2))),
    "narrow block": lambda: fastgft.plan(irregular(70), lowest=2),
    "truncated": lambda: fastgft.plan(graphs.bidiagonal_grid(4)).truncate(5),
    "ignores nodes": lambda: fastgft.plan(two_parts()).truncate(1),
    "lowest": lambda: fastgft.plan(graphs.product(irregular(7), graphs.path(6)), lowest=5),
    "approximate": lambda: fastgft.plan(irregular(10), layers=6, force_layers=True),
}


def check_in_c(plan, folder, *, dtype="float64", atol=1e-14, mass=None, **options):
    """On each node and each frequency alone, and on enough noise to fill several tiles."""
    basis, rng = plan.basis(), np.random.default_rng(0)
    x, y = (np.vstack([np.eye(n), rng.uniform(-1, 1, (70, n)) / n**0.5]) for n in basis.shape)
    source = to_c(plan, dtype=dtype, many=True)
    results = run_in_c(source, x.astype(dtype), y, folder, **options)
    np.testing.assert_array_equal(results.frequencies, plan.frequencies.astype(dtype))
    weighted = x if mass is None else x @ mass
    for forward, inverse in zip(results.forward, results.inverse, strict=True):
        np.testing.assert_allclose(forward, weighted @ basis, atol=atol, rtol=0)
        np.testing.assert_allclose(inverse, y @ basis.T, atol=atol, rtol=0)
    return source


def count_operations(source, function):
    body = re.search(rf"void {function}\([^)]*\)\s*{{(.*?)}}", source, re.DOTALL)[1]
    body = re.sub(r"\b\d[\d.]*(e[-+]\d+)?f?", "1", body)  # exponents are not arithmetic
    assert not re.search(r"[/(?]", body)
    return len(re.findall(r"\w\s*[-+]", body)), body.count("*")


@crossed(case=PLANS, dtype=["float64", "float32"], compiler=COMPILERS)
def test_compiled_code_matches_the_basis(case, dtype, compiler, tmp_path):
    atol = {"float64": 1e-14, "float32": 1e-6}[dtype]
    check_in_c(PLANS[case](), tmp_path, dtype=dtype, atol=atol, compiler=compiler)


@crossed(compiler=COMPILERS, flags=["-O3 -march=native", f"-O1 {UBSAN}"])
def test_optimized_and_sanitized_code_for_the_papers_grid(compiler, flags, tmp_path):
    plan = fastgft.plan(graphs.bidiagonal_grid(8))
    check_in_c(plan, tmp_path, dtype="float32", atol=1e-6, compiler=compiler, flags=flags)


@needs_compiler
@pytest.mark.parametrize(
    ("graph", "words"),
    [
        (graphs.grid(7), "8 at a time"),
        (graphs.product(irregular(12), irregular(13)), "16 at a time"),
        swept(graphs.product(*[graphs.path(2)] * 11), "8 at a time"),
    ],
)
def test_plans_of_many_steps(graph, words, tmp_path):
    source = check_in_c(fastgft.plan(graph), tmp_path, dtype="float32", atol=1e-6, flags="-O0")
    assert words in source.replace("\n * ", " ")


@needs_compiler
def test_a_tile_that_is_too_large_for_the_stack(tmp_path):
    plan = fastgft.plan(graphs.star(4200)).truncate(1)
    x = np.random.default_rng(0).standard_normal((3, plan.n))
    source = to_c(plan, many=True)
    assert "tile" not in source
    forward, inverse, _ = run_in_c(source, x, x[:, :1], tmp_path, flags="-O0")
    assert_close(forward, [x @ plan.basis()] * 2, atol=1e-13)
    assert_close(inverse, [x[:, :1] @ plan.basis().T] * 2, atol=1e-13)


@needs_compiler
def test_signals_do_not_touch_each_other(tmp_path):
    plan = PLANS["odd block"]()
    x = np.random.default_rng(0).standard_normal((40, plan.n))
    x[3, 0], x[20, 5] = np.inf, -np.inf
    results = run_in_c(to_c(plan, many=True), x, x, tmp_path)
    for result in (results.forward[1], results.inverse[1]):
        assert np.flatnonzero(~np.isfinite(result).all(axis=1)).tolist() == [3, 20]


def test_many_only_adds_to_the_file():
    plan = PLANS["odd block"]()
    assert to_c(plan).split("\n\nextern")[1] in to_c(plan, many=True)
    with pytest.raises(TypeError, match="many"):
        to_c(plan, many="no")


@needs_compiler
def test_two_files_can_be_included_together(tmp_path):
    plan, x = PLANS["odd block"](), np.eye(15)
    source = to_c(PLANS["blocks in turn"](), name="other", many=True) + to_c(plan, many=True)
    assert_close(run_in_c(source, x, x, tmp_path).forward[1], plan.basis(), atol=1e-14)


@pytest.mark.parametrize("dtype", ["float64", np.float32])
@pytest.mark.parametrize("case", PLANS)
def test_source_has_exactly_the_plans_operations(case, dtype):
    plan = PLANS[case]()
    source = to_c(plan, name="t", dtype=dtype)
    assert count_operations(source, "t_forward") == (plan.ops.adds, plan.ops.mults)
    # Transposing a map from n values to k saves n - k additions.
    nodes_used = np.count_nonzero(abs(plan.basis()).sum(axis=1))
    saved = nodes_used - len(plan.frequencies)
    assert count_operations(source, "t_inverse") == (plan.ops.adds - saved, plan.ops.mults)
    assert "#" not in source


@needs_compiler
def test_a_plan_with_a_cut(tmp_path):
    plan = fastgft.plan(thin_graph("star", 150))
    source = to_c(plan)
    assert "cut at" in plan.explain()
    assert count_operations(source, "gft_forward") == count_operations(source, "gft_inverse")
    assert count_operations(source, "gft_forward") == plan.ops
    check_in_c(plan, tmp_path, atol=1e-13, flags="-O0")


@needs_compiler
@crossed(lowest=[7, 3, 1], coupling=[0, 0.3])
def test_a_plan_with_a_mass(lowest, coupling, tmp_path):
    mass = np.diag([2, 1, 3, 4, 0.5, 6, 7]) + coupling * (np.eye(7, k=2) + np.eye(7, k=-2))
    plan = fastgft.plan(two_parts(), mass=mass, lowest=lowest)
    source = to_c(plan)
    assert count_operations(source, "gft_forward") == plan.ops
    check_in_c(plan, tmp_path, mass=mass)


@pytest.mark.parametrize("compiler", COMPILERS)
def test_node_names_stay_inside_the_comment(compiler, tmp_path):
    names = ["*/ oops /*", "a\n*/\n#error", "end\\", "??/", "*\\\n/", "épaule \u202e\0", "/", "hip"]
    plan = fastgft.plan(fastgft.Graph(graphs.path(8), names=names))
    source = to_c(plan)
    assert source.count("/*") == source.count("*/") == 1
    assert '7  "hip"' in source
    check_in_c(plan, tmp_path, compiler=compiler)


@pytest.mark.parametrize("name", ["", "8x8", "_gft", "my-gft", "gft\n", "é", None])
def test_bad_names_are_refused(name):
    with pytest.raises(ValueError, match="start with a letter"):
        to_c(PLANS["path"](), name=name)


@pytest.mark.parametrize("dtype", ["float16", "int32", complex, "nonsense", "f4,,"])
def test_bad_types_are_refused(dtype):
    with pytest.raises(ValueError, match="'float32' or 'float64'"):
        to_c(PLANS["path"](), dtype=dtype)


def test_a_graph_is_not_a_plan():
    with pytest.raises(TypeError, match=r"fastgft\.plan"):
        to_c(graphs.path(4))


def test_frequencies_beyond_float_are_refused():
    with pytest.raises(ValueError, match="use float64"):
        to_c(fastgft.plan(1e40 * irregular(3)), dtype="float32")


def test_large_plans_are_refused_before_their_factors_are_built(monkeypatch):
    busy = fastgft.plan(irregular(320), symmetry=False)
    wide = fastgft.plan(graphs.grid(130))
    monkeypatch.delattr(fastgft.Plan, "factors")
    with pytest.raises(ValueError, match=r"204,480 operations .* 200,000"):
        to_c(busy)
    with pytest.raises(ValueError, match=r"16,900 nodes .* 16,384"):
        to_c(wide)
