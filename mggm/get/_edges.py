"""The edges as a table, a matrix or a graph."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from mggm._analysis.kinds import PLAIN, edge_kinds
from mggm._genes.symbols import gene_symbols, pair_symbols
from mggm._store.edges import adjacency_matrix, edge_table
from mggm._store.labels import cluster_names
from mggm._store.modules import NO_MODULE, Modules
from mggm._store.slots import NOT_FITTED, Slots, stored_fit
from mggm._user import terms
from mggm._user.arguments import flag
from mggm._user.messages import UnknownKeyError, some, unknown_key
from mggm.core.types import Floats, Ints
from mggm.get._asked import Genes
from mggm.get._unfitted import fitted_positions

if TYPE_CHECKING:
    import networkx as nx

_FIRST = ["source", "target", "partial_corr", "score", "qvalue", "confidence"]
_INTERVAL = ["ci_low", "ci_high"]
_ENDS = ["source", "target", "source_symbol", "target_symbol"]
_PRIVATE = ["row", "column", "edge", "source_index", "target_index"]


def edges(
    adata: AnnData,
    *,
    key: str = "mggm",
    fdr: float | None = None,
    genes: Genes = None,
    cluster: str | int | None = None,
    plain: bool = True,
) -> pd.DataFrame:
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
    genes
        Only the edges that touch one of these fitted genes, given by id or symbol.
    cluster
        Give `partial_corr` in this cluster, without an interval. The edges and their evidence are
        still those of all samples; `tl.differential_edges` tests whether clusters differ.
    plain
        False leaves out the kinds `"same gene"`, `"paralogs"` and `"neighbours"`.

    Returns
    -------
    A row per edge: `source`, `target`, `partial_corr` (the mean over the clusters, by size),
    `score` (a signed z-score), `qvalue` and `confidence` (the best ranking; higher is surer).
    Where `var` has gene symbols, `source_symbol` and `target_symbol` follow. Then come `ci_low`
    and `ci_high` of `partial_corr`, the `kind`, and what later analyses have added. The `kind` is
    one of the plain three, `"regulator and target"` for a pair in the regulons of
    `tl.regulators`, or `"other"`. A fit of several cohorts adds `partial_corr_<cohort>`, the
    standard error of its Fisher z as `se_<cohort>`, and `cohort_pvalue` and `cohort_qvalue`,
    which are small where the cohorts disagree.
    """
    table = edge_table(adata, key, fdr)
    rows, columns = table["row"].to_numpy(), table["column"].to_numpy()
    stored = stored_fit(adata, key)["edges"].iloc[table["edge"]]
    table = table.assign(**{name: stored[name].to_numpy() for name in stored if name not in table})
    cohorts = enumerate(np.ravel(stored_fit(adata, key).get("cohorts", ())))
    names = {f"{a}_{k}": f"{a}_{name}" for k, name in cohorts for a in ("partial_corr", "se")}
    table = table.rename(columns=names)
    if cluster is not None:
        table = table.drop(columns=_INTERVAL, errors="ignore")
        table["partial_corr"] = _in_cluster(adata, key, cluster, rows, columns)
    symbols, kinds = pair_symbols(adata, rows, columns), edge_kinds(adata, key, rows, columns)
    table = table.drop(columns=_PRIVATE).assign(**symbols, kind=kinds)
    keep = flag("plain", plain) | ~np.isin(kinds, PLAIN)
    if genes is not None:
        asked = fitted_positions(adata, key, genes)
        keep &= np.isin(rows, asked) | np.isin(columns, asked)
    order = dict.fromkeys([*_FIRST, *symbols, *_INTERVAL, "kind", *table])
    return table.filter(list(order))[keep].reset_index(drop=True)


def _in_cluster(adata: AnnData, key: str, cluster: object, rows: Ints, columns: Ints) -> Floats:
    names = cluster_names(adata, key)
    if str(cluster) not in names:
        raise unknown_key("cluster", cluster, "the fit's clusters", names)
    if (slot := Slots(key).precision(names.index(str(cluster)))) not in adata.varp:
        raise UnknownKeyError(
            f"{terms.slot('varp', slot)} is gone; run {terms.function('tl.fit')} again"
        )
    if not rows.size:
        return np.empty(0)
    precision = sparse.csr_matrix(adata.varp[slot])
    diagonal = precision.diagonal()
    entries = np.asarray(precision[rows, columns]).ravel()
    return np.asarray(-entries / np.sqrt(diagonal[rows] * diagonal[columns]))


def adjacency(adata: AnnData, *, key: str = "mggm", fdr: float | None = None) -> sparse.csr_matrix:
    """Return the edges' signed partial correlations as a symmetric genes × genes matrix.

    `key` and `fdr` are those of `edges`.
    """
    return adjacency_matrix(adata, key, fdr)


def graph(adata: AnnData, *, key: str = "mggm", fdr: float | None = None) -> "nx.Graph":
    """Return the network with a node for each fitted gene.

    `key` and `fdr` are those of `edges`. Each edge has that table's values, and a `weight` that is
    the absolute partial correlation. A node has a `symbol` and a `module` if its gene does.
    """
    import networkx as nx

    table = edges(adata, key=key, fdr=fdr)
    genes = np.flatnonzero(adata.var[Slots(key).index].to_numpy() != NOT_FITTED)
    names = adata.var_names[genes]
    if not names.is_unique:
        raise ValueError(
            f"a graph would merge the genes that share a name ({some(names[names.duplicated()])}); "
            + terms.phrase(
                "call adata.var_names_make_unique() first",
                r="make the row names unique with make.unique() first",
                shell="give each gene its own name",
            )
        )
    table["weight"] = table["partial_corr"].abs()
    result = nx.Graph()
    nodes = _nodes(adata, key)
    result.add_nodes_from((str(name), nodes[j]) for name, j in zip(names, genes, strict=True))
    values = table.drop(columns=_ENDS, errors="ignore").to_dict("records")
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
