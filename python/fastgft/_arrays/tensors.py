"""PyTorch's tensors as matrices, without importing PyTorch."""

import sys
from typing import Any

import numpy as np
from scipy import sparse

from .._support.optional import is_instance
from .._support.tensors import check_tensor_type

_ARGUMENT_NAME = "a graph or mass"


def from_tensor(matrix: Any) -> Any:
    """A dense or sparse tensor as a NumPy or SciPy array. Anything else stays as it is."""
    if not is_instance(matrix, "torch", "Tensor"):
        return matrix
    check_tensor_type(matrix, _ARGUMENT_NAME)
    if matrix.is_meta or is_instance(matrix, "torch._subclasses", "FakeTensor"):
        kind = "a meta tensor" if matrix.is_meta else "a FakeTensor"
        raise TypeError(f"{_ARGUMENT_NAME} must have values, but {kind} has only a shape")
    torch, tensor = sys.modules["torch"], matrix.detach().cpu()
    if tensor.is_mkldnn:
        tensor = tensor.to_dense()
    is_sparse = tensor.layout != torch.strided
    if tensor.is_complex():
        tensor = tensor.to(torch.complex128)  # NumPy has no complex32.
    elif tensor.is_floating_point():
        tensor = tensor.float() if tensor.element_size() < 4 else tensor  # nor bfloat16 or float8
    elif is_sparse and tensor.dtype != torch.bool:
        tensor = tensor.double()  # before repeated entries add up, or small integers would wrap
    if not is_sparse:
        return _copy_to_numpy(tensor)
    if tensor.ndim != 2 or tensor.dense_dim():
        return _copy_to_numpy(tensor.to_dense())
    entries = tensor.to_sparse_coo().coalesce()
    indices = tuple(_copy_to_numpy(entries.indices()))
    return sparse.coo_array((_copy_to_numpy(entries.values()), indices), tuple(tensor.shape))


def _copy_to_numpy(tensor: Any) -> Any:
    clone = tensor.clone()  # `numpy()` makes its tensor's storage non-resizable.
    try:
        return clone.numpy()
    except RuntimeError as error:  # a wrapper subclass, or a tensor inside a function transform
        raise TypeError(
            f"{_ARGUMENT_NAME} must be a plain tensor, but PyTorch cannot convert this "
            f"{type(tensor).__name__} to NumPy: {error}"
        ) from error


def refuse_edge_index(source: Any) -> None:
    """PyTorch Geometric lists a graph's edges as two rows of node numbers."""
    edges = getattr(source, "edge_index", source)
    if is_instance(edges, "torch", "Tensor"):
        check_tensor_type(edges, _ARGUMENT_NAME)  # Some tensors raise when `shape` is read.
    shape: Any = getattr(edges, "shape", ())
    if len(shape) != 2 or shape[0] != 2 or (shape[1] in (0, 2) and edges is source):
        return
    numbers = from_tensor(edges)
    if not isinstance(numbers, np.ndarray) or numbers.dtype.kind not in "iu":
        return
    n = getattr(source, "num_nodes", None) or int(numbers.max(initial=0)) + 1
    if is_instance(edges, "torch", "Tensor"):
        line = f"torch.sparse_coo_tensor(edge_index, torch.ones(edge_index.shape[1]), ({n}, {n}))"
    else:
        line = f"scipy.sparse.coo_array((np.ones(edge_index.shape[1]), edge_index), ({n}, {n}))"
    raise ValueError(
        f"this looks like an edge_index of shape {tuple(shape)}, but an adjacency matrix must be "
        f"square (n × n); if the graph has {n} nodes and no weights, pass {line}"
    )
