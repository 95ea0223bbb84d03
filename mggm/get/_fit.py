"""The tables of the fit itself."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._genes.symbols import gene_columns, texts
from mggm._store.edges import edge_table, fitted_genes
from mggm._store.labels import cluster_names, cluster_positions
from mggm._store.modules import Modules
from mggm._store.slots import Slots, stored_fit
from mggm._store.tables import register
from mggm.get._edges import edges


@register("edges")
def _edges(adata: AnnData, key: str, *, fdr: float | None = None) -> pd.DataFrame:
    return edges(adata, key=key, fdr=fdr)


@register("samples")
def _samples(adata: AnnData, key: str) -> pd.DataFrame:
    names, proba = cluster_names(adata, key), np.asarray(adata.obsm[Slots(key).proba])
    return pd.DataFrame(
        {
            "sample": texts(adata.obs_names),
            "cluster": texts(names)[cluster_positions(adata, key)],
            **{f"probability_{name}": proba[:, k] for k, name in enumerate(names)},
        }
    )


@register("genes")
def _genes(adata: AnnData, key: str) -> pd.DataFrame:
    genes, means = fitted_genes(adata, key), np.asarray(adata.varm[Slots(key).means])
    ends = edge_table(adata, key, None)[["row", "column"]].to_numpy(np.int64)
    table = pd.DataFrame(
        {
            **gene_columns(adata, genes),
            "links": np.bincount(ends.ravel(), minlength=adata.n_vars)[genes],
            **{f"mean_{name}": means[genes, k] for k, name in enumerate(cluster_names(adata, key))},
        }
    )
    if "modules" in adata.uns[key]:
        modules = Modules.read(adata, key)
        table["module"] = np.array([*modules.names, None], dtype=object)[modules.labels[genes]]
    return table


@register("trace_note")
def _trace_note(adata: AnnData, key: str) -> pd.DataFrame:
    """Why there is no trace to draw."""
    known = "groups" in stored_fit(adata, key)["params"]
    why = "the clusters were known" if known else "this plot is for the paper's method"
    return pd.DataFrame({"note": [f"No iterations: {why}"]})


@register("trace")
def _trace(adata: AnnData, key: str) -> pd.DataFrame:
    return pd.DataFrame(stored_fit(adata, key)["trace"], copy=True)
