"""The networks of the numbers of clusters that were not chosen, learnt for their BIC."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._store.slots import stored_fit
from mggm._store.stamp import StaleError
from mggm._store.tables import register
from mggm._user import terms
from mggm._user.arguments import flag, job_count
from mggm._user.messages import unwarned, warn
from mggm.tl._refit import Recipe

_OF_NETWORKS = ["log_likelihood", "bic", "aic", "n_edges"]


@register("selection")
def _selection(
    adata: AnnData, key: str, *, complete: bool = True, n_jobs: int | None = None
) -> pd.DataFrame:
    """With `complete`, the networks that the fit skipped are learnt now, if they still can be."""
    if flag("complete", complete):
        try:
            return _completed(adata, key, job_count(n_jobs))
        except StaleError as error:
            warn(str(error))
    return pd.DataFrame(stored_fit(adata, key)["selection"], copy=True)


def _completed(adata: AnnData, key: str, n_jobs: int | None = None) -> pd.DataFrame:
    """Return the table of candidates with no network missing, by repeating the fit if need be."""
    table = pd.DataFrame(stored_fit(adata, key)["selection"], copy=True)
    if table["bic"].notna().all():
        return table
    stale = StaleError(
        "only the chosen number of clusters has a network, and the others' can't be learnt now, "
        "as the samples or genes have changed since the fit; fit again with "
        f"{terms.setting('all_networks', True)}"
    )
    if adata.n_obs != stored_fit(adata, key)["n_samples"]:
        raise stale
    recipe = Recipe.of(adata, key)
    options = {"all_networks": True, "rng": int(recipe.fitted.params["rng"]), "n_jobs": n_jobs}
    with unwarned():
        samples = recipe.samples(np.arange(adata.n_obs))
        recipe.fit(samples, n_clusters=list(table["n_clusters"]), **options)
    again = samples.uns["mggm"]["selection"]
    if len(again) != len(table) or not np.allclose(again["score"], table["score"], rtol=1e-3):
        raise stale
    return table.fillna(again[_OF_NETWORKS]).astype({"n_edges": np.int64})
