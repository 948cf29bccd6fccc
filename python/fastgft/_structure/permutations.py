"""Signed permutations, as arrays of *points*: point 2i is node i, and point 2i + 1 its negative.

Entry i of a permutation is the point to which node i goes.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._support.types import Floats, Ints

# The items of several maps that are labelled at once, within the cache.
_CACHED_ITEMS = 1 << 15


def identity(n: int) -> Ints:
    return np.arange(0, 2 * n, 2, dtype=np.int32)


def as_points(nodes: Ints, signs: Floats) -> Ints:
    return (2 * nodes + (signs < 0)).astype(np.int32)


def signs_of(points: Ints) -> Floats:
    return np.where(points & 1, -1.0, 1.0)


def moved(permutation: Ints, points: Ints) -> Ints:
    """Where the points go, which composes permutations. Several can be stacked in rows."""
    return np.take(permutation, points >> 1, axis=-1) ^ (points & 1)


def power(permutation: Ints, exponent: int) -> Ints:
    result = identity(len(permutation))
    for bit in f"{exponent:b}":
        result = moved(result, result)
        if bit == "1":
            result = moved(permutation, result)
    return result


def orbit_labels(images: Ints) -> Ints:
    """Equal for the items that some sequence of the maps, one in each row, joins."""
    count, n = images.shape
    starts = np.arange(n + 1) * count
    links = np.ones(images.size), images.T.ravel(), starts
    return csgraph.connected_components(sparse.csr_array(links, (n, n)), directed=False)[1]


def cycle_counts(images: Ints) -> Ints:
    """Of the map in each row."""
    n, counts = images.shape[1], []
    for maps in np.array_split(images, min(images.size // _CACHED_ITEMS + 1, len(images))):
        rows = np.arange(len(maps))[:, None]
        labels = orbit_labels((maps + n * rows).reshape(1, -1))
        row_of_cycle = np.empty(labels.max() + 1, int)
        row_of_cycle[labels.reshape(maps.shape)] = rows
        counts.append(np.bincount(row_of_cycle))
    return np.concatenate(counts)
