"""The transform in integers: its bounds, and the same bits in Python and in C."""

import pickle
import re
import subprocess
from functools import cache
from itertools import accumulate, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.fft import dct

import fastgft
from exported import COMPILERS, CROSS_COMPILERS, UBSAN, needs_compiler, run_in_c
from fastgft import graphs
from fastgft.export import FixedPoint, fixed_point, to_c
from oracles import shuffled
from sweeps import crossed, swept
from thin_graphs import thin_graph

INT32 = np.iinfo(np.int32)


def dst7(n):
    return graphs.path(n, self_loops=np.eye(n)[0])


def shuffled_grid(rows, cols, seed):
    """With random weights that a half turn keeps, and its nodes in a random order."""
    rng = np.random.default_rng(seed)
    weights = graphs.grid(rows, cols, diagonal=1).adjacency.toarray()
    weights *= rng.uniform(0.1, 2, weights.shape)
    weights += weights.T.copy()
    return shuffled(weights + weights[::-1, ::-1], seed)


CODEC_GRAPHS = {
    "bidiag4x4": lambda: graphs.bidiagonal_grid(4),
    "bidiag8x8": lambda: graphs.bidiagonal_grid(8),
    "z4x4": lambda: graphs.z_grid(4),
    "z8x8": lambda: graphs.z_grid(8),
    "dct8x8": lambda: graphs.grid(8),
    "dct4x8": lambda: graphs.grid(4, 8),
    "dct16x4": lambda: graphs.grid(16, 4),
    "oblong": lambda: shuffled_grid(3, 9, seed=0),
    "dst7_4": lambda: dst7(4),
    "dst7_32": lambda: dst7(32),
    "dst7_8x8": lambda: graphs.product(dst7(8), dst7(8)),
    "dst7_dct": lambda: graphs.product(dst7(4), graphs.path(8)),
}
MASS = np.diag([2, 1, 3, 4, 0.5, 6]) + 0.3 * (np.eye(6, k=2) + np.eye(6, k=-2))
OTHER_PLANS = {
    "one node": lambda: fastgft.plan(np.zeros((1, 1))),
    "no edges": lambda: fastgft.plan(np.zeros((3, 3))),
    "normalized": lambda: fastgft.plan(graphs.skeleton25(), laplacian="normalized"),
    "random walk": lambda: fastgft.plan(graphs.skeleton15(), laplacian="random-walk"),
    "mass matrix": lambda: fastgft.plan(graphs.path(6), mass=MASS),
    "approximate": lambda: fastgft.plan(shuffled_grid(3, 4, 1), layers=6, force_layers=True),
    "cut": lambda: fastgft.plan(thin_graph("star", 150)),
}


@cache
def planned(case):
    return OTHER_PLANS[case]() if case in OTHER_PLANS else fastgft.plan(CODEC_GRAPHS[case]())


@cache
def quantized(case, bits):
    return fixed_point(planned(case), bits=bits)


def corners(directions, low, high):
    """The inputs within those limits that go furthest along each row, and against it."""
    is_up = np.vstack([directions > 0, directions < 0])
    return np.where(is_up, high, low).astype(np.int32)


def every_value(factors):
    """A row for each value between the factors, and after the last, as a sum of the inputs."""
    start = np.eye(factors[0].shape[1])
    return np.vstack(list(accumulate(factors, lambda rows, factor: factor @ rows, initial=start)))


def hard_signals(plan, fixed):
    """Those that make each value largest, and each error; and noise."""
    reach, unit = 2 ** (fixed.bits - 1), np.eye(plan.n, dtype=int)
    errors = fixed.forward(-reach * unit) / 2**fixed.shift - plan.forward(-reach * unit)
    directions = np.vstack([every_value(plan.factors()), errors.T])
    noise = np.random.default_rng(0).integers(-reach, reach, (200, plan.n), np.int32)
    return np.vstack([corners(directions, -reach, reach - 1), noise])


def damaged(factors):
    """Any int32: the worst for each value, and noise of every size."""
    rng, n = np.random.default_rng(1), factors[0].shape[1]
    noise = rng.integers(INT32.min, INT32.max, (320, n), np.int32, endpoint=True)
    noise >>= np.arange(320, dtype=np.int32)[:, None] % 32
    return np.vstack([corners(every_value(factors), INT32.min, INT32.max), noise])


