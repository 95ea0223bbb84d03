"""Which genes differ between clusters."""

from anndata import AnnData

from mggm._analysis.gene_tests import anova_table
from mggm._input.values import GeneMask
from mggm._store.fitted import Fitted, store
from mggm._user.arguments import flag


def heterogeneity(
    adata: AnnData, *, mask_var: GeneMask = None, key: str = "mggm", copy: bool = False
) -> AnnData | None:
    """Test each gene's mean across the clusters by one-way ANOVA.

    Clusters that were learnt from these genes differ in them by construction, so the p-values
    describe the clusters and are no evidence for them. The layer, covariates and blocks are the
    fit's. Random gaps are left out, and low ones count as the gene's least value.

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
