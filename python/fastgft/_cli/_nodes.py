"""Where a plan's nodes are among the values in a file: all, or what --keep and --merge leave."""

import re
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import fastgft
from fastgft._support.types import Array, Ints, Names, Sparse
from fastgft.io._node_files import read_mask

_VERTEX = re.compile(r"vertex (\d+(?:\+\d+)*) of (\d+)")


class Nodes(NamedTuple):
    length: int  # of a signal in a file
    names: Names = None
    # For each value, its node or −1. Merged vertices share one. None if each value is a node.
    node_indices: Ints | None = None

    @property
    def kept(self) -> Ints | None:
        """The indices of the values that have a node, unless each value is one."""
        return None if self.node_indices is None else np.flatnonzero(self.node_indices >= 0)

    def make_incidence(self) -> Sparse:
        """Return the node × value matrix with a 1 where a value belongs to a node."""
        assert self.node_indices is not None
        kept = np.flatnonzero(self.node_indices >= 0)
        shape = self.node_indices.max() + 1, self.length
        return sparse.csr_array((np.ones(len(kept)), (self.node_indices[kept], kept)), shape)

    def vertex_names(self) -> list[str] | None:
        """Return names such as "vertex 7+19 of 91", by which a saved plan records its vertices."""
        if self.node_indices is None:
            return None
        rows = self.make_incidence().tolil().rows
        return [f"vertex {'+'.join(map(str, row))} of {self.length}" for row in rows]

    def expanded(self, values: Array, axis: int) -> Array:
        """With NaN where there is no node."""
        if self.node_indices is None:
            return values
        whole = values.take(self.node_indices, axis)
        np.moveaxis(whole, axis, 0)[self.node_indices < 0] = np.nan
        return whole


def between(method: Callable[..., Array], source: Nodes, target: Nodes) -> Callable[[Array], Array]:
    """A plan's `method` along the middle of three axes, from one file's values to another's."""
    incidence = None if source.node_indices is None else source.make_incidence()

    def apply(values: Array) -> Array:
        inside = values if incidence is None else _average_copies(values, incidence)
        return target.expanded(method(inside, axis=1), -2)

    return apply


def _average_copies(values: Array, incidence: Sparse) -> Array:
    """Return for each node the mean of its `values` along axis 1."""
    values, counts = values.take(incidence.indices, axis=1), np.diff(incidence.indptr)
    if counts.max() == 1:
        return values
    fractions = values / counts.repeat(counts)[:, None]
    with np.errstate(invalid="ignore"):  # opposite infinities, which have their own warning
        means = np.add.reduceat(fractions, incidence.indptr[:-1], axis=1)
    return means.astype(values.dtype) if values.dtype.kind in "fc" else means


def make_nodes(node_indices: Ints, mask: Array, keep: str | None) -> Nodes:
    """Warns of vertices without a node in `mask`, which is from the file `keep` or has all."""
    if len(lost := np.flatnonzero(mask & (node_indices < 0))):
        vertex = f"vertex {lost[0]} (counted from 0)"
        warnings.warn(
            (f"{keep}: {vertex} is in the mask, but" if keep else f"{vertex} is")
            + " in no kept face"
            + f", like {len(lost) - 1:,} more" * (len(lost) > 1)
            + "; it is left out, and gets NaN in the output",
            stacklevel=1,
        )
    return Nodes(len(mask), None, node_indices)


def of_saved_plan(plan: fastgft.Plan | fastgft.FilterPlan, keep: str | None, merge: bool) -> Nodes:
    if keep is None and not merge:
        return Nodes(plan.n, plan.names)
    matches: list[Any] = [_VERTEX.fullmatch(name) for name in plan.names or ()]
    if matches and all(matches):
        node_indices = _parse_vertex_names(matches)
        mask = node_indices >= 0 if keep is None else read_mask(keep, len(node_indices))
        if len(outside := np.flatnonzero(~mask & (node_indices >= 0))):
            raise ValueError(
                f"{keep} leaves out vertex {outside[0]}, which the plan has; give the mask that "
                "the plan was made with"
            )
        return make_nodes(node_indices, mask, keep)
    if keep is None or merge:
        raise ValueError("the plan was not made with --merge; omit --merge, or give the mesh")
    mask = read_mask(keep, None)
    if mask.sum() != plan.n:
        raise ValueError(f"{keep} keeps {mask.sum():,} vertices, but the plan has {plan.n:,} nodes")
    return Nodes(len(mask), None, np.where(mask, mask.cumsum() - 1, -1))


def _parse_vertex_names(matches: list[re.Match[str]]) -> Ints:
    """Return the `node_indices` that `Nodes.vertex_names` recorded."""
    vertex_count = int(matches[0][2])
    node_indices = np.full(vertex_count, -1)
    for node, match in enumerate(matches):
        for vertex in map(int, match[1].split("+")):
            if vertex >= vertex_count or node_indices[vertex] >= 0:
                raise ValueError(f"the plan's node {match[0]!r} is not a vertex of one mesh")
            node_indices[vertex] = node
    return node_indices
