"""FreeSurfer's surfaces, values on their vertices, labels and annotations.

The binary formats go through nibabel. Their text has a character for each byte.
"""

import gzip
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fastgft._support.listing import listing
from fastgft._support.optional import require
from fastgft._support.types import Array, Floats
from fastgft.io._formats.meshes import Mesh
from fastgft.io._reporting import failing_as

_CURV_HEADER = 15  # bytes


def parse_surface(text: str) -> Mesh:
    with _opened(text, "surface") as (freesurfer, path):
        vertices, triangles = freesurfer.read_geometry(path)
    return Mesh.of_triangles(vertices, triangles)


def parse_curv(text: str) -> Floats:
    """One row. nibabel would return what there is of a file that is cut off."""
    count = int.from_bytes(text[3:7].encode("latin-1"), "big")
    if len(text) != _CURV_HEADER + 4 * count:
        raise ValueError(
            f"{len(text):,} bytes do not fit the {count:,} values announced: the file is damaged, "
            "or is one of FreeSurfer's old surfaces of quads, which mris_convert can convert"
        )
    with _opened(text, "curv file") as (freesurfer, path):
        return freesurfer.read_morph_data(path).astype(float)[None]


def parse_mgh(text: str) -> Floats:
    """A row for each frame."""
    freesurfer = require("nibabel.freesurfer", "brain")
    with failing_as("not a readable MGH file"):
        values = freesurfer.MGHImage.from_bytes(text.encode("latin-1")).get_fdata()
    space = values.shape[:3]
    # FreeSurfer may fold a long row of vertices into the third axis.
    if space[1] not in (1, np.prod(space)):
        raise ValueError(f"this is a volume of {space} voxels, not values on a mesh's vertices")
    return values.reshape(np.prod(space), -1, order="F").T


def parse_annotation(text: str) -> tuple[Array, dict[int, str]]:
    """Each vertex's region, and the name of each region."""
    with _opened(text, "annotation") as (freesurfer, path):
        regions, table, names = freesurfer.read_annot(path, orig_ids=True)
        names = [name.decode("latin-1") for name in names]
        return regions, dict(zip(table[:, -1].tolist(), names, strict=True))


def parse_label(text: str, count: int) -> Array:
    """A mask of the listed vertices, among `count`."""
    lines = enumerate(text.split("\n"), 1)
    rows = [(number, line) for number, line in lines if line.strip()[:1] not in "#"]
    for number, line in rows[1:]:
        if len(cells := line.split()) != 5 or not cells[0].isdecimal():
            raise ValueError(
                f"line {number} ({listing([line])}) is not a vertex, its position and a value"
            )
    if not rows or rows[0][1].strip() != str(len(rows) - 1):
        raise ValueError(f"the label has {len(rows[1:])} rows, but does not start with that count")
    listed = [int(line.split()[0]) for _, line in rows[1:]]
    if (last := max(listed, default=0)) >= count:
        raise ValueError(f"the label has vertex {last}, but the {count:,} vertices count from 0")
    return np.isin(np.arange(count), listed)


def write_curv(path: Path, maps: Array) -> None:
    with path.open("wb") as file:
        require("nibabel.freesurfer", "brain").write_morph_data(file, maps[0])


def write_mgh(path: Path, maps: Array) -> None:
    values = maps.T[:, None, None, 0 if len(maps) == 1 else slice(None)]
    data = require("nibabel.freesurfer", "brain").MGHImage(values, np.eye(4)).to_bytes()
    path.write_bytes(gzip.compress(data, 6, mtime=0) if path.suffix.lower() == ".mgz" else data)


@contextmanager
def _opened(text: str, what: str) -> Iterator[tuple[Any, Path]]:
    """nibabel's reader, and a plain file for it: the original may be gzipped, or a pipe."""
    freesurfer = require("nibabel.freesurfer", "brain")
    with tempfile.TemporaryDirectory(prefix="fastgft-") as folder:
        (path := Path(folder, "copy")).write_bytes(text.encode("latin-1"))
        with failing_as(f"the FreeSurfer {what} is damaged or cut off"):
            yield freesurfer, path
