"""Matrices with a given group of symmetries, built from the definition."""

import numpy as np
from scipy import sparse

from fastgft import Graph


def cycles(n, *groups):
    image = list(range(n))
    for group in groups:
        for a, b in zip(group, np.roll(group, -1).tolist(), strict=True):
            image[a] = b
    return tuple(image)


def cyclic(*orders):
    ends = np.cumsum([0, *orders])
    return [cycles(ends[-1], range(a, a + m)) for a, m in zip(ends, orders, strict=False)]


def dihedral(*orders):
    ends = np.cumsum([0, *orders])
    mirror = [a + -i % m for a, m in zip(ends.tolist(), orders, strict=False) for i in range(m)]
    return [*cyclic(*orders), tuple(mirror)]


# Generators, as permutations.
GROUPS = {
    "tetrahedral": [cycles(4, (0, 1, 2)), cycles(4, (0, 1), (2, 3))],
    "octahedral": [cycles(4, (0, 1, 2, 3)), cycles(4, (0, 1))],
    "full octahedral": [cycles(6, (0, 1, 2, 3)), cycles(6, (0, 1)), cycles(6, (4, 5))],
    "icosahedral": [cycles(5, (0, 1, 2, 3, 4)), cycles(5, (0, 1, 2))],
    "Frobenius 21": [cycles(7, range(7)), cycles(7, (1, 2, 4), (3, 6, 5))],
    "quaternion": [cycles(8, (0, 1, 2, 3), (4, 5, 6, 7)), cycles(8, (0, 4, 2, 6), (1, 7, 3, 5))],
    "binary tetrahedral": [
        cycles(8, (0, 1, 2, 3), (4, 5, 6, 7)),
        cycles(8, (1, 4, 5), (3, 6, 7)),
    ],
}


def elements(generators):
    found = [tuple(range(len(generators[0])))]
    seen = set(found)
    for element in found:
        for generator in generators:
            product = tuple(generator[i] for i in element)
            if product not in seen:
                seen.add(product)
                found.append(product)
    return found


def invariant_matrix(generators, rng, *, free, short=0, signed=False):
    """Random weights on `free` whole orbits and on `short` orbits that an element fixes.

    If `signed`, the nodes get random signs, and such an element may negate the nodes it fixes.
    """
    group = elements(generators)
    number = {element: i for i, element in enumerate(group)}
    table = np.array([[number[tuple(g[i] for i in h)] for h in group] for g in group])
    columns = []
    for orbit in range(free + short):
        fixing = 0 if orbit < free else rng.integers(len(group))
        powers = [0]
        while table[fixing, powers[-1]]:
            powers.append(table[fixing, powers[-1]])
        sign = rng.choice([1, -1]) if signed and len(powers) % 2 == 0 else 1
        cosets = table[np.unique(table[:, powers].min(axis=1))][:, powers]
        vectors = np.zeros((len(group), len(cosets)))
        vectors[cosets, np.arange(len(cosets))[:, None]] = sign ** np.arange(len(powers))
        columns.append(vectors)
    quotients = table[table.argmin(axis=1)]  # g⁻¹h
    matrix = np.block(
        [[a.T @ rng.random(len(group))[quotients] @ b for b in columns] for a in columns]
    )
    order = rng.permutation(len(matrix))
    signs = rng.choice([1, -1], len(matrix)) if signed else np.ones(len(matrix))
    return -((matrix + matrix.T) * np.outer(signs, signs))[np.ix_(order, order)]


def from_edges(starts, ends, weights=1.0):
    n = 1 + max(np.max(starts), np.max(ends))
    values = np.broadcast_to(weights, np.shape(starts)).ravel()
    one_way = sparse.csr_array((values, (np.ravel(starts), np.ravel(ends))), shape=(n, n))
    return Graph(one_way + one_way.T)


def torus(height, width, *steps):
    nodes = np.arange(height * width).reshape(height, width)
    return from_edges([nodes] * len(steps), [np.roll(nodes, step, (0, 1)) for step in steps])


def sphere(rings, meridians):
    """An equiangular grid, with the weights 1 / chord as rounding leaves them."""
    polar = np.pi * (np.arange(rings)[:, None] + 0.5) / rings
    turned = np.sin(polar) * np.exp(2j * np.pi * np.arange(meridians) / meridians)
    points = np.stack(np.broadcast_arrays(turned.real, turned.imag, np.cos(polar)), -1)
    points, nodes = points.reshape(-1, 3), np.arange(rings * meridians).reshape(rings, -1)
    starts, ends = np.vstack([nodes, nodes[:-1]]), np.vstack([np.roll(nodes, 1, 1), nodes[1:]])
    return from_edges(starts, ends, 1 / np.linalg.norm(points[starts] - points[ends], axis=-1))
