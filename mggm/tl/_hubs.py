"""Which genes are hubs, and how reliably."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._store.edges import edge_table
from mggm._store.fitted import store
from mggm._store.slots import stored_fit
from mggm._user import terms
from mggm._user.arguments import Seed, flag, integer, job_count, seed
from mggm._user.messages import count, warn
from mggm.core.resample import subsamples
from mggm.core.types import Floats, Ints
from mggm.tl._refit import Recipe, repeat


@dataclass(frozen=True)
class _Fold:
    links: Ints
    strength: Floats
    """The sum of each gene's absolute partial correlations."""
    warnings: list[str]


def hubs(
    adata: AnnData,
    *,
    n_folds: int = 5,
    n_top: int = 10,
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
    recipe, generator = Recipe.of(adata, key), np.random.default_rng(rng)
    fitted, blocks = recipe.fitted, recipe.fitted.block_codes()
    if n_folds > (n_blocks := np.unique(blocks).size):
        units = count(n_blocks, "block" if "block" in fitted.params else "sample")
        raise ValueError(f"{terms.setting('n_folds', n_folds)} is more than the {units}")
    parts = subsamples(blocks, n_folds, n_folds, generator, fitted.labels)
    folds = repeat(partial(_run_fold, recipe), parts, generator, n_jobs)
    known = set(map(str, np.ravel(stored_fit(adata, key)["warnings"])))
    if news := [text for fold in folds for text in fold.warnings if text not in known]:
        warn(f"the folds gave {count(len(news), 'warning')}; the first: {news[0]}")

    edges = edge_table(adata, key, None)
    degree = np.bincount(edges[["row", "column"]].to_numpy().ravel(), minlength=adata.n_vars)
    result = _summarise(folds, n_top, fitted.data.genes, degree[fitted.data.columns])
    result["params"] = {"n_folds": n_folds, "n_top": n_top, "rng": rng}
    return store(adata, key, "hubs", result, copy)


def _run_fold(recipe: Recipe, rows: Ints, **options: Any) -> _Fold:
    fold = recipe.fit(recipe.samples(rows), **options)
    edges = edge_table(fold, "mggm", None)
    ends = np.concatenate([edges["row"], edges["column"]]).astype(np.int64)
    sizes = np.tile(edges["partial_corr"].abs().to_numpy(), 2)
    return _Fold(
        links=np.bincount(ends, minlength=fold.n_vars),
        strength=np.bincount(ends, sizes, minlength=fold.n_vars).astype(np.float64),
        warnings=[str(text) for text in fold.uns["mggm"]["warnings"]],
    )


def _summarise(folds: list[_Fold], n_top: int, genes: list[str], degree: Ints) -> dict[str, Any]:
    links = np.column_stack([fold.links for fold in folds])
    frequency = np.zeros(len(genes), dtype=np.int64)
    for fold in folds:
        top = np.lexsort((-fold.strength, -fold.links))[:n_top]
        frequency[top[fold.links[top] > 0]] += 1
    strength = np.sum([fold.strength for fold in folds], axis=0)
    order = np.lexsort((-strength, -links.sum(axis=1), -frequency))
    table = {
        "gene": genes,
        "frequency": frequency,
        "mean_links": links.mean(axis=1),
        "sd_links": links.std(axis=1, ddof=1),
        "links": degree,
    }
    return {
        "table": pd.DataFrame(table).iloc[order].reset_index(drop=True),
        "fold_links": links[order],
    }
