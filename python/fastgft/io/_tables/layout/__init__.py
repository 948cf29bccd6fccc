"""Which rows and columns of a table are data: the titles, the header and the index.

Every kind of table gets a `Layout`, and its reader looks at nothing else. Signals and edge lists
are read from the top: find where the data start and which row is the header, and `align` aligns
the two and sets the index aside. A matrix is found from the bottom, since it is square.
"""

from fastgft.io._tables.layout.alignment import Layout
from fastgft.io._tables.layout.edges import edge_layout
from fastgft.io._tables.layout.matrices import square_layouts
from fastgft.io._tables.layout.signals import signal_layout

__all__ = ["Layout", "edge_layout", "signal_layout", "square_layouts"]
