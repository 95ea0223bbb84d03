"""Which edges differ between clusters."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._store.edges import edge_table
from mggm._store.fitted import Fitted, store
from mggm._store.slots import Slots, stored_fit
from mggm._user.arguments import flag, job_count, probability
from mggm._user.messages import UnknownKeyError, count, some, warn
from mggm.core.network import differential
from mggm.core.runtime.parallel import serial_blas
from mggm.core.stats.blocks import Blocks
from mggm.core.types import Floats
from mggm.tl._refit import quiet_fits, refit

_CANDIDATE_FDR = 0.2
"""Loose, because a missed neighbour biases the test and a spare one costs a single sample."""
_ENDS = ["row", "column"]


def differential_edges(
    adata: AnnData,
    *,
    fdr: float = 0.05,
    key: str = "mggm",
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Test which pairs of genes have a different partial correlation in different clusters.

    The search covers all pairs of fitted genes, since an edge whose sign flips cancels out of the
    shared network. The test is Cochran's Q on Fisher's z, with variances that allow for heavy
    tails. The layer, covariates, hidden factors and blocks are the fit's, and its clusters are
    taken as given. With gaps, a pair is measured in the samples that have both its genes.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`, with at least two clusters of 15 samples or more.
    fdr
        The false discovery rate of the column `significant`.
    key
        The fit.
    n_jobs
        How many cores to use; by default all. The result does not depend on it.
    copy
        Return a changed copy and leave `adata` alone.

    Returns
    -------
    None, or the copy. `uns[key]["differential_edges"]` holds:

    `table`
        A row per pair that is linked in the network or in any cluster, by rising q-value: `source`,
        `target`, `partial_corr_<k>` for cluster `uns[key]["clusters"][k]`, the `statistic` Q,
        `pvalue`, `qvalue`, `significant`, and `in_network` for edges of the fit. The q-values
        allow for every pair of genes having been searched.
    `params`
        `fdr`.
    """
    fdr, n_jobs, copy = probability("fdr", fdr), job_count(n_jobs), flag("copy", copy)
    fitted = Fitted.read(adata, key)
    with serial_blas():
        clusters = _usable_clusters(adata, key, fitted)
        pairs = _candidates(adata, key, fitted, list(clusters), n_jobs)
        ends = pairs[_ENDS].to_numpy(np.int64)
        found = differential.compare(list(clusters.values()), ends, pairs["strength"].to_numpy())

    correlations = np.full((len(fitted.clusters), len(pairs)), np.nan)
    correlations[list(clusters)] = found.partial_correlations.T
    genes = np.array(fitted.data.genes, dtype=object)
    table = pd.DataFrame(
        {
            "source": genes[ends[:, 0]],
            "target": genes[ends[:, 1]],
            **{f"partial_corr_{k}": column for k, column in enumerate(correlations)},
            "statistic": found.statistic,
            "pvalue": found.pvalue,
            "qvalue": found.qvalue,
            "significant": found.qvalue <= fdr,
            "in_network": pairs["in_network"].to_numpy(bool),
        }
    )
    table = table.sort_values(["qvalue", "pvalue"], kind="stable", ignore_index=True)
    return store(adata, key, "differential_edges", {"table": table, "params": {"fdr": fdr}}, copy)


def _without_factors(adata: AnnData, key: str, fitted: Fitted) -> Floats:
    slots = Slots(key)
    if not stored_fit(adata, key).get("n_factors", 0):
        return fitted.data.values
    if slots.factors not in adata.obsm or slots.loadings not in adata.varm:
        raise UnknownKeyError(
            f"obsm[{slots.factors!r}] or varm[{slots.loadings!r}] is gone; run mggm.tl.fit again"
        )
    loadings = np.asarray(adata.varm[slots.loadings])[fitted.data.columns]
    return np.asarray(fitted.data.values - np.asarray(adata.obsm[slots.factors]) @ loadings.T)


def _usable_clusters(adata: AnnData, key: str, fitted: Fitted) -> dict[int, differential.Residuals]:
    stored, values = stored_fit(adata, key), _without_factors(adata, key, fitted)
    merged = bool(stored.get("blocks_merged", False))
    blocks = Blocks(fitted.block_codes(), fitted.block_correlation, merged)
    design, clusters, small = fitted.design(), {}, []
    for k in np.unique(fitted.labels).tolist():
        rows = np.flatnonzero(fitted.labels == k)
        table, kept = blocks.take(rows).independent(np.hstack([values[rows], design[rows]]))
        missing = None if fitted.missing is None else fitted.missing[rows[kept]]
        own_values, own_design = np.hsplit(table, [values.shape[1]])
        cluster = differential.Residuals.prepare(own_values, own_design, missing)
        if cluster.df + 1 >= differential.MIN_CLUSTER_SIZE:
            clusters[k] = cluster
        else:
            small.append(fitted.clusters[k])
    need = f"{differential.MIN_CLUSTER_SIZE} samples"
    need += ", plus one for each covariate term" if design.size else ""
    if len(clusters) < 2:
        raise ValueError(
            f"comparing edges takes two clusters of at least {need}, and there "
            f"{'is one' if clusters else 'are none'}; fit another number of clusters, "
            "or more samples"
        )
    if small:
        warn(f"left out {count(len(small), 'cluster')} ({some(small)}): each needs at least {need}")
    return clusters


def _candidates(
    adata: AnnData, key: str, fitted: Fitted, clusters: list[int], n_jobs: int | None
) -> pd.DataFrame:
    """Join the fit's edges with those of a search that is blind to their signs."""
    rows = np.flatnonzero(np.isin(fitted.labels, clusters))
    search = {"combine": "chisq", "fdr": _CANDIDATE_FDR, "n_jobs": n_jobs}
    with quiet_fits():
        anywhere = edge_table(refit(fitted, rows, known_clusters=True, **search), "mggm", None)
    shared = edge_table(adata, key, None)
    ends = [np.searchsorted(fitted.data.columns, shared[_ENDS]), anywhere[_ENDS].to_numpy()]
    pairs = pd.DataFrame(np.sort(np.concatenate(ends), axis=1), columns=_ENDS)
    pairs["strength"] = np.abs(np.concatenate([shared["score"], anywhere["score"]]))
    pairs["in_network"] = np.arange(len(pairs)) < len(shared)
    return pairs.groupby(_ENDS, as_index=False).max()
