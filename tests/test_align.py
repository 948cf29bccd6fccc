import numpy as np
import pytest
import scipy.fft

import fastgft
from fastgft import graphs
from oracles import assert_close, assert_exact, random_graph


def steered_dft(n, angle):
    phases = 2 * np.pi * np.outer(np.arange(n), np.arange(1, n // 2)) / n + angle
    pairs = np.stack([np.cos(phases), np.sin(phases)], axis=-1).reshape(n, -1) * np.sqrt(2)
    return np.column_stack([np.ones(n), pairs, (-1.0) ** np.arange(n)]) / np.sqrt(n)


@pytest.mark.parametrize("angle", [0, 0.4])
def test_real_and_steered_dft(angle):
    graph, basis = graphs.cycle(48), steered_dft(48, angle)
    plan = fastgft.plan(graph)
    aligned = plan.align(basis)
    assert_exact(aligned, graph.laplacian(), signs=False)
    assert_close(aligned.basis(), basis, atol=1e-13)
    assert aligned.ops.mults <= plan.ops.mults + 2 * 48


def test_the_two_dimensional_dct_is_sorted_by_frequency_at_no_cost():
    plan = fastgft.plan(graphs.grid(8))
    cosines = scipy.fft.dct(np.eye(8), norm="ortho")
    line = 2 - 2 * np.cos(np.pi * np.arange(8) / 8)
    order = np.argsort(np.add.outer(line, line).ravel().round(9), kind="stable")
    aligned = plan.align(np.kron(cosines, cosines))
    assert_close(aligned.basis(), np.kron(cosines, cosines)[:, order], atol=1e-13)
    assert aligned.ops == plan.ops


@pytest.mark.parametrize("graph", [graphs.star(12), graphs.grid(7), fastgft.Graph(random_graph(9))])
def test_lapacks_basis(graph):
    basis = np.linalg.eigh(graph.laplacian().toarray())[1]
    aligned = fastgft.Plan.from_bytes(fastgft.plan(graph).align(basis).to_bytes())
    assert_exact(aligned, graph.laplacian(), signs=False)
    assert_close(aligned.basis(), basis, atol=1e-11)


@pytest.mark.parametrize(
    ("basis", "words"),
    [
        (np.eye(6), "not an eigenbasis"),
        (steered_dft(6, 0).T, "not an eigenbasis"),
        (2 * steered_dft(6, 0), "not orthonormal"),
        (np.fft.fft(np.eye(6)), "must be real"),
        (np.eye(5), "6×6"),
        (np.full((6, 6), np.nan), "finite"),
    ],
)
def test_other_bases_are_refused(basis, words):
    with pytest.raises((TypeError, ValueError), match=words):
        fastgft.plan(graphs.cycle(6)).align(basis)
