"""Read the results of a fit. They stay right after subsetting, sorting or renaming."""

from mggm._store.mudata import accept_mudata as _accept_mudata
from mggm.get._edges import adjacency, edges, graph
from mggm.get._gene import gene
from mggm.get._table import table

__all__ = ["adjacency", "edges", "gene", "graph", "table"]
_accept_mudata(globals(), __all__)