def transposed(factors):
    return [factor.T for factor in reversed(factors)]


def check_bounds(plan, fixed):
    x = hard_signals(plan, fixed)
    coefficients = fixed.forward(x)
    error = abs(coefficients / 2**fixed.shift - plan.forward(x)).max()
    assert error <= fixed.error <= 0.5
    assert_array_equal(fixed.inverse(coefficients), x)
    return error


def check_in_c(plan, fixed, folder, **options):
    x = hard_signals(plan, fixed)
    signals = np.vstack([x, damaged(plan.factors())])
    coefficients = np.vstack([fixed.forward(x), damaged(transposed(plan.factors()))])
    results = run_in_c(to_c(fixed, many=True), signals, coefficients, folder, **options)
    limit = 2 ** (fixed.bits - 1)
    assert_array_equal(results.forward, [fixed.forward(np.clip(signals, -limit, limit - 1))] * 2)
    assert_array_equal(results.inverse, [fixed.inverse(coefficients)] * 2)


def header(fixed):
    return to_c(fixed).split("*/")[0].replace("\n * ", " ")


# The bounds


@pytest.mark.parametrize("bits", [9, 11])
@pytest.mark.parametrize("case", [*CODEC_GRAPHS, *OTHER_PLANS])
def test_the_error_is_bounded_and_the_inverse_is_exact(case, bits):
    check_bounds(planned(case), quantized(case, bits))


@pytest.mark.parametrize("case", ["bidiag4x4", "bidiag8x8", "z4x4", "z8x8"])
def test_the_bound_is_nearly_reached(case):
    fixed = quantized(case, 9)
    assert check_bounds(planned(case), fixed) > 0.6 * fixed.error


@settings(max_examples=25)
@given(st.integers(1, 4), st.integers(1, 5), st.integers(1, 18), st.integers(0, 2**32 - 1))
def test_any_width_on_reweighted_and_relabelled_grids(rows, cols, bits, seed):
    plan = fastgft.plan(shuffled_grid(rows, cols, seed))
    check_bounds(plan, fixed_point(plan, bits=bits))


@pytest.mark.parametrize(("n", "bits"), [(2, 9), (3, 6), (4, 5), (16, 1)])
def test_all_signals_of_a_width_against_scipy(n, bits):
    plan = fastgft.plan(graphs.path(n))
    fixed = fixed_point(plan, bits=bits)
    x = np.indices([2**bits] * n).reshape(n, -1).T - 2 ** (bits - 1)
    expected = dct(x, norm="ortho") * np.sign(plan.basis()[0])
    assert abs(fixed.forward(x) / 2**fixed.shift - expected).max() <= fixed.error
    assert_array_equal(fixed.inverse(fixed.forward(x)), x)


def test_the_dst7_against_its_formula():
    plan, fixed = planned("dst7_32"), quantized("dst7_32", 11)
    basis = np.sin(np.pi * np.outer(np.arange(1, 33), np.arange(1, 64, 2)) / 65) * 2 / 65**0.5
    x = hard_signals(plan, fixed)
    expected = x @ basis * np.sign(plan.basis()[0])
    assert abs(fixed.forward(x) / 2**fixed.shift - expected).max() <= fixed.error


# The C code


@crossed(case=CODEC_GRAPHS, bits=[9, 11], compiler=COMPILERS)
def test_c_gives_the_same_bits_without_undefined_behaviour(case, bits, compiler, tmp_path):
    fixed = quantized(case, bits)
    check_in_c(planned(case), fixed, tmp_path, compiler=compiler, flags=f"-O0 {UBSAN}")


@needs_compiler
@crossed(case=[case for case in OTHER_PLANS if case != "cut"], bits=[1, 9, 16])
def test_other_plans_and_widths_in_c(case, bits, tmp_path):
    check_in_c(planned(case), quantized(case, bits), tmp_path, flags=f"-O0 {UBSAN}")


