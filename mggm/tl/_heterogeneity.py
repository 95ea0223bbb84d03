"""Which genes differ between clusters."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._adata.fitted import Fitted, store
from mggm._adata.input import GeneMask
from mggm._user.arguments import flag
from mggm.core.stats.anova import one_way
from mggm.core.stats.fdr import qvalues


def heterogeneity(
    adata: AnnData, *, mask_var: GeneMask = None, key: str = "mggm", copy: bool = False
) -> AnnData | None:
    """Test each gene's mean across the clusters by one-way ANOVA.

    Clusters that were learnt from these genes differ in them by construction, so the p-values
    describe the clusters and are no evidence for them. The layer and covariates are the fit's.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`, with at least two clusters.
    mask_var
        The genes to test, as a boolean `var` column or array. By default, the fitted genes.
    key
        The fit.
    copy
        Return a changed copy and leave `adata` alone.

    Returns
    -------
    None, or the copy. `uns[key]["heterogeneity"]` holds:

    `table`
        A row per `gene`, in the order of `var`: the F `statistic`, `pvalue`, Benjamini-Hochberg
        `qvalue`, `log10_pvalue`, and `variance_explained` by the clusters. Constant genes get NaN.
    """
    copy = flag("copy", copy)
    table = anova_table(Fitted.read(adata, key, mask_var))
    return store(adata, key, "heterogeneity", {"table": table}, copy)


def anova_table(fitted: Fitted) -> pd.DataFrame:
    if np.unique(fitted.labels).size < 2:
        raise ValueError(
            "there is one cluster, so nothing to compare; fit with n_clusters=2 or more"
        )
    anova = one_way(fitted.data.values, fitted.labels, fitted.design())
    q = np.full(anova.pvalue.size, np.nan)
    if (tested := ~np.isnan(anova.pvalue)).any():
        q[tested] = qvalues(anova.pvalue[tested])
    return pd.DataFrame(
        {
            "gene": fitted.data.genes,
            "statistic": anova.statistic,
            "pvalue": anova.pvalue,
            "qvalue": q,
            "log10_pvalue": anova.log10_pvalue,
            "variance_explained": anova.variance_explained,
        }
    )
