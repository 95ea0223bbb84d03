"""Which genes mark each cluster."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.gene_tests import (
    by_name,
    check_tested,
    current_markers,
    marker_table,
    with_symbols,
)
from mggm._genes.symbols import texts
from mggm._input.values import GeneMask
from mggm._store.fitted import Fitted, store
from mggm._store.labels import cluster_names
from mggm._store.tables import register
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
    known `groups`. The test is limma's moderated t, given the fit's covariates and cohorts, and
    allowing for skewed genes. With a `block`, a block's samples in the cluster are averaged, and so
    are its others. Values missing at random are left out, and low ones count as the gene's least.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`, whose layer and design are used. One cluster has no markers.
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
    `significant`. Constant genes get NaN. Of more than 20,000 cells, `auc` is estimated from so
    many; all else is of all cells.
    """
    fdr, copy = probability("fdr", fdr), flag("copy", copy)
    fitted = Fitted.read(adata, key, mask_var)
    check_tested(fitted, table := marker_table(fitted, fdr))
    result = {"table": by_name(adata, table), "params": {"fdr": fdr}}
    return store(adata, key, "markers", result, copy)


@register("markers")
def _table(adata: AnnData, key: str) -> pd.DataFrame:
    table = current_markers(adata, key)
    table = table.assign(cluster=texts(cluster_names(adata, key))[table["cluster"]])
    signs = [table["effect"] > 0, table["effect"] < 0]
    table.insert(2, "direction", texts(np.select(signs, ["up", "down"], "")))
    return with_symbols(adata, table)
