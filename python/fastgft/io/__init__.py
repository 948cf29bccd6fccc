"""Graphs, meshes and signals in files.

A file that is damaged, or that could be read in two ways, raises a ValueError that names the
file, the cause and the argument that settles it. Nothing is ever unpickled.
"""

from fastgft.io._graph_files import read_graph
from fastgft.io._mesh_files import read_mesh
from fastgft.io._signal_files import read_signals, write_signals

__all__ = ["read_graph", "read_mesh", "read_signals", "write_signals"]
