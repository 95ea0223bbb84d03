"""Every metric at once, for a fit of simulated data."""

from dataclasses import asdict

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from mggm._store.labels import cluster_positions
from mggm._store.slots import NOT_FITTED, Slots, stored_fit
from mggm.metrics._clusters import cluster_errors
from mggm.metrics._edges import average_precision, edge_errors
from mggm.metrics._losses import precision_losses

_NAMES = ["auc", "fdr", "recall", "n_edges", "sl", "fl", "kl", "fsr", "nsr", "ari"]


def evaluate(adata: AnnData, *, key: str = "mggm") -> pd.Series:
    """Score a fit of `mggm.datasets.simulate`'s data against the truth stored with it.

    Parameters
    ----------
    adata
        Simulated and fitted. It must have all its genes, and the fit must have used them all:
        a part of the genes has another graph than the whole.
    key
        Which fit.

    Returns
    -------
    auc, fdr, recall, n_edges, sl, fl, kl, fsr, nsr and ari. auc needs a score for every pair:
    it is NaN unless the fit had `all_scores=True`. The last six need true clusters, which data
    made `like` a cohort lack. Nothing is written to `adata`.
    """
    fit, slots = stored_fit(adata, key), Slots(key)
    if "true_graph" not in adata.varp:
        raise ValueError(
            "adata holds no truth (varp['true_graph']); make it with "
            "mggm.datasets.simulate, or give your own to the other functions of mggm.metrics"
        )
    n_simulated = int(adata.uns.get("simulation", {}).get("n_genes", adata.n_vars))
    n_fitted = int(np.sum(adata.var[slots.index] != NOT_FITTED))
    if n_fitted != n_simulated:
        raise ValueError(
            f"the fit covers {n_fitted:,} of the {n_simulated:,} simulated genes, and the stored "
            "truth holds only for all of them; fit and evaluate without a mask or subset"
        )
    truth, scores = adata.varp["true_graph"], adata.varp[slots.scores]
    edges = edge_errors(truth, adata.varp[slots.connectivities])
    rankable = not sparse.issparse(scores) and not np.isnan(edges.recall)
    values = {"auc": average_precision(truth, scores) if rankable else np.nan, **asdict(edges)}
    if "true_cluster" in adata.obs:
        labels, true_labels = cluster_positions(adata, key), adata.obs["true_cluster"]
        n_true = sum(name.startswith("true_precision_") for name in adata.varp)
        losses = precision_losses(
            [adata.varp[f"true_precision_{k}"] for k in range(n_true)],
            [adata.varp[slots.precision(k)] for k in range(int(fit["n_clusters"]))],
            true_labels=true_labels,
            labels=labels,
        )
        values |= asdict(losses) | asdict(cluster_errors(true_labels, labels))
    return pd.Series(values, name=key, dtype=np.float64).reindex(_NAMES)
