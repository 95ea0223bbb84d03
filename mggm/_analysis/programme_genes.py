"""The genes and scores of programmes and factors."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.names import programme_labels
from mggm._genes.symbols import gene_columns, texts
from mggm._store.edges import edge_table, fitted_genes, gene_places
from mggm._store.factors import Factors
from mggm._store.modules import NO_MODULE, Modules
from mggm._store.stamp import stored_result
from mggm._store.tables import register
from mggm._user.arguments import flag
from mggm.core.types import Floats

N_HUBS = 5
_HUB_CORRELATION = 0.5
"""A module's hubs are its genes with the most edges, of those that follow its score so closely
or are linked to most of it."""


def _scores(adata: AnnData, names: list[str], scores: Floats) -> pd.DataFrame:
    table = pd.DataFrame(scores, columns=names, copy=True)
    table.insert(0, "sample", texts(adata.obs_names))
    return table


@register("module_scores")
def _module_scores(adata: AnnData, key: str, *, labels: bool = False) -> pd.DataFrame:
    """With `labels`, a column is headed "M1: its name"."""
    modules = Modules.read(adata, key)
    names = programme_labels(adata, key) if flag("labels", labels) else modules.names
    return _scores(adata, names, modules.scores)


@register("programme_genes")
def _programme_genes(adata: AnnData, key: str) -> pd.DataFrame:
    stored_result(adata, key, "modules", "modules")  # a projection has no genes
    modules = Modules.read(adata, key)
    owners, genes = modules.members[["programme", "gene"]].to_numpy(np.int64).T
    numbers = {name: modules.members[name].to_numpy() for name in ("weight", "correlation")}
    table = {"programme": texts(modules.names)[owners], **gene_columns(adata, genes), **numbers}
    return pd.DataFrame(table)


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
