"""Validation of PyTorch tensors, without importing PyTorch."""

from typing import Any

from .optional import is_instance

# With the float8 dtypes, these are the ones that PyTorch can convert to float64 or complex128.
_NUMERIC_DTYPES = frozenset(
    f"torch.{name}"
    for names in (
        ("bool", "int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64"),
        ("bfloat16", "float16", "float32", "float64"),
        ("bcomplex32", "complex32", "complex64", "complex128"),
    )
    for name in names
)
# Each class with its module, and the conversion to a plain tensor.
_UNSUPPORTED_CLASSES = (
    ("torch.masked", "MaskedTensor", "fill its masked entries, as with .to_tensor(0)"),
    ("torch.distributed.tensor", "DTensor", "call .full_tensor() or .to_local() first"),
    ("torch.nn", "UninitializedParameter", "initialize it first"),
    ("torch.nn", "UninitializedBuffer", "initialize it first"),
)


def check_tensor_type(tensor: Any, name: str) -> None:
    """Raise TypeError unless `tensor` is a rectangular array of numbers, in any layout.

    `name` identifies the argument in the message, as in "the signals".
    """
    for module, class_name, hint in _UNSUPPORTED_CLASSES:
        if is_instance(tensor, module, class_name):
            raise TypeError(f"{name} must be a plain tensor, not {class_name}; {hint}")
    if tensor.is_nested:
        raise TypeError(
            f"{name} must not be a nested tensor; pass each tensor of .unbind() separately"
        )
    dtype = str(tensor.dtype)
    if dtype not in _NUMERIC_DTYPES and not dtype.startswith("torch.float8_"):
        if tensor.is_quantized:
            raise TypeError(f"{name} must not be quantized ({dtype}); call .dequantize() first")
        raise TypeError(
            f"{name} must not have the packed or sub-byte dtype {dtype}; "
            "unpack the values to torch.float32 first"
        )
