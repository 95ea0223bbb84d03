"""Each edge of a joint fit, as each cohort shows it."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._store.factors import Factors
from mggm._store.fitted import Fitted
from mggm._store.slots import stored_fit
from mggm.core.network import differential
from mggm.core.runtime.parallel import serial_blas
from mggm.core.stats.fdr import step_up
from mggm.core.stats.scaling import indicators


def store_cohort_edges(adata: AnnData, key: str) -> None:
    """Add the estimates, and the test of their agreement, to the stored edges."""
    stored, fitted, factors = (
        stored_fit(adata, key),
        Fitted.read(adata, key),
        Factors.read(adata, key),
    )
    cohorts = pd.Categorical(adata.obs[fitted.params["cohort"]]).remove_unused_categories()
    edges, data, gaps = stored["edges"], fitted.data, fitted.missing
    assert gaps is not None, "a joint fit always allows gaps"
    values = data.values - factors.scores @ factors.loadings[data.columns].T
    table = np.hstack([values, fitted.design.covariates, indicators(fitted.labels).T])
    blocks, groups, lacking = fitted.design.blocks, [], []
    for k in range(len(cohorts.categories)):
        rows = np.flatnonzero(cohorts.codes == k)
        own, kept = blocks.take(rows).independent(table[rows])
        genes, design = np.hsplit(own, [values.shape[1]])
        groups.append(differential.Residuals.prepare(genes, design, gaps[rows[kept]]))
        lacking.append(gaps[rows].all(axis=0))
    pairs = edges[["source_index", "target_index"]].to_numpy(np.int64)
    with serial_blas():
        found = differential.compare(
            groups, pairs, edges["score"].abs().to_numpy(), np.array(lacking)
        )
    for k, estimates in enumerate(differential.correlations(found).T):
        edges[f"partial_corr_{k}"] = estimates
        edges[f"se_{k}"] = np.where(np.isnan(estimates), np.nan, found.weights[:, k]) ** -0.5
    tested, qvalues = found.df > 0, np.full(len(edges), np.nan)
    qvalues[tested] = step_up(found.pvalue[tested], tested.sum())
    edges["cohort_pvalue"], edges["cohort_qvalue"] = np.where(tested, found.pvalue, np.nan), qvalues
    stored["cohorts"] = np.array(list(map(str, cohorts.categories)), dtype=object)
    stored["cohort_genes"] = (~np.array(lacking)).sum(axis=1)
