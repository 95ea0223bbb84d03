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
_HUB_CORRELATION = 0.5
"""A module's hubs are its genes with the most edges, of those that follow its score so closely
or are linked to most of it."""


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
    ends = edge_table(adata, key, None)[["row", "column"]].to_numpy(np.int64)
    inside = ends[modules.labels[ends[:, 0]] == modules.labels[ends[:, 1]]]
    links = np.bincount(inside.ravel(), minlength=adata.n_vars)[stored.index]
    best = stored.groupby("label")["correlation"].transform("max")
    able = (links > 0) & (stored["correlation"] >= np.minimum(_HUB_CORRELATION, best))
    able |= 2 * links > stored.groupby("label")["label"].transform("size")
    order = np.lexsort((-stored["correlation"], -links * able, stored["label"]))
    stored, genes = stored.iloc[order], stored.index.to_numpy()[order]
    table = {
        **gene_columns(adata, genes),
        "module": texts(modules.names)[modules.labels[genes]],
        "links": links[order],
        "correlation": stored["correlation"],
        "hub": (stored.groupby("label").cumcount() < N_HUBS) & able.iloc[order],
    }
    return pd.DataFrame(table)
