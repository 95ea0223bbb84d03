"""The object that `prepare` works on, so that a step that fails leaves nothing half done."""

from copy import deepcopy
from typing import Any

import numpy as np
from anndata import AnnData

from mggm._input.large import is_in_memory, lazily
from mggm.core.source import in_memory
from mggm.core.types import Bools

_SMALL = 2**24
"""A file of no more values, such as a bulk cohort's, is simply read."""


def working_copy(adata: AnnData, *, shares_values: bool) -> AnnData:
    """No step writes into a matrix, so those may be shared. Large stored ones stay on disk."""
    if adata.is_view and adata.isbacked:  # AnnData would read a view's values at each use
        whole = working_copy(adata._adata_ref, shares_values=True)
        return whole[adata._oidx, adata._vidx].copy()
    if adata.is_view:
        return adata.copy()

    def own(matrix: Any) -> Any:
        if matrix is None or hasattr(matrix, "dask"):
            return matrix
        if is_in_memory(matrix):
            return matrix if shares_values else matrix.copy()
        return in_memory(matrix) if np.prod(matrix.shape) <= _SMALL else lazily(matrix)

    parts = {
        name: {key: _copied(value) for key, value in getattr(adata, name).items()}
        for name in ("obsm", "varm", "obsp", "varp")
    }
    layers = {name: own(matrix) for name, matrix in adata.layers.items() if name is not None}
    if (raw := adata.raw) is not None:
        raw = {"X": own(raw.X), "var": raw.var.copy(), "varm": dict(raw.varm)}
    tables = _copied(adata.obs), _copied(adata.var), deepcopy(dict(adata.uns))
    return AnnData(own(adata.X), *tables, layers=layers, raw=raw, **parts)


def _copied(table: Any) -> Any:
    return table.to_memory() if hasattr(table, "to_memory") else table.copy()


def keep(adata: AnnData, *, samples: Bools | None = None, genes: Bools | None = None) -> None:
    """Subset in place, for which AnnData has no public way. Keeping all copies nothing."""
    if samples is not None and not samples.all():
        adata._inplace_subset_obs(samples)
    if genes is not None and not genes.all():
        adata._inplace_subset_var(genes)
