"""The edges as a table, a matrix or a graph."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from mggm._genes.symbols import gene_symbols, pair_symbols
from mggm._store.edges import EDGE_VALUES, adjacency_matrix, edge_table
from mggm._store.modules import NO_MODULE, Modules
from mggm._store.slots import NOT_FITTED, Slots
from mggm._user.messages import some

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
    `score` (a signed z-score), `qvalue` and `confidence` (the best ranking; higher is surer).
    Where `var` has gene symbols, `source_symbol` and `target_symbol` follow.
    """
    table = edge_table(adata, key, fdr)
    symbols = pair_symbols(adata, table["row"], table["column"])
    return table.filter(["source", "target", *EDGE_VALUES]).assign(**symbols)


def adjacency(adata: AnnData, *, key: str = "mggm", fdr: float | None = None) -> sparse.csr_matrix:
    """Return the edges' signed partial correlations as a symmetric genes × genes matrix.

    The arguments are those of `edges`.
    """
    return adjacency_matrix(adata, key, fdr)


def graph(adata: AnnData, *, key: str = "mggm", fdr: float | None = None) -> "nx.Graph":
    """Return the network with a node for each fitted gene.

    The arguments are those of `edges`. Each edge has that table's values, and a `weight` that is
    the absolute partial correlation. A node has a `symbol` and a `module` if its gene does.
    """
    import networkx as nx

    table = edge_table(adata, key, fdr)
    genes = np.flatnonzero(adata.var[Slots(key).index].to_numpy() != NOT_FITTED)
    names = adata.var_names[genes]
    if not names.is_unique:
        raise ValueError(
            f"a graph would merge the genes that share a name ({some(names[names.duplicated()])}); "
            "call adata.var_names_make_unique() first"
        )
    table["weight"] = table["partial_corr"].abs()
    result = nx.Graph()
    nodes = _nodes(adata, key)
    result.add_nodes_from((str(name), nodes[j]) for name, j in zip(names, genes, strict=True))
    values = table.filter(["weight", *EDGE_VALUES]).to_dict("records")
    result.add_edges_from(zip(table["source"], table["target"], values, strict=True))
    return result


def _nodes(adata: AnnData, key: str) -> list[dict[str, str]]:
    symbols = gene_symbols(adata)
    nodes = [
        {"symbol": s} if s else {} for s in ([""] * adata.n_vars if symbols is None else symbols)
    ]
    if "modules" in adata.uns[key]:
        modules = Modules.read(adata, key)
        for j in np.flatnonzero(modules.labels != NO_MODULE):
            nodes[j]["module"] = modules.names[modules.labels[j]]
    return nodes
