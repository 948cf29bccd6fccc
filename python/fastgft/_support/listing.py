"""Naming a few of many things in a message."""

from collections.abc import Sequence


def listing(items: Sequence[object], limit: int = 5) -> str:
    """The first few items, quoted, short and on one line."""
    shown = [text if len(text) <= 60 else text[:57] + "..." for text in map(repr, items[:limit])]
    return ", ".join(shown) + (f" and {len(items) - limit} more" if len(items) > limit else "")
