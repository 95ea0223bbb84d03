"""The edges as a table, a matrix or a graph."""

from typing import TYPE_CHECKING

import pandas as pd
from anndata import AnnData
from scipy import sparse

from mggm._adata.edges import EDGE_VALUES, edge_table
from mggm._adata.slots import NOT_FITTED, Slots
from mggm._user.messages import some
from mggm.core.network.graph import symmetric

if TYPE_CHECKING:
    import networkx as nx


def edges(adata: AnnData, *, key: str = "mggm", fdr: float | None = None) -> pd.DataFrame:
    """List the edges, strongest evidence first.

    Parameters
    ----------
    adata
        Fitted by `tl.fit`. After subsetting, the edges between the remaining genes are listed;
        their values still condition on all the fitted genes.
    key
        Which fit.
    fdr
        A stricter false discovery rate than that of the fit.

    Returns
    -------
    A row per edge: `source`, `target`, `partial_corr` (the mean over the clusters, by size),
    `score` (a signed z-score) and `qvalue`.
    """
    return edge_table(adata, key, fdr)[["source", "target", *EDGE_VALUES]]


def adjacency(adata: AnnData, *, key: str = "mggm", fdr: float | None = None) -> sparse.csr_matrix:
    """Return the edges' signed partial correlations as a symmetric genes × genes matrix.

    The arguments are those of `edges`.
    """
    table = edge_table(adata, key, fdr)
    return symmetric(
        adata.n_vars, *(table[c].to_numpy() for c in ("row", "column", EDGE_VALUES[0]))
    )


def graph(adata: AnnData, *, key: str = "mggm", fdr: float | None = None) -> "nx.Graph":
    """Return the network with a node for each fitted gene.

    The arguments are those of `edges`. Each edge has that table's values, and a `weight` that is
    the absolute partial correlation.
    """
    import networkx as nx

    table = edge_table(adata, key, fdr)
    names = adata.var_names[adata.var[Slots(key).index].to_numpy() != NOT_FITTED]
    if not names.is_unique:
        raise ValueError(
            f"a graph would merge the genes that share a name ({some(names[names.duplicated()])}); "
            "call adata.var_names_make_unique() first"
        )
    table["weight"] = table["partial_corr"].abs()
    result = nx.Graph()
    result.add_nodes_from(map(str, names))
    values = table[["weight", *EDGE_VALUES]].to_dict("records")
    result.add_edges_from(zip(table["source"], table["target"], values, strict=True))
    return result
