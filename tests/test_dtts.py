"""Paths and cycles: the cosine, sine and Fourier transforms of any length."""

from itertools import product

import networkx as nx
import numpy as np
import pytest
import scipy.fft

import fastgft
from fastgft import graphs
from fastgft._planner import dtts
from fastgft._program import evaluation
from fastgft._program.builder import Builder, Wires
from oracles import assert_close, assert_probes, exact_plan, shuffled
from sweeps import crossed


def path(n, first, last, weight=0.3):
    return graphs.path(n, weight, weight * np.array([first, *[0] * (n - 2), last]))


@pytest.mark.parametrize("period", [*range(1, 33), 45, 49, 64, 72, 81, 105, 150, 2 * 23, 11 * 13])
def test_every_transform_against_its_definition(period):
    for shifted, twisted, odd in product([False, True], repeat=3):
        positions = np.arange(shifted, period + 1, 2)
        frequencies = np.arange(twisted, period + 1, 2)
        matrix = (np.sin if odd else np.cos)(np.pi * np.outer(frequencies, positions) / 2 / period)
        matrix *= np.where(positions % period, 1, np.sqrt(0.5))
        matrix = matrix[abs(matrix).max(axis=1, initial=0) > 1e-9]
        matrix = matrix[:, abs(matrix).max(axis=0, initial=0) > 1e-9]
        dtt = dtts.DTT(period, shifted, twisted, odd)
        builder = Builder(dtt.size)
        assert dtt.size == len(matrix)
        if dtt.size:
            outputs = dtts.transform(builder, dtt, Wires.inputs(dtt.size))
            actual = evaluation.forward(builder.finish(outputs, dtt.frequencies), np.eye(dtt.size))
            assert_close(actual, matrix / np.linalg.norm(matrix, axis=1)[:, None], atol=1e-13)


@pytest.mark.parametrize("n", [4, 6, 14, 20, 27, 35, 64, 96])
@pytest.mark.parametrize(
    ("first", "last", "transform", "kind"),
    [
        (0, 0, scipy.fft.dct, 2),
        (0, 2, scipy.fft.dct, 4),
        (2, 0, scipy.fft.dst, 4),
        (2, 2, scipy.fft.dst, 2),
        (1, 1, scipy.fft.dst, 1),
    ],
)
def test_uniform_paths_are_scipys_transforms(n, first, last, transform, kind):
    plan = exact_plan(path(n, first, last))
    expected = transform(np.eye(n), kind, norm="ortho")
    assert_close(plan.basis(), expected, atol=1e-14)
    assert n < 64 or kind == 1 or plan.ops.mults <= 2 * n * np.log2(n)


def test_the_transforms_of_video_coding():
    steps, scale = np.arange(32), np.sqrt(4 / 65)
    sine, cosine = exact_plan(path(32, 1, 0)), exact_plan(path(32, 0, 1))
    angles = np.pi * np.outer(steps + 1, 2 * steps + 1) / 65
    assert_close(sine.basis(), scale * np.sin(angles), atol=1e-14)
    angles = np.pi * np.outer(2 * steps + 1, 2 * steps + 1) / 130
    assert_close(cosine.basis(), scale * np.cos(angles), atol=1e-14)
    assert "DST-VII\n" in sine.explain()
    assert "DCT-VIII\n" in cosine.explain()
    assert exact_plan(shuffled(path(32, 1, 0), 0)).ops.mults <= 250


@pytest.mark.parametrize(("first", "last"), list(product(range(3), repeat=2)))
def test_every_pair_of_boundary_conditions_under_any_numbering(first, last):
    # Each length gives one of the periods 2n − 1, 2n, 2n + 1 and 2n + 2 only small factors.
    n = {0: 63, 1: 62, 2: 62}[(first == 1) + (last == 1)]
    assert exact_plan(shuffled(path(n, first, last), n)).ops.mults <= 3 * n * np.log2(n)


def test_the_normalized_path_is_the_first_cosine_transform():
    plan = exact_plan(shuffled(graphs.path(61), 0), laplacian="normalized")
    assert "DCT-I\n" in plan.explain()


@pytest.mark.parametrize("loop", [1 + 1e-9, 0.5, -1, 3])
def test_other_self_loops_are_no_such_transform(loop):
    assert "fast" not in exact_plan(path(32, loop, 0)).explain()


@crossed(
    build=[graphs.path, graphs.cycle, lambda n: nx.circulant_graph(n, [1, 4, 9])],
    n=[360, 729, 1000, 1024, 1080, 7**3],
)
def test_smooth_lengths_take_n_log_n(build, n):
    graph = shuffled(build(n), n)
    plan = fastgft.plan(graph, max_block=8)
    assert plan.ops.mults <= 1.4 * n * np.log2(n)
    assert_probes(plan, graph)
    basis = plan.basis()
    assert (basis[(abs(basis) > 1e-9).argmax(axis=0), np.arange(n)] > 0).all()


def test_a_large_prime_factor_is_a_dense_block():
    assert exact_plan(graphs.cycle(6 * 37), max_block=19).ops.mults < 20 * 6 * 37
    with pytest.raises(ValueError, match="dense 19×19 block"):
        fastgft.plan(graphs.cycle(6 * 37), max_block=18)


def test_a_large_shuffled_grid_is_the_cosine_transform_with_positive_leads():
    shape = 405, 500
    order = np.random.default_rng(0).permutation(405 * 500)
    plan = fastgft.plan(graphs.grid(*shape).adjacency[order][:, order])
    assert plan.ops.mults <= plan.n * np.log2(plan.n)
    image = np.random.default_rng(1).random(shape)
    coefficients = plan.forward(image.ravel()[order])
    expected = scipy.fft.dctn(image, norm="ortho")
    assert_close(np.sort(abs(coefficients)), np.sort(abs(expected).ravel()), atol=1e-11)
    assert_close(plan.inverse(coefficients), image.ravel()[order], atol=1e-13)
    firsts = plan.forward(np.eye(6, plan.n))
    assert (abs(firsts[0]) < 1e-12).any()
    assert (firsts[(abs(firsts) > 1e-12).argmax(axis=0), np.arange(plan.n)] > -1e-12).all()
