"""Legacy VTK meshes, as text or in binary. Only the points and the cells are kept."""

import re
from contextlib import suppress

import numpy as np

from fastgft._support.listing import listing
from fastgft._support.polygons import Polygons, whole_numbers
from fastgft._support.types import Array, Ints
from fastgft.io._formats.meshes import Mesh
from fastgft.io._reporting import note

_HEADER = re.compile(r"(?im)^[ \t]*(ASCII|BINARY)\s+DATASET\s+(\w+)")
_LINE = re.compile(r"\s*(\S.*)\n?")
_WORD = re.compile(r"(?i)\n[ \t]*(?!(?:nan|inf|infinity)\b)[a-z]")
_SECTION = re.compile(
    r"(?im)^[ \t]*(?:(?:POINTS|VERTICES|LINES|POLYGONS|TRIANGLE_STRIPS|CELLS)[ \t]+\d+[ \t]+\w+"
    r"|(?:CELL_TYPES|POINT_DATA|CELL_DATA)[ \t]+\d+|CONNECTIVITY[ \t]+\w+)[ \t\r]*$"
)
_TYPES = {"float": "f4", "double": "f8", "char": "i1", "short": "i2", "int": "i4", "long": "i8"}
_TYPES |= {f"unsigned_{name}": f"u{code[1]}" for name, code in _TYPES.items() if code[0] == "i"}
_TYPES |= {f"vtktype{np.dtype(code).name}": code for code in _TYPES.values()} | {"vtkidtype": "i4"}

# VTK's numbers for the types of cells.
_VERTEX, _VERTICES, _SEGMENT, _POLYLINE, _TRIANGLE, _STRIP, _POLYGON, _PIXEL, _QUAD = range(1, 10)
_TETRAHEDRON = 10
_CORNERS = {_VERTEX: 1, _SEGMENT: 2, _TRIANGLE: 3, _PIXEL: 4, _QUAD: 4, _TETRAHEDRON: 4}
_POLYDATA = {"VERTICES": _VERTICES, "LINES": _POLYLINE, "POLYGONS": _POLYGON}
_POLYDATA |= {"TRIANGLE_STRIPS": _STRIP}


class _Reader:
    """The text of a binary file has a character for each byte."""

    def __init__(self, text: str, position: int, is_binary: bool) -> None:
        self._text, self._position, self._is_binary = text, position, is_binary

    def heading(self) -> list[str]:
        """The words of the next line, past any field data and metadata; none at the end."""
        while line := _LINE.match(self._text, self._position):
            words, self._position = line[1].upper().split(), line.end()
            if words[0] not in ("FIELD", "METADATA"):
                return words
            section = _SECTION.search(self._text, self._position)
            self._position = section.start() if section else len(self._text)
        return []

    def numbers(self, section: str, count: int, kind: str = "int") -> Array:
        if kind.lower() not in _TYPES:
            raise ValueError(f"{section} has the type {kind.lower()!r}, which is no type of number")
        dtype, start = np.dtype(">" + _TYPES[kind.lower()]), self._position
        if self._is_binary:
            self._position += count * dtype.itemsize
            if self._position > len(self._text):
                raise ValueError(f"the file ends within {section}")
            return np.frombuffer(self._text[start : self._position].encode("latin-1"), dtype)
        end = _WORD.search(self._text, start - 1)
        self._position = end.start() + 1 if end else len(self._text)
        try:
            values = np.array([*map(float, self._text[start : self._position].split())])
        except ValueError as error:
            raise ValueError(f"{section} must hold only numbers ({error})") from None
        if len(values) != count:
            raise ValueError(f"{section} announces {count:,} numbers, but holds {len(values):,}")
        return values

    def cells(self, section: str, count: int, size: int) -> Polygons:
        following = _LINE.match(self._text, self._position)
        if not (following and following[1].upper().startswith("OFFSETS")):
            return _counted_cells(section, whole_numbers(self.numbers(section, size)), count)
        offsets, corners = self._array("OFFSETS", count), self._array("CONNECTIVITY", size)
        sizes = np.diff(offsets)
        if offsets[:1].any() or (sizes < 0).any() or sizes.sum() != size:
            raise ValueError(f"the OFFSETS of {section} must rise from 0 to {size}")
        return Polygons(corners, sizes)

    def _array(self, name: str, count: int) -> Ints:
        match self.heading():
            case [found, kind] if found == name:
                return whole_numbers(self.numbers(name, count, kind))
        raise ValueError(f"the line that gives the type of {name} is missing or damaged")


