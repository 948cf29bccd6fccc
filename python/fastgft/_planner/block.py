"""A matrix that is still to be diagonalized."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._program.builder import out_of_range
from .._structure import projection
from .._structure.matrix import Matrix
from .._support.types import Floats, Ints
from .overlap import Overlap


@dataclass(frozen=True, eq=False)
class Block:
    matrix: Matrix
    scales: Floats  # the magnitude of each node's pending scale; it affects only the cost
    hints: tuple[Ints, ...] = ()  # node maps that are probably involutions; verified before use
    overlap: Overlap | None = None  # of a mass matrix, which only the dense rules may be offered

    @staticmethod
    def whole(
        matrix: Matrix, hints: tuple[Ints, ...] = (), overlap: Overlap | None = None
    ) -> Block:
        return Block(matrix, np.ones(matrix.n), hints, overlap)

    @property
    def n(self) -> int:
        return self.matrix.n

    @cached_property
    def key(self) -> bytes:
        """A digest, which is equal for blocks that have the same solution."""
        head = (
            self.n,
            len(self.matrix.edges.values),
            self.matrix.tolerance,
            self.overlap and id(self.overlap),
        )
        digest = hashlib.sha256(repr(head).encode())
        relative_scales = (self.scales / self.scales[0]).astype(np.float32)
        for array in (self.matrix.diagonal, relative_scales, *self.matrix.all_entries()):
            digest.update(np.ascontiguousarray(array).data)
        return digest.digest()

    def project(self, targets: Ints, weights: Floats) -> Block:
        """As `projection.project`. A hint that commutes with the projection survives it."""
        matrix = projection.project(self.matrix, targets, weights)
        inside = np.flatnonzero(targets >= 0)
        origins = np.empty(matrix.n, int)
        origins[targets[inside[::-1]]] = inside[::-1]
        hints = (targets[hint[origins]] for hint in self.hints)
        scales = self.scales * abs(weights)
        scales = np.where(out_of_range(scales), abs(weights), scales)[origins]
        return Block(matrix, scales, tuple(hint for hint in hints if hint.min() >= 0))

    def diagonal_blocks(self, sizes: list[int]) -> list[Block]:
        """Splits the block into consecutive ones of these sizes, which no edge may join."""
        return [
            Block(
                self.matrix.diagonal_block(start, stop),
                self.scales[start:stop],
                tuple(
                    hint[start:stop] - start
                    for hint in self.hints
                    if start <= hint[start:stop].min() and hint[start:stop].max() < stop
                ),
            )
            for start, stop in pairwise(np.cumsum([0, *sizes]).tolist())
        ]
