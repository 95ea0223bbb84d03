"""The sentences that describe the fit itself: its design, and its part of the methods."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from anndata import AnnData

from mggm._genes.omics import omic_columns
from mggm._store.slots import stored_fit
from mggm._user.messages import count, some
from mggm.report._analyses import Analysed

_PROCEDURES = {
    "bh": "Benjamini-Hochberg",
    "storey": "Storey",
    "bky": "two-stage Benjamini-Krieger-Yekutieli",
    "liang-zhang": "Liang-Zhang empirical Bayes",
}
_GAPS = {"random": "missing at random", "low": "below their gene's lowest measured value"}

Stored = Mapping[str, Any]


def design(fit: Analysed) -> list[str]:
    """What the fit was told of the samples."""
    stored, params, omics = fit.stored, fit.stored["params"], omic_columns(fit.adata)
    cohorts = np.ravel(stored.get("cohorts", ()))
    covariates = np.ravel(params.get("covariates", ()))
    parts = {
        f"The omics {some(omics, 20)} were fitted together.": omics,
        f"The cohorts {some(cohorts, 20)} each have their own scale.": cohorts.size,
        f"Expression was adjusted for {some(covariates, 20)}.": covariates.size,
        f"Samples with the same {params.get('block')} count as related.": "block" in params,
        "Samples count as independent.": "block" not in params,
        "Expression was not adjusted for a batch or any other covariate.": not covariates.size,
        "The noise of counting was modelled.": "counting_noise" in stored,
        f"Any missing values count as {_GAPS.get(params.get('missing'))}.": "missing" in params,
    }
    return [sentence for sentence, holds in parts.items() if holds]


def model_sentences(adata: AnnData, key: str) -> Iterator[str]:
    stored = stored_fit(adata, key)
    params, n_genes = stored["params"], np.size(stored["model"]["genes"])
    yield (
        "A mixture Gaussian graphical model (Jia and Liang 2018, arXiv:1805.02547) was fitted to "
        f"{count(int(stored['n_samples']), 'sample')} and {count(n_genes, 'gene')} with mggm "
        f"{stored['version']} (method “{params['method']}”, seed {params['rng']})."
    )
    if covariates := list(np.ravel(stored.get("covariate_coding", params.get("covariates", [])))):
        yield f"Expression was adjusted for {some(covariates, 20)}."
    for part in (_cohorts, _counts, _gaps, _blocks, _clusters, _factors, _edges):
        yield from part(stored)


def _counts(stored: Stored) -> Iterator[str]:
    if "counting_noise" in stored:
        yield (
            "Counts were taken to be Poisson about each sample's depth times a log-normal level. "
            "Edges were tested on the levels' posterior means, with regressions corrected for "
            "counting noise (Fuller 1987); any found clusters that overlapped were tested as one."
        )


def _gaps(stored: Stored) -> Iterator[str]:
    if kind := stored["params"].get("missing"):
        yield (
            f"Any missing values were taken to be {_GAPS[kind]}, and drawn repeatedly from the "
            "model; edges were tested on the pooled draws, allowing for the information lost, and "
            "modules used each value's posterior mean."
        )


def _blocks(stored: Stored) -> Iterator[str]:
    if "block_correlation" not in stored:
        return
    block = stored["params"]["block"]
    use = "were averaged" if stored["blocks_merged"] else "were decorrelated"
    yield (
        f"Samples with the same {block} were given one correlation for all genes, estimated as "
        f"{float(stored['block_correlation']):.2f}, and {use} before edges were tested."
    )


def _clusters(stored: Stored) -> Iterator[str]:
    params, found, tried = stored["params"], int(stored["n_clusters"]), stored["selection"]
    if "groups" in params:
        yield f"The {count(found, 'cluster was', 'clusters were')} given by {params['groups']}."
        return
    if in_tree := bool(np.size(stored.get("split_kinds", ()))):
        own = f" in the embedding {params['use_rep']}" if "use_rep" in params else ""
        yield f"Clusters came from a tree of splits{own}."
    if "crossing" in stored:
        number = len(set(stored["crossing"]["column"]))
        yield f"The search was adjusted for {count(number, 'split')} that crossed the clusters."
    if len(tried) > 1:
        rule = "BIC" if params["method"] == "paper" else "score and stability"
        rule = "the search's own tests" if in_tree else rule
        numbers = some(sorted(tried["n_clusters"]), 20)
        yield f"The number of clusters, {found}, was chosen among {numbers} by {rule}."
    else:
        asked = some(np.ravel(params["n_clusters"]))
        kept = "" if asked == str(found) else f", and the fit kept {found}"
        yield f"The number of clusters was set to {asked}{kept}."
    stability = float(tried["stability"][tried["selected"].astype(bool)].iloc[0])
    if found > 1 and np.isfinite(stability):
        averaged = int(stored.get("n_averaged", 0))
        use = ", and the probabilities of membership were averaged over them" if averaged else ""
        yield (
            f"Clustering was repeated on {f'{averaged} ' if averaged else ''}subsamples of four "
            f"fifths of the {'blocks' if 'block_correlation' in stored else 'samples'} (mean "
            f"adjusted Rand index {stability:.2f}){use}."
        )
    if found > 1 and (
        graded := int(np.sum(~np.ravel(stored.get("cluster_separate", True)).astype(bool)))
    ):
        yield f"No gap separated {graded} of the {found} clusters from the others."


def _cohorts(stored: Stored) -> Iterator[str]:
    if "cohorts" in stored:
        yield (
            f"The cohorts ({some(np.ravel(stored['cohorts']), 20)}) each had their own location "
            "and scale for every gene."
        )


def _factors(stored: Stored) -> Iterator[str]:
    """Fits of format 1, and those by the paper's method, never looked for any."""
    asked, found = stored["params"].get("n_factors", 0), int(stored.get("n_factors", 0))
    chosen = isinstance(asked, str)
    if found:
        within = " within the clusters" if int(stored["n_clusters"]) > 1 else ""
        yield (
            f"The model had {count(found, 'hidden continuous factor')}, a number "
            f"{'chosen from the data' if chosen else 'set in advance'}; the variation due to "
            f"factors{within} was removed before edges were tested."
        )
    elif chosen and stored["params"]["method"] != "paper":
        yield "Hidden continuous factors were allowed for, and none was found."


def _edges(stored: Stored) -> Iterator[str]:
    params = stored["params"]
    combined = "a χ² sum" if params.get("combine") == "chisq" else "Stouffer's method"
    within = f" within each cluster, and the tests were combined by {combined}"
    procedure = _PROCEDURES.get(name := str(params.get("fdr_method")), name)
    yield (
        "Pairs of genes were tested for partial correlation given selected other genes"
        f"{within if int(stored['n_clusters']) > 1 else ''}. The {procedure} procedure at a "
        f"target false discovery rate of {params['fdr']:g} gave "
        f"{count(len(stored['edges']), 'edge')}."
    )
