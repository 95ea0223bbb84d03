"""Which genes differ between clusters."""

import pandas as pd
from anndata import AnnData

from mggm._analysis.gene_tests import (
    anova_table,
    by_name,
    check_tested,
    current_table,
    with_symbols,
)
from mggm._input.values import GeneMask
from mggm._store.fitted import Fitted, store
from mggm._store.slots import stored_fit
from mggm._store.tables import register
from mggm._user.arguments import flag


def heterogeneity(
    adata: AnnData, *, mask_var: GeneMask = None, key: str = "mggm", copy: bool = False
) -> AnnData | None:
    """Test each gene's mean across the clusters by ANOVA, with limma's moderated F.

    Clusters that were learnt from these genes differ in them by construction, so the p-values
    describe the clusters and are no evidence for them. The layer and the design are the fit's, as
    for `markers`.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`. With one cluster, every test is NaN.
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
    fitted = Fitted.read(adata, key, mask_var)
    check_tested(fitted, table := anova_table(fitted))
    return store(adata, key, "heterogeneity", {"table": by_name(adata, table)}, copy)


@register("heterogeneity")
def _table(adata: AnnData, key: str) -> pd.DataFrame:
    if "heterogeneity" in stored_fit(adata, key):
        return with_symbols(adata, current_table(adata, key, "heterogeneity", anova_table))
    return with_symbols(adata, anova_table(Fitted.read(adata, key)))
