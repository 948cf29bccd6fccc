"""Legacy VTK files."""

import gzip
from itertools import accumulate

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fastgft import graphs, io
from meshes import lump

pytestmark = pytest.mark.filterwarnings("error")

POINTS = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [2.5, 0, 0], [2, 2, 0.5]]
MIXED = [[1, 4, 2], [0, 1, 2, 3], [2, 4, 5]]


def vtk(sections, types=None, *, points=POINTS, binary=False, offsets=False):
    """With field data, metadata and attributes around what matters."""

    def numbers(values, code):
        values = np.array(values, code)
        return (values.tobytes() if binary else " ".join(map(str, values.flat)).encode()) + b"\n"

    def line(text):
        return f"{text}\n".encode()

    data = line(f"# vtk DataFile Version {5.1 if offsets else 3.0}\nPOINTS of a 3 D scan")
    data += line("BINARY" if binary else "ASCII")
    data += line(f"DATASET {'POLYDATA' if types is None else 'UNSTRUCTURED_GRID'}")
    data += line("FIELD FieldData 1\nTIME 1 1 double") + numbers([0.5], ">f8")
    data += line(f"POINTS {len(points)} {'double' if offsets else 'float'}")
    data += numbers(points, ">f8" if offsets else ">f4")
    data += line("METADATA\nINFORMATION 1\nNAME L2_NORM_RANGE LOCATION vtkDataArray\nDATA 2 0 3\n")
    for name, cells in sections.items():
        corners, sizes = [c for cell in cells for c in cell], [*map(len, cells)]
        if offsets:
            data += line(f"{name} {len(cells) + 1} {len(corners)}\nOFFSETS vtktypeint64")
            data += numbers([0, *accumulate(sizes)], ">i8")
            data += line("CONNECTIVITY vtktypeint32") + numbers(corners, ">i4")
        else:
            data += line(f"{name} {len(cells)} {len(corners) + len(cells)}")
            data += numbers([k for cell in cells for k in (len(cell), *cell)], ">i4")
    if types is not None:
        data += line(f"CELL_TYPES {len(types)}") + numbers(types, ">i4")
    data += line(f"POINT_DATA {len(points)}\nNORMALS normals float")
    return data + numbers(points, ">f4")


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="a.vtk"):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return saved


@pytest.fixture(
    params=[(0, 0), (0, 1), (1, 0), (1, 1)], ids=["text", "text 5", "binary", "binary 5"]
)
def layout(request):
    return dict(zip(["binary", "offsets"], request.param, strict=True))


@pytest.mark.parametrize("name", ["a.vtk", "a", "a.vtk.gz"])
def test_polygons_keep_their_order(saved, layout, name):
    for content in vtk({"POLYGONS": MIXED}, **layout), vtk({"CELLS": MIXED}, [5, 9, 7], **layout):
        path = saved(gzip.compress(content) if name.endswith("gz") else content, name)
        vertices, faces = io.read_mesh(path)
        assert (vertices.tolist(), vertices.dtype, faces) == (POINTS, np.float64, MIXED)
        assert (io.read_graph(path).adjacency != graphs.mesh(POINTS, MIXED).adjacency).nnz == 0


def test_text_may_be_saved_by_any_editor(saved):
    text = vtk({"POLYGONS": MIXED}).decode()
    for content in (
        text.replace("\n", " \r\n").encode("utf-16"),
        text.lower().encode(),
        text.replace("POINTS of a 3 D scan", "").replace(".0 ", ".0\n").encode(),
    ):
        vertices, faces = io.read_mesh(saved(content))
        assert (vertices.tolist(), faces) == (POINTS, MIXED)


def test_strips_pixels_and_lines(saved, layout):
    expected = [[3, 0, 2], [2, 0, 1], [2, 1, 4]]
    path = saved(
        vtk(
            {"VERTICES": [[0]], "LINES": [[4, 5, 3]], "TRIANGLE_STRIPS": [[3, 0, 2, 1, 4]]},
            **layout,
        )
    )
    with pytest.warns(UserWarning, match="left out 2 edge"):
        assert io.read_mesh(path)[1].tolist() == expected
    assert io.read_graph(path).adjacency.toarray()[5].tolist() == [0, 0, 0, 1, 1, 0]
    pixel = vtk({"CELLS": [[0, 1, 3, 2]]}, [8], **layout)
    assert io.read_mesh(saved(pixel))[1].tolist() == [[0, 1, 2, 3]]


