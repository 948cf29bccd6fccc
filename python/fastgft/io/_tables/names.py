"""Node names in the cells of a table: writing them as plain text, and finding them again."""

import re
import unicodedata
from collections.abc import Sequence

from fastgft._support.names import canonical, find_names

# A spreadsheet set to another separator starts a new cell inside a name, so look there too.
_CELL_START = r'((?:^|[,;\t\r\n])[\s"]*)'
_FORMULA = re.compile(_CELL_START + r"(?=['=+\-@])")
_GUARDED_FORMULA = re.compile(_CELL_START + r"'(?=['=+\-@])")


def to_cell(name: str) -> str:
    """`name` as a CSV field that no spreadsheet runs and no reader takes for a comment."""
    text = _FORMULA.sub(r"\1'", canonical(name))
    return text if re.fullmatch(r"[\w.\-]+", text) else '"' + text.replace('"', '""') + '"'


def from_cell(cell: str) -> str:
    """The name in a parsed field: the inverse of `to_cell`."""
    return canonical(_GUARDED_FORMULA.sub(r"\1", cell) if "'" in cell else cell)


def lookalikes(names: Sequence[str]) -> tuple[str, str] | None:
    """Two names that differ only as a slip of the keyboard would, if there are any."""
    seen: dict[str, str] = {}
    for name in names:
        other = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if other != name and len(name) > 2:  # a and A are usually meant to differ
            return other, name
    return None


def positions(names: Sequence[str], cells: Sequence[str]) -> list[list[int]]:
    """For each name, the cells that hold it."""
    return find_names(names, [from_cell(cell) for cell in cells])
