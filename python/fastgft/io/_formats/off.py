"""Object File Format meshes. Colours, normals and texture coordinates are passed over.

Numbers may break across lines anywhere; only a face's colour ends with its line. But many programs
put more or less after a vertex than their keyword says, and rely on the end of the line. So the
layouts are tried in turn, until one accounts for the whole file.
"""

import re
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate, chain, pairwise, product

from fastgft._support.listing import listing
from fastgft.io._formats.meshes import Mesh

# The keyword is optional, and ModelNet's files have no space after it.
_KEYWORD = re.compile(r"\s*((?:ST|[CN4n])*OFF)")

# The index of the token that starts each vertex, and then that of the first face.
type Layout = Sequence[int]


def parse_off(text: str) -> Mesh:
    text = re.sub("#.*", "", text)
    keyword = found[1] if (found := _KEYWORD.match(text)) else ""
    rows = [line.split() for line in text.replace(keyword, "", 1).split("\n")]
    if "4" in keyword or ("n" in keyword and next(filter(None, rows), [""]).pop(0) != "3"):
        raise ValueError(f"this {keyword} cannot be read: only three dimensions can")
    body, meshes, errors = _Body(rows), [], []
    for layout, coloured in body.readings(keyword):
        try:
            meshes.append(mesh := body.read(layout, coloured))
        except ValueError as error:
            errors.append(error)
            continue
        if len(mesh.faces.sizes) == body.face_count:  # a wrong layout tends to make up short faces
            return mesh
    if not meshes:
        raise errors[0]
    return meshes[0]


def _is_face(row: list[str]) -> bool:
    return row[0].isdecimal() and 3 <= int(row[0]) < len(row) <= int(row[0]) + 5


class _Body:
    def __init__(self, rows: list[list[str]]) -> None:
        self.rows, self.words = rows, [*chain(*rows)]
        if len(self.words) < 2 or not all(map(str.isdecimal, self.words[:2])):
            raise ValueError("an OFF mesh starts with its numbers of vertices, faces and edges")
        self.n, self.face_count = map(int, self.words[:2])
        self.counts = f"the file announces {self.n} vertices and {self.face_count} faces"
        self.breaks = [0, *accumulate(map(len, rows))]  # how many words precede each row

    def readings(self, keyword: str) -> Iterable[tuple[Layout, bool]]:
        """The arguments for `read`, the likeliest first."""
        n, count = self.n, self.face_count
        width = 3 + 3 * ("N" in keyword) + 4 * ("C" in keyword) + 2 * ("ST" in keyword)
        lines = sorted({place for place in self.breaks if place >= 2})
        is_regular = 2 * [b - a for a, b in pairwise(lines[: n + 1])].count(width) > n
        widths = [width, width - 1] if "C" in keyword and not is_regular else [width]  # no alpha
        layouts: list[Layout] = [range(3, len(self.words) + 1, own) for own in widths]
        ends, one_on_each = [3 + n * own for own in widths], len(lines) - 1 == n + count
        if lines[0] <= 3:  # some programs leave out the number of edges
            layouts.insert(0 if one_on_each and lines[n] not in ends else len(layouts), lines)
        if not is_regular:
            return product(layouts, (True, False))
        # Among whole lines, reading on past a lost or a spare number would hide the damage.
        faces = sum(map(_is_face, [*filter(None, self.rows)][2:][-count:]))
        least = 2 if ends[0] in lines else 1  # 4, and below it 3 2 1 0, is one face
        if faces == count >= least and lines[-count - 1] != ends[0]:
            if not one_on_each:
                raise ValueError(f"{self.counts}, but has {len(lines) - 1} lines for them")
            layouts = [lines]
        return product(layouts, [True] if one_on_each or faces >= count - 1 > 2 else [True, False])

    def read(self, layout: Layout, coloured: bool) -> Mesh:
        """If `coloured`, a face takes the rest of its last line; else the next face may follow."""
        if len(layout) <= self.n:
            raise ValueError(f"{self.counts}, but ends among the vertices")
        faces: list[list[int]] = []
        vertices, what = [], "vertex"
        try:
            for place, end in pairwise(layout[: self.n + 1]):
                if end - place < 3:
                    raise ValueError("too few coordinates")
                vertices.append([*map(float, self.words[place : place + 3])])
            place, what = layout[self.n], "face"
            while place < len(self.words) and len(faces) < self.face_count:
                faces.append(corners := self.face(place))
                last = place + len(corners)
                place = self.breaks[self.line_of(last)] if coloured else last + 1
        except ValueError as error:
            number = self.line_of(place)
            line = listing([" ".join(self.rows[number - 1])])
            raise ValueError(f"line {number} ({line}) is no OFF {what} ({error})") from None
        if len(faces) < self.face_count:
            raise ValueError(f"{self.counts}, but ends after {len(faces)} of the faces")
        if place < len(self.words):
            raise ValueError(f"{self.counts}, but goes on in line {self.line_of(place)}")
        return Mesh.of_lists(vertices, faces)

    def face(self, place: int) -> list[int]:
        size = int(self.words[place])
        corners = [*map(int, self.words[place + 1 : place + 1 + size])]
        if size < 2 or len(corners) < size:
            raise ValueError("too few corners")
        if not 0 <= min(corners) <= max(corners) < self.n:
            raise ValueError(f"the {self.n} vertices count from 0")
        return corners

    def line_of(self, place: int) -> int:
        return bisect_right(self.breaks, place)
