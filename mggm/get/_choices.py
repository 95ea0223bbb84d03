"""What the number of clusters rests on, as it is drawn."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._store.tables import register
from mggm._user.arguments import choice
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
    of_networks = criterion in {"log_likelihood", "bic", "aic", "n_edges"}
    tried = table(adata, "selection", key=key, complete=of_networks)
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