@needs_compiler
@pytest.mark.sweep
def test_a_cut_in_c(tmp_path):
    # GCC takes minutes to sanitize this much code.
    check_in_c(planned("cut"), quantized("cut", 9), tmp_path, flags="-O0")


@crossed(case=["oblong", "bidiag8x8"], bits=[9, 18], compiler=COMPILERS)
def test_vectorized_c_gives_the_same_bits(case, bits, compiler, tmp_path):
    fixed = quantized(case, bits)
    check_in_c(planned(case), fixed, tmp_path, compiler=compiler, flags="-O3 -march=native")


@pytest.mark.sweep
@pytest.mark.parametrize("flags", ["-O3", f"-O0 {UBSAN}"])
@pytest.mark.parametrize("bits", [9, 11])
@pytest.mark.parametrize("case", ["bidiag8x8", "dct4x8", "dst7_32"])
@pytest.mark.parametrize("compiler", CROSS_COMPILERS)
def test_another_cpu_gives_the_same_bits(compiler, case, bits, flags, tmp_path):
    check_in_c(planned(case), quantized(case, bits), tmp_path, compiler=compiler, flags=flags)


@pytest.mark.parametrize("compiler", COMPILERS)
def test_the_sanitizer_stops_code_without_the_clamps(compiler, tmp_path):
    source = to_c(quantized("z4x4", 9), many=True).replace("? high : raised", "? raised : raised")
    x = damaged(planned("z4x4").factors())
    with pytest.raises(subprocess.CalledProcessError, match="died with"):
        run_in_c(source, x, x, tmp_path, compiler, f"-O0 {UBSAN}")


@pytest.mark.parametrize("case", ["bidiag4x4", "bidiag8x8", "z4x4", "z8x8", "dct8x8", "dst7_8x8"])
def test_nine_bits_need_no_wider_sums(case):
    assert "int64_t" not in to_c(quantized(case, 9), many=True)
    assert header(quantized(case, 9)).count("All arithmetic has 32 bits") == 2


@pytest.mark.parametrize(("case", "bits"), [("z4x4", 9), ("dct4x8", 11), ("bidiag8x8", 14)])
def test_the_header_is_true(case, bits):
    plan, fixed = planned(case), quantized(case, bits)
    text = header(fixed)
    assert f"signals of {bits} bits, with a shift of {fixed.shift}:" in text
    signal, coefficient, clamp, restored = np.array(re.findall(r"\[(-\d+), (\d+)\]", text), int)
    stated_error, inverse_error = map(float, re.findall(r"within (\d\.\d+)", text))
    assert signal.tolist() == [-(2 ** (bits - 1)), 2 ** (bits - 1) - 1]
    assert fixed.error <= stated_error <= fixed.error + 1e-3
    assert_array_equal(coefficient, clamp)
    assert 0.99 < abs(fixed.forward(hard_signals(plan, fixed))).max() / coefficient[1] <= 1
    y = damaged(transposed(plan.factors()))
    assert 0.99 < abs(fixed.inverse(y)).max() / restored[1] <= 1
    expected = plan.inverse(y.clip(*clamp) / 2**fixed.shift)
    assert abs(fixed.inverse(y) - expected).max() <= inverse_error

    counts = re.findall(r"(\d+) additions, (\d+) multiplications and (\d+) roundings", text)
    bodies = re.findall(r"^void [^;]*?^{(.*?)^}", to_c(fixed), re.M | re.S)
    wide_sums = [body.count("(int32_t)") for body in bodies]
    assert re.findall(r"(\d+) sums have 64", text) == [str(count) for count in wide_sums if count]
    for stated, body in zip(counts, bodies, strict=True):
        signs, shifts = len(re.findall(r"\d\s+[-+]\s", body)), body.count(">>")
        assert [*map(int, stated)] == [signs - shifts, body.count("*"), shifts]
    assert int(counts[0][0]) <= plan.ops.adds


@pytest.mark.parametrize("case", ["oblong", "dst7_dct", "mass matrix", swept("cut")])
def test_saving_and_pickling_keep_the_code(case, tmp_path):
    fixed = quantized(case, 11)
    planned(case).save(tmp_path / "plan.fgft")
    assert to_c(fixed_point(fastgft.load(tmp_path / "plan.fgft"), bits=11)) == to_c(fixed)
    assert to_c(pickle.loads(pickle.dumps(fixed))) == to_c(fixed)