def test_tetrahedra(saved, layout):
    points, cells = lump(12)
    edges = graphs.mesh(points, cells, volume=True).adjacency.toarray()
    types = [1, 5] + [10] * len(cells)
    path = saved(vtk({"CELLS": [[0], [0, 1, 2], *cells]}, types, points=points, **layout))
    with pytest.warns(UserWarning, match="left out 1 face"):
        assert_array_equal(io.read_mesh(path)[1], cells)
    with pytest.warns(UserWarning, match="left out 1 face"):
        assert_array_equal(io.read_graph(path).adjacency.toarray(), edges)

    path = saved(vtk({"POLYGONS": cells}, points=points, **layout))
    assert_array_equal(io.read_mesh(path)[1], cells)
    with pytest.warns(UserWarning, match=r"a\.vtk: the faces were read as tetrahedra"):
        assert_array_equal(io.read_graph(path).adjacency.toarray(), edges)
    path = saved(vtk({"POLYGONS": [[0, 1, 2, 3], [0, 3, 2, 4]]}, points=points[:5], **layout))
    with pytest.raises(ValueError, match=r"may be tetrahedra or quads.*volume=False"):
        io.read_graph(path)


def test_a_file_that_is_cut_before_its_last_corner_is_refused(saved, layout):
    content = vtk({"CELLS": MIXED}, [5, 9, 7], **layout)
    for size in range(content.index(b"\nPOINT_DATA")):
        with pytest.raises(ValueError, match=r"a\.vtk"):
            io.read_mesh(saved(content[:size]))


PLAIN = vtk({"POLYGONS": MIXED})


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (PLAIN.replace(b"POLYDATA", b"STRUCTURED_POINTS"), "STRUCTURED_POINTS cannot be read"),
        (PLAIN.replace(b"POINTS 6", b"POINTS 5"), "POINTS announces 15 numbers, but holds 18"),
        (PLAIN.replace(b"6 float", b"6 string"), "'string', which is no type"),
        (PLAIN.replace(b"2.5", b"2,5"), "POINTS must hold only numbers.*2,5"),
        (PLAIN.replace(b"POLYGONS 3", b"POLYGONS 2"), "do not make the 2 cells"),
        (PLAIN.replace(b"\n3 1 4", b"\n-1 1 4"), "do not make the 3 cells"),
        (PLAIN.replace(b"\n3 1 4", b"\n3 1.5 4"), "1.5 is not the number"),
        (PLAIN.replace(b"POLYGONS", b"CELLS"), "no section of a VTK POLYDATA"),
        (vtk({"POLYGONS": MIXED, "polygons": MIXED}), "POLYGONS twice"),
        (vtk({"POLYGONS": MIXED}, offsets=True).replace(b"0 3 7", b"0 7 3"), "must rise from 0"),
        (vtk({"POLYGONS": [[0, 1, 6]]}), "cell 0 uses vertex 6"),
        (vtk({"POLYGONS": [[0, 1]]}), "face 0 has 2 corners"),
        (vtk({}), "no faces"),
        (b"", "the file is empty"),
        (vtk({"CELLS": MIXED}, [5, 9]), "3 CELLS, but 2 CELL_TYPES"),
        (vtk({"CELLS": MIXED}, [5, 5, 5]), "cell 1 has 4 corners, but its type, 5, has 3"),
        (vtk({"CELLS": MIXED}, [5, 1, 5]), "cell 1 has 4 corners, but its type, 1, has 1"),
        (vtk({"CELLS": [range(6)]}, [13]), "cell 0 has the VTK type 13"),
        (b'<?xml version="1.0"?>\n<VTKFile type="PolyData">', "in the legacy format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damaged_files(saved, content, words):
    with pytest.raises(ValueError, match=words):
        io.read_mesh(saved(content))
