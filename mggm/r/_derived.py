"""What Python works out on reading a result, and R keeps so as to read it without Python."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.kinds import edge_kinds
from mggm._store.edges import edge_table
from mggm._store.labels import cluster_names
from mggm._store.modules import Modules, module_scores, projection, projection_slot
from mggm._store.slots import Slots, is_fit

Names = dict[str, dict[str, list[str]]]


def derived(adata: AnnData) -> dict[str, object]:
    return {"column_names": _column_names(adata), "kinds": _kinds(adata)}


def _kinds(adata: AnnData) -> dict[str, pd.Categorical]:
    """For each fit, the kind of each stored edge; missing where one of its genes is gone."""
    found = {}
    for key in [key for key, entry in adata.uns.items() if is_fit(entry)]:
        with suppress(ValueError):  # a result that is stale, or of a newer format
            table = edge_table(adata, key, None)
            kinds = pd.Series(edge_kinds(adata, key, table["row"], table["column"]), table["edge"])
            found[key] = pd.Categorical(kinds.reindex(range(len(adata.uns[key]["edges"]))))
    return found


def _column_names(adata: AnnData) -> Names:
    """Names for the columns of bare matrices, as the clusters and modules are called now."""
    names: Names = {"obs": {}, "var": {}}
    keys = [key for key in adata.obs.columns if Slots(key).proba in adata.obsm]
    for key in keys:
        with suppress(ValueError):  # a result that is stale, or of a newer format
            for axis, name, labels in _of_result(adata, key):
                matrix = getattr(adata, f"{axis}m").get(name)
                if isinstance(matrix, np.ndarray) and labels and matrix.shape[1:] == (len(labels),):
                    names[axis][name] = labels
    for key in [name.removesuffix(projection_slot("")) for name in adata.uns]:
        if (table := projection(adata, key)) is not None:
            names["obs"][module_scores(key)] = list(table["id"])
    return names


def _of_result(adata: AnnData, key: str) -> Iterator[tuple[str, str, list[str]]]:
    slots, fitted = Slots(key), is_fit(adata.uns.get(key))
    clusters = cluster_names(adata, key) if fitted else _predicted_clusters(adata, key)
    yield "obs", slots.proba, clusters
    yield "var", slots.means, clusters
    n_factors = np.shape(adata.obsm.get(f"{key}_factors", [()]))[-1]
    factors = [f"F{number}" for number in range(1, n_factors + 1)]
    yield "obs", f"{key}_factors", factors
    yield "var", f"{key}_loadings", factors
    if fitted and "modules" in adata.uns[key]:
        yield "obs", module_scores(key), Modules.read(adata, key).names


def _predicted_clusters(adata: AnnData, key: str) -> list[str]:
    """The categories, while they are still in the order of the probabilities."""
    labels = adata.obs[key].astype("category").cat
    likeliest = np.asarray(adata.obsm[Slots(key).proba]).argmax(axis=1)
    return list(map(str, labels.categories)) if np.array_equal(labels.codes, likeliest) else []
