"""Sums as C statements."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from fastgft.export._network import Network, Sum

INTEGER, WIDE_INTEGER = "int32_t", "int64_t"
_READ, _ADD, _WRITE = range(3)


class Function(NamedTuple):
    """One direction of a transform."""

    name: str
    source: str  # the names of its two arrays
    target: str
    network: Network
    clamp: str  # the format of an input, from the place that it is read at


def straight_line(
    sums: Mapping[int, Sum],
    sources: Mapping[int, str],
    targets: Mapping[int, str],
    c_type: str,
    *,
    in_place: bool,
) -> list[str]:
    """Reads late and writes early, to spare registers. `in_place`, it reads all values first."""
    statements, unread = [], set(sources) - set(sums)
    for value, own in sums.items():
        for other in sorted(unread & {term.value for term in own.terms}):
            statements.append((_READ, f"const {c_type} v{other} = {sources[other]};"))
            unread.remove(other)
        statements.append((_ADD, f"const {c_type} v{value} = {_expression(own, c_type)};"))
        if value in targets:
            statements.append((_WRITE, f"{targets[value]} = v{value};"))
    if in_place:
        statements.sort(key=lambda statement: statement[0])
    return [text for _, text in statements]


def _expression(own: Sum, c_type: str) -> str:
    cast, text = f"({WIDE_INTEGER})" * own.is_wide, ""
    for weight, value in own.terms:
        factor = "" if abs(weight) == 1 else f"{literal(abs(weight), c_type)}*"
        signs = (" + ", " - ") if text else ("", "-")
        text += f"{signs[weight < 0]}{factor}{cast}v{value}"
    if own.shift:
        text = f"({text} + {own.half}) >> {own.shift}"
    return f"({INTEGER})({text})" if own.is_wide else text or "0"


def literal(number: float, c_type: str) -> str:
    """The shortest decimal constant that reads back as the same number."""
    if c_type == "double":
        return repr(float(number))
    if c_type != "float":
        return str(int(number))
    if abs(number) > float(np.finfo(np.float32).max):
        raise ValueError(f"{number:g} does not fit a C float; use float64, or scale the weights")
    return np.format_float_scientific(np.float32(number), trim="0").removesuffix("e+00") + "f"


def table(declaration: str, numbers: Iterable[float], c_type: str) -> str:
    entries = ", ".join(literal(number, c_type) for number in numbers)
    return f"{declaration} = {{\n{_wrapped(entries, 4, hanging=0)}\n}};"


def indented(statements: Iterable[str], depth: int = 1) -> str:
    return "\n".join(_wrapped(line, 4 * depth, hanging=4) for line in statements)


def _wrapped(code: str, indent: int, *, hanging: int) -> str:
    return textwrap.fill(
        code,
        width=100,
        initial_indent=" " * indent,
        subsequent_indent=" " * (indent + len(code) - len(code.lstrip()) + hanging),
        break_long_words=False,
        break_on_hyphens=False,
    )
