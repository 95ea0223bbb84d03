"""Cluster the samples and learn their gene network."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._fitting.levels import level_note
from mggm._fitting.options import Clusters, candidate_numbers, is_auto, read_settings
from mggm._fitting.run import Groups, Request, run
from mggm._input.blocks import read_blocks
from mggm._input.covariates import Covariates, complete_column
from mggm._input.steps import preparation, prepared_input, prepared_missing
from mggm._input.strays import doubts
from mggm._input.values import (
    Columns,
    GeneMask,
    check_anndata,
    column_names,
    expression,
    selected_genes,
    writable,
)
from mggm._store.slots import Slots
from mggm._user import arguments as check
from mggm._user.messages import count, warn
from mggm.core.settings import MIN_CLUSTER_SIZE
from mggm.tl._store import Record, check_key_is_free


def fit(
    adata: AnnData,
    n_clusters: Clusters = "auto",
    *,
    method: str = "refined",
    fdr: float = 0.05,
    groups: str | None = None,
    covariates: Columns = None,
    n_factors: int | str = "auto",
    block: str | None = None,
    missing: str | None = None,
    layer: str | None = None,
    mask_var: GeneMask = None,
    all_scores: bool = False,
    all_networks: bool = False,
    combine: str = "stouffer",
    fdr_method: str | None = None,
    max_clusters: int = 6,
    n_init: int | None = None,
    n_iter: int = 20,
    burn_in: int = 10,
    screen_fdr: float = 0.2,
    max_neighbors: int | None = None,
    progress: bool | None = None,
    key_added: str = "mggm",
    rng: check.Seed = 0,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Cluster the samples and learn one conditional-independence network across the clusters.

    Parameters
    ----------
    adata
        Samples × genes, roughly Gaussian: logged, or after `pp.prepare`.
    n_clusters
        The number of clusters, a list of numbers to choose from, or `"auto"` for 1 to
        `max_clusters`. A cluster that keeps no sample is dropped, with a warning.
    method
        `"refined"`, or `"paper"` for the algorithm of Jia and Liang as published.
    fdr
        The false discovery rate of the edges.
    groups
        An obs column of known clusters: learn the network only.
    covariates
        Obs columns to adjust for, such as batch or age. Numbers enter as a trend, so give batches
        as categories or text. A key of obsm gives a matrix, such as surrogate variables.
    n_factors
        The number of hidden continuous factors, such as tumour purity or immune cells, that are
        estimated and taken out of the clusters and edges. `"auto"` lets the data choose, and 0
        leaves them out. `"paper"` has none.
    block
        An obs column that groups related samples: replicates, a patient's tumour and normal
        tissue, or a donor's cells. A sample with no entry is a block of its own.
    missing
        Why values are NaN: `"random"`, or `"low"` for values below detection. They are then
        imputed within the model. By default gaps are refused, unless `pp.prepare` was told.
    layer
        The layer to read. By default X, or the one that `pp.prepare` made.
    mask_var
        The genes to fit: a boolean var column, or an array. By default all, or those that
        `pp.prepare` chose.
    all_scores
        Keep every pair's score as a dense matrix, not only the edges'. The edges stay the same.
    all_networks
        Learn a network for every number of clusters tried, so that the table of candidates has
        the BIC and edge count of each. By default `"refined"` learns only the winner's.
    combine
        How the clusters' tests are joined. `"stouffer"` is the more powerful for an edge with the
        same sign everywhere; `"chisq"` also finds edges whose sign flips between clusters.
    fdr_method
        `"bh"` (the default of `"refined"`), `"liang-zhang"` (that of `"paper"`), `"storey"` or
        `"bky"`.
    max_clusters
        The most clusters that `"auto"` tries.
    n_init
        Starts for each number of clusters: by default 6 for `"refined"` and 3 for `"paper"`.
    n_iter
        For `"paper"`: the length of the chain.
    burn_in
        For `"paper"`: the iterations that are left out of the average.
    screen_fdr
        For `"paper"`: α₁, the level of the correlation screen.
    max_neighbors
        The largest conditioning set, by default n / log n (at most 100 for `"refined"`). It does
        not limit a gene's edges.
    progress
        Show a progress bar. By default it appears once a fit has taken a few seconds.
    key_added
        The name under which results are stored. An earlier fit of that name is replaced.
    rng
        A seed or a NumPy generator.
    n_jobs
        How many cores to use; by default all. The result does not depend on it.
    copy
        Return a changed copy and leave `adata` alone.

    Returns
    -------
    None, or the copy. With the default key it has:

    `obs["mggm"]`, `obsm["mggm_proba"]`
        The clusters, `"0"`, `"1"`, … by falling size or named as in `groups`, and their
        probabilities.
    `var["mggm_degree"]`, `var["mggm_index"]`, `varm["mggm_means"]`
        Each gene's edges, its place among the fitted genes (−1 if left out) and its cluster means.
    `varp["mggm_connectivities"]`, `varp["mggm_scores"]`, `varp["mggm_precision_<k>"]`
        The edges' absolute partial correlations, their signed z-scores, and each cluster's
        precision matrix.
    `varp["mggm_confidence"]`
        The best ranking of pairs; higher is surer.
    `obsm["mggm_factors"]`, `varm["mggm_loadings"]`
        The hidden factors' values in each sample, and their effects on each gene.
    `obsm["mggm_splits"]`
        The clusters for each number that was tried.
    `layers["mggm_imputed"]`
        With `missing`: the values, with the fitted genes' gaps filled.
    `uns["mggm"]`
        The parameters, the edge table, the table of candidates, the trace, the warnings, and with
        covariates their `covariate_coding`; `n_clusters`, `n_factors`, and with related samples
        their `block_correlation`.
    `uns["mggm_colors"]`
        The clusters' colours.
    """
    given = dict(locals())
    check_anndata(adata)
    layer, mask_var = prepared_input(adata, layer, mask_var)
    settings = read_settings(given | {"missing": prepared_missing(adata, missing, layer)})
    slots, copy = Slots(check.slot_key("key_added", key_added)), check.flag("copy", copy)
    names = column_names(covariates, "covariates")
    known = None if groups is None else _read_groups(adata, groups, n_clusters)
    check_key_is_free(adata, slots.key, "key_added", reads=[*names, groups, block])
    request = Request(
        settings,
        [len(known.names)] if known else candidate_numbers(n_clusters, max_clusters, adata.n_obs),
        check.seed(rng),
        check.job_count(n_jobs),
        None if progress is None else check.flag("progress", progress),
        known,
        None if block is None else read_blocks(adata, block),
    )
    coding = Covariates.learn(adata, names)
    request.check_memory(adata.n_obs, selected_genes(adata, mask_var).size)
    data = expression(
        adata, layer=layer, mask_var=mask_var, allow_missing=settings.missing is not None
    )

    design = coding.matrix(adata)
    notes = [*coding.doubts(adata), *([] if preparation(adata) else doubts(adata, layer))]
    for note in notes:
        warn(note)

    outcome = run(request, data.values, data.genes, design, list(map(str, adata.obs_names)))

    if uneven := level_note(adata, layer, design, outcome.result.labels):
        warn(uneven)
        notes.append(uneven)
    outcome.notes.extend(notes)
    numbers = request.numbers
    params: dict[str, Any] = asdict(settings) | {
        "n_clusters": "auto" if is_auto(n_clusters) and not known else _one_or_all(numbers),
        "max_clusters": check.integer("max_clusters", max_clusters),
        "n_factors": "auto" if is_auto(n_factors) else settings.n_factors,
        "groups": groups,
        "block": block,
        "covariates": np.array(names, dtype=object) if names else None,
        "layer": layer,
        "mask_var": mask_var if isinstance(mask_var, str) else None,
        "rng": request.seed,
    }
    params = {name: value for name, value in params.items() if value is not None}
    record = Record.of(adata, slots, outcome, data, coding, params)
    adata = writable(adata, copy=copy)
    record.write(adata)
    if names:
        adata.uns[slots.key]["covariate_coding"] = np.array(coding.describe(), dtype=object)
    return adata if copy else None


def _one_or_all(numbers: list[int]) -> Any:
    return numbers[0] if len(numbers) == 1 else np.array(numbers)


def _read_groups(adata: AnnData, groups: str, n_clusters: object) -> Groups:
    found = pd.Categorical(complete_column(adata, groups, "groups")).remove_unused_categories()
    names, sizes = [str(name) for name in found.categories], np.bincount(found.codes, minlength=1)
    if len(set(names)) < len(names):
        raise ValueError(f"groups={groups!r} mixes numbers and text; convert it with .astype(str)")
    if not is_auto(n_clusters) and not np.array_equal(n_clusters, len(names)):  # type: ignore[arg-type]
        raise ValueError(
            f"n_clusters={n_clusters!r} contradicts groups={groups!r}, which has "
            f"{count(len(names), 'group')}; leave n_clusters out"
        )
    if sizes.max() < MIN_CLUSTER_SIZE or adata.n_obs < 3 * len(names):
        raise ValueError(
            f"too few samples in each group: groups={groups!r} has {len(names):,} different "
            f"values for {count(adata.n_obs, 'sample')}; merge groups, or adjust for a "
            "measurement with covariates= instead"
        )
    return Groups(found.codes.astype(np.int64), names)
