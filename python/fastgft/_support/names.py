"""Finding the nodes' names among labels, which may be spelled a little differently."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence


def canonical(name: str) -> str:
    """`name` without the differences that saving a file again can bring."""
    return unicodedata.normalize("NFC", name.replace("\r\n", "\n").replace("\r", "\n")).strip()


def find_names(names: Sequence[str], labels: Sequence[str]) -> list[list[int]]:
    """For each name, the labels that hold it. Spelling is loose where that is unambiguous."""
    wanted = [canonical(name) for name in names]
    found = [canonical(label) for label in labels]
    by_folded = defaultdict(list)
    for name in wanted:
        by_folded[_loose(name)].append(name)
    unmatched = set(wanted).difference(found)

    places = defaultdict(list)
    for place, text in enumerate(found):
        alike = by_folded.get(_loose(text), [])
        if len(alike) == 1 and alike[0] in unmatched:
            text = alike[0]
        places[text].append(place)
    return [places.get(name, []) for name in wanted]


def _loose(name: str) -> str:
    # Within a tuple, a NumPy scalar prints as np.int64(7), which pandas turns into 7.
    name = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", name) if "np." in name else name
    return name.casefold().replace(" ", "").replace("_", "")