def parse_vtk(text: str) -> Mesh:
    if not (header := _HEADER.search(text)):
        raise ValueError("a legacy VTK file has ASCII or BINARY, and then DATASET, below its title")
    dataset = header[2].upper()
    if dataset not in ("POLYDATA", "UNSTRUCTURED_GRID"):
        raise ValueError(f"a VTK {dataset} cannot be read; save an UNSTRUCTURED_GRID or POLYDATA")
    reader = _Reader(text, header.end(), header[1].upper() == "BINARY")
    lists = _POLYDATA if dataset == "POLYDATA" else ["CELLS"]
    arrays: dict[str, Array] = {}
    cells: dict[str, Polygons] = {}
    while (words := reader.heading()) and words[0] not in ("POINT_DATA", "CELL_DATA"):
        match words:
            case [name, *_] if name in arrays or name in cells:
                raise ValueError(f"the file has {name} twice")
            case ["POINTS" as name, count, kind] if count.isdecimal():
                arrays[name] = reader.numbers(name, 3 * int(count), kind)
            case [name, count, size] if name in lists and (count + size).isdecimal():
                cells[name] = reader.cells(name, int(count), int(size))
            case ["CELL_TYPES" as name, count] if "CELLS" in lists and count.isdecimal():
                arrays[name] = reader.numbers(name, int(count))
            case _:
                raise ValueError(f"{listing([' '.join(words)])} is no section of a VTK {dataset}")
    if "POINTS" not in arrays:
        raise ValueError("the file has no POINTS")

    none = Polygons.of_lists([])
    if dataset == "POLYDATA":
        counts = [len(own.sizes) for own in cells.values()]
        types = np.repeat([_POLYDATA[name] for name in cells], counts) if cells else none.sizes
    else:
        types = arrays.get("CELL_TYPES", none.sizes)
    vertices = arrays["POINTS"].astype(float).reshape(-1, 3)
    return _mesh(vertices, Polygons.joined(none, *cells.values()), types)


def _counted_cells(section: str, numbers: Ints, count: int) -> Polygons:
    """Before version 5, each cell starts with its number of corners."""
    if count and len(numbers) and len(numbers) == count * (int(numbers[0]) + 1):
        rows = numbers.reshape(count, -1)
        if (rows[:, 0] == rows[0, 0]).all():
            return Polygons.of_rows(rows[:, 1:])
    values, places, place = numbers.tolist(), [], 0
    with suppress(IndexError):
        while values[place] >= 0:
            places.append(place)
            place += values[place] + 1
    if (len(places), place) != (count, len(values)):
        raise ValueError(f"the numbers in {section} do not make the {count:,} cells announced")
    return Polygons(np.delete(numbers, places), numbers[places])


def _mesh(vertices: Array, cells: Polygons, types: Array) -> Mesh:
    corners, sizes = cells
    if len(types) != len(sizes):
        raise ValueError(f"the file has {len(sizes):,} CELLS, but {len(types):,} CELL_TYPES")
    if len(bad := np.flatnonzero(~np.isin(types, range(_VERTEX, _TETRAHEDRON + 1)))):
        raise ValueError(
            f"cell {bad[0]} has the VTK type {types[bad[0]]:g}, but only lines, polygons and "
            "linear tetrahedra can be read; cut the cells into those"
        )
    for kind, size in _CORNERS.items():
        if len(bad := np.flatnonzero((types == kind) & (sizes != size))):
            raise ValueError(
                f"cell {bad[0]} has {sizes[bad[0]]} corners, but its type, {kind}, has {size}"
            )
    if len(bad := np.flatnonzero((corners < 0) | (corners >= len(vertices)))):
        raise ValueError(
            f"cell {cells.owners[bad[0]]} uses vertex {corners[bad[0]]}, but the {len(vertices)} "
            "vertices count from 0"
        )
    third = cells.starts[types == _PIXEL] + 2  # a pixel lists its corners row by row
    corners[third], corners[third + 1] = corners[third + 1], corners[third]

    is_face = (types >= _TRIANGLE) & (types <= _QUAD)
    segments = _windows(cells.take((types == _SEGMENT) | (types == _POLYLINE)), 2)[0]
    if (types == _TETRAHEDRON).any():
        if is_face.any():
            note(f"left out {is_face.sum():,} face(s) that are listed beside the tetrahedra")
        return Mesh(vertices, cells.take(types == _TETRAHEDRON), segments, is_volume=True)
    triangles, places = _windows(cells.take(types == _STRIP), 3)
    triangles[places % 2 == 1] = triangles[places % 2 == 1][:, [1, 0, 2]]
    faces = Polygons.joined(cells.take(is_face & (types != _STRIP)), Polygons.of_rows(triangles))
    faces.check(len(vertices))
    return Mesh(vertices, faces, segments)


def _windows(cells: Polygons, width: int) -> tuple[Ints, Ints]:
    """Every run of that many corners within a cell, and the place in the cell where it starts."""
    places = np.arange(len(cells.corners)) - cells.starts[cells.owners]
    firsts = np.flatnonzero(places + width <= cells.sizes[cells.owners])
    return cells.corners[firsts[:, None] + np.arange(width)], places[firsts]
