"""What the choices of a fit rest on: its number of clusters, and its hubs."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._fitting.losers import OF_NETWORKS, complete_selection
from mggm._genes.symbols import gene_labels, texts
from mggm._store.stamp import check_samples, follow_genes, stored_result
from mggm._user.arguments import choice, integer
from mggm.get._registry import register
from mggm.get._table import table

_CRITERIA = {
    "score": "Penalised log-likelihood (higher is better)",
    "bic": "BIC (lower is better)",
    "aic": "AIC (lower is better)",
    "stability": "Stability (ARI between refits)",
    "log_likelihood": "Log-likelihood",
    "n_edges": "Edges",
}


@register("criterion")
def criterion(adata: AnnData, key: str, *, criterion: str | None = None) -> pd.DataFrame:
    """A row per number of clusters; by default with the criterion that the method chooses by."""
    tried = table(adata, "selection", key=key, complete=False)
    if criterion in OF_NETWORKS:
        tried = complete_selection(adata, key)
    tried = tried.sort_values("n_clusters")
    values = tried[list(_CRITERIA)].astype(np.float64)
    values = values.where(np.isfinite(values))
    if criterion is None:
        criterion = "score" if values["score"].notna().any() else "bic"
    if values[choice("criterion", criterion, _CRITERIA)].isna().all():
        known = map(repr, values.dropna(axis=1, how="all"))
        raise ValueError(f"this fit has no {criterion}; set criterion to {' or '.join(known)}")
    is_score = criterion == "score"
    return pd.DataFrame(
        {
            "n_clusters": tried["n_clusters"],
            "criterion": criterion,
            "title": _CRITERIA[criterion],
            "value": values[criterion],
            "error": tried["score_se"].where(np.isfinite(tried["score_se"]) & is_score),
            "stability": values["stability"].where((tried["n_clusters"] > 1) & is_score),
            "selected": tried["selected"].astype(bool),
        }
    )


@register("hub_folds")
def hub_folds(adata: AnnData, key: str, *, n_genes: int = 10) -> pd.DataFrame:
    """A row per top hub and fold."""
    result = stored_result(adata, key, "hubs", "hubs")
    check_samples(adata, key, result, "hubs")
    places = follow_genes(adata, key, result, result["table"]["gene"], "hubs")
    top = np.flatnonzero(places >= 0)[: integer("n_genes", n_genes)]
    links = np.asarray(result["fold_links"])[top]
    hub, fold = np.divmod(np.arange(links.size), links.shape[1])
    summary = result["table"].iloc[top[hub]]
    return pd.DataFrame(
        {
            "gene": texts(adata.var_names)[places[top[hub]]],
            "label": gene_labels(adata)[places[top[hub]]],
            "fold": fold,
            "links": links.ravel(),
            **{name: summary[name].to_numpy() for name in ("mean_links", "sd_links", "frequency")},
            "n_top": int(result["params"]["n_top"]),
        }
    )
