"""Which genes are hubs, and how reliably."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.gene_tests import with_symbols
from mggm._analysis.kinds import is_plain
from mggm._genes.symbols import gene_labels, texts
from mggm._store.edges import edge_table
from mggm._store.fitted import store
from mggm._store.stamp import check_samples, follow_genes, stored_result
from mggm._store.tables import register
from mggm._user.arguments import Seed, flag, integer, job_count, seed
from mggm.core.types import Ints
from mggm.tl._subsamples import hub_counts, run_subsamples


def hubs(
    adata: AnnData,
    *,
    n_folds: int = 5,
    n_top: int = 10,
    plain: bool = False,
    key: str = "mggm",
    rng: Seed = 0,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Find the genes that stay among the most linked when part of the samples is left out.

    The samples are dealt into folds, evenly within each cluster and with blocks kept whole.
    Leaving out one fold at a time, the fit is repeated from the start with its own arguments and
    its number of clusters. The `n_top` genes with the most links are that run's hubs; stronger
    links break ties.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`.
    n_folds
        The number of folds, and so of fits.
    n_top
        The number of hubs in each run.
    plain
        Count the links between probes of one gene, paralogs and chromosomal neighbours too.
    key
        The fit.
    rng
        The seed of the folds and their fits.
    n_jobs
        How many cores to use; by default all. The result does not depend on it.
    copy
        Return a changed copy and leave `adata` alone.

    Returns
    -------
    None, or the copy. `uns[key]["hubs"]` holds:

    `table`
        A row per fitted `gene`, by falling frequency and then links: the `frequency` with which it
        was a hub, its `mean_links` and `sd_links` over all runs, and its `links` in the full fit.
    `fold_links`
        The links in each run: rows of `table` × folds.
    `params`
        `n_folds`, `n_top` and `rng`.
    """
    n_folds, n_top = integer("n_folds", n_folds, 2), integer("n_top", n_top)
    rng, n_jobs, copy = seed(rng), job_count(n_jobs), flag("copy", copy)
    plain = flag("plain", plain)
    genes, runs = run_subsamples(adata, key, n_folds, n_folds, rng, n_jobs, plain=plain)
    ends = edge_table(adata, key, None)[["row", "column"]].to_numpy(np.int64)
    ends = ends if plain else ends[~is_plain(adata, key, *ends.T)]
    links, frequency = np.column_stack([run.links for run in runs]), hub_counts(runs, n_top)
    strength = np.sum([run.strength for run in runs], axis=0)
    order = np.lexsort((-strength, -links.sum(axis=1), -frequency))
    table = {
        "gene": texts(adata.var_names[genes]),
        "frequency": frequency,
        "mean_links": links.mean(axis=1),
        "sd_links": links.std(axis=1, ddof=1),
        "links": np.bincount(ends.ravel(), minlength=adata.n_vars)[genes],
    }
    result = {
        "table": pd.DataFrame(table).iloc[order].reset_index(drop=True),
        "fold_links": links[order],
        "params": {"n_folds": n_folds, "n_top": n_top, "rng": rng, "plain": plain},
    }
    return store(adata, key, "hubs", result, copy)


@register("hubs")
def _table(adata: AnnData, key: str) -> pd.DataFrame:
    result, places = _current(adata, key)
    return with_symbols(adata, result["table"].assign(gene=places)[places >= 0])


def _current(adata: AnnData, key: str) -> tuple[Mapping[str, Any], Ints]:
    result = stored_result(adata, key, "hubs", "hubs")
    check_samples(adata, key, result, "hubs")
    return result, follow_genes(adata, key, result, result["table"]["gene"], "hubs")


@register("hub_folds")
def _folds(adata: AnnData, key: str, *, n_genes: int = 10) -> pd.DataFrame:
    """A row per top hub and fold."""
    result, places = _current(adata, key)
    top = np.flatnonzero(places >= 0)[: integer("n_genes", n_genes)]
    links = np.asarray(result["fold_links"])[top]
    hub, fold = np.divmod(np.arange(links.size), links.shape[1])
    summary = result["table"].iloc[top[hub]]
    return pd.DataFrame(
        {
            "gene": texts(adata.var_names)[places[top[hub]]],
            "label": gene_labels(adata)[places[top[hub]]],
            "fold": fold,
            "links": links.ravel(),
            **{name: summary[name].to_numpy() for name in ("mean_links", "sd_links", "frequency")},
            "n_top": int(result["params"]["n_top"]),
        }
    )
