"""Whether a layer holds the logs of counts, and at what depths."""

from collections.abc import Mapping
from numbers import Real

import numpy as np
from anndata import AnnData
from scipy import sparse

from mggm._input.values import stored_matrix
from mggm.core.counts.logs import CountLogs

SIZE_FACTOR = "log1p_counts_size_factor"
"""The column of `obs` in which `pp.prepare` keeps the depths."""


def count_logs(adata: AnnData, layer: str | None) -> CountLogs | None:
    """All genes are read, fitted or not. Stored depths count only if the values bear them out."""
    matrix, column = stored_matrix(adata, layer), adata.obs.get(SIZE_FACTOR)
    depths = None
    if column is not None and column.ndim == 1 and column.dtype.kind == "f":
        depths = column.to_numpy(np.float64, na_value=np.nan)
        depths = depths if (np.isfinite(depths) & (depths > 0)).all() else None
    noted = adata.uns.get("log1p")  # by scanpy
    base = noted.get("base") if isinstance(noted, Mapping) else None
    base = float(base) if isinstance(base, Real) and float(base) > 1 else None
    return CountLogs.find(matrix.tocsr() if sparse.issparse(matrix) else matrix, depths, base)
