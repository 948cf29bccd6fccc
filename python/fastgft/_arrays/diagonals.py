"""Checks that the diagonal of an adjacency matrix is meant as self-loops.

A Laplacian or a kernel matrix that is taken for an adjacency matrix gives plausible, wrong results.
"""

import numpy as np

from .._support.types import Floats, Names, Sparse
from .matrices import FEW_DIGITS, describe_node


def reject_laplacian(diagonal: Floats, off_diagonal: Sparse, self_loops: bool | None) -> None:
    """Raise a ValueError if the matrix is a Laplacian or a negated one.

    `self_loops=True` overrides all symptoms but the sign pattern of an ordinary Laplacian.
    `self_loops=False` accepts a negated one, whose off-diagonal entries are the weights.
    """
    if off_diagonal.nnz == 0 or not diagonal.any():
        return
    with np.errstate(over="ignore", invalid="ignore"):
        row_sums, row_norms = diagonal + off_diagonal.sum(axis=1), abs(off_diagonal).sum(axis=1)
    has_edges = np.diff(off_diagonal.indptr) > 0

    def has_laplacian_signs(sign: int) -> bool:
        return (sign * off_diagonal.data).max() < 0 and bool(
            (sign * row_sums >= -FEW_DIGITS * abs(diagonal)).all()
            or np.allclose(sign * diagonal[has_edges], 1)
        )

    is_negated = bool(diagonal.sum() < 0)
    if has_laplacian_signs(1):
        symptom = "positive diagonal, no positive entry elsewhere"
    elif self_loops or (self_loops is False and is_negated):
        return
    elif has_laplacian_signs(-1):
        symptom = "negative diagonal, no negative entry elsewhere"
    elif np.isfinite(row_norms).all() and (abs(row_sums) <= FEW_DIGITS * row_norms).all():
        symptom = "its rows sum to zero"
    else:
        return
    raise ValueError(
        f"this looks like a {'negated ' * is_negated}Laplacian ({symptom}), but an adjacency "
        f"matrix is expected; {'negate it and ' * is_negated}use Graph.from_laplacian(L). That "
        "also builds a graph which really has these weights, from its D − W + S"
        + ". To use only the off-diagonal entries, set the diagonal to 0"
        * (self_loops is False)
    )


def reject_ambiguous_diagonal(diagonal: Floats, names: Names, *, is_networkx: bool) -> None:
    """Raise a ValueError if the diagonal is more likely a similarity than self-loops."""
    looped_nodes, node_count = np.flatnonzero(diagonal), len(diagonal)
    if is_networkx and len(looped_nodes):
        cause = (
            f"node {describe_node(looped_nodes[0], names)} has a self-loop, which NetworkX's "
            "Laplacian ignores"
        )
    elif node_count > 1 and 2 * len(looped_nodes) > node_count:
        cause = (
            f"{len(looped_nodes):,} of {node_count:,} nodes have a diagonal entry, as in a kernel, "
            "a correlation matrix or A + I"
        )
    else:
        return
    raise ValueError(
        f"{cause}, and a self-loop here adds to the Laplacian's diagonal; build the Graph with "
        "self_loops=False to drop the diagonal, or with self_loops=True to keep it as self-loops"
    )
