"""Shallow counts, as of single cells: a log that keeps them sparse, and their variable genes."""

from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

from mggm._input.counts import SIZE_FACTOR
from mggm._input.values import spread_columns, stored_matrix
from mggm.core.counts.logs import shallow_means
from mggm.core.types import Floats
from mggm.pp._continuize import check_sizes, given_sizes
from mggm.pp._layers import check_record, gene_means, new_layer, record

LOGGED = "log1p_counts"
BASELINE = f"{LOGGED}_baseline"
"""The column of `var` with a typical sample's counts, against which depths are measured."""
_BINS = 30


def mostly_zero(matrix: Any) -> bool:
    """Among the genes that are seen at all."""
    values = np.nan_to_num(spread_columns(matrix))
    values = values[:, values.any(axis=0)]
    return bool(values.size and (values == 0).mean() > 1 / 2)


def are_shallow(counts: Any) -> bool:
    return shallow_means(gene_means(counts), counts.shape[0])


def log_counts(
    adata: AnnData, layer: str | None, size_factors: str, reference: AnnData | None = None
) -> str:
    """Write log(1 + count / depth), where the mean depth is 1: that of any `reference`."""
    check_record(adata, new_layer(LOGGED, layer))
    matrix = stored_matrix(adata, layer)
    baseline = gene_means(matrix) if reference is None else adata.var[BASELINE].to_numpy(float)
    if size_factors == "none":
        sizes = np.ones(adata.n_obs)
    elif size_factors not in {"auto", "total", "ratio"}:
        sizes = given_sizes(adata, size_factors)
        if reference is None:
            sizes = sizes / sizes.mean()
        else:
            sizes = sizes * np.median(
                reference.obs[SIZE_FACTOR] / given_sizes(reference, size_factors)
            )
    elif sparse.issparse(matrix):
        sizes = np.ravel(matrix.sum(axis=1, dtype=np.float64)) / baseline.sum()
    else:
        sizes = np.nansum(matrix, axis=1, dtype=np.float64) / (~np.isnan(matrix) @ baseline)
    check_sizes(adata, sizes)
    if sparse.issparse(matrix):
        logs = sparse.csr_matrix(matrix, dtype=np.float32, copy=True)
        logs.data = np.log1p(logs.data / np.repeat(sizes.astype(np.float32), np.diff(logs.indptr)))
    else:
        logs = np.log1p(matrix / sizes[:, None])
    adata.layers[LOGGED], adata.var[BASELINE] = logs, baseline
    adata.obs[SIZE_FACTOR] = sizes
    adata.uns[LOGGED] = record("log_counts", size_factors=size_factors, layer=layer)
    return LOGGED


def excess_variances(logs: Any) -> Floats:
    """Each gene's variance above the median of genes of its mean, which is mostly noise."""
    means = gene_means(logs)
    variances = gene_means(logs.multiply(logs) if sparse.issparse(logs) else logs**2) - means**2
    order = np.argsort(means, kind="stable")
    bins = np.array_split(order, max(1, min(_BINS, order.size // _BINS)))
    knots = np.array([(np.median(means[one]), np.median(variances[one])) for one in bins])
    # Below the first knot, Poisson noise falls to nothing with the mean.
    return np.asarray(variances - np.interp(means, np.r_[0, knots[:, 0]], np.r_[0, knots[:, 1]]))
