"""The C functions for many signals: they transpose a tile of signals, and run its schedule."""

from collections.abc import Iterator, Sequence

from fastgft.export._blocks import Blocks
from fastgft.export._statements import Function, indented, straight_line
from fastgft.export._tiles import Schedule, schedule, tile_for

_MOST_STACK_BYTES = 256 * 1024


class Many:
    """Writes these functions for one file."""

    def __init__(self, name: str, c_type: str, functions: Sequence[Function]) -> None:
        schedules = [schedule(function.network) for function in functions]
        self._name, self._tile = name, tile_for(c_type, schedules)
        self._blocks = Blocks(name, self._tile)
        bodies = list(map(self._tiled, functions, schedules, strict=True))
        stack_bytes = self._tile.height * self._tile.row_bytes + self._blocks.stack_bytes
        summary = "The functions that end in _many take `count` signals, one after another."
        if stack_bytes <= _MOST_STACK_BYTES:
            self.definitions = [_alignment(name), *self._blocks.definitions()]
            self.summary = (
                f"{summary} They work on {self._tile.signals} at a time, in arrays that take "
                f"{stack_bytes} bytes of stack."
            )
        else:
            self.definitions, bodies = [], list(map(_one_by_one, functions))
            self.summary = f"{summary} To spare the stack, they work on one at a time."
        self.declarations = [_signature(function, c_type) for function in functions]
        self.definitions += map("{}\n{{\n{}\n}}".format, self.declarations, bodies, strict=True)

    def _tiled(self, own: Function, steps: Schedule) -> str:
        n, k, tile = own.network.inputs, len(own.network.outputs), self._tile
        source, target, lanes = *_arrays(own), tile.lanes

        def read(place: str) -> str:
            return own.clamp.format(f"in[{place}]")

        loads = (f"tile[g][i][{lane}] = {read(f'{lane * n} + i')};" for lane in range(lanes))
        stores = (f"out[{lane * k} + i] = tile[g][{n} + i][{lane}];" for lane in range(lanes))
        body = "\n".join(self._steps(own.name, steps))
        return f"""\
    {tile.declaration} {self._name}_ALIGNED;
    while (count > 0) {{
        const int taken = count < {tile.signals} ? (int)count : {tile.signals};
        for (int g = 0; g < {tile.groups}; g++) {{
            const int left = taken - {lanes}*g;
            const {tile.c_type} *in = {source} + (left > 0 ? {lanes * n}*g : 0);
            if (left >= {lanes}) for (int i = 0; i < {n}; i++) {{
{indented(loads, 4)}
            }} else for (int i = 0; i < {n}; i++) for (int l = 0; l < {lanes}; l++) {{
                tile[g][i][l] = l < left ? {read(f"{n}*l + i")} : 0;
            }}
        }}
{body}
        for (int g = 0; g < {tile.groups} && {lanes}*g < taken; g++) {{
            const int left = taken - {lanes}*g;
            {tile.c_type} *out = {target} + {lanes * k}*g;
            if (left >= {lanes}) for (int i = 0; i < {k}; i++) {{
{indented(stores, 4)}
            }} else for (int l = 0; l < left; l++) for (int i = 0; i < {k}; i++) {{
                out[{k}*l + i] = tile[g][{n} + i][l];
            }}
        }}
        {source} += {n}*taken;
        {target} += {k}*taken;
        count -= (size_t)taken;
    }}"""

    def _steps(self, function: str, own: Schedule) -> Iterator[str]:
        tile = self._tile
        places = {value: f"tile[g][{row}][l]" for value, row in own.rows.items()}
        for number, step in enumerate(own.steps):
            if step.is_block:
                yield indented([self._blocks.call(f"{function}_block{number}", step, own.rows)], 2)
            else:
                yield indented([f"{tile.each_signal} {{"], 2)
                yield indented(
                    straight_line(step.sums, places, places, tile.c_type, in_place=False), 3
                )
                yield indented(["}"], 2)


def _alignment(name: str) -> str:
    return f"""\
/* Only for speed: C99 has no way to align an array. */
#ifdef __GNUC__
#define {name}_ALIGNED __attribute__((aligned(64)))
#else
#define {name}_ALIGNED
#endif"""


def _signature(own: Function, c_type: str) -> str:
    source, target = _arrays(own)
    return f"void {own.name}_many(const {c_type} *{source}, {c_type} *{target}, size_t count)"


def _one_by_one(own: Function) -> str:
    (source, target), n, k = _arrays(own), own.network.inputs, len(own.network.outputs)
    call = f"{own.name}({source} + {n}*i, {target} + {k}*i);"
    return indented([f"for (size_t i = 0; i < count; i++) {call}"])


def _arrays(own: Function) -> list[str]:
    return [array.removesuffix("s") + "s" for array in (own.source, own.target)]
