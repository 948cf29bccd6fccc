"""Groups a matrix's components by size of entry, so that none is judged by another's rounding."""

import numpy as np
from scipy.sparse import csgraph

from .._support.types import Floats, Ints, Sparse

# The ratio of norms within which components share a class. A few ulps of the heaviest are then
# still below the 12 digits to which weights are compared in the lightest.
_SCALE_RATIO = 256


def edge_totals(off_diagonal: Sparse) -> Floats:
    """The magnitudes in each row, added up."""
    linked, totals = np.diff(off_diagonal.indptr) > 0, np.zeros(off_diagonal.shape[0])
    totals[linked] = np.add.reduceat(abs(off_diagonal.data), off_diagonal.indptr[:-1][linked])
    return totals


def component_labels(off_diagonal: Sparse) -> Ints:
    """However weak an entry is, it joins its nodes."""
    return csgraph.connected_components(off_diagonal, connection="strong")[1]


def find_component_maxima(labels: Ints, values: Floats) -> Floats:
    """Return the maximum of the nonnegative `values` for each label."""
    maxima = np.zeros(labels.max() + 1)
    np.maximum.at(maxima, labels, values)
    return maxima


def scale_classes(rows: Floats, off_diagonal: Sparse) -> list[Ints]:
    """The nodes of each class, heaviest first, from the total magnitude in each row.

    Rows of zeros fit any class, and go with the first.
    """
    heaviest = rows.max()
    if rows.min(initial=np.inf, where=rows > 0) >= heaviest / _SCALE_RATIO:
        return [np.arange(len(rows))]
    labels = component_labels(off_diagonal)
    norms = find_component_maxima(labels, rows)
    orders = np.log(heaviest) - np.log(np.where(norms > 0, norms, heaviest))
    classes = (orders // np.log(_SCALE_RATIO))[labels]
    return [np.flatnonzero(classes == own) for own in np.unique(classes)]
