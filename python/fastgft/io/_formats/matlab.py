"""MATLAB files, through scipy.io.loadmat in a child process, which a damaged file can crash."""

import json
import tempfile
from pathlib import Path

from fastgft._support.children import run_python
from fastgft.io._edges import Matrix
from fastgft.io._formats.numpy_files import read_npy, read_npz
from fastgft.io._reporting import FilePath


def read_mat(path: FilePath) -> dict[str, Matrix]:
    """The numeric variables; the fields of a struct get names such as ``G.W``."""
    with open(path, "rb") as file:
        if file.read(10) in (b"MATLAB 7.3", b"# Created "):
            raise ValueError(
                "MATLAB's -v7.3 format and Octave's text format cannot be read; "
                "save the file again with -v7"
            )
    with tempfile.TemporaryDirectory(prefix="fastgft-") as folder:
        child = run_python(Path(__file__).with_name("matlab_child.py"), path, folder)
        if child.status:
            cause = child.complaint or "it crashed the reader"
            raise ValueError(f"not a readable MATLAB file ({cause})")
        return {
            name: read_npy(saved) if saved.endswith(".npy") else read_npz(saved)["matrix"]
            for name, saved in json.loads(Path(folder, "index.json").read_bytes()).items()
        }
