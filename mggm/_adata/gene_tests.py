"""Each gene's differences between the clusters, as tables."""

import numpy as np
import pandas as pd

from mggm._adata.fitted import Fitted
from mggm.core.stats.anova import one_way
from mggm.core.stats.fdr import qvalues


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
