"""Which genes mark each cluster."""

from anndata import AnnData

from mggm._analysis.gene_tests import marker_table
from mggm._analysis.traits import sample_blocks
from mggm._input.values import GeneMask
from mggm._store.fitted import Fitted, store
from mggm._store.stamp import stamp
from mggm._user.arguments import flag, probability


def markers(
    adata: AnnData,
    *,
    mask_var: GeneMask = None,
    fdr: float = 0.05,
    key: str = "mggm",
    copy: bool = False,
) -> AnnData | None:
    """Rank each cluster's genes, up and down, by how far they are from the other samples.

    Clusters that were found in these data differ in their genes by construction, so the p-values
    are optimistic and are no evidence for the clusters: go by the effect sizes. They are valid for
    known `groups`. The test is Welch's or, if the fit has a `block`, one with blocks as its units.
    In a cluster of fewer than 40 samples, a gene must pass the rank-sum test as well.
    Gaps at random are left out, and low ones count as the gene's least measured value.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`, with at least two clusters. The layer and covariates are the fit's.
    mask_var
        The genes to test, as a boolean `var` column or array. By default, the fitted genes.
    fdr
        The false discovery rate of the column `significant`, over all clusters and genes.
    key
        The fit.
    copy
        Return a changed copy and leave `adata` alone.

    Returns
    -------
    None, or the copy. The result is in `uns[key]["markers"]`. `mggm.get.table(adata, "markers")`
    has a row per `cluster` and `gene`, by falling effect: `direction`, the `difference` of means
    in the data's units, Cohen's d as `effect`, `auc`, `statistic`, `pvalue`, `qvalue` and
    `significant`. Constant genes get NaN.
    """
    fdr, copy = probability("fdr", fdr), flag("copy", copy)
    table = marker_table(Fitted.read(adata, key, mask_var), sample_blocks(adata, key), fdr)
    result = {"table": table, "params": {"fdr": fdr}, "made_from": stamp(adata, key)}
    return store(adata, key, "markers", result, copy)
