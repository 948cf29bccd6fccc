"""Numbers as people spell them: decimal commas, thousands separators, typographic signs."""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from fastgft._support.errors import AdvisedError
from fastgft._support.listing import listing
from fastgft._support.types import Array, Floats

EXACT_INTEGERS = 2**53
type Integers = Array  # int64, or Python integers where those would overflow


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands}'’ \xa0\u202f\u2009]\d{{3}})+)"
    finite = rf"(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+−]?\d+)?"
    return re.compile(rf"[-+−]?(?:{finite}|nan|inf|infinity)", re.IGNORECASE)


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_GROUPING = dict.fromkeys("'’ \xa0\u202f\u2009") | {"−": "-"}
_TO_PYTHON = {
    ".": str.maketrans(_GROUPING | {",": None}),
    ",": str.maketrans(_GROUPING | {".": None, ",": "."}),
}
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "?"}


def is_number(cell: str) -> bool:
    """Whether `cell` is a number with either decimal mark."""
    return bool(_SPELLINGS["."].fullmatch(cell) or _SPELLINGS[","].fullmatch(cell))


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def whole_number(cell: str) -> int | None:
    """The value of ``7``, ``7.0`` or ``1e+05``, as programs write node numbers, else None."""
    if match := re.fullmatch(r"(-?[0-9]{1,30})(?:[.,]0*)?", cell):
        return int(match[1])
    if re.fullmatch(r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?", cell):
        value = float(cell.replace(",", "."))
        return int(value) if value.is_integer() and abs(value) < EXACT_INTEGERS else None
    return None


def whole_numbers(cells: Iterable[str]) -> Integers | None:
    """The values of `cells`, if all are whole numbers."""
    numbers = []
    for cell in cells:
        if (number := whole_number(cell)) is None:
            return None
        numbers.append(number)
    return np.array(numbers, np.int64 if max(map(abs, numbers), default=0) < 2**62 else object)


def is_digits(cell: str) -> bool:
    return cell.isascii() and cell.isdigit()


def counting_order(cells: Sequence[str]) -> list[int] | None:
    """If `cells` count from 0 or from 1 in some order, the place of each number, else None."""
    if not all(is_digits(cell) and len(cell) < 10 for cell in cells):
        return None
    numbers = [int(cell) for cell in cells]
    first = 0 if 0 in numbers else 1
    if sorted(numbers) != list(range(first, first + len(cells))):
        return None
    return sorted(range(len(cells)), key=numbers.__getitem__)


def parse_numbers(
    cells: Sequence[str], locate: Callable[[int], str], decimal: str | None, delimiter: str
) -> Floats:
    """Convert cells that share one decimal mark. `locate` says where cell i is, for messages."""
    if decimal != "," and not any("_" in cell for cell in cells):  # float() accepts 1_0
        try:
            return np.fromiter(map(float, cells), np.float64, len(cells))
        except ValueError:
            pass

    def describe(index: int) -> str:
        return f"{listing([cells[index]])} ({locate(index)})"

    for index, cell in enumerate(cells):
        if not cell:
            raise ValueError(f"a value is missing ({locate(index)}); fill it in or remove the row")
        if not is_number(cell):
            raise ValueError(f"{describe(index)} is not a number; correct it or remove the row")

    misfit = {
        mark: next((i for i, cell in enumerate(cells) if not spelling.fullmatch(cell)), None)
        for mark, spelling in _SPELLINGS.items()
    }
    not_point, not_comma = misfit["."], misfit[","]
    if decimal is None:
        comma = next((i for i, cell in enumerate(cells) if "," in cell), None)
        if not_point is not None and not_comma is not None:
            raise ValueError(
                f"{describe(not_point)} has a decimal comma but {describe(not_comma)} has a "
                "decimal point; use one of them throughout"
            )
        if comma is None or not_comma is not None:
            decimal = "."
        elif not_point is not None or (delimiter == ";" and not any("." in c for c in cells)):
            decimal = ","
        else:
            raise AdvisedError(
                f"the comma in {describe(comma)} may mark decimals or thousands",
                "pass decimal=',' or decimal='.'",
            )
    if (wrong := misfit[decimal]) is not None:
        raise ValueError(f"{describe(wrong)} is not a number with decimal={decimal!r}")
    plain = _TO_PYTHON[decimal]
    return np.fromiter((float(cell.translate(plain)) for cell in cells), np.float64, len(cells))
