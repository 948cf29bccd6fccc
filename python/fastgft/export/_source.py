"""The C file: its opening comment, its declarations, and the functions for one signal."""

import json
import math
import re
import textwrap
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from fastgft import Plan
from fastgft._internal import check_plan_type, has_mass
from fastgft._support.checks import boolean
from fastgft.export._fixed_point import FixedPoint, parts_of
from fastgft.export._many import Many
from fastgft.export._network import Network, check_plan_size, networks
from fastgft.export._statements import INTEGER, Function, indented, straight_line, table

_C_TYPES = {"float32": "float", "float64": "double"}


def to_c(
    plan: Plan | FixedPoint,
    *,
    name: str = "gft",
    dtype: DTypeLike | None = None,
    many: bool = False,
) -> str:
    """Return C99 source that defines ``<name>_forward`` and ``<name>_inverse``.

    Each function transforms one signal in straight-line code, with no library call or state. In
    floating point, the forward function performs exactly `plan.ops` additions and multiplications.

    Parameters
    ----------
    plan
        Exact, approximate or truncated, of at most 200,000 operations and 16,384 nodes. Or a
        `FixedPoint`, for code in integers that gives exactly its results.
    name
        The prefix of every C name.
    dtype
        ``"float64"``, the default, for ``double``; or ``"float32"`` for ``float``. A `FixedPoint`
        needs none.
    many
        Adds ``<name>_forward_many`` and ``<name>_inverse_many``, which take any number of signals
        in rows, in loops that compilers vectorize.

    Examples
    --------
    >>> import fastgft
    >>> source = to_c(fastgft.plan(fastgft.graphs.path(8)), name="dct8", dtype="float32")
    >>> "void dct8_forward(const float signal[8], float coefficients[8]);" in source
    True
    """
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise ValueError(
            f"the name {name!r} cannot prefix a C function; "
            "use ASCII letters, digits and underscores, and start with a letter"
        )
    many = boolean(many, "many")
    own = (
        _integers(plan, name, dtype) if isinstance(plan, FixedPoint) else _floats(plan, name, dtype)
    )
    functions = [
        Function(f"{name}_forward", "signal", "coefficients", own.networks[0], own.clamps[0]),
        Function(f"{name}_inverse", "coefficients", "signal", own.networks[1], own.clamps[1]),
    ]
    paragraphs, headers = own.paragraphs, ["stdint"] * (own.c_type == INTEGER)
    declarations = [_signature(function, own.c_type) for function in functions]
    definitions = [_for_one_signal(function, own.c_type) for function in functions]
    in_place = "The input and the output may be the same array"
    if many:
        batches = Many(name, own.c_type, functions)
        paragraphs = [*paragraphs, batches.summary]
        headers.insert(0, "stddef")
        declarations += batches.declarations
        definitions += batches.definitions
        if len(own.plan.frequencies) < own.plan.n:
            in_place += f", except in {name}_inverse_many"
    sections = [
        "\n".join(_opening_comment(own.plan, [*paragraphs, f"{in_place}."])),
        "\n".join(f"#include <{header}.h>" for header in headers),
        "\n".join(f"{declaration};" for declaration in declarations),
        own.preamble,
        *definitions,
    ]
    return "\n\n".join(filter(None, sections)) + "\n"


class _Numbers(NamedTuple):
    """All that differs between code in floats and in integers."""

    plan: Plan
    c_type: str
    networks: tuple[Network, Network]
    paragraphs: list[str]
    preamble: str
    clamps: tuple[str, ...] = ("{}", "{}")


def _floats(plan: Plan, name: str, dtype: DTypeLike | None) -> _Numbers:
    check_plan_type(plan, alternative="a FixedPoint")
    check_plan_size(plan)
    if (c_type := _C_TYPES.get(_type_name(dtype))) is None:
        raise ValueError(
            f"dtype must be 'float32' or 'float64', not {dtype!r}; "
            "for integers, pass fixed_point(plan)"
        )
    frequencies = f"const {c_type} {name}_frequencies[{len(plan.frequencies)}]"
    of_mass = ", times the inverse of the mass matrix" if has_mass(plan) else ""
    paragraph = (
        f"{name}_forward takes {plan.ops.adds} additions and {plan.ops.mults} multiplications. "
        f"{name}_inverse is its transpose{of_mass}. "
        f"Coefficient k belongs to {name}_frequencies[k]."
    )
    preamble = f"extern {frequencies};\n{table(frequencies, plan.frequencies, c_type)}"
    return _Numbers(plan, c_type, networks(plan), [paragraph], preamble)


