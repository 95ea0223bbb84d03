"""The stored tables of the later analyses, brought up to date with the object."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._adata.fitted import Fitted
from mggm._adata.gene_tests import anova_table
from mggm._adata.labels import cluster_names
from mggm._adata.slots import stored_fit
from mggm._adata.stamp import check_samples, follow_genes, same_samples, stored_result
from mggm._adata.symbols import gene_columns, pair_symbols, texts
from mggm.core.types import Ints
from mggm.get._registry import register


def _by_gene(adata: AnnData, table: pd.DataFrame, places: Ints) -> pd.DataFrame:
    """Keep the rows of the genes that remain, under their present names."""
    rest = table[places >= 0].drop(columns="gene").reset_index(drop=True)
    return pd.DataFrame(gene_columns(adata, places[places >= 0])).join(rest)


@register("hubs")
def _hubs(adata: AnnData, key: str) -> pd.DataFrame:
    result = stored_result(adata, key, "hubs", "hubs")
    check_samples(adata, key, result, "hubs")
    table = result["table"]
    return _by_gene(adata, table, follow_genes(adata, key, result, table["gene"], "hubs"))


@register("heterogeneity")
def _heterogeneity(adata: AnnData, key: str) -> pd.DataFrame:
    result, mask = stored_fit(adata, key).get("heterogeneity"), None
    if result is not None:
        places = follow_genes(adata, key, result, result["table"]["gene"], "heterogeneity")
        if same_samples(adata, key, result):
            return _by_gene(adata, result["table"], places)
        mask = np.isin(np.arange(adata.n_vars), places)
    fitted = Fitted.read(adata, key, mask)
    return _by_gene(adata, anova_table(fitted), fitted.data.columns)


@register("differential_edges")
def _differential_edges(adata: AnnData, key: str) -> pd.DataFrame:
    name = "differential_edges"
    result = stored_result(adata, key, name, name)
    check_samples(adata, key, result, name)
    table, names = result["table"], texts(adata.var_names)
    rows, columns = (follow_genes(adata, key, result, table[e], name) for e in ("source", "target"))
    kept = (rows >= 0) & (columns >= 0)
    rows, columns = rows[kept], columns[kept]
    clusters = enumerate(cluster_names(adata, key))
    table = table[kept].rename(
        columns={f"partial_corr_{k}": f"partial_corr_{c}" for k, c in clusters}
    )
    return table.assign(
        source=names[rows], target=names[columns], **pair_symbols(adata, rows, columns)
    )
