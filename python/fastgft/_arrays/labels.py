"""Matches the axis labels of pandas, xarray and Polars objects to the names of the nodes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._support.checks import integer, unmasked
from .._support.listing import listing
from .._support.names import find_names
from .._support.optional import is_instance
from .._support.types import Array, Ints, Names
from .._support.warn import warn

_POSITION_HINT = "pass a plain NumPy array to match by position"


def in_node_order(x: Any, axis: Any, names: Names, argument: str) -> tuple[Any, Ints | None]:
    """Return `x` with `axis` in the order of `names`, and the index of each node in that axis.

    The indices are None if no reordering is needed. `argument` describes `x` in error messages.
    """
    if isinstance(x, list | tuple):
        return _reorder_items(x, axis, names, argument)
    axes = _get_axes(x)
    if not axes or not -len(axes) <= integer(axis, "axis") < len(axes):
        return x, None  # an invalid axis is reported with the shape
    axis %= len(axes)
    if names is not None and x.shape[axis] == len(names):
        _check_other_axes(axes, axis, names, argument)
    indices = _match_labels(axes[axis], names, argument)
    return (x, None) if indices is None else (_take(x, indices, axis), indices)


def _reorder_items(
    items: Sequence[Any], axis: Any, names: Names, argument: str
) -> tuple[Any, Ints | None]:
    """Apply `in_node_order` to a list of labelled arrays. The indices are those of the first."""
    first, depth = items, 0
    while isinstance(first, list | tuple) and first:
        first, depth = first[0], depth + 1
    axes = depth * [None] + _get_axes(first)
    if len(axes) == depth or not -len(axes) <= integer(axis, "axis") < len(axes):
        return items, None
    if (axis := axis % len(axes)) < depth:
        if names is not None:
            _check_other_axes(axes, axis, names, argument)
        return items, None
    results = [in_node_order(item, axis - 1, names, argument) for item in items]
    return [item for item, _ in results], results[0][1]


def labelled_matrix(matrix: Any, names: Names) -> tuple[Any, Names]:
    """Return the matrix with rows and columns in the same order, and the names in that order.

    If the labels are `names` in another order, the matrix is reordered. Other labels are renamed.
    """
    axes = _get_axes(matrix)
    if len(axes) != 2 or matrix.shape[0] != matrix.shape[1]:
        return matrix, names
    sides = _get_matrix_labels(matrix, names)
    if names is not None and sides and all(set(labels) == set(names) for labels in sides):
        order: Sequence[str] = names
    elif sides and len(set(sides[0])) == len(sides[0]) and set(sides[0]) == set(sides[1]):
        order = sides[0]
        if names is not None and len(names) == len(order) and not _is_numbering(order):
            _check_renaming(order, names)
    else:
        return matrix, names
    for axis in (0, 1):
        index_of = {label: index for index, label in enumerate(sides[axis])}
        matrix = _take(matrix, np.array([index_of[name] for name in order]), axis)
    return matrix, names if names is not None or _is_numbering(order) else tuple(order)


def match_matrix_labels(matrix: Any, names: Names, argument: str) -> Any:
    """Return a square matrix with both axes in the order of `names`, by the rules for signals."""
    axes = _get_matrix_labels(matrix, names) or _get_axes(matrix)
    if axes and names is None:  # the columns are matched to the rows
        matrix, axes = labelled_matrix(matrix, None)[0], 2 * axes[:1]
    for axis, labels in enumerate(axes):
        if (indices := _match_labels(labels, names, argument)) is not None:
            matrix = _take(matrix, indices, axis)
    return matrix


def _get_matrix_labels(matrix: Any, names: Names) -> list[list[str]]:
    """Return the labels of the rows and of the columns, or an empty list if neither has any.

    A default index takes the other axis's labels, unless only its own make the matrix symmetric.
    """
    axes = _get_axes(matrix)
    sides = [
        _format_labels(labels, names)
        for labels in axes
        if labels is not None and not _is_default_index(labels)
    ]
    if len(sides) != 1:
        return sides
    if all(labels is not None for labels in axes) and _is_permuted_numbering(sides[0], first=0):
        both = [_format_labels(labels, names) for labels in axes]
        values = unmasked(matrix, "the matrix").astype(float)
        matched = values[:, np.argsort(np.array(both[1], int))[np.array(both[0], int)]]
        if not np.array_equal(matched, values) and np.allclose(matched, matched.T, 1e-5, 0):
            if np.allclose(values, values.T, 1e-5, 0):
                raise ValueError(
                    "one axis of the matrix has the labels 0, 1, 2, ... and the other has them out "
                    "of order, and it is symmetric both by label and by position; sort both axes, "
                    f"as with .sort_index(axis=...), or {_POSITION_HINT}"
                )
            return both
    return 2 * sides


def _check_renaming(labels: Sequence[str], names: Sequence[str]) -> None:
    """Raise if `names` would move a label to another node, as after a misspelling."""
    for index, matches in enumerate(find_names(names, labels)):
        if matches and index not in matches:
            raise ValueError(
                f"names[{index}] is {names[index]!r}, which labels row {matches[0]} of the matrix, "
                f"but the other names do not all match; correct them, or {_POSITION_HINT}"
            )


def _match_labels(axis_labels: Any, names: Names, argument: str) -> Ints | None:
    """Return the index of each node among the labels, or None if that is the identity."""
    if axis_labels is None:
        return None
    if _is_default_index(axis_labels):
        if names and len(names) == len(axis_labels) and _is_permuted_numbering(names, first=0):
            raise ValueError(
                f"{argument} have the labels 0 to {len(names) - 1}, which could be positions or "
                f"node names, and the nodes are in the order {listing(names, 3)}; convert the "
                f"labels to strings to match by name, as with .rename(str), or {_POSITION_HINT}"
            )
        return None
    labels = _format_labels(axis_labels, names)
    if names is None:
        if any(_is_permuted_numbering(labels, first) for first in (0, 1)):
            raise ValueError(
                f"{argument} have numbers out of order as labels ({listing(labels, 3)}), but the "
                f"nodes have no names; sort by label, as with .sort_index(), or {_POSITION_HINT}"
            )
        return None
    if _is_positional(labels, names):
        return None
    indices = _find_nodes(names, labels, argument)
    if len(labels) > len(names):
        unused = [labels[index] for index in np.setdiff1d(range(len(labels)), indices)]
        warn(f"left out the labels of {argument} that are not nodes: {listing(unused, 3)}")
    elif (indices == np.arange(len(names))).all():
        return None
    return indices


def _find_nodes(names: Sequence[str], labels: list[str], argument: str) -> Ints:
    """Return the index of each name in `labels`. Raises unless each occurs exactly once."""
    if len(labels) == len(names) and set(labels) == set(names):
        index_of = {label: index for index, label in enumerate(labels)}
        return np.array([index_of[name] for name in names])
    matches = find_names(names, labels)
    if missing := [name for name, indices in zip(names, matches, strict=True) if not indices]:
        unknown = np.setdiff1d(range(len(labels)), [*indices for indices in matches])
        raise ValueError(
            f"{argument} have no label for {listing(missing, 3)}"
            + f", and labels that name no node ({listing([labels[k] for k in unknown], 3)})"
            * bool(len(unknown))
            + f"; correct the labels or axis=, or {_POSITION_HINT}"
        )
    if repeated := [name for name, indices in zip(names, matches, strict=True) if len(indices) > 1]:
        raise ValueError(f"{argument} have more than one label for {listing(repeated, 3)}")
    return np.array(matches)[:, 0]


def _check_other_axes(axes: list[Any], axis: int, names: Sequence[str], argument: str) -> None:
    """Raise if the names are on another axis only, which a square shape does not reveal."""

    def has_names(labels: Any) -> bool:
        if labels is None or len(labels) < len(names) or _is_default_index(labels):
            return False
        # Only an axis of about that length, since a long time axis is slow to format.
        if len(labels) > 2 * len(names):
            return False
        formatted = _format_labels(labels, names)
        return set(formatted).issuperset(names) or all(find_names(names, formatted))

    if len(axes) == 1 or has_names(axes[axis]):
        return
    if named_axes := [other for other, labels in enumerate(axes) if has_names(labels)]:
        raise ValueError(
            f"{argument} have the node names along axis {named_axes[0]}, but the nodes must be "
            f"along axis {axis}; pass axis={named_axes[0]}, transpose them, or {_POSITION_HINT}"
        )


def _get_axes(x: Any) -> list[Any]:
    """Return the labels of each axis, or None where it has none. Empty for a plain array."""
    if is_instance(x, "pandas", "DataFrame") or is_instance(x, "pandas", "Series"):
        return list(x.axes)
    if is_instance(x, "xarray", "DataArray"):
        return [x[name].to_index() if name in x.coords else None for name in x.dims]
    if is_instance(x, "polars", "DataFrame"):
        return [None, x.columns]
    return []


def _take(x: Any, indices: Ints, axis: int) -> Array:
    # Select before converting, since a column of time stamps would give the dtype object.
    if hasattr(x, "iloc"):
        return unmasked(x.take(indices, axis=axis), "the array")
    if axis == 1 and is_instance(x, "polars", "DataFrame"):
        return np.asarray(x[:, indices.tolist()])
    return unmasked(x, "the array").take(indices, axis)


def _format_labels(labels: Any, names: Sequence[str] | None) -> list[str]:
    """Convert to strings as `Graph` converts names, except that 7.0 may stand for the node 7."""
    known = set(names or ())

    def format_label(label: Any) -> str:
        if isinstance(label, bytes):
            return label.decode(errors="replace")
        is_integer = isinstance(label, float) and label.is_integer() and str(label) not in known
        return str(int(label) if is_integer else label)

    return list(map(format_label, labels))


def _is_default_index(labels: Any) -> bool:
    numbers = np.asarray(labels)
    return numbers.dtype.kind in "iu" and np.array_equal(numbers, np.arange(len(numbers)))


def _is_numbering(labels: Sequence[str]) -> bool:
    """Whether the labels are 0, 1, 2, ... or 1, 2, 3, ..., in order."""
    return any(
        all(label == str(number) for number, label in enumerate(labels, first)) for first in (0, 1)
    )


def _is_permuted_numbering(labels: Sequence[str], first: int) -> bool:
    """Whether the labels are the consecutive integers from `first`, out of order."""
    if not labels or not labels[0].isdigit() or _is_numbering(labels):
        return False
    return set(labels) == set(map(str, range(first, first + len(labels))))


def _is_positional(labels: Sequence[str], names: Sequence[str]) -> bool:
    """Whether the labels number the entries in order, and cannot be meant as the names."""
    if len(labels) != len(names) or not _is_numbering(labels) or set(labels) == set(names):
        return False
    return labels[0] == "0" or set(labels).isdisjoint(names)