def _integers(fixed: FixedPoint, name: str, dtype: DTypeLike | None) -> _Numbers:
    if dtype is not None and _type_name(dtype) != "int32":
        raise ValueError(f"a transform in fixed point works on int32; leave out dtype={dtype!r}")
    plan, (shift, forward, inverse) = parts_of(fixed)
    paragraphs = [
        f"It works in fixed point, on signals of {fixed.bits} bits, with a shift of {shift}: a "
        f"coefficient is 2^{shift} times the true one. They come in order of frequency.",
        f"{name}_forward clamps the signal to [{forward.low}, {forward.high}], and gives "
        f"coefficients in [{-forward.reach}, {forward.reach}]. Divided by 2^{shift}, they are "
        f"within {_rounded_up(forward.error)} of the true ones. {_counts(forward.network)}",
        f"{name}_inverse clamps the coefficients to [{inverse.low}, {inverse.high}], and gives a "
        f"signal in [{-inverse.reach}, {inverse.reach}], within {_rounded_up(inverse.error)} of "
        f"the true one. From the output of {name}_forward it restores the clamped signal exactly. "
        f"{_counts(inverse.network)}",
        "These bounds are proven. No input causes an overflow, and all machines agree.",
    ]
    preamble = f"""\
/* C leaves it to the compiler whether >> keeps a sign. One that does not will stop here. */
typedef char {name}_needs_arithmetic_shifts[(INT32_C(-3) >> 1) == -2 && (-3LL >> 1) == -2 ? 1 : -1];

static inline int32_t {name}_clamp(int32_t value, int32_t low, int32_t high)
{{
    const int32_t raised = value < low ? low : value;
    return raised > high ? high : raised;
}}"""
    clamps = tuple(f"{name}_clamp({{}}, {own.low}, {own.high})" for own in (forward, inverse))
    return _Numbers(plan, INTEGER, (forward.network, inverse.network), paragraphs, preamble, clamps)


def _type_name(dtype: DTypeLike | None) -> str:
    try:
        return np.dtype(dtype).name
    except TypeError, ValueError, SyntaxError:
        return ""


def _rounded_up(bound: float) -> float:
    return math.ceil(bound * 1000) / 1000


def _counts(network: Network) -> str:
    sums = network.sums.values()
    additions = sum(max(len(own.terms) - 1, 0) for own in sums)
    multiplications = sum(abs(term.weight) != 1 for own in sums for term in own.terms)
    roundings, wide = sum(own.shift > 0 for own in sums), sum(own.is_wide for own in sums)
    return (
        f"It takes {additions} additions, {multiplications} multiplications and {roundings} "
        "roundings, each an addition and a shift. "
        + (
            f"Values have 32 bits, and {wide} sums have 64."
            if wide
            else "All arithmetic has 32 bits."
        )
    )


def _opening_comment(plan: Plan, paragraphs: list[str]) -> Iterator[str]:
    yield f"/* A graph Fourier transform on {plan.n} nodes, generated by fastgft."
    for paragraph in paragraphs:
        yield " *"
        yield from (f" * {line}" for line in textwrap.wrap(paragraph, 97, break_long_words=False))
    if plan.names is not None:
        yield " *"
        yield " * The nodes, in the order of the signal:"
        for index, node in enumerate(plan.names):
            # One line of ASCII with no '*' or '?' cannot close a comment or form a trigraph.
            quoted = json.dumps(node).replace("*", r"\u002a").replace("?", r"\u003f")
            yield f" * {index:5}  {quoted}"
    yield " */"


def _signature(own: Function, c_type: str) -> str:
    source, target = (
        f"{own.source}[{own.network.inputs}]",
        f"{own.target}[{len(own.network.outputs)}]",
    )
    return f"void {own.name}(const {c_type} {source}, {c_type} {target})"


def _for_one_signal(own: Function, c_type: str) -> str:
    inputs, sums, outputs = own.network
    sources = {value: own.clamp.format(f"{own.source}[{value}]") for value in range(inputs)}
    targets = {value: f"{own.target}[{index}]" for index, value in enumerate(outputs)}
    body = indented(straight_line(sums, sources, targets, c_type, in_place=True))
    return f"{_signature(own, c_type)}\n{{\n{body}\n}}"
