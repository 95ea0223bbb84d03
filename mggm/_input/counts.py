"""Whether a layer holds the logs of counts, and at what depths."""

from collections.abc import Mapping
from numbers import Real

import numpy as np
from anndata import AnnData

from mggm._input.values import source
from mggm.core.counts.logs import CountLogs
from mggm.core.runtime.parallel import thread_count

SIZE_FACTOR = "log1p_counts_size_factor"
"""The column of `obs` in which `pp.prepare` keeps the depths."""


def count_logs(adata: AnnData, layer: str | None, n_jobs: int | None = None) -> CountLogs | None:
    """All genes are read, fitted or not. Stored depths count only if the values bear them out."""
    column = adata.obs.get(SIZE_FACTOR)
    depths = None
    if column is not None and column.ndim == 1 and column.dtype.kind == "f":
        depths = column.to_numpy(np.float64, na_value=np.nan)
        depths = depths if (np.isfinite(depths) & (depths > 0)).all() else None
    noted = adata.uns.get("log1p")  # by scanpy
    base = noted.get("base") if isinstance(noted, Mapping) else None
    base = float(base) if isinstance(base, Real) and float(base) > 1 else None
    return CountLogs.find(source(adata, layer), depths, base, thread_count(n_jobs))
