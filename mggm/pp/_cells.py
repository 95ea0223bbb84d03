"""Shallow counts, as of single cells: a log that keeps them sparse, and their variable genes."""

from functools import partial
from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

from mggm._input.counts import SIZE_FACTOR
from mggm._input.large import derived
from mggm.core.counts.logs import shallow_means
from mggm.core.moments import Moments
from mggm.core.source import Chunk
from mggm.core.tally import Entries, Tally
from mggm.core.types import Floats
from mggm.pp._continuize import check_sizes, given_sizes
from mggm.pp._layers import add_up, check_record, matrix_of, new_layer, record, some_values, tally

LOGGED = "log1p_counts"
BASELINE = f"{LOGGED}_baseline"
"""The column of `var` with a typical sample's counts, against which depths are measured."""
_BINS = 30


def mostly_zero(matrix: Any) -> bool:
    """Among the genes that are seen at all."""
    values = np.nan_to_num(some_values(matrix))
    values = values[:, values.any(axis=0)]
    return bool(values.size and (values == 0).mean() > 1 / 2)


def are_shallow(counts: Tally) -> bool:
    return shallow_means(counts.genes.means, counts.totals.size)


def log_counts(
    adata: AnnData,
    layer: str | None,
    size_factors: str,
    reference: AnnData | None = None,
    found: Tally | None = None,
) -> str:
    """Write log(1 + count / depth), where the mean depth is 1: that of any `reference`."""
    check_record(adata, new_layer(LOGGED, layer))
    matrix = matrix_of(adata, layer)
    found = tally(matrix) if found is None else found
    baseline = found.genes.means if reference is None else adata.var[BASELINE].to_numpy(float)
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
    elif found.n_absent.any():
        expected = add_up(matrix, partial(_expected_totals, baseline), "Measuring the depths")
        sizes = found.totals / np.concatenate(expected)
    else:
        sizes = found.totals / baseline.sum()
    check_sizes(adata, sizes)
    adata.layers[LOGGED], adata.var[BASELINE] = derived(matrix, _logs, sizes), baseline
    adata.obs[SIZE_FACTOR] = sizes
    adata.uns[LOGGED] = record("log_counts", size_factors=size_factors, layer=layer)
    return LOGGED


def _expected_totals(baseline: Floats, chunk: Chunk) -> list[Floats]:
    """Over the genes that each sample has."""
    return [np.isfinite(chunk.dense()) @ baseline]


def _logs(counts: Any, sizes: Floats) -> Any:
    if not sparse.issparse(counts):
        return np.log1p(counts / sizes)
    logs = sparse.csr_matrix(counts, dtype=np.float32, copy=True)
    logs.sum_duplicates()
    logs.data /= np.repeat(sizes.astype(np.float32), np.diff(logs.indptr))
    np.log1p(logs.data, out=logs.data)
    return logs


def _moments(chunk: Chunk) -> Moments:
    entries = Entries.of(chunk)
    return entries.moments(entries.values)


def excess_variances(logs: Any) -> Floats:
    """Each gene's variance above the median of genes of its mean, which is mostly noise."""
    found = add_up(logs, _moments, "Ranking the genes")
    means, variances = found.means[0], (found.squares / np.maximum(found.counts, 1))[0]
    order = np.argsort(means, kind="stable")
    bins = np.array_split(order, max(1, min(_BINS, order.size // _BINS)))
    knots = np.array([(np.median(means[one]), np.median(variances[one])) for one in bins])
    # Below the first knot, Poisson noise falls to nothing with the mean.
    return np.asarray(variances - np.interp(means, np.r_[0, knots[:, 0]], np.r_[0, knots[:, 1]]))
