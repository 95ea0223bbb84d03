"""Names for the columns of results that an AnnData keeps as bare matrices."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from anndata import AnnData

from mggm._store.labels import cluster_names
from mggm._store.modules import Modules, module_scores
from mggm._store.slots import Slots, is_fit

Names = dict[str, dict[str, list[str]]]


def column_names(adata: AnnData) -> Names:
    """List them by axis and matrix, as the clusters and modules are called now."""
    names: Names = {"obs": {}, "var": {}}
    keys = [key for key in adata.obs.columns if Slots(key).proba in adata.obsm]
    for key in keys:
        with suppress(ValueError):  # a result that is stale, or of a newer format
            for axis, name, labels in _of_result(adata, key):
                matrix = getattr(adata, f"{axis}m").get(name)
                if isinstance(matrix, np.ndarray) and labels and matrix.shape[1:] == (len(labels),):
                    names[axis][name] = labels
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
