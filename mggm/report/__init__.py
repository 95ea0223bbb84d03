"""A fit as one HTML file that works offline, and the folder of results that holds it."""

from mggm._store.mudata import accept_mudata as _accept_mudata
from mggm.report._results import write_predictions, write_results
from mggm.report._write import write

__all__ = ["write", "write_predictions", "write_results"]
_accept_mudata(globals(), __all__)
