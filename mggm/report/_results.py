"""Write a fit as the files that other programs open."""

import html
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm import get
from mggm._input.storable import write_h5ad
from mggm._store.labels import cluster_names
from mggm._store.slots import Slots, stored_fit
from mggm._user.arguments import flag
from mggm._user.atomic import FilePath, staged
from mggm._user.messages import warn
from mggm._user.outputs import (
    FIT,
    PREDICTIONS,
    REPLICATION,
    REPLICATION_REPORT,
    REPLICATION_TABLES,
    REPORT,
    RESULTS,
    TABLES,
)
from mggm._user.text import write_tsv, xml_text
from mggm.report import _replication
from mggm.report._analyses import Analysed
from mggm.report._write import Page, write

_NEEDS = {
    **dict.fromkeys(["genes", "factors", "loadings", "programmes"]),
    **dict.fromkeys(["associations", "programme_genes"], "modules"),
    **dict.fromkeys(["regulons", "programme_regulators"], "regulators"),
    "hazard_ratios": "survival",
}
"""The result that a table is of, where that has another name."""


def write_results(
    adata: AnnData, folder: FilePath, *, key: str = "mggm", overwrite: bool = False
) -> Path:
    """Write a fit, its tables, its network and its report, as `mggm fit` does.

    The files appear together once all are complete. Other files in the folder are left alone.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`. It is not changed. Programmes, markers, gene sets and survival
        that it lacks are found with their defaults, and saved with the fit.
    folder
        Gets `fit.h5ad`, `network.graphml`, `report.html`, and as `.tsv` the tables that
        docs/report.md lists. That of an analysis that was not run has only its header. After
        `mggm.tl.regulators`, the graph is directed and has the regulons too.
    key
        The fit.
    overwrite
        Replace earlier results. Otherwise they raise `FileExistsError`.

    Returns
    -------
    The folder.
    """
    stored_fit(adata, key)
    folder = Path(folder).expanduser()
    with staged(folder, RESULTS, flag("overwrite", overwrite)) as stage:
        fit = Analysed.of(adata, key)
        # The page first, since the files must hold the very tables that it shows.
        page, changes = fit.attempt("the report", partial(Page.of, fit)), []
        for name, table in _tables(fit).items():
            changes += write_tsv(table, stage / f"{name}.tsv")
        changes += write_h5ad(fit.adata, stage / FIT)
        _write_graphml(fit, stage / "network.graphml")
        if not (page and fit.attempt("the report", partial(page.write, stage / REPORT, changes))):
            text = "<!doctype html><meta charset=utf-8><p>" + html.escape("; ".join(fit.warnings))
            (stage / REPORT).write_text(text, "utf-8", "backslashreplace")
    for text in changes + fit.warnings:
        warn(text)
    return folder


def write_predictions(
    new: AnnData,
    reference: AnnData,
    folder: FilePath,
    *,
    key: str = "mggm",
    overwrite: bool = False,
) -> Path:
    """Write the clusters that `mggm.tl.predict` gave a new cohort, as `mggm predict` does.

    Parameters
    ----------
    new
        The new samples. They are not changed.
    reference
        The fitted cohort.
    folder
        Gets `predictions.h5ad` and `predictions.tsv`; after `mggm.tl.replicate`, also
        `replication.html` and the tables `replication`, `replication_hubs`,
        `replication_clusters` and `replication_modules`. It is made if need be.
    key
        The fit.
    overwrite
        Replace earlier results. Otherwise they raise `FileExistsError`.

    Returns
    -------
    The folder.
    """
    folder = Path(folder).expanduser()
    replicated = key in _replication.keys(new)
    names = REPLICATION if replicated else PREDICTIONS
    with staged(folder, names, flag("overwrite", overwrite)) as stage:
        changes = write_tsv(_clusters(new, key, reference), stage / "predictions.tsv")
        changes += write_h5ad(new, stage / "predictions.h5ad")
        if replicated:
            for name in REPLICATION_TABLES:
                changes += write_tsv(get.table(new, name, key=key), stage / f"{name}.tsv")
            write(new, stage / REPLICATION_REPORT, key=key, warnings=changes)
    for text in changes:
        warn(text)
    return folder


def _clusters(adata: AnnData, key: str, fitted: AnnData) -> pd.DataFrame:
    names = [f"probability_{name}" for name in cluster_names(fitted, key)]
    table = pd.DataFrame(np.asarray(adata.obsm[Slots(key).proba]), columns=names)
    table.insert(0, "cluster", adata.obs[key].to_numpy(dtype=object))
    table.insert(0, "sample", adata.obs_names.to_numpy(dtype=object))
    return table


def _tables(fit: Analysed) -> dict[str, pd.DataFrame]:
    """Every file is always written, so that none of an earlier run stays behind."""

    def table(name: str, needs: str | None, header: str = "sample") -> pd.DataFrame:
        found = fit.table(name, needs)
        return pd.DataFrame(columns=header.split()) if found is None else found

    scores = [table("module_scores", "modules"), table("factor_scores", None)]
    tables = {
        "clusters": _clusters(fit.adata, fit.key, fit.adata),
        "edges": get.edges(fit.adata, key=fit.key),
        "scores": scores[1].iloc[:, :1].join([part.iloc[:, 1:] for part in scores]),
    }
    for name, header in TABLES.items():
        if name not in tables:
            tables[name] = table(name, _NEEDS.get(name, name), header)
    return tables | ({} if fit.rows("factors") else {"loadings": tables["loadings"].head(0)})


def _write_graphml(fit: Analysed, path: Path) -> None:
    import networkx as nx

    found = get.graph(fit.adata, key=fit.key)
    meanings = {row["module"]: row["name"] for row in fit.rows("modules", "modules")}
    regulons = fit.rows("regulons", "regulators")
    graph = nx.MultiDiGraph() if regulons else nx.Graph()
    names = {gene: xml_text(str(gene)) for gene in found}
    for gene, about in found.nodes(data=True):
        texts = {"name": gene, **about, "module_name": meanings.get(about.get("module"))}
        attributes = {name: xml_text(str(text)) for name, text in texts.items() if text}
        graph.add_node(names[gene], **attributes, links=found.degree[gene])
    graph.add_edges_from((names[a], names[b], data) for a, b, data in found.edges(data=True))
    if regulons:  # GraphML's readers take one kind of edge, so a column tells them apart
        nx.set_edge_attributes(graph, "link", "interaction")
        nodes = {about.get("symbol") or gene: names[gene] for gene, about in found.nodes(data=True)}
        weights = [weight for *_, weight in found.edges(data="weight")]
        typical = float(np.median(weights or [1]))  # igraph takes a lacking weight for NaN
        for row in regulons:
            if (source := nodes.get(row["regulator"], xml_text(row["regulator"]))) not in graph:
                graph.add_node(source, name=source)
            about = {name: row[name] for name in ("sign", "in_prior", "neighbour")}
            about |= {"regulon_score": row["score"], "weight": typical}
            graph.add_edge(source, names[row["target"]], interaction="regulates", **about)
        for number, (*_, about) in enumerate(graph.edges(data=True)):
            about["id"] = f"e{number}"
    nx.write_graphml(
        graph, path, named_key_ids=True, edge_id_from_attribute="id" if regulons else None
    )
