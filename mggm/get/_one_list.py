"""Modules and factors as one list of programmes."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.scores import sample_scores
from mggm._store.fitted import Fitted
from mggm._user.arguments import flag
from mggm.core.network.modules import unit_columns
from mggm.get._registry import register
from mggm.get._table import table

_SAME = 0.7
"""The correlation within clusters from which a factor tells a module's story."""
_MATTERS = 0.01
"""The share of the genes' variance from which a factor is listed even without a name."""


@register("programmes")
def programmes(adata: AnnData, key: str, *, all: bool = False) -> pd.DataFrame:
    """Those that a gene set names come first, the surest first, and then those that explain most.
    Unless `all`, a factor is left out if it repeats a module, or is both small and nameless."""
    fitted, (kinds, _, scores) = Fitted.read(adata, key), sample_scores(adata, key)
    scores = unit_columns(fitted.residuals(scores[:, [kind != "activity" for kind in kinds]]))
    genes = unit_columns(fitted.residuals())
    found = table(adata, "names", key=key).query("kind != 'cluster'").reset_index(drop=True)
    leading = dict(table(adata, "factors", key=key)[["factor", "high"]].to_numpy())
    is_module = (found["kind"] == "module").to_numpy()
    if is_module.any():
        leading |= dict(table(adata, "modules", key=key)[["module", "genes"]].to_numpy())
    found["genes"] = found["id"].map(leading)
    found["variance_explained"] = ((genes.T @ scores) ** 2).mean(axis=0)

    alike = np.abs(scores.T @ scores) * np.outer(~is_module, is_module)
    repeats = alike.max(axis=1, initial=0) >= _SAME
    nearest = alike.argmax(axis=1) if alike.size else np.empty(0, dtype=int)
    found["same_as"] = np.where(repeats, found["id"].to_numpy()[nearest], "").astype(object)
    found["same_as"] += [
        ", ".join(found["id"][repeats & (nearest == k)]) for k in range(len(found))
    ]
    named = (found["basis"] == "gene set").to_numpy()
    shown = is_module | (~repeats & (named | (found["variance_explained"] >= _MATTERS)))
    order = np.lexsort((-found["variance_explained"], found["qvalue"].where(named, 1)))
    return found.iloc[order[(shown | flag("all", all)).to_numpy()[order]]]
