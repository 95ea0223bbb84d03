"""The networks of the numbers of clusters that lost, learnt when someone asks for their BIC."""

import warnings
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._input.counts import count_logs
from mggm._store.fitted import Fitted
from mggm._store.slots import stored_fit
from mggm._store.stamp import StaleError
from mggm._user import terms
from mggm._user.messages import MggmWarning

OF_NETWORKS = ["log_likelihood", "bic", "aic", "n_edges"]


def complete_selection(adata: AnnData, key: str, n_jobs: int | None = None) -> pd.DataFrame:
    """Return the table of candidates with no network missing, by repeating the fit if need be."""
    table = pd.DataFrame(stored_fit(adata, key)["selection"], copy=True)
    if table["bic"].notna().all():
        return table
    from mggm._fitting.options import read_settings
    from mggm._fitting.run import Data, run  # loads the compiler

    fitted = Fitted.read(adata, key)
    given = {"max_neighbors": None, "missing": None, "max_clusters": None} | fitted.params
    given |= {"all_networks": True, "all_scores": False, "n_clusters": list(table["n_clusters"])}
    stale = StaleError(
        "only the chosen number of clusters has a network, and the others' can't be learnt now, "
        "as the samples or genes have changed since the fit; fit again with "
        f"{terms.setting('all_networks', True)}"
    )
    if adata.n_obs != stored_fit(adata, key)["n_samples"]:
        raise stale
    values, samples = fitted.measured(np.arange(adata.n_obs)), list(map(str, adata.obs_names))
    data = Data(values, fitted.data.genes, samples, fitted.design(), fitted.block_codes())
    data = replace(data, counts=count_logs(adata, fitted.params.get("layer")))
    if "cluster_genes" in fitted.params:
        named = np.isin(fitted.data.genes, fitted.params["cluster_genes"])
        data = replace(data, cluster_genes=named)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MggmWarning)
        result = run(data, read_settings(given, adata.n_obs), n_jobs, None)
    again = pd.DataFrame([asdict(row) for row in result.rows])
    if len(again) != len(table) or not np.allclose(again["score"], table["score"], rtol=1e-3):
        raise stale
    return table.fillna(again[OF_NETWORKS]).astype({"n_edges": np.int64})
