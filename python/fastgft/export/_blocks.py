"""The dense blocks of the functions for many signals: a table for each, and loops that they share.

A loop keeps a *patch* of weights in registers, and adds their products to sums that stay in memory.
Sums in registers would be faster at best, but whether a compiler keeps them there changes with its
version, and such a loop is several times slower where it does not. Entries of the tables are copied
to variables, or a compiler would load them again after each store.
"""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from fastgft.export._statements import INTEGER, WIDE_INTEGER, indented, table
from fastgft.export._tiles import Step, Tile

# The weights of a patch, its operands and its sums fit in the 16 registers of AVX2.
_PATCH_ROWS, _PATCH_COLUMNS = 2, 4


class _Types(NamedTuple):
    weight: str
    sum: str


class Blocks:
    """Collects those of one file."""

    def __init__(self, name: str, tile: Tile) -> None:
        self._name, self._tile = name, tile
        self._tables: list[str] = []
        self._loops: dict[_Types, str] = {}
        self._most_rows = 0

    @property
    def stack_bytes(self) -> int:
        of_sums = [self._most_rows * (1 + (own.sum == WIDE_INTEGER)) for own in self._loops]
        return max((rows + _PATCH_COLUMNS for rows in of_sums), default=0) * self._tile.row_bytes

    def definitions(self) -> list[str]:
        return [*(self._loop(name, types) for types, name in self._loops.items()), *self._tables]

    def call(self, name: str, step: Step, rows: Mapping[int, int]) -> str:
        """Adds the tables of a block, and returns the statement that applies them."""
        c_type, sums, operands = self._tile.c_type, step.sums.values(), step.operands
        columns = {value: column for column, value in enumerate(operands)}
        operands += operands[:1] * (-len(operands) % _PATCH_COLUMNS)
        matrix = np.zeros((len(sums) + -len(sums) % _PATCH_ROWS, len(operands)), object)
        for row, own in zip(matrix, sums, strict=False):
            for weight, value in own.terms:
                row[columns[value]] += weight
        weights = matrix.reshape(len(matrix), -1, _PATCH_COLUMNS).swapaxes(0, 1).ravel()
        layout = [len(operands), len(sums), *(rows[value] for value in [*operands, *step.sums])]
        if c_type == INTEGER:
            layout += [own.shift for own in sums]

        is_wide = any(own.is_wide for own in sums)
        types = _Types(
            weight=WIDE_INTEGER if is_wide and abs(weights).max() >= 2**31 else c_type,
            sum=WIDE_INTEGER if is_wide else c_type,
        )
        loop = self._loops.setdefault(types, f"{self._name}_multiply{len(self._loops)}")
        self._most_rows = max(self._most_rows, len(matrix))
        self._tables += [
            table(f"static const int {name}_layout[{len(layout)}]", layout, "int"),
            table(f"static const {types.weight} {name}[{len(weights)}]", weights, types.weight),
        ]
        return f"{loop}(tile, {name}_layout, {name});"

    def _loop(self, name: str, types: _Types) -> str:
        tile, lane = self._tile, f"{self._tile.lanes}*g + l"
        result, rounding = f"sums[r][{lane}]", []
        if tile.c_type == INTEGER:
            result = f"({INTEGER})(({result} + bias) >> shift)"
            rounding = [
                "const int shift = to[height + r];",
                f"const {types.sum} bias = shift ? ({types.sum})1 << (shift - 1) : 0;",
            ]
        return f"""\
/* A dense block. Its layout holds its width and height, the rows of the tile that it reads, those
 * that it writes, and any shifts. The weights come by rows, {_PATCH_COLUMNS} columns at a time. */
static void {name}({tile.declaration}, const int *layout, const {types.weight} *w)
{{
    const int width = layout[0], height = layout[1], *from = layout + 2, *to = from + width;
    {types.sum} sums[{self._most_rows}][{tile.signals}] {self._name}_ALIGNED;
    {tile.c_type} x[{_PATCH_COLUMNS}][{tile.signals}] {self._name}_ALIGNED;
    int j = 0;
    do {{
        for (int c = 0; c < {_PATCH_COLUMNS}; c++) {tile.each_signal} {{
            x[c][{lane}] = tile[g][from[j + c]][l];
        }}
        if (j == 0) {{
{indented(self._patches(types, adds=False), 3)}
        }} else {{
{indented(self._patches(types, adds=True), 3)}
        }}
    }} while ((j += {_PATCH_COLUMNS}) < width);
    for (int r = 0; r < height; r++) {{
{indented(["const int row = to[r];", *rounding], 2)}
        {tile.each_signal} {{
            tile[g][row][l] = {result};
        }}
    }}
}}"""

    def _patches(self, types: _Types, *, adds: bool) -> Iterator[str]:
        """Applies the weights of a few columns to their operands, `x`."""
        cast = f"({types.sum})" * (types.sum != self._tile.c_type)
        rows, columns = range(_PATCH_ROWS), range(_PATCH_COLUMNS)
        copies = [f"w{row}{j} = w[{i}]" for i, (row, j) in enumerate(product(rows, columns))]
        yield f"for (int r = 0; r < height; r += {_PATCH_ROWS}, w += {len(copies)}) {{"
        yield f"    const {types.weight} {', '.join(copies)};"
        yield f"    for (int l = 0; l < {self._tile.signals}; l++) {{"
        for row in rows:
            total = f"sums[r + {row}][l]"
            terms = [total] * adds + [f"w{row}{j}*{cast}x[{j}][l]" for j in columns]
            yield f"        {total} = {' + '.join(terms)};"
        yield from ("    }", "}")
