"""Go deeper in one cluster."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._fitting.options import Clusters, is_auto
from mggm._input.values import writable
from mggm._store.slots import is_fit
from mggm._user import terms
from mggm._user.arguments import Seed, flag, job_count, seed, slot_key
from mggm._user.messages import count, unknown_key, unwarned, warn
from mggm.core.settings import MIN_SPLIT_SIZE
from mggm.tl._refit import Recipe


def subcluster(
    adata: AnnData,
    cluster: str | int,
    n_clusters: Clusters = "auto",
    *,
    key: str = "mggm",
    key_added: str | None = None,
    rng: Seed = 0,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Search one cluster again, on its own components and most variable genes.

    The fit stays as it is. For a network across the finer clusters, fit with `groups="mggm_sub"`.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`.
    cluster
        The cluster's name.
    n_clusters
        As in `mggm.tl.fit`. `"auto"` gives two parts at least, and warns if no gap parts them.
    key
        The fit.
    key_added
        The name of the result; by default the key followed by `_sub`.
    rng
        A seed or a NumPy generator.
    n_jobs
        How many cores to use; by default all. The result does not depend on it.
    copy
        Return a changed copy and leave `adata` alone.

    Returns
    -------
    None, or the copy. With the default keys it has:

    `obs["mggm_sub"]`
        The clusters, with the parts of `"0"` called `"0.0"`, `"0.1"`, …
    `uns["mggm_sub"]["table"]`
        Each part's `n_samples`, `stability` and `separation`.
    """
    name = slot_key("key_added", f"{key}_sub" if key_added is None else key_added)
    options, copy = {"rng": seed(rng), "n_jobs": job_count(n_jobs)}, flag("copy", copy)
    recipe = Recipe.of(adata, key)
    if is_fit(adata.uns.get(name)) or (key_added and name in adata.obs and name not in adata.uns):
        raise ValueError(f"{terms.setting('key_added', name)} is taken; choose another name")
    names = recipe.fitted.clusters
    if str(cluster) not in names:
        raise unknown_key("cluster", cluster, "the fit's clusters", names)
    rows = np.flatnonzero(recipe.fitted.labels == (place := names.index(str(cluster))))
    if rows.size < MIN_SPLIT_SIZE:
        raise ValueError(
            f"cluster {cluster} has {count(rows.size, 'sample')}, and a split takes "
            f"{MIN_SPLIT_SIZE}; choose a larger one"
        )
    search = {"groups": None, "method": "refined", "n_factors": "auto", "max_clusters": None}
    with unwarned():
        part = recipe.fit(recipe.samples(rows), n_clusters=n_clusters, **search, **options)
        if is_auto(n_clusters) and part.uns["mggm"]["n_clusters"] == 1:
            part = recipe.fit(recipe.samples(rows), n_clusters=2, **search, **options)
    stored, codes = part.uns["mggm"], part.obs["mggm"].cat.codes.to_numpy()
    separate = stored.get("cluster_separate", [False])
    if is_auto(n_clusters) and not np.any(separate):
        warn(f"no gap parts cluster {cluster}, so it was cut where its samples are least alike")

    parts = [f"{cluster}.{k}" for k in range(stored["n_clusters"])]
    labels = np.array(names, dtype=object)[recipe.fitted.labels]
    labels[rows] = np.array(parts, dtype=object)[codes]
    table = {
        "cluster": parts,
        "n_samples": np.bincount(codes),
        "stability": stored["cluster_stability"],
        "separation": np.where(separate, "separate", "graded").astype(object),
    }
    adata = writable(adata, copy=copy)
    order = dict.fromkeys([*names[:place], *parts, *names[place + 1 :]])
    adata.obs[name] = pd.Categorical(labels, list(order))
    adata.uns[name] = {
        "params": {"key": key, "cluster": str(cluster)},
        "table": pd.DataFrame(table),
    }
    adata.uns.pop(f"{name}_colors", None)
    return adata if copy else None
