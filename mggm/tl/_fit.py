"""Cluster the samples and learn their gene network."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from anndata import AnnData

from mggm._analysis.cohorts import store_cohort_edges
from mggm._fitting.cluster_notes import crossing_note, embedding_note
from mggm._fitting.confounding import covariate_notes, following_note, subject_note
from mggm._fitting.gather import Inputs
from mggm._fitting.levels import level_note
from mggm._fitting.options import Clusters, is_auto
from mggm._fitting.run import run
from mggm._genes.symbols import gene_labels
from mggm._input.covariates import covariate_table
from mggm._input.values import Columns, GeneMask, writable
from mggm._store.design import design_matrix, design_slot
from mggm._store.write import crossing_columns, fit_entries, write_fit
from mggm._user import arguments as check
from mggm._user.messages import kept_warnings, warn
from mggm._user.progress import progress_bar
from mggm.core.result import Fit
from mggm.core.runtime.parallel import thread_count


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
    cohort: str | None = None,
    missing: str | None = None,
    layer: str | None = None,
    mask_var: GeneMask = None,
    cluster_genes: Sequence[str] | None = None,
    use_rep: str | None = None,
    all_scores: bool = False,
    all_networks: bool = False,
    combine: str = "stouffer",
    fdr_method: str | None = None,
    max_clusters: int | None = None,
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
        The number of clusters, a list of numbers to choose from, or `"auto"` for the best grouping,
        which may be graded. A cluster that keeps no sample is dropped, with a warning.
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
    cohort
        An obs column of studies or platforms. Each gets its own location and scale for every gene,
        and a gene that one lacks is learnt from the others. By default that of `pp.merge`.
    missing
        Why values are NaN: `"random"`, or `"low"` for values below detection. They are then
        imputed within the model. By default gaps are refused, unless `pp.prepare` was told.
    layer
        The layer to read. By default X, or the one that `pp.prepare` made.
    mask_var
        The genes to fit: a boolean var column, or an array. By default all, or those that
        `pp.prepare` chose.
    cluster_genes
        Search for clusters on these genes, such as PAM50's; they are fitted beside the others.
    use_rep
        Search for clusters in this entry of obsm, such as `"X_pca_harmony"`. Its clusters stay as
        found, with probabilities of 0 or 1; `predict` tells them apart by the genes.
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
        A limit for `"auto"`, which warns if it is reached. Without one, `"paper"` tries up to 6.
    n_init
        Starts for each search by networks: by default 6 for `"refined"` and 3 for `"paper"`.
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
    `var["mggm_reliability"]`
        For the logs of counts, whose noise and depth are then in the model: the share of
        each fitted gene's variance within clusters that is not counting noise.
    `varp["mggm_connectivities"]`, `varp["mggm_scores"]`, `varp["mggm_precision_<k>"]`
        The edges' absolute partial correlations, their signed z-scores, and each cluster's
        precision matrix.
    `varp["mggm_confidence"]`
        The best ranking of pairs; higher is surer.
    `obsm["mggm_factors"]`, `varm["mggm_loadings"]`
        The hidden factors' values in each sample, and their effects on each gene.
    `obsm["mggm_splits"]`
        The clusters on each level of the tree, by their number.
    `obs["mggm_crossing_1"]`, …
        A sharp split that crosses the clusters, as a batch or sex does; `"1"` is its smaller side.
        The table `"crossing"` has its genes.
    `obsm["mggm_design"]`
        The covariates as numbers, and the codes of any blocks and cohorts. Later analyses read it.
    `layers["mggm_imputed"]`
        With `missing`: the values, with the fitted genes' gaps filled.
    `layers["mggm_joint"]`
        With `cohort`: the values on the common scale, which later analyses read.
    `uns["mggm"]`
        The parameters, the edge table, the table of candidates, the trace, the warnings, and with
        covariates their `covariate_coding`; `n_clusters`, `n_factors`, and with related samples
        their `block_correlation`.
    `uns["mggm_colors"]`
        The clusters' colours.
    """
    given = dict(locals())
    n_jobs, copy = check.job_count(n_jobs), check.flag("copy", copy)
    progress = None if progress is None else check.flag("progress", progress)
    with kept_warnings() as notes, progress_bar(progress):
        inputs = Inputs.gather(adata, given)
        result = run(inputs.data, inputs.settings, n_jobs)
        clusters = list(inputs.data.group_names) or [str(k) for k in range(len(result.precisions))]
        params, design = _params(inputs, given), inputs.data.design
        _warn_of_confounding(adata, inputs, result, clusters, params)
        genes = inputs.data.genes, inputs.data.source.columns
        known = inputs.coding, params, design.cohorts, thread_count(n_jobs)
        entries = fit_entries(adata, inputs.slots, result, genes, clusters, *known)
    entries["obsm"][design_slot(inputs.slots.key)] = design_matrix(design, params)
    entries["uns"][inputs.slots.key]["warnings"] = np.array(notes, dtype=object)
    adata = writable(adata, copy=copy)
    write_fit(adata, inputs.slots, entries)
    if inputs.cohort is not None:
        store_cohort_edges(adata, inputs.slots.key)
    return adata if copy else None


def _warn_of_confounding(
    adata: AnnData, inputs: Inputs, result: Fit, clusters: list[str], params: dict[str, Any]
) -> None:
    design, labels, found = inputs.data.design, result.labels, inputs.data.design.groups is None
    table = covariate_table(adata, list(inputs.coding.levels))
    notes = list(covariate_notes(table, result, clusters, found=found))
    if design.cohorts is None:
        notes.append(level_note(adata, inputs.layer, design.covariates, labels))
    elif found:
        notes.append(following_note(str(inputs.cohort), design.cohorts, labels, clusters))
    if found and not design.blocks.related:
        notes.append(subject_note(adata, result, inputs.slots.key))
    if design.embedding is not None:
        notes.append(embedding_note(result, design.covariates))
    genes = list(gene_labels(adata)[inputs.data.source.columns])
    columns = crossing_columns(inputs.slots, len(result.crossing), params)
    notes += [crossing_note(*one, genes) for one in zip(result.crossing, columns, strict=True)]
    for note in filter(None, notes):
        warn(note)


def _params(inputs: Inputs, given: dict[str, Any]) -> dict[str, Any]:
    """The arguments that would repeat the fit."""
    params, data = asdict(inputs.settings), inputs.data
    numbers, names, named = params.pop("numbers"), list(inputs.coding.levels), data.cluster_genes
    params |= {
        "n_clusters": np.array(numbers) if len(numbers) > 1 else (*numbers, "auto")[0],
        "n_factors": "auto" if is_auto(given["n_factors"]) else params["n_factors"],
        "groups": given["groups"],
        "block": given["block"],
        "use_rep": given["use_rep"],
        "cohort": inputs.cohort,
        "covariates": np.array(names, dtype=object) if names else None,
        "layer": inputs.layer,
        "mask_var": inputs.mask_name,
        "cluster_genes": None if named is None else np.array(data.genes, dtype=object)[named],
        "rng": params.pop("seed"),
    }
    return {name: value for name, value in params.items() if value is not None}
