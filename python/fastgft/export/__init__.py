"""A plan as dependency-free C99, in floating point or in integers."""

from fastgft.export._fixed_point import FixedPoint, fixed_point
from fastgft.export._source import to_c

__all__ = ["FixedPoint", "fixed_point", "to_c"]

# Pickles and messages then use the public names.
for _public in (FixedPoint, fixed_point, to_c):
    _public.__module__ = __name__
