"""Files that hold maps, each with a value for every vertex of a surface."""

from pathlib import Path

import numpy as np

from fastgft._support.types import Array
from fastgft.io import _detection as formats
from fastgft.io._formats import freesurfer, gifti

READERS = {
    formats.GIFTI_VALUES: gifti.parse_gifti_values,
    formats.CURV: freesurfer.parse_curv,
    formats.MGH: freesurfer.parse_mgh,
}
_CURV_SUFFIXES = (".curv", ".thickness", ".sulc", ".area")
WRITERS = {
    ".gii": gifti.write_gifti,
    ".mgh": freesurfer.write_mgh,
    ".mgz": freesurfer.write_mgh,
    **dict.fromkeys(_CURV_SUFFIXES, freesurfer.write_curv),
}


def write_maps(path: Path, maps: Array) -> None:
    """A row for each map. All these formats hold single precision."""
    suffix = path.suffix.lower()
    if not maps.size or (suffix in _CURV_SUFFIXES and len(maps) > 1):
        raise ValueError(
            f"a {suffix} file cannot hold {len(maps)} signals of {maps.shape[1]} values; use .npy"
        )
    with np.errstate(over="ignore"):
        single = maps.astype(np.float32, order="C")
    if len(large := maps[np.isinf(single) & np.isfinite(maps)]):
        raise ValueError(f"a {suffix} file holds float32, which {large[0]:g} exceeds; use .npy")
    WRITERS[suffix](path, single)
