"""For the tests of `plan_filter`: each method by itself, and LAPACK's answer."""

from functools import cache
from unittest import mock

import numpy as np
import scipy.linalg
from scipy import sparse

import fastgft
from fastgft._planner import filters
from fastgft._planner.filters import spectrum

METHODS = dict(zip(["products", "solves", "matrix", "transform"], filters._METHODS, strict=True))


def planned_by(method, graph, response, **options):
    """As a large graph is planned, whose eigenvalues are not known."""
    with (
        mock.patch.object(filters, "_METHODS", (METHODS[method],)),
        mock.patch.object(spectrum, "_FEW_NODES", 0),
    ):
        return fastgft.plan_filter(graph, response, **options)


def method_of(plan):
    return list(METHODS)[[0, 1, 3, 2][plan._summary.kind]]


def ring_with_chords(n, seed=0, weights=None):
    """Connected, irregular, and numbered at random."""
    rng = np.random.default_rng(seed)
    nodes = rng.permutation(n)
    starts = np.r_[np.arange(n), rng.integers(n, size=n)]
    ends = (starts + np.r_[np.ones(n, int), rng.integers(2, 9, size=n)]) % n
    values = rng.uniform(0.5, 2, 2 * n) if weights is None else weights(rng, 2 * n)
    one_way = sparse.csr_array((values, (nodes[starts], nodes[ends])), shape=(n, n))
    return one_way + one_way.T


class Oracle:
    def __init__(self, graph, laplacian="combinatorial", mass=None):
        graph = fastgft.Graph(graph)
        if laplacian == "random-walk":
            degrees = graph.laplacian().diagonal()
            laplacian, mass = "combinatorial", np.where(degrees > 0, degrees, 1)
        self.roots = np.ones(graph.n) if mass is None else np.sqrt(mass)
        matrix = graph.laplacian(laplacian).toarray() / np.outer(self.roots, self.roots)
        self.frequencies, self.vectors = scipy.linalg.eigh(matrix)
        self.frequencies[abs(self.frequencies) < 1e-14 * abs(self.frequencies).max()] = 0

    def matrix(self, response):
        symmetric = self.vectors * response(self.frequencies) @ self.vectors.T
        return symmetric / self.roots[:, None] * self.roots

    def error(self, matrix, response):
        """As `FilterPlan.error` defines it, for the worst signal."""
        spanned = np.r_[self.frequencies, np.linspace(*self.frequencies[[0, -1]], 20_001)]
        gap = (matrix - self.matrix(response)) * self.roots[:, None] / self.roots
        return np.linalg.norm(gap, 2) / (abs(response(spanned)).max() or 1)


def matrix_of(plan):
    return plan.apply(np.eye(plan.n), axis=0)


def heat(time):
    return lambda f: np.exp(-time * f)


def schroedinger(time):
    return lambda f: np.exp(-1j * time * f)


N = 47
GRAPH, MASS = ring_with_chords(N), np.random.default_rng(1).uniform(0.5, 2, N)
RESPONSES = {
    "one": heat(0.6),
    "bank of one": [heat(0.6)],
    "bank": [heat(0.6), lambda f: f / (1 + f), heat(0.1)],
    "complex": lambda f: 1 / (1 + 1j + f),
    "complex bank": [lambda f: 1 / (1 + 1j + f), heat(1)],
}


@cache
def planned(method, kind):
    """The plan, and its matrix or those of its bank."""
    response, oracle = RESPONSES[kind], Oracle(GRAPH, mass=MASS)
    matrices = [*map(oracle.matrix, response)] if "bank" in kind else oracle.matrix(response)
    return planned_by(method, GRAPH, response, mass=MASS, max_error=1e-12), np.array(matrices)


def applied(matrices, x, axis):
    if matrices.ndim == 3:
        return np.stack([applied(own, x, axis) for own in matrices])
    return np.moveaxis(np.moveaxis(x, axis, -1) @ matrices.T, -1, axis)


def adjoined(matrices, y, axis):
    if matrices.ndim == 3:
        return sum(adjoined(*own, axis) for own in zip(matrices, y, strict=True))
    return applied(matrices.conj().T, y, axis)
