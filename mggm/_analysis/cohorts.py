"""Each edge of a joint fit, as each cohort shows it."""

from dataclasses import replace

import numpy as np
from anndata import AnnData

from mggm._analysis.groups import Groups
from mggm._input.design import categories
from mggm._store.fitted import SAMPLE_SIZE, Fitted
from mggm._store.slots import stored_fit
from mggm.core.network import differential
from mggm.core.runtime.parallel import serial_blas
from mggm.core.stats.fdr import tested_qvalues

_MOST_VALUES = 2**25
"""Of more, a sample of each cohort gives the estimates, with its own standard errors."""


def store_cohort_edges(adata: AnnData, key: str) -> None:
    """Add the estimates, and the test of their agreement, to the stored edges."""
    stored, fitted = stored_fit(adata, key), Fitted.read(adata, key)
    edges, column = stored["edges"], fitted.params["cohort"]
    codes, names = categories(adata, column, "cohort")
    size = max(SAMPLE_SIZE, _MOST_VALUES // fitted.columns.size)
    fitted = fitted.sampled(size, strata=codes)
    cohorts = Groups.of(fitted, column, codes[fitted.rows], names)
    lacking = np.array([np.isnan(fitted.measured[r]).all(axis=0) for r in cohorts.cells.values()])
    pairs = edges[["source_index", "target_index"]].to_numpy(np.int64)
    with serial_blas():
        # Here the cohorts themselves are compared, and their samples are the replicates.
        groups = [
            replace(x, cell=None, blocks=None) for x in cohorts.residuals(without_factors=True)
        ]
        found = differential.compare(groups, pairs, edges["score"].abs().to_numpy(), lacking)
    for k, estimates in enumerate(differential.correlations(found).T):
        edges[f"partial_corr_{k}"], edges[f"se_{k}"] = estimates, found.errors[:, k]
    edges["cohort_pvalue"] = pvalues = np.where(found.df > 0, found.pvalue, np.nan)
    edges["cohort_qvalue"] = tested_qvalues(pvalues)
    stored["cohorts"] = np.array(cohorts.names, dtype=object)
    stored["cohort_genes"] = (~lacking).sum(axis=1)
