"""Write a fit as the files that other programs open."""

from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

import mggm
from mggm._adata.labels import cluster_names
from mggm._adata.slots import NOT_FITTED, Slots, stored_fit
from mggm._adata.storable import write_h5ad
from mggm._user.arguments import flag
from mggm._user.atomic import FilePath, staged
from mggm._user.messages import warn
from mggm._user.outputs import FIT, PREDICTIONS, REPORT, RESULTS
from mggm._user.text import write_tsv, xml_text


def write_results(
    adata: AnnData, folder: FilePath, *, key: str = "mggm", overwrite: bool = False
) -> Path:
    """Write a fit, its tables, its network and its report, as `mggm fit` does.

    The files appear together once all are complete. Other files in the folder are left alone.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`. It is not changed.
    folder
        Gets `fit.h5ad`, `clusters.tsv`, `edges.tsv`, `genes.tsv`, `network.graphml` and
        `report.html`. It is made if need be.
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
        changes = [
            *write_tsv(_clusters(adata, key, adata), stage / "clusters.tsv"),
            *write_tsv(mggm.get.edges(adata, key=key), stage / "edges.tsv"),
            *write_tsv(_genes(adata, key), stage / "genes.tsv"),
            *write_h5ad(adata, stage / FIT),
        ]
        _write_graphml(adata, key, stage / "network.graphml")
        mggm.report.write(adata, stage / REPORT, key=key, warnings=changes)
    for text in changes:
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
        Gets `predictions.h5ad` and `predictions.tsv`. It is made if need be.
    key
        The fit.
    overwrite
        Replace earlier results. Otherwise they raise `FileExistsError`.

    Returns
    -------
    The folder.
    """
    folder = Path(folder).expanduser()
    with staged(folder, PREDICTIONS, flag("overwrite", overwrite)) as stage:
        changes = write_tsv(_clusters(new, key, reference), stage / "predictions.tsv")
        changes += write_h5ad(new, stage / "predictions.h5ad")
    for text in changes:
        warn(text)
    return folder


def _clusters(adata: AnnData, key: str, fitted: AnnData) -> pd.DataFrame:
    names = [f"probability_{name}" for name in cluster_names(fitted, key)]
    table = pd.DataFrame(np.asarray(adata.obsm[Slots(key).proba]), columns=names)
    table.insert(0, "cluster", adata.obs[key].to_numpy(dtype=object))
    table.insert(0, "sample", adata.obs_names.to_numpy(dtype=object))
    return table


def _genes(adata: AnnData, key: str) -> pd.DataFrame:
    slots = Slots(key)
    names = [f"mean_{name}" for name in cluster_names(adata, key)]
    table = pd.DataFrame(np.asarray(adata.varm[slots.means]), columns=names)
    table.insert(0, "links", np.diff(mggm.get.adjacency(adata, key=key).indptr))
    table.insert(0, "gene", adata.var_names.to_numpy(dtype=object))
    return table[adata.var[slots.index].to_numpy() != NOT_FITTED]


def _write_graphml(adata: AnnData, key: str, path: Path) -> None:
    import networkx as nx

    found = mggm.get.graph(adata, key=key)
    graph = nx.Graph()
    names = {gene: xml_text(str(gene)) for gene in found}
    graph.add_nodes_from((names[g], {"name": names[g], "links": n}) for g, n in found.degree)
    graph.add_edges_from((names[a], names[b], data) for a, b, data in found.edges(data=True))
    nx.write_graphml(graph, path, named_key_ids=True)