# Arguments


def test_axes_types_and_large_batches():
    fixed = quantized("z4x4", 9)
    x = np.random.default_rng(0).integers(0, 128, (3, 16, 9000))
    expected = np.stack([fixed.forward(part.T).T for part in x])
    for dtype, axis in product([np.int8, np.uint8, np.uint64, ">i4"], [1, -2]):
        result = fixed.forward(x.astype(dtype), axis=axis)
        assert result.dtype == np.int32
        assert_array_equal(result, expected)
    assert_array_equal(fixed.inverse(expected, axis=1), x)
    assert_array_equal(fixed.forward(x[0, :, 5].tolist()), expected[0, :, 5])
    assert fixed.forward(np.zeros((0, 2, 16), int)).shape == (0, 2, 16)


def test_labels_are_matched():
    pd = pytest.importorskip("pandas")
    plan, fixed = planned("random walk"), quantized("random walk", 9)
    frame = pd.DataFrame(np.arange(30).reshape(2, 15), columns=plan.names)
    assert_array_equal(fixed.forward(frame.iloc[:, ::-1]), fixed.forward(frame.to_numpy()))


@pytest.mark.parametrize(("value", "clipped"), [(256, 255), (-257, -256)])
def test_out_of_range_signal_raises_value_error(value, clipped):
    fixed, x = quantized("dst7_4", 9), [value, 255, -256, 1]
    with pytest.raises(ValueError, match=rf"contain {value},.*\[-256, 255\].*np\.clip"):
        fixed.forward(x)
    assert fixed.inverse(fixed.forward(np.clip(x, -256, 255))).tolist() == [clipped, *x[1:]]


@pytest.mark.parametrize("direction", ["forward", "inverse"])
@pytest.mark.parametrize(
    ("x", "error", "message"),
    [
        ([1.0, 2, 3, 4], TypeError, "must be integers that fit in int32, not float64"),
        ([2**31, 0, 0, 0], ValueError, "2147483648, which does not fit in int32"),
        (np.full(4, 2**63, np.uint64), ValueError, "does not fit in int32"),
        ([1, 2, 3], ValueError, "4"),
        (np.ma.masked_equal([1, 2, 3, 4], 2), ValueError, "mask"),
    ],
)
def test_bad_values_are_refused(direction, x, error, message):
    with pytest.raises(error, match=message):
        getattr(quantized("dst7_4", 9), direction)(x)


@pytest.mark.parametrize(
    ("make", "bits", "error", "message"),
    [
        (lambda: planned("z4x4"), 0, ValueError, "bits"),
        (lambda: planned("z4x4"), 9.5, TypeError, "bits"),
        (lambda: planned("z4x4"), 30, ValueError, r"need \d+ bits, and int32 has 32"),
        (lambda: planned("z4x4"), 10**9, ValueError, "int32 has 32"),
        (lambda: planned("dct8x8"), 24, ValueError, "too coarse to prove"),
        (lambda: planned("z4x4").truncate(5), 9, ValueError, "only 5 of 16 frequencies"),
        (lambda: fastgft.plan(graphs.grid(33)), 9, ValueError, "1,089 nodes .* 1,024"),
        (lambda: fastgft.plan(graphs.path(3), mass=[1e16] * 3), 9, ValueError, "masses nearer"),
        (lambda: graphs.path(4), 9, TypeError, r"fastgft\.plan"),
        (lambda: fastgft.plan_filter(graphs.path(4), np.exp), 9, TypeError, "not FilterPlan"),
    ],
)
def test_what_cannot_meet_the_bounds_is_refused(make, bits, error, message):
    plan = make()
    with pytest.raises(error, match=message):
        fixed_point(plan, bits=bits)


def test_misuse_is_explained():
    with pytest.raises(ValueError, match="works on int32"):
        to_c(quantized("dst7_4", 9), dtype="float32")
    with pytest.raises(TypeError, match=r"fixed_point\(plan\)"):
        FixedPoint()
