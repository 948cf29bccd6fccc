"""GIFTI surfaces, and values on their vertices, through nibabel."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from fastgft._support.optional import require
from fastgft._support.types import Array, Floats
from fastgft.io._formats.meshes import Mesh
from fastgft.io._reporting import failing_as

# NIfTI's codes for what an array holds.
_LABELS, _POINTS, _TRIANGLES, _NODE_NUMBERS = 1002, 1008, 1009, 2002


def parse_gifti_surface(text: str) -> Mesh:
    arrays = _image(text).darrays
    points, triangles = (
        [own.data for own in arrays if own.intent == intent] for intent in (_POINTS, _TRIANGLES)
    )
    if (len(points), len(triangles)) != (1, 1):
        raise ValueError(
            "a GIFTI surface has one array of points and one of triangles, but this file has "
            f"{len(points)} and {len(triangles)}"
        )
    return Mesh.of_triangles(points[0], triangles[0])


def parse_gifti_values(text: str) -> Floats:
    """A row for each map."""
    return _maps(_image(text))


def parse_gifti_regions(text: str) -> tuple[Array, dict[int, str]]:
    """The maps; and if those are labels, the name of each number."""
    image = _image(text)
    has_labels = any(own.intent == _LABELS for own in image.darrays)
    return _maps(image), image.labeltable.get_labels_as_dict() if has_labels else {}


def write_gifti(path: Path, maps: Array) -> None:
    gifti = require("nibabel.gifti", "brain")
    image = gifti.GiftiImage(darrays=[gifti.GiftiDataArray(row) for row in maps])
    path.write_bytes(image.to_bytes())


def _image(text: str) -> Any:
    gifti = require("nibabel.gifti", "brain")
    if re.search(r"""Encoding\s*=\s*["']ExternalFileBinary""", text):
        raise ValueError("its data are in another file; save it with the data inside, as is usual")
    with failing_as("not a readable GIFTI file"):
        # The text is decoded already, so its declared encoding no longer holds.
        image = gifti.GiftiImage.from_bytes(re.sub(r"\A\s*<\?xml[^>]*>", "", text).encode())
        if not image.darrays or any(own.data is None for own in image.darrays):
            raise ValueError("its data are missing")
    return image


def _maps(image: Any) -> Floats:
    if any(own.intent == _NODE_NUMBERS for own in image.darrays):
        raise ValueError("it has values for some vertices only; save it with a value for each")
    arrays = [own.data for own in image.darrays]
    if any(array.dtype.kind not in "iuf" or array.ndim > 2 for array in arrays):
        raise ValueError("its arrays must hold real numbers, in one or two dimensions")
    # Some writers give one map the shape (1, n).
    maps = [own if own.shape[:-1] == (1,) else np.atleast_2d(own.T) for own in arrays]
    if len(lengths := sorted({own.shape[1] for own in maps})) > 1:
        raise ValueError(f"its arrays differ in length, from {lengths[0]:,} to {lengths[-1]:,}")
    return np.concatenate(maps, dtype=float)
