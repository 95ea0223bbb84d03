"""A fit repeated without one fold at a time, for `hubs` and `resample`."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from anndata import AnnData

from mggm._analysis.kinds import is_plain
from mggm._store.edges import edge_table
from mggm._store.slots import stored_fit
from mggm._user import terms
from mggm._user.messages import count, warn
from mggm.core.resample import subsamples
from mggm.core.types import Floats, Ints
from mggm.tl._refit import Recipe, repeat


@dataclass(frozen=True)
class Run:
    ends: Ints
    """Edges × 2, among the fitted genes."""
    links: Ints
    strength: Floats
    """The sum of each gene's absolute partial correlations."""
    labels: Ints
    """Of all samples; −1 for those left out."""


def run_subsamples(
    adata: AnnData,
    key: str,
    n_runs: int,
    n_folds: int,
    rng: int,
    n_jobs: int | None,
    *,
    plain: bool = True,
) -> tuple[Ints, list[Run]]:
    """The fitted genes' positions, and the runs. Unless `plain`, those kinds are no `links`."""
    recipe, generator = Recipe.of(adata, key), np.random.default_rng(rng)
    fitted, blocks = recipe.fitted, recipe.design.blocks.codes
    if n_folds > (n_blocks := np.unique(blocks).size):
        units = count(n_blocks, "block" if "block" in fitted.params else "sample")
        raise ValueError(f"{terms.setting('n_folds', n_folds)} is more than the {units}")
    parts = subsamples(blocks, n_runs, n_folds, generator, fitted.labels)
    found = repeat(partial(_fit_part, recipe), parts, generator, n_jobs)

    known = set(map(str, np.ravel(stored_fit(adata, key)["warnings"])))
    if news := [text for *_, notes in found for text in notes if text not in known]:
        warn(f"the folds gave {count(len(news), 'warning')}; the first: {news[0]}")
    genes, runs = fitted.columns, []
    for ends, sizes, labels, _ in found:
        counted = np.ones(len(ends), bool) if plain else ~is_plain(adata, key, *genes[ends].T)
        links = np.bincount(ends[counted].ravel(), minlength=genes.size)
        strength = np.bincount(ends[counted].ravel(), sizes[counted].repeat(2), genes.size)
        runs.append(Run(ends, links, strength.astype(np.float64), labels))
    return genes, runs


def _fit_part(recipe: Recipe, rows: Ints, **options: Any) -> tuple[Ints, Floats, Ints, list[str]]:
    part, labels = (
        recipe.fit(recipe.samples(rows), **options),
        np.full(recipe.fitted.labels.size, -1),
    )
    edges, labels[rows] = edge_table(part, "mggm", None), part.obs["mggm"].cat.codes
    ends, sizes = edges[["row", "column"]].to_numpy(np.int64), edges["partial_corr"].abs()
    return ends, sizes.to_numpy(), labels, list(map(str, part.uns["mggm"]["warnings"]))


def hub_counts(runs: list[Run], n_top: int) -> Ints:
    """In how many runs each gene was among the most linked. Stronger links break ties."""
    counts = np.zeros(runs[0].links.size, dtype=np.int64)
    for run in runs:
        top = np.lexsort((-run.strength, -run.links))[:n_top]
        counts[top[run.links[top] > 0]] += 1
    return counts
