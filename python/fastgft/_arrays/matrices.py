"""From whatever the caller holds to a checked, real, symmetric matrix of our own."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._support.checks import refuse_masks, unmasked
from .._support.errors import DirectedError
from .._support.rounding import ROUNDING_ULPS, ulp_of
from .._support.types import Array, Floats, Mirrored, Names, Sparse

# Sums count as zero within this share, which covers single precision and printed numbers.
FEW_DIGITS = 1e-5
MASS_MATRIX = "mass matrix"  # as `what`, which is otherwise a kind of a graph's matrix


def symmetric_parts(
    matrix: Any, what: str, names: Names, *, check_diagonal: bool = True
) -> tuple[Floats, Sparse]:
    """The diagonal, and the rest as a canonical CSR array. Shares no memory with `matrix`.

    With `check_diagonal=False`, NaN and infinities on the diagonal are returned as 0.
    """
    mirrored = isinstance(matrix, Mirrored)
    matrix = matrix.matrix if mirrored else matrix
    if not sparse.issparse(matrix):
        refuse_masks(matrix, f"the {what}")
        try:
            matrix = unmasked(matrix, f"the {what}")
        except ValueError as error:
            raise ValueError(f"the {what} must be square, but its rows differ in length") from error
    _check_form(matrix, what)
    if names is not None and len(names) != matrix.shape[0]:
        raise ValueError(f"got {len(names)} names for {matrix.shape[0]} nodes")

    is_sparse = sparse.issparse(matrix)
    own: Any = _canonical(matrix) if is_sparse else np.array(matrix, dtype=np.float64, order="C")
    diagonal = np.array(own.diagonal())
    if is_sparse:
        if diagonal.any():
            own.data[own.indices == np.repeat(np.arange(len(diagonal)), np.diff(own.indptr))] = 0
        own.eliminate_zeros()
    else:
        np.fill_diagonal(own, 0)
    off_diagonal = own if is_sparse else _compress(own)
    if not check_diagonal:
        diagonal[~np.isfinite(diagonal)] = 0
    if not (np.isfinite(diagonal).all() and np.isfinite(off_diagonal.data).all()):
        entries = sparse.coo_array(off_diagonal + sparse.diags_array(diagonal))
        bad = int(np.argmin(np.isfinite(entries.data)))
        raise ValueError(
            f"the {what} has {entries.data[bad]} at "
            f"{describe_pair(entries.row[bad], entries.col[bad], names)}; weights must be "
            "finite, not NaN or infinite (use 0 for no edge)"
        )
    if not ((mirrored or (own != own.T).nnz == 0) if is_sparse else _is_symmetric(own)):
        off_diagonal = _symmetrized(diagonal, off_diagonal, ulp_of(matrix), what, names)
    return diagonal, off_diagonal


def describe_node(node: Any, names: Names) -> str:
    return str(node) if names is None else repr(names[node])


def describe_pair(row: Any, column: Any, names: Names) -> str:
    return f"({describe_node(row, names)}, {describe_node(column, names)})"


def _check_form(matrix: Any, what: str) -> None:
    if matrix.dtype.kind == "c":
        raise TypeError(f"the {what} is complex; weights must be real (take .real or abs())")
    if matrix.dtype.kind not in "biuf":
        raise TypeError(
            f"the {what} must hold real numbers, not {matrix.dtype}: pass an array, a SciPy "
            "sparse matrix, or a NetworkX or PyGSP graph (fastgft.io.read_graph reads files)"
        )
    if 0 in matrix.shape:
        raise ValueError(f"the {what} is empty; a graph needs at least one node")
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"the {what} must be square (n × n), not of shape {matrix.shape}")


def _canonical(matrix: Sparse) -> Sparse:
    # Converting a sparse matrix would create another of those deprecated classes, but not an array.
    entries = getattr(sparse, f"{matrix.format}_array")(matrix).tocoo(copy=matrix.dtype == bool)
    if entries.dtype == bool:
        entries.sum_duplicates()  # True and True make True, as in SciPy
    # Widened before duplicates are summed, or small integers would wrap.
    values = entries.data.astype(np.float64, copy=False)
    return sparse.csr_array((values, (entries.row, entries.col)), shape=entries.shape)


def _compress(dense: Floats) -> Sparse:
    """Several times faster than SciPy's conversion, which sorts."""
    present = dense != 0
    index = np.int32 if dense.size < 2**31 else np.int64
    columns = np.broadcast_to(np.arange(len(dense), dtype=index), dense.shape)[present]
    starts = np.concatenate([[0], np.count_nonzero(present, axis=1).cumsum()]).astype(index)
    return sparse.csr_array((dense[present], columns, starts), shape=dense.shape)


