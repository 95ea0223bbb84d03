"""The genes and scores of modules and factors."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._genes.symbols import gene_columns, texts
from mggm._store.edges import edge_table, fitted_genes, gene_places
from mggm._store.factors import Factors
from mggm._store.modules import NO_MODULE, Modules
from mggm.core.types import Floats
from mggm.get._registry import register

N_HUBS = 5


def _scores(adata: AnnData, names: list[str], scores: Floats) -> pd.DataFrame:
    table = pd.DataFrame(scores, columns=names, copy=True)
    table.insert(0, "sample", texts(adata.obs_names))
    return table


@register("module_scores")
def _module_scores(adata: AnnData, key: str) -> pd.DataFrame:
    modules = Modules.read(adata, key)
    return _scores(adata, modules.names, modules.scores)


@register("factor_scores")
def _factor_scores(adata: AnnData, key: str) -> pd.DataFrame:
    factors = Factors.read(adata, key)
    return _scores(adata, factors.names, factors.scores)


@register("loadings")
def _loadings(adata: AnnData, key: str) -> pd.DataFrame:
    factors, genes = Factors.read(adata, key), fitted_genes(adata, key)
    columns = dict(zip(factors.names, factors.loadings[genes].T, strict=True))
    return pd.DataFrame(gene_columns(adata, genes) | columns)


@register("module_genes")
def module_genes(adata: AnnData, key: str) -> pd.DataFrame:
    """Indexed by the genes' positions in `var`."""
    modules, places = Modules.read(adata, key), gene_places(adata, key)
    stored = adata.uns[key]["modules"]["genes"].set_axis(places)
    stored = stored[(places >= 0) & (stored["label"] != NO_MODULE)]
    stored = stored.iloc[np.lexsort((-stored["strength"], stored["label"]))]
    ends = edge_table(adata, key, None)[["row", "column"]].to_numpy(np.int64)
    inside = ends[modules.labels[ends[:, 0]] == modules.labels[ends[:, 1]]]
    genes = stored.index.to_numpy()
    table = {
        **gene_columns(adata, genes),
        "module": texts(modules.names)[modules.labels[genes]],
        "links": np.bincount(inside.ravel(), minlength=adata.n_vars)[genes],
        "correlation": stored["correlation"],
        "hub": stored.groupby("label").cumcount() < N_HUBS,
    }
    return pd.DataFrame(table)