def _is_symmetric(dense: Array, band: int = 64) -> bool:
    # In bands, so that the transposed reads stay in the cache.
    return all(
        np.array_equal(dense[i:, i : i + band], dense[i : i + band, i:].T)
        for i in range(0, len(dense), band)
    )


def _beyond_rounding(diagonal: Floats, matrix: Sparse, ulp: float) -> tuple[int, int] | None:
    """The entry that differs most from its mirror image, of those that rounding cannot explain.

    A gap that is large for its entry can be what cancellation left. But a heavy edge elsewhere is
    no proof of that, so the gap must be small in both rows, and like those of the other entries.
    """
    gaps = abs(matrix - matrix.T).tocoo()
    sizes = abs(matrix)
    largest = sizes.data.max()
    negligible = gaps.data <= 4 * np.finfo(np.float64).eps * largest
    if negligible.all():
        return None
    own, mirrored = sizes[gaps.row, gaps.col], sizes[gaps.col, gaps.row]
    in_row = np.maximum(abs(diagonal), (sizes + sizes.T).max(axis=1).toarray() / 2)
    nearby = ulp * np.minimum(in_row[gaps.row], in_row[gaps.col])

    slight = gaps.data <= np.sqrt(ulp) * own
    usual = gaps.data[slight].max(initial=0)
    cancelled = gaps.data <= np.minimum(8 * usual, ROUNDING_ULPS * nearby)
    cancelled |= (own > 0) & (mirrored > 0) & (gaps.data <= 2 * nearby)
    explained = (negligible | slight | cancelled) & (gaps.data <= ROUNDING_ULPS * ulp * largest)
    if explained.all():
        return None
    worst = np.where(explained, 0, gaps.data).argmax()
    return int(gaps.row[worst]), int(gaps.col[worst])


def _symmetrized(diagonal: Floats, matrix: Sparse, ulp: float, what: str, names: Names) -> Sparse:
    if entry := _beyond_rounding(diagonal, matrix, ulp):
        i, j = entry
        problem = (
            f"the {what} is not symmetric: entry {describe_pair(i, j, names)} is {matrix[i, j]} "
            f"but {describe_pair(j, i, names)} is {matrix[j, i]}"
        )
        if what == MASS_MATRIX:
            raise ValueError(f"{problem}; it must be symmetric and positive definite")
        if (what == "Laplacian" or _is_of_a_walk(diagonal, matrix)) and _has_scaled_rows(matrix):
            raise ValueError(
                f"{problem}. It is a symmetric matrix with scaled rows, as D⁻¹L and M⁻¹L are, and "
                "averaging it would change its frequencies; give the graph itself, with "
                "laplacian='random-walk' or with mass="
            )
        raise DirectedError(
            problem,
            "Directed graphs are not supported; symmetrize it, as with (W + W.T) / 2 or "
            "G.to_undirected()",
            joint=". ",
        )
    mean = sparse.csr_array(matrix / 2 + matrix.T / 2)
    mean.sum_duplicates()
    return mean


def _is_of_a_walk(diagonal: Floats, matrix: Sparse) -> bool:
    """Whether the rows or the columns sum to 0, or to 1 as chances of a step do."""
    tolerance = FEW_DIGITS * (abs(diagonal) + abs(matrix).sum(axis=1))
    linked = np.diff(matrix.indptr) > 0
    return bool(matrix.data.max() < 0 and (abs(diagonal - 1) < FEW_DIGITS)[linked].all()) or any(
        (abs(diagonal + matrix.sum(axis=axis) - total) <= tolerance)[linked].all()
        for axis in (0, 1)
        for total in (0, 1)
    )


def _has_scaled_rows(matrix: Sparse) -> bool:
    """Whether positive factors on the rows that clearly differ make it symmetric."""
    entries, n = matrix.tocoo(), matrix.shape[0]
    mirrored = matrix[entries.col, entries.row]
    if (np.sign(mirrored) != np.sign(entries.data)).any():
        return False
    links = sparse.csr_array(abs(matrix))
    roots = np.unique(csgraph.connected_components(links)[1], return_index=True)[1]
    parents = csgraph.dijkstra(
        links, indices=roots, unweighted=True, min_only=True, return_predecessors=True
    )[1]
    gaps = np.log(abs(mirrored)) - np.log(abs(entries.data))
    # The logarithm of each factor sums the gaps on the way to a root, in ever longer jumps.
    upwards, logarithms = parents[entries.row] == entries.col, np.zeros(n)
    logarithms[entries.row[upwards]], parents[roots] = gaps[upwards], roots
    for _ in range(n.bit_length()):
        logarithms, parents = logarithms + logarithms[parents], parents[parents]
    misfits = logarithms[entries.row] - logarithms[entries.col] - gaps
    return bool(abs(misfits).max() < abs(gaps).max() / 100 and abs(gaps).max() > FEW_DIGITS)
